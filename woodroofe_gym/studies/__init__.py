"""Fixed experiments, each with a report: the paper's, the growth rates, and the leaderboard."""
