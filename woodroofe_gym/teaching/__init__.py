"""Marking a class's hand-ins, and the game."""
