"""`auto` with observations. See docs/calibration-measured.md."""
