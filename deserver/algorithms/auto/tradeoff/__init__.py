"""`auto` with several objectives. See docs/objectives-measured.md."""
