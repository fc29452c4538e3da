"""Runs as facts, and the pure functions that score them under a problem."""
