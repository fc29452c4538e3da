"""One simulation: its folder, its processes, and reading its outputs."""
