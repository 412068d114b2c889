"""Runs agents on shared episodes: problem + seed -> episodes -> arrays on disk -> statistics."""
