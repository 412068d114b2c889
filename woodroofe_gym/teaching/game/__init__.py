"""`woodroofe play`: a person plays one episode, in the terminal or on a page."""
