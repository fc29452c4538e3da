"""Carrying out one simulation in its folder, on this machine or on a cluster."""
