"""Several objectives beside their peers. See docs/measurements/objectives-measured.md."""
