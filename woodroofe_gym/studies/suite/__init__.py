"""The leaderboard's suite: its definition, the results that ship with it, and its standings."""
