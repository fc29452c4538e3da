"""A DE for several objectives, in which a model chooses most of the trials.

Parents are the front so far. Candidates evolve for a few rounds on a model of every objective
and constraint, and those are evaluated that promise to add most to the front. The other trials
are chosen blindly, and the two kinds share the runs by what they have lately gained.
"""

import math

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.grid import Grid
from deserver.algorithms.auto.schedule import LARGEST_MODELLED, largest_size
from deserver.algorithms.auto.tradeoff.archive import FrontArchive, ResultSet, distinct_rows
from deserver.algorithms.auto.tradeoff.forecast import FrontForecast
from deserver.algorithms.auto.tradeoff.offspring import offspring
from deserver.algorithms.base import Algorithm, Progress, Task, Trials
from deserver.algorithms.options import Options
from deserver.algorithms.parts.pareto import leads
from deserver.algorithms.parts.sampling import below
from deserver.algorithms.scores import failed
from deserver.algorithms.state import PointTest
from deserver.common.arrays import Floats, Ints

_BLIND, _GUIDED = 0, 1  # the targets of trials
_CAPACITY = 300  # of the front
_ROUNDS = 3
_POOL = 150
_LEAST_SHARE = 0.15
_MEMORY = 60  # trials of one kind


class TradeOff(Algorithm):
    """What `auto` is when there are several objectives.

    Attributes:
        awaited: The trials that are out, with the outputs that the model predicted for them.
        yields: What blind and guided trials have lately gained, on average.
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
        self.yields = np.array([0.0, 0.0])

    def starting_size(self, budget: int) -> int:
        usual = max(self._size(budget), min(2 * self.task.dimension + 2, budget // 5))
        return self._population or min(usual, self._capacity)

    def breed(self, progress: Progress) -> Trials:
        archive, wanted = self.archive, self.starting_size(progress.budget)
        known = len(archive.recent)
        if 2 * known < min(wanted, self._capacity):
            missing = wanted - known - progress.pending
            return Trials(self._starting_points(missing if missing > 0 else max(wanted // 4, 4)))
        count = min(max(progress.evaluations // 40, 4), 100)
        guided = 0
        if self.task.dimension <= LARGEST_MODELLED and progress.pending < _CAPACITY:
            blind, model = self.yields + 1e-30
            share = min(max(model / (model + blind), _LEAST_SHARE), 1 - _LEAST_SHARE)
            guided = int(count * share + self.rng.random())
        parts = [self._guided(guided)] if guided else []
        parts.append(self._offspring(self._parents(count - guided)))
        targets = np.where(np.arange(count) < guided, _GUIDED, _BLIND)
        return Trials(np.concatenate(parts), targets)

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        archive, lost = self.archive, failed(scores)
        outputs = archive.outputs_of(scores[~lost])
        if archive.front_size and (bred := trials.target >= 0).any():
            gains = np.zeros(len(trials))
            gains[~lost & bred] = self._gains(outputs[bred[~lost]])
            self._learn(trials.target, gains)
        archive.add_failures(trials.points[lost])
        archive.add(trials.points[~lost], outputs, self._size(progress.budget))
        # Those that came back, or never will, are most likely the oldest.
        both = np.concatenate([trials.points, self.awaited.points])
        rows = distinct_rows(both) - len(trials)
        rows = rows[rows >= 0]
        self.awaited.keep(rows[max(len(rows) - progress.pending, 0) :])
        self._forecast.clear()

    def forget(self, is_retracted: PointTest) -> None:
        super().forget(is_retracted)
        self._forecast.clear()

    def _size(self, budget: int) -> int:
        """The fewest parents."""
        usual = min(max(int(0.7 * math.sqrt(budget)), 8), 100)
        return min(self._population or usual, self._capacity)

    def _starting_points(self, count: int) -> Floats:
        """A Latin hypercube of the starting box."""
        shape = (count, self.task.dimension)
        points: Floats = (self.rng.random(shape).argsort(axis=0) + self.rng.random(shape)) / count
        low, high = self.task.start_low, self.task.start_high
        return np.minimum(low + points * (high - low), high)

    def _parents(self, count: int) -> Floats:
        """The better of two members each time; on the front, any."""
        archive = self.archive
        first, second = below(self.rng, len(archive.best), (2, count))
        rows = np.where(first < archive.front_size, first, np.minimum(first, second))
        return archive.best.points[rows]

    def _offspring(self, current: Floats) -> Floats:
        points = offspring(self.rng, self._grid, current, self.archive.best.points)
        region = self.task.region
        return region.repair(points) if region and len(points) else points

    def _guided(self, count: int) -> Floats:
        if not self._forecast:
            self._forecast.append(FrontForecast(self.task, self.archive, self._grid.snap))
        forecast, expected = self._forecast[0], self.awaited.outputs
        size = _POOL + 3 * count
        points = self._offspring(self._parents(size))
        outputs = forecast.model(points)
        for _ in range(_ROUNDS - 1):
            rows = forecast.pick(self.rng, points, outputs, expected, count + 6)
            further = self._offspring(points[np.resize(rows, size)])
            points = np.concatenate([points[rows], further])
            outputs = np.concatenate([outputs[rows], forecast.model(further)])
        rows = forecast.pick(self.rng, points, outputs, expected, count)
        self.awaited.add(points[rows], outputs[rows], _CAPACITY)
        return points[rows]

    def _gains(self, outputs: Floats) -> Floats:
        """What each result adds to the front."""
        archive, scale = self.archive, self.archive.scale()
        gains = leads(scale(archive.costs(outputs)), scale(archive.front)).min(axis=1)
        return np.where(archive.violations(outputs) == 0, gains.clip(0, 1), 0.0)

    def _learn(self, kinds: Ints, gains: Floats) -> None:
        for kind in (_BLIND, _GUIDED):
            if len(own := gains[kinds == kind]):
                step = min(np.count_nonzero(kinds >= 0) / _MEMORY, 0.3)
                self.yields[kind] += step * (own.mean() - self.yields[kind])
