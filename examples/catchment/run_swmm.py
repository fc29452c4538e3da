"""Starts SWMM's solver from the package swmm-toolkit: run_swmm.py INPUT REPORT."""

import sys

from swmm.toolkit import solver

solver.swmm_run(sys.argv[1], sys.argv[2], "")
