"""A DE for several objectives, in which a model chooses most of the trials.

Parents are the front so far. Candidates evolve for a few rounds on a model of every objective
and constraint, and those are evaluated that promise to add most to the front. The other trials
go out unseen by the model, and change many variables or just one. The three kinds share the runs
by what they have lately gained.
"""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.grid import Grid
from deserver.algorithms.auto.schedule import LARGEST_MODELLED, largest_size
from deserver.algorithms.auto.starting import latin_hypercube
from deserver.algorithms.auto.tradeoff.archive import FrontArchive, ResultSet, distinct_rows
from deserver.algorithms.auto.tradeoff.forecast import FrontForecast
from deserver.algorithms.auto.tradeoff.offspring import offspring
from deserver.algorithms.base import Algorithm, Progress, Task, Trials
from deserver.algorithms.options import Options
from deserver.algorithms.parts.pareto import leads
from deserver.algorithms.parts.sampling import below
from deserver.algorithms.scores import failed
from deserver.algorithms.state import PointTest
from deserver.common.arrays import Bools, Floats, Ints

_GUIDED, _WIDE, _NARROW = range(3)  # kinds of trials, which are their targets
_LEAST_SHARES = np.array([0.15, 0.05, 0.1])  # of each kind
_MEMORY = 60  # trials, over which yields are averaged
_CAPACITY = 300  # of the front
_FEWEST = 4  # trials in a generation
_ROUNDS, _POOL, _SPARE = 4, 150, 6  # on the model: candidates in a round, and further survivors
_NARROW_IN_POOL = 0.35
_AT_ENDS = 0.15  # of the parents and of the picks


class TradeOff(Algorithm):
    """What `auto` is when there are several objectives.

    Attributes:
        awaited: The trials that are out, with the outputs that the model predicted for them.
        yields: What each kind of trial has lately gained, on average.
    """

    name = "auto"

    def __init__(
        self, options: Options, task: Task, rng: Generator, population: int | None
    ) -> None:
        super().__init__(options, task, rng)
        self._grid = Grid(task)
        self._population = population
        self._capacity = min(_CAPACITY, largest_size(task.dimension))
        self._forecast: list[FrontForecast] = []  # a cache
        self.archive = FrontArchive(task, self._capacity)
        self.awaited = ResultSet(task.dimension, self.archive.best.outputs.shape[1])
        self.yields = np.array([1e-9, 0.0, 0.0])

    def starting_size(self, budget: int) -> int:
        usual = max(self._size(budget), min(2 * self.task.dimension + 2, budget // 5))
        return self._population or min(usual, self._capacity)

    def breed(self, progress: Progress) -> Trials:
        wanted, known = self.starting_size(progress.budget), len(self.archive.recent)
        tried = known + len(self.archive.failures)
        if not known or 2 * tried < min(wanted, self._capacity):
            missing = wanted - tried - progress.pending
            count = missing if missing > 0 else max(wanted // 4, _FEWEST)
            return Trials(latin_hypercube(self.rng, self.task, count, anywhere=tried >= wanted))
        seen = [each.points for each in (self.archive.best, self.archive.recent, self.awaited)]
        kinds = self._kinds(progress)
        guided = int(np.count_nonzero(kinds == _GUIDED))
        parts = [self._guided(guided)] if guided else []
        if len(blind := kinds[guided:]):
            parts.append(self._offspring(self._parents(len(blind)), blind == _NARROW))
        points = np.concatenate(parts)
        trials = Trials(points, kinds).take(_new_rows(points, np.concatenate(seen)))
        if not len(trials) or 2 * known < min(wanted, self._capacity):  # most have failed
            elsewhere = latin_hypercube(self.rng, self.task, 2, anywhere=True)
            return Trials.concatenate([trials, Trials(elsewhere)])
        return trials

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        archive, lost = self.archive, failed(scores)
        outputs = archive.outputs_of(scores[~lost])
        if archive.front_size and (bred := trials.target >= 0).any():
            gains = np.zeros(len(trials))
            gains[~lost & bred] = self._gains(outputs[bred[~lost]])
            self._learn(trials.target, gains)
        archive.add_failures(trials.points[lost])
        archive.add(trials.points[~lost], outputs, self._size(progress.budget))
        rows = _new_rows(self.awaited.points, trials.points)
        # A trial that was moved, or will never come, stays until it is among the oldest.
        self.awaited.keep(rows[max(len(rows) - progress.pending, 0) :])
        self._forecast.clear()

    def forget(self, is_retracted: PointTest) -> None:
        super().forget(is_retracted)
        self._forecast.clear()

    def _size(self, budget: int) -> int:
        """The fewest parents."""
        usual = min(max(int(0.7 * math.sqrt(budget)), 8), 100)
        return min(self._population or usual, self._capacity)

    def _kinds(self, progress: Progress) -> Ints:
        """Of a generation's trials, in order. Generations grow, so that a fit serves more."""
        count = int(min(progress.evaluations / 40, 0.6 * math.sqrt(progress.evaluations) + 4, 100))
        count, yields = max(count, _FEWEST, self._population or 0), self.yields + 1e-30
        shares = _LEAST_SHARES + (1 - _LEAST_SHARES.sum()) * yields / yields.sum()
        can_model = self.task.dimension <= LARGEST_MODELLED and len(self.archive.recent) >= _FEWEST
        if not can_model or progress.pending >= _CAPACITY:
            shares[_GUIDED] = 0
        places = (np.arange(count) + self.rng.random()) / count * shares.sum()
        kinds: Ints = shares.cumsum()[:-1].searchsorted(places, side="right")
        return kinds

    def _parents(self, count: int) -> Floats:
        """Any member of the front, its ends more often; behind it, the better of two."""
        archive = self.archive
        first, second = below(self.rng, len(archive.best), (2, count))
        rows = np.where(first < archive.front_size, first, np.minimum(first, second))
        if archive.front_size:
            ends = archive.front.argmin(axis=0)[below(self.rng, self.task.objectives, count)]
            rows = np.where(self.rng.random(count) < _AT_ENDS, ends, rows)
        parents: Floats = archive.best.points[rows]
        return parents

    def _offspring(self, current: Floats, narrow: Bools | None = None) -> Floats:
        narrow = self.rng.random(len(current)) < _NARROW_IN_POOL if narrow is None else narrow
        points = offspring(self.rng, self._grid, current, self.archive.best.points, narrow)
        return self.task.region.repair(points) if self.task.region else points

    def _guided(self, count: int) -> Floats:
        """The best that a few rounds of evolution on the model give."""
        if not self._forecast:
            self._forecast.append(FrontForecast(self.task, self.archive, self._grid.snap))
        forecast, size = self._forecast[0], _POOL + 3 * count
        ends = self.rng.permutation(self.task.objectives)[: self.rng.binomial(count, _AT_ENDS)]
        pick = partial(forecast.pick, self.awaited.outputs, self.rng.random(), ends)
        points = self._offspring(self._parents(size))
        outputs = forecast.model(points)
        for _ in range(_ROUNDS - 1):
            rows = pick(points, outputs, count + _SPARE)
            favoured = np.concatenate([rows[: len(ends)].repeat(2), rows])
            further = self._offspring(points[np.resize(favoured, size)])
            points = np.concatenate([points[rows], further])
            outputs = np.concatenate([outputs[rows], forecast.model(further)])
        rows = pick(points, outputs, count)
        self.awaited.add(points[rows], outputs[rows], _CAPACITY)
        return points[rows]

    def _gains(self, outputs: Floats) -> Floats:
        """What each result adds to the front."""
        archive, scale = self.archive, self.archive.scale()
        gains = leads(scale(archive.costs(outputs)), scale(archive.front)).min(axis=1)
        return np.where(archive.violations(outputs) == 0, gains.clip(0, 1), 0.0)

    def _learn(self, kinds: Ints, gains: Floats) -> None:
        for kind in (_GUIDED, _WIDE, _NARROW):
            if len(own := gains[kinds == kind]):
                step = min(np.count_nonzero(kinds >= 0) / _MEMORY, 0.3)
                self.yields[kind] += step * (own.mean() - self.yields[kind])


def _new_rows(points: Floats, seen: Floats) -> Ints:
    rows = distinct_rows(np.concatenate([seen, points])) - len(seen)
    return rows[rows >= 0]
