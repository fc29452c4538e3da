"""Central differences at the best minimum. They give its last digits, and its standard errors."""

import numpy as np

from deserver.algorithms.auto.descent.domain import StepDomain
from deserver.algorithms.auto.descent.starts import Start
from deserver.algorithms.auto.fit.pool import ResidualDescents
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats

_STEP = 1e-4
_STALE = 5 * _STEP
_SHARE = 0.1  # of the evaluations, before the last ones
_SHORT = np.array([[0.05], [0.13]])  # two more points, which tell noise from curvature
_FINE_RADIUS = 0.01


@declared
class FiniteDifferences(Proposer):
    """One set of differences at a time, from which a fine descent then starts.

    Attributes:
        centre: The point of the latest set.
        results: What has come of it, until a descent has taken them.
        out, spent: How many points are awaited, and how many all sets have had.
    """

    name = "differences"
    centre: Floats
    results: ResultSet
    out: int
    spent: int

    def __init__(self, descents: ResidualDescents) -> None:
        super().__init__(descents.archive)
        self._descents, self._domain = descents, StepDomain(self.task)
        self.centre = np.full(self.task.dimension, np.inf)
        self.results = ResultSet(self.task.dimension, descents.starts.ends.scores.shape[1])
        self.out = self.spent = 0

    def share(self, progress: Progress) -> float:
        """All, if the best minimum is new: when that costs little, or in time for a second set."""
        descents = self._descents
        if self.task.noisy or self.out or descents.best_end == np.inf or descents.is_gaining:
            return 0.0
        if np.abs(descents.starts.ends.points[0] - self.centre).max() <= _STALE:
            return 0.0
        cost, left = 2 * self.task.dimension + 2, progress.budget - progress.evaluations
        is_late = left <= 2 * cost + 2 + 4 * self.archive.workers
        return float(is_late or self.spent + cost <= _SHARE * progress.evaluations)

    def propose(self, count: int, progress: Progress) -> Trials | None:
        self.centre = self._descents.starts.ends.points[0]
        points = self._points(self.centre)
        points = points[self.archive.seen.is_new(points) & (points != self.centre).any(axis=1)]
        self.out, self.spent = len(points), self.spent + len(points)
        return Trials(points) if len(points) else None

    def absorb(self, told: Told, progress: Progress) -> None:
        descents, results = self._descents, self.results
        self.out = min(max(self.out - int(told.own.sum()), 0), progress.pending)
        if (rows := told.own & ~failed(told.scores)).any():
            scores = descents.model.kept(told.scores[rows])
            results.add_newest(told.trials.points[rows], scores, self.spent)
        if self.out or not len(results):
            return
        ends = descents.starts.ends
        if np.array_equal(ends.points[0], self.centre) and not descents.is_gaining:
            start, fine = Start(self.centre, ends.scores[0], _FINE_RADIUS), descents.descents[0]
            fine.begin(start, results.points, results.scores)
            fine.is_fine = True
        results.clear()

    def _points(self, centre: Floats) -> Floats:
        """One side first, which is enough if the budget ends. At a bound both go inward."""
        around = self._domain
        steps = around.directions() * np.maximum(_STEP, around.grid.cell)
        is_blocked = np.abs(centre + steps - 0.5).max(axis=1) > 0.5
        steps[is_blocked] *= -1
        is_blocked = np.abs(centre - steps - 0.5).max(axis=1, keepdims=True) > 0.5
        others = np.where(is_blocked, 2 * steps, -steps)
        short = _SHORT * steps[[0, -1]]
        return around.admit(centre + np.vstack([steps, short, others]))
