"""Drawing F and CR, and the memories that the JADE family learns into."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.parts.operators import PerTrial
from deserver.algorithms.parts.sampling import below
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Floats
from deserver.common.constants import ONE, ZERO, constant

_SPREAD = 0.1


def draw_f(rng: Generator, centre: PerTrial, count: int) -> Floats:
    """`count` values of Cauchy(centre, 0.1), redrawn while not positive and capped at 1."""
    # Inverting the distribution above 0 is the same as redrawing, without the loop.
    reach = np.arctan(centre / _SPREAD) + np.pi / 2
    f: Floats = centre + constant(_SPREAD) * np.tan(constant(np.pi / 2) - reach * rng.random(count))
    return np.minimum(f, ONE)


def draw_cr(rng: Generator, centre: PerTrial, count: int, spread: float = _SPREAD) -> Floats:
    """`count` values of Normal(centre, spread), clipped to [0, 1]."""
    return np.minimum(np.maximum(centre + constant(spread) * rng.standard_normal(count), ZERO), ONE)


def draw_inside(rng: Generator, centres: Floats, spread: float) -> Floats:
    """Normal(centre, spread) for each centre, redrawn until it is in [0, 1]."""
    values = centres + spread * rng.standard_normal(len(centres))
    while len(again := ((values < 0) | (values > 1)).nonzero()[0]):
        values[again] = centres[again] + spread * rng.standard_normal(len(again))
    return values


def lehmer_mean(values: Floats, weights: Floats | None = None, empty: float = 0.0) -> float:
    """The sum of w v^2 over the sum of w v, or `empty` if all values are 0."""
    scaled = values if weights is None else values * weights
    total = float(np.add.reduce(scaled))
    return float(scaled.dot(values)) / total if total > 0 else empty


def jade_means(means: tuple[float, float], f: Floats, cr: Floats, c: float) -> tuple[float, float]:
    """The means of F and CR, moved toward their winning values as in JADE."""
    mean_f, mean_cr = means
    return (
        mean_f + c * (lehmer_mean(f) - mean_f),
        mean_cr + c * (float(np.add.reduce(cr)) / len(cr) - mean_cr),
    )


def pbx_means(
    rng: Generator, means: tuple[float, float], f: Floats, cr: Floats, power: float
) -> tuple[float, float]:
    """The means of F and CR, moved toward their winning values as in MDE_pBX."""

    def moved(mean: float, wins: Floats, fastest: float) -> float:
        goal: float = (float((wins**power).sum()) / len(wins)) ** (1 / power)
        return mean + fastest * rng.random() * (goal - mean)

    return moved(means[0], f, 0.2), moved(means[1], cr, 0.1)


def weights_of(gains: Floats) -> Floats:
    """Positive gains as weights that sum to 1."""
    weights: Floats = gains / np.add.reduce(gains)
    return weights


class Archive(Stateful):
    """Beaten parents, kept as donors."""

    def __init__(self, dimension: int, rng: Generator) -> None:
        self.rng = rng
        self.points = np.empty((0, dimension))

    def add(self, points: Floats, capacity: int) -> None:
        """Adds points; once it is full, each overwrites a random one."""
        free = capacity - len(self.points)
        if free > 0:
            self.points = np.concatenate([self.points, points[:free]])
            points = points[free:]
        elif free < 0:
            self.points = self.points[:capacity]
        if capacity and len(points):
            self.points[below(self.rng, capacity, len(points))] = points
