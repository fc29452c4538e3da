"""Candidates and results as CSV and JSON, and the text and numbers that people save in files."""
