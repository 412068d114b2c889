"""Frames for people. They show theta and the withheld rewards, so they are no input for agents."""
