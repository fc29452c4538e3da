"""Samples of a calibration's parameters given the data."""
