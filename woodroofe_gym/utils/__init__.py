"""Checks, array types and parsing. Nothing here knows of the bandit."""
