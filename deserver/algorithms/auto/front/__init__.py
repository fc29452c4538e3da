"""The proposers for several objectives. See docs/objectives-measured.md."""
