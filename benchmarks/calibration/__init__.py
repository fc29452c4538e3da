"""Calibration: `auto` beside DFO-LS, least_squares and CMA-ES. See docs/calibration-measured.md."""
