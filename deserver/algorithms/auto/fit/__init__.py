"""The proposers for a fit to observations. See docs/calibration-measured.md."""
