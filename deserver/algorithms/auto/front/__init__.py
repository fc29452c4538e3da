"""The proposers for several objectives. See docs/measurements/objectives-measured.md."""
