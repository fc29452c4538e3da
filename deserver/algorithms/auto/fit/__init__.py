"""The proposers for a fit to observations. See docs/measurements/calibration-measured.md."""
