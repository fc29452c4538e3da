"""Finds the equalities among constraints, so that each is modelled as one smooth quantity."""

import numpy as np

from deserver.common.arrays import Floats
from deserver.models.scaling import ratio

_LEAST_POINTS = 4


def limits_of(constraints: Floats) -> Floats:
    """The least and the most that each column may be.

    Of two that mirror each other, the first gets both limits and the second none.
    """
    limits = np.zeros((2, constraints.shape[1]))
    limits[0] = -np.inf
    if len(constraints) < _LEAST_POINTS or constraints.shape[1] < 2:
        return limits
    changes = constraints - constraints[0]
    spans = np.abs(changes).max(axis=0)
    changes = ratio(changes, spans)
    products = changes.T @ changes
    squares = products.diagonal()
    first, second = np.triu(squares + squares[:, None] + 2 * products < 1e-12 * squares).nonzero()
    with np.errstate(over="ignore"):
        least = constraints[0, first] + ratio(constraints[0, second], spans[second]) * spans[first]
    np.maximum.at(limits[0], first, np.minimum(least, 0.0))
    limits[1, second] = np.inf
    return limits
