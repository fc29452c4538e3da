"""Optimizing a program with no code: problem files, templates, running it, reading its output."""
