"""Rising functions that make an output easier to model.

The main one is asinh: a straight line for sizes below its log scale, and a logarithm above.
"""

import numpy as np

from deserver.common.arrays import Floats
from deserver.models.scaling import ratio

_CONE_DEPTHS = np.array([0.1, 0.3, 0.6, 1.1, 2.0, 4.0])  # guesses at how far down the tip is


def warp(raw: Floats, log_scales: Floats) -> Floats:
    """The asinh of numbers in units of their log scales; the two broadcast."""
    return np.arcsinh(ratio(raw, log_scales))


def unwarp(warped: Floats, log_scales: Floats) -> Floats:
    """The inverse of `warp`, cut so that it stays finite."""
    raw: Floats = np.sinh(warped.clip(-30, 30)) * log_scales
    return raw


def warp_around(raw: Floats, central: Floats, log_scales: Floats) -> Floats:
    """As `warp`, shifted and stretched to be 0 with a slope of 1 at `central`."""
    start = ratio(central, log_scales)
    with np.errstate(over="ignore"):
        changes: Floats = (
            (warp(raw, log_scales) - np.arcsinh(start)) * np.hypot(1, start) * log_scales
        )
    return changes.clip(-1e308, 1e308)


def log_slopes(raw: Floats, log_scales: Floats) -> Floats:
    """The logarithm of the slope of `warp`, up to a constant. Likelihoods need it to compare."""
    return -np.log1p(ratio(raw, log_scales) ** 2) / 2


def bowl_warpings(heights: Floats) -> Floats:
    """A column for each of several rising functions of heights above the best, in medians.

    One of them may turn a cone or a steep bowl into a quadratic. They serve models that only rank.
    """
    cones = (heights[:, None] + _CONE_DEPTHS) ** 2
    return np.column_stack([heights, np.sqrt(heights + 0.1), np.log(heights + 0.3), cones])
