"""Tables of real data: reading a user's file, encoding its columns, and the shipped tables."""
