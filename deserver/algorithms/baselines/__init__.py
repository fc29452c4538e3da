"""The classic variants: the papers' hosts and rivals."""
