"""Random choices of members, each for a whole generation at once."""

from functools import lru_cache

import numpy as np
from numpy.random import Generator

from deserver.common.arrays import Array, Floats, Ints
from deserver.common.constants import constant


def rounded(number: float) -> int:
    """The nearest whole number, halves upward as in the papers' programs."""
    return int(number + 0.5)


def below(rng: Generator, limit: int | Array, shape: int | tuple[int, ...]) -> Ints:
    """Uniform whole numbers from 0 to `limit` - 1; several times faster than `rng.integers`."""
    numbers = rng.random(shape)
    numbers *= constant(limit) if isinstance(limit, int) else limit
    return numbers.astype(np.int64)


def weighted(rng: Generator, weights: Floats | Ints, count: int) -> Ints:
    """Indices drawn with replacement, in proportion to their weights."""
    totals = weights.cumsum()
    indices: Ints = totals[:-1].searchsorted(rng.random(count) * totals[-1], side="right")
    return indices


def distinct(rng: Generator, size: int | Ints, draws: int, count: int, extra: int = 0) -> Ints:
    """`draws` by `count` numbers below `size`, distinct within each column.

    The last row may also take the `extra` numbers from `size` on.
    """
    if isinstance(size, int):
        choices = _choices(size, draws, extra)
    else:
        choices = size + _choices(0, draws, extra)
    picks = below(rng, choices, (draws, count))
    for row in range(draws - 2, -1, -1):  # each later pick steps over this one
        later = picks[row + 1 :]
        later += later >= picks[row]
    return picks


def others(rng: Generator, size: int, targets: Ints, draws: int, extra: int = 0) -> Ints:
    """Like `distinct`, with one column for each target, and never the target itself."""
    picks = distinct(rng, size - 1, draws, len(targets), extra)
    picks += picks >= targets
    return picks


def among_best(rng: Generator, order: Ints, share: float | Floats, count: int) -> Ints:
    """JADE's pbest: uniform among the best `share` of the members, and at least two of them."""
    if isinstance(share, np.ndarray):
        return order[below(rng, np.maximum(np.floor(share * len(order) + 0.5), 2), count)]
    return order[below(rng, max(rounded(share * len(order)), 2), count)]


def best_of_sample(rng: Generator, size: int, sample: int, count: int) -> Ints:
    """The best rank in each of `count` samples of `sample` distinct members out of `size`.

    It is drawn from its distribution, which costs far less than drawing the samples.
    """
    ranks = np.arange(size - sample)
    all_worse = np.cumprod((size - sample - ranks) / (size - ranks))
    return (1 - all_worse).searchsorted(rng.random(count), side="right")


@lru_cache(maxsize=64)
def _choices(size: int, draws: int, extra: int) -> Floats:
    """The number of choices for each draw, as a column."""
    return size + np.array([*range(0, 1 - draws, -1), 1 - draws + extra], dtype=np.float64)[:, None]
