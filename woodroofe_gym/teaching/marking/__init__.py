"""`mark`: a row and a feedback page for each hand-in of a class. Start reading at run.py."""
