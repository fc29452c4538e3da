"""What changing a problem, cases and stages cost in runs. See docs/cases.md and revising.md."""
