"""Quantiles of a sum of parabolas of independent inputs, each normal or uniform.

This is the saddlepoint approximation, with Barndorff-Nielsen's r*. It is exact for a normal sum,
stays close far out in the tails, and draws nothing at random.
"""

import math
from statistics import NormalDist

import numpy as np

from deserver.common.arrays import Bools, Floats

_NODES = 61
_LEAST_TILT, _MOST_TILT, _HALVINGS = 1e-2, 3e3, 22

_NORMAL = np.linspace(-7, 7, _NODES)
_UNIFORM, _UNIFORM_WEIGHTS = np.polynomial.legendre.leggauss(_NODES)


def quantiles(
    linear: Floats, square: Floats, is_normal: Bools, chances: Floats
) -> tuple[Floats, Floats]:
    """What each of m sums stays under by its chance, and the m by k inputs that typically give it.

    The k inputs have a mean of 0 and a deviation of 1. `linear` and `square` are k by m.
    """
    nodes = np.where(is_normal[:, None], _NORMAL, math.sqrt(3) * _UNIFORM)[:, :, None]
    weights = np.where(is_normal[:, None], np.exp(-(_NORMAL**2) / 2), _UNIFORM_WEIGHTS)
    weights = (weights / weights.sum(axis=1, keepdims=True))[:, :, None]
    terms = linear[:, None] * nodes + square[:, None] * (nodes**2 - 1)
    size = np.sqrt((weights * terms**2).sum(axis=(0, 1)))
    wanted = np.array([NormalDist().inv_cdf(each) for each in chances.tolist()])
    sign = np.where(wanted < 0, -1.0, 1.0)
    terms = terms * (sign / np.where(size > 0, size, 1))
    top = terms.max(axis=1, keepdims=True)
    low, high = (np.full(len(size), math.log(each)) for each in (_LEAST_TILT, _MOST_TILT))
    for _ in range(_HALVINGS):
        tilt = np.exp(middle := (low + high) / 2)
        tilted = weights * np.exp(tilt * (terms - top))
        total = tilted.sum(axis=1, keepdims=True)
        tilted /= total
        means = (tilted * terms).sum(axis=1, keepdims=True)
        variance = (tilted * (terms - means) ** 2).sum(axis=(0, 1))
        distance = (tilt * (means - top) - np.log(total)).sum(axis=(0, 1))
        root = np.sqrt(2 * np.maximum(distance, 1e-30))
        reached = root + np.log(np.maximum(tilt * np.sqrt(variance), 1e-30) / root) / root
        is_short = reached < np.abs(wanted)
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    found = square.sum(axis=0) + sign * size * means.sum(axis=(0, 1))
    return found, (tilted * nodes).sum(axis=1).T
