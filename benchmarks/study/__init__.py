"""What revisions, cases and tolerances cost in runs."""
