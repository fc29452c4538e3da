"""Candidates of many kinds, since the model and the results will tell which suit the problem."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.discrete import Grid
from deserver.algorithms.parts.operators import binomial
from deserver.algorithms.parts.sampling import below
from deserver.common.arrays import Bools, Floats

_RATES = np.array([0.3, 0.7, 1.0, 1.0])  # CR
_MATING = 0.4  # the share whose mutant starts at another parent
_MUTATED, _JUMPING = 0.2, 0.5  # of wide and narrow candidates: a random step in one variable
_CLIPPED = 0.7  # the others stop halfway to a bound that they crossed


def offspring(
    rng: Generator, grid: Grid, current: Floats, parents: Floats, narrow: Bools
) -> Floats:
    """One candidate from each `current` point, by differences of `parents` at several scales."""
    count, dimension = current.shape
    mates, heads, tails = parents.take(below(rng, len(parents), (3, count)), 0)
    mating, short, reach, scale, mutated, clipped = rng.random((6, count, 1))
    f = np.where(short < 0.5, 10 ** (-2 * scale), scale)
    mutants = np.where(mating < _MATING, mates, current) + f * (heads - tails)
    taken = binomial(rng, current.shape, _RATES[below(rng, len(_RATES), count)] * ~narrow)
    taken &= ~(narrow[:, None] & (mutated < _JUMPING))
    points = np.where(taken, mutants, current)

    # Differences cannot move a variable in which all parents agree.
    rows = ((~narrow & (mutated[:, 0] < _MUTATED)) | (points == current).all(axis=1)).nonzero()[0]
    steps = rng.standard_normal(len(rows)) * 0.4 * 10 ** (-1.5 * reach[rows, 0])
    points[rows, below(rng, dimension, len(rows))] += steps

    inside = points.clip(0, 1)
    points = np.where((inside == points) | (clipped < _CLIPPED), inside, (inside + current) / 2)
    grid.inherit(rng, points, (current, current, current, mates))
    grid.nudge(rng, points)
    return grid.snap(points)
