"""Who neighbours whom among the slots of a population, as N by N tables of truth."""

import math

import numpy as np
from numpy.random import Generator

from deserver.algorithms.parts.sampling import below
from deserver.common.arrays import Bools, Ints


def ring(size: int, neighbours: int) -> Bools:
    """Each slot's nearest on a ring, as many on each side."""
    return _nearest(_around(np.arange(size), size), neighbours)


def cellular(size: int, neighbours: int) -> Bools:
    """Each slot's nearest on a torus, in whole shells: 4, 8, 12, 20, ...

    If `size` is not a square, the grid is the nearest one, and its last row may be short.
    """
    width = round(math.sqrt(size))
    rows, columns = np.divmod(np.arange(size), width)
    distances = _around(rows, math.ceil(size / width)) ** 2 + _around(columns, width) ** 2
    return _nearest(distances, neighbours)


def small_world(rng: Generator, size: int, neighbours: int, rewiring: float, fewest: int) -> Bools:
    """A ring with each edge moved to a random slot by chance; none is left below `fewest`."""
    linked = ring(size, neighbours)
    degrees = linked.sum(axis=1)
    edges = np.argwhere(np.triu(linked))
    edges = edges[rng.random(len(edges)) < rewiring]
    for (kept, old), new in zip(edges.tolist(), below(rng, size, len(edges)).tolist(), strict=True):
        if new != kept and not linked[kept, new] and degrees[old] > fewest:
            linked[kept, old] = linked[old, kept] = False
            linked[kept, new] = linked[new, kept] = True
            degrees[old] -= 1
            degrees[new] += 1
    return linked


def _around(positions: Ints, period: int) -> Ints:
    """The distances between all positions on a circle."""
    gaps = np.abs(positions[:, None] - positions)
    distances: Ints = np.minimum(gaps, period - gaps)
    return distances


def _nearest(distances: Ints, count: int) -> Bools:
    """For each row its `count` nearest others, and any that are equally near."""
    count = min(count, len(distances) - 1)
    reach = np.partition(distances, count, axis=1)[:, count, None]
    linked: Bools = (distances <= reach) & (distances > 0)
    return linked
