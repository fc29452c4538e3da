"""One simulation: its folder, its processes, and the verdict on it."""
