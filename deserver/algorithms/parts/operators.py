"""Crossover, and the repair of coordinates that have left the unit cube."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from deserver.algorithms.parts.sampling import below
from deserver.common.arrays import Bools, Floats
from deserver.common.constants import constant

PerTrial: TypeAlias = float | Floats
"""One number for all trials, or one for each."""

_ONE = constant(1).view(np.uint64)


def column(values: PerTrial) -> PerTrial:
    """The values in a shape that multiplies n by D points, unless they have that shape."""
    return values[:, None] if isinstance(values, np.ndarray) and values.ndim == 1 else values


def binomial(rng: Generator, shape: tuple[int, ...], cr: PerTrial) -> Bools:
    """Which coordinates come from the mutant: each with probability CR, and one for certain."""
    count, dimension = shape
    # These draws are the largest cost of a generation, and 16 bits each are plenty.
    cells = count * dimension
    draws = rng.bit_generator.random_raw((cells + 3) // 4).view(np.uint16)[:cells].reshape(shape)
    taken: Bools = draws < np.asarray(column(cr * constant(65536)), dtype=np.float32)
    taken.put(np.arange(0, cells, dimension) + below(rng, dimension, count), True)
    return taken


def exponential(rng: Generator, shape: tuple[int, ...], cr: PerTrial) -> Bools:
    """Which come from the mutant: a cyclic run from a random one, going on with probability CR."""
    count, dimension = shape
    steps = (np.arange(dimension) - below(rng, dimension, (count, 1))) % dimension
    taken: Bools = rng.random((count, 1)) < column(cr) ** steps
    return taken


def blend(current: Floats, mutants: Floats, taken: Bools) -> Floats:
    """The mutants where `taken`, else `current`. Twice as fast as `np.where` on a random mask."""
    bits = current.view(np.int64)
    blended = mutants.view(np.int64) - bits
    blended *= taken
    blended += bits
    return blended.view(np.float64)


CROSSOVERS = {"binomial": binomial, "exponential": exponential}

# Each takes the stray coordinates, the bounds that they crossed, and their targets' coordinates.
REPAIRS: dict[str, Callable[[Generator, Floats, Floats, Floats], Floats]] = {
    "midpoint": lambda rng, stray, bound, target: (bound + target) / 2,
    "reflect": lambda rng, stray, bound, target: (2 * bound - stray).clip(0, 1),
    "redraw": lambda rng, stray, bound, target: rng.random(len(stray)),
    "clip": lambda rng, stray, bound, target: bound,
}


def repair(rng: Generator, rule: str, points: Floats, targets: Floats) -> None:
    """Brings `points` into the unit cube, in place."""
    # As unsigned bits, negative numbers are larger than 1 too, so one comparison does.
    outside = (points.view(np.uint64) > _ONE).ravel().nonzero()[0]
    if len(outside):
        stray = points.take(outside)
        bound = (stray > 1).astype(np.float64)
        points.put(outside, REPAIRS[rule](rng, stray, bound, targets.take(outside)))
