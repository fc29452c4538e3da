"""A search in the user's own process: `Optimizer`, its history, and `minimize`."""
