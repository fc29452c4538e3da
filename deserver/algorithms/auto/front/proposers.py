"""The sample that a search for a front begins with, and its trials that no model has seen.

Three kinds of trials share the runs by what each has lately added to the front: infill that a model
chose, changes of one variable, and changes of many.
"""

import math
from typing import ClassVar

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.front.offspring import offspring
from deserver.algorithms.auto.front.selection import FrontSelection, spaced
from deserver.algorithms.auto.population.schedule import largest_size
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.dominance import nondominated
from deserver.algorithms.parts.pareto import leads
from deserver.algorithms.parts.sampling import below
from deserver.algorithms.scores import VIOLATION, failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats

CAPACITY = 300  # of the front
FEWEST = 4  # trials in a generation
AT_ENDS = 0.15  # of the parents and of the picks

_KINDS = ("infill", "narrow trials", "wide trials")
_LEAST_SHARES = np.array([0.15, 0.1, 0.05])
_MEMORY = 60  # trials, over which yields are averaged


@declared
class FrontSample(Proposer):
    """The starting sample. It also keeps what the other proposers of a front share.

    Attributes:
        yields: What each kind of trial has lately added to the front, on average.
    """

    name = "sample"
    selection: FrontSelection
    yields: Floats

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self._capacity = min(CAPACITY, largest_size(self.task.dimension))
        self.selection = FrontSelection(self.task, self._capacity)
        self.yields = np.array([1e-9, 0.0, 0.0])

    def readings(self) -> dict[str, float]:
        return {"population": len(self.selection.best)}

    def starting_size(self, budget: int) -> int:
        usual = max(self._size(budget), min(2 * self.task.dimension + 2, budget // 5))
        return self.archive.population or min(usual, self._capacity)

    def generation_size(self, progress: Progress) -> int:
        """Generations grow, so that a fit of the model serves more trials."""
        if self.share(progress) == 1:
            return 1
        count = min(progress.evaluations / 40, 0.6 * math.sqrt(progress.evaluations) + 4, 100)
        return max(int(count), FEWEST)

    def share(self, progress: Progress) -> float:
        """All until half the sample is in, and then a third for as long as most have failed."""
        half = min(self.starting_size(progress.budget), self._capacity) / 2
        if not len(self.selection.recent) or self.archive.told < half:
            return 1.0
        return 1 / 3 if len(self.selection.recent) < half else 0.0

    def propose(self, count: int, progress: Progress) -> Trials:
        wanted, told = self.starting_size(progress.budget), self.archive.told
        if (missing := wanted - told - progress.pending) > 0:
            count = missing
        elif not progress.pending and not len(self.selection.recent):
            count = max(wanted // 4, FEWEST)
        return Trials(self.archive.sample(count, anywhere=told >= wanted))

    def absorb(self, told: Told, progress: Progress) -> None:
        selection, good = self.selection, ~failed(told.scores)
        outputs = selection.outputs_of(told.scores[good])
        if selection.front_size:
            gains, kinds = np.zeros(len(good)), [told.made_by(name) for name in _KINDS]
            gains[good] = self._gains(outputs)
            step = min(np.count_nonzero(kinds) / _MEMORY, 0.3)
            for kind, own in enumerate(kinds):
                if own.any():
                    self.yields[kind] += step * (gains[own].mean() - self.yields[kind])
        selection.add(told.trials.points[good], outputs, self._size(progress.budget))

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:
        """Takes an even part of the front, the results nearest to feasible, and the latest."""
        feasible = (scores[:, VIOLATION] == 0).nonzero()[0]
        costs = self.task.objectives_of(scores[feasible])
        front = feasible[is_front := nondominated(costs)]
        ends = front[costs[is_front].argmin(axis=0)] if len(front) else front
        nearest = scores[:, VIOLATION].argsort(kind="stable")[: self._size(progress.budget)]
        latest = np.arange(len(points))[-self._capacity :]
        front = front[spaced(len(front), 3 * self._capacity)]
        rows = np.unique(np.concatenate([front, ends, nearest, latest]))
        outputs = self.selection.outputs_of(scores[rows])
        self.selection.add(points[rows], outputs, self._size(progress.budget))

    def _size(self, budget: int) -> int:
        """The fewest parents."""
        usual = min(max(int(0.7 * math.sqrt(budget)), 8), 100)
        return min(self.archive.population or usual, self._capacity)

    def _gains(self, outputs: Floats) -> Floats:
        """What each result adds to the front."""
        selection, scale = self.selection, self.selection.scale()
        gains = leads(scale(selection.costs(outputs)), scale(selection.front)).min(axis=1)
        return np.where(selection.violations(outputs) == 0, gains.clip(0, 1), 0.0)


class FrontProposer(Proposer):
    """One of the three kinds of trials. `kind` is its place among them."""

    kind: ClassVar[int]

    def __init__(self, sample: FrontSample) -> None:
        super().__init__(sample.archive)
        self._sample, self.selection = sample, sample.selection

    def share(self, progress: Progress) -> float:
        yields = self._sample.yields + 1e-30
        shares = _LEAST_SHARES + (1 - _LEAST_SHARES.sum()) * yields / yields.sum()
        return float(shares[self.kind] / shares[self.kind :].sum())

    def parents(self, count: int) -> Floats:
        """Any member of the front, its ends more often; behind it, the better of two."""
        selection = self.selection
        first, second = below(self.rng, len(selection.best), (2, count))
        rows = np.where(first < selection.front_size, first, np.minimum(first, second))
        if selection.front_size:
            ends = selection.front.argmin(axis=0)[below(self.rng, self.task.objectives, count)]
            rows = np.where(self.rng.random(count) < AT_ENDS, ends, rows)
        parents: Floats = selection.best.points[rows]
        return parents

    def offspring(self, current: Floats, narrow: Bools) -> Floats:
        """A candidate from each point. A narrow one differs from it in one variable."""
        points = offspring(self.rng, self.archive.grid, current, self.selection.best.points, narrow)
        return self.task.region.repair(points) if self.task.region else points


class NarrowTrials(FrontProposer):
    """Trials that change one variable of a parent."""

    name = "narrow trials"
    kind = 1

    def propose(self, count: int, progress: Progress) -> Trials:
        return Trials(self.offspring(self.parents(count), np.ones(count, dtype=np.bool_)))


class WideTrials(FrontProposer):
    """Trials of differential evolution that change many variables of a parent."""

    name = "wide trials"
    kind = 2

    def propose(self, count: int, progress: Progress) -> Trials:
        return Trials(self.offspring(self.parents(count), np.zeros(count, dtype=np.bool_)))
