"""Central differences at the best minimum. They give its last digits, and its standard errors."""

import numpy as np

from deserver.algorithms.auto.members import Newest
from deserver.algorithms.auto.trust.domain import StepDomain
from deserver.algorithms.base import Progress, Task
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Floats

_STEP = 1e-4
_STALE = 5 * _STEP
_SHARE = 0.1  # of the evaluations, before the last ones
_SHORT = np.array([[0.05], [0.13]])  # two more points, which tell noise from curvature


class Survey(Stateful):
    """One at a time.

    Attributes:
        centre: Of the latest.
        results: What has come of it, until a descent has taken them.
        out, spent: The points that are awaited, and those of all surveys.
    """

    def __init__(self, task: Task, width: int) -> None:
        self._domain = StepDomain(task)
        self.centre = np.full(task.dimension, np.inf)
        self.results = Newest(task.dimension, width)
        self.out = self.spent = 0

    def is_due(self, best: Floats, progress: Progress) -> bool:
        """If the best point is new: when it costs little, and in time for a second one."""
        if self.out or len(self.results) or np.abs(best - self.centre).max() <= _STALE:
            return False
        cost, left = 2 * len(best) + 2, progress.budget - progress.evaluations
        is_late = left <= 2 * cost + 6 + 4 * progress.pending
        return is_late or self.spent + cost <= _SHARE * progress.evaluations

    def points(self, centre: Floats) -> Floats:
        """One side first, which is enough if the budget ends. At a bound both go inward."""
        self.centre, around = centre, self._domain
        steps = around.directions() * np.maximum(_STEP, around.grid.cell)
        is_blocked = np.abs(centre + steps - 0.5).max(axis=1) > 0.5
        steps[is_blocked] *= -1
        is_blocked = np.abs(centre - steps - 0.5).max(axis=1, keepdims=True) > 0.5
        others = np.where(is_blocked, 2 * steps, -steps)
        short = _SHORT * steps[[0, -1]]
        return around.admit(centre + np.vstack([steps, short, others]))
