"""`grade`: reads a log of moves that were played anywhere, checks it, and grades it."""
