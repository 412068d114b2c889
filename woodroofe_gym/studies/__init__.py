"""Work that spans many comparisons, each with a report: sweeps, the leaderboard, the paper's."""
