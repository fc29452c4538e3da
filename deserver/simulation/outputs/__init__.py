"""Finding numbers in what a simulator wrote: by pattern, column or key."""
