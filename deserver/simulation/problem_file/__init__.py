"""Reading and checking a problem file and its templates."""
