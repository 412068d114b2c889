"""From per-run arrays to estimates: intervals, ranks and the check for peeking."""
