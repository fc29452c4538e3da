"""Trials for a small budget: the best point so far, with a few variables moved a long way.

They step over ripples that would hold a descent, long before a population could. The idea is that
of DYCORS (Regis and Shoemaker, 2013).
"""

import math

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.frame import RoundFrame, landmarks, squared_distances
from deserver.algorithms.auto.members import Elite
from deserver.algorithms.auto.surrogate import EXACT, Surrogate
from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.parts.operators import binomial
from deserver.algorithms.scores import better, failed
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Floats

SCOUT = -5
"""The target of a scout's trial."""

_MOST = 1.5  # scouts for each trial of the population
_FEW, _ENOUGH = 20, 50  # budgets a variable: between them, scouts fade out
_CANDIDATES = 50  # for each trial
_LEAST_STRIDE, _MOST_STRIDE = 0.01, 0.25
_LONGER = 1.3
_LEAST_GREED = 0.2  # the weight of the model's value, against the distance from known points
_SPREAD = 0.35  # above that of uniform points, so that the model's frame keeps the cube's shape


class Scouts(Stateful):
    """They see every result, and their own results join the population.

    Attributes:
        known: The best results, to which the model is fitted.
        stride: The usual change of a variable that is moved.
        credit: How many trials they are owed.
    """

    def __init__(self, task: Task, rng: Generator) -> None:
        self._dimension, self._rng = task.dimension, rng
        self.known = Elite(task.dimension, 2)
        self.stride, self.credit = 0.2, 0.0

    def earn(self, count: int, progress: Progress) -> None:
        """Notes that the population has bred `count` trials."""
        self.credit += count * self._ratio(progress)

    def breed(self, progress: Progress) -> Trials | None:
        """A few trials, when it is their turn."""
        dimension, rng, known = self._dimension, self._rng, self.known
        if self.credit <= 0 or len(known) < 3:
            return None
        count = 3 + dimension // 20
        self.credit -= count
        points = self._candidates(count, progress)
        frame = RoundFrame(known.points, np.full(dimension, _SPREAD))
        values = Surrogate(known.points, known.scores, frame, True, EXACT)(points)
        gaps = np.sqrt(squared_distances(points, landmarks(known.points)).min(axis=1))
        greed = rng.uniform(_LEAST_GREED, 1, (count, 1))
        merits = greed * _from_0_to_1(values) - (1 - greed) * _from_0_to_1(gaps)
        rows = merits.argmin(axis=1) + _CANDIDATES * np.arange(count)
        return Trials(points[rows], np.full(count, SCOUT))

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        """Takes trials of every kind."""
        if not self._ratio(progress):
            return
        wins = better(scores[trials.target == SCOUT, None], self.known.scores[:1]).all(axis=1)
        shorter = 0.5 ** (1 / max(self._dimension, 4))
        stride = self.stride * float(np.where(wins, _LONGER, shorter).prod())
        self.stride = min(max(stride, _LEAST_STRIDE), _MOST_STRIDE)
        valid = ~failed(scores)
        self.known.add(trials.points[valid], scores[valid, :2], 3 * self._dimension + 60)

    def _ratio(self, progress: Progress) -> float:
        scarcity = (_ENOUGH - progress.budget / self._dimension) / (_ENOUGH - _FEW)
        return _MOST * min(max(scarcity, 0.0), 1.0)

    def _candidates(self, count: int, progress: Progress) -> Floats:
        """For each trial, moves of one stride. They change fewer variables as the budget goes."""
        rng, shape = self._rng, (count * _CANDIDATES, self._dimension)
        spent = max(progress.evaluations - 2 * self._dimension, 1)
        share = 1 - math.log(spent) / math.log(progress.budget + 1)
        strides = self.stride * 2 ** rng.uniform(-1, 1, (count, 1)).repeat(_CANDIDATES, axis=0)
        moved = binomial(rng, shape, np.full(shape[0], share))
        points: Floats = self.known.points[0] + moved * strides * rng.standard_normal(shape)
        return points.clip(0, 1)


def _from_0_to_1(numbers: Floats) -> Floats:
    """A row for each trial, with its candidates' numbers stretched over that range."""
    rows = numbers.reshape(-1, _CANDIDATES)
    rows = rows - rows.min(axis=1, keepdims=True)
    stretched: Floats = rows / (rows.max(axis=1, keepdims=True) + 1e-300)
    return stretched
