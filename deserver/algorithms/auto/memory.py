"""What one run remembers of its results."""

import numpy as np

from deserver.algorithms.auto.members import Elite, Newest
from deserver.algorithms.auto.schedule import ample_model_size, model_size
from deserver.algorithms.base import Task
from deserver.algorithms.scores import VALUE, VIOLATION, best_first, better, failed
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Bools, Floats

_MOST_CONSTRAINTS = 50
_RECENT = 6  # of the model's best points to one recent point
_SAME_VALUE = 1e-13  # relative
_SAME_POINT = 1e-15


class RunMemory(Stateful):
    """Four bounded sets of points.

    Attributes:
        front: The latest trials that beat their parents. They need not be the best, which lets
            the search drift over small hills, as in L-SRTDE.
        elite: The best results.
        recent: The latest results. The poor ones among them show the model where it is wrong.
        failures: The latest points that gave no result.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        width = 2 + min(task.constraints, _MOST_CONSTRAINTS)
        self.front = Newest(task.dimension, width)
        self.elite = Elite(task.dimension, width)
        self.recent = Newest(task.dimension, width)
        self.failures = Newest(task.dimension, width)
        self._examples = max(model_size(task.dimension), 1)

    def clear(self) -> None:
        for members in (self.front, self.elite, self.recent, self.failures):
            members.clear()

    def join(self, points: Floats, scores: Floats, size: int) -> None:
        """Takes points that have no parent: each fills a free place or challenges the worst."""
        distinct = np.unique(points, axis=0, return_index=True)[1]
        rows = distinct[best_first(scores[distinct])[::-1]]
        known = {point.tobytes() for point in self.elite.points}
        rows = rows[[point.tobytes() not in known for point in points[rows]]]
        points, scores = points[rows], folded(self._task, scores[rows], _MOST_CONSTRAINTS)
        self.front.add(points, scores, len(self.front) + len(points))
        self.front.drop_worst(size)
        self._remember(points, scores, size)

    def select(self, points: Floats, scores: Floats, wins: Bools, size: int) -> None:
        """Takes trials, and whether each beat its parent."""
        scores = folded(self._task, scores, _MOST_CONSTRAINTS)
        self.front.drop_worst(size)
        self.front.add(points[wins], scores[wins], size)
        self._remember(points, scores, size)

    def examples(self, count: int) -> tuple[Floats, Floats]:
        """What to fit a model to: the best `count` results, and some recent ones that are not."""
        points, scores = self.elite.points[:count], self.elite.scores[:count]
        poor = better(scores[-1], self.recent.scores).nonzero()[0][-(count // _RECENT + 1) :]
        return (
            np.concatenate([points, self.recent.points[poor]]),
            np.concatenate([scores, self.recent.scores[poor]]),
        )

    def has_converged(self, size: int) -> bool:
        """Whether the best `size` results can hardly be told apart."""
        elite = self.elite
        return len(elite) >= size and have_converged(elite.points[:size], elite.scores[:size])

    def _remember(self, points: Floats, scores: Floats, size: int) -> None:
        if (lost := failed(scores)).any():
            self.failures.add(points[lost], scores[lost], self._examples)
            points, scores = points[~lost], scores[~lost]
        self.elite.add(points, scores, max(ample_model_size(points.shape[1]), 2 * size))
        self.recent.add(points, scores, self._examples // _RECENT + 1)


def have_converged(points: Floats, scores: Floats) -> bool:
    """Whether results, best first, can hardly be told apart, by score or by place."""
    # Where violations are equal, as with a yes-or-no constraint, values still lead on.
    ends = scores[[0, -1]][:, [VIOLATION, VALUE]].T.tolist()
    if all(high - low <= _SAME_VALUE * abs(low) for low, high in ends):
        return True
    return bool(np.abs(points - points[0]).max() <= _SAME_POINT)


def folded(task: Task, scores: Floats, most: int) -> Floats:
    """Violation, value and constraints. More than `most` give way to the largest of each group."""
    if task.constraints <= most:
        return scores[:, : 2 + task.constraints]
    starts = np.arange(most) * task.constraints // most
    groups = np.maximum.reduceat(task.constraints_of(scores), starts, axis=1)
    return np.hstack([scores[:, :2], groups])
