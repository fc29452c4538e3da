"""Calibration beside its peers. See docs/measurements/calibration-measured.md."""
