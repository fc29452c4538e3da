"""minionpy, the compiled package behind CEC2011, CEC2020 and CEC2022."""

from importlib import import_module
from typing import Any

import numpy as np

from deserver_cec._suites.packages import package_file
from deserver_cec._suites.suite import Floats, Function


def native(year: int, function: int, dimension: int) -> Any:
    """minionpy's own object for a function."""
    package_file("minionpy", "minionpy")  # a clear error if it is missing
    return getattr(import_module("minionpy"), f"CEC{year}Functions")(function, dimension)


def on_arrays(function: Any) -> Function:
    """A native function over arrays. It checks no input, so it gets only finite rows."""

    def evaluate(x: Floats) -> Floats:
        values = np.full(len(x), np.nan)
        finite = np.isfinite(x).all(axis=1)
        if finite.any():
            values[finite] = function(x[finite].tolist())
        return values

    return evaluate


def table(year: int, name: str) -> Floats:
    """One of the organisers' data files."""
    path = package_file("minionpy", f"minionpy/cec_input_data/input_data_{year}/{name}.txt")
    return np.loadtxt(path, ndmin=2)
