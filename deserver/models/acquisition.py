"""How much a point is worth evaluating, from a normal prediction. All is in logarithms.

The normal tail comes from a bound on Mills's ratio that is within 6%, which is enough to rank.
"""

import math

import numpy as np

from deserver.common.arrays import Floats

_LOG_ROOT = math.log(2 * math.pi) / 2


def log_chance_below_0(mean: Floats, error: Floats) -> Floats:
    """The logarithm of the chance that a normal quantity is negative."""
    z = _standardized(mean, error)
    tail = _log_density(z) + np.log(2 / (np.abs(z) + np.sqrt(z * z + 8 / math.pi)))
    return np.asarray(np.where(z > 0, tail, np.log1p(-np.exp(tail))))


def log_expected_improvement(mean: Floats, error: Floats) -> Floats:
    """The logarithm of how far below 0 a normal quantity is expected to be, counting above as 0."""
    z = _standardized(mean, error)
    tail = _log_density(z) - np.log1p(np.abs(z) + z * z)
    gain = np.where(z > 0, tail, np.log(np.abs(z) + np.exp(tail)))
    return np.asarray(gain + np.log(error + 1e-12))


def _standardized(mean: Floats, error: Floats) -> Floats:
    return mean / (error + 1e-12)


def _log_density(z: Floats) -> Floats:
    return -z * z / 2 - _LOG_ROOT
