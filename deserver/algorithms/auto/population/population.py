"""What one restart of the evolution remembers of its results."""

import numpy as np

from deserver.algorithms.auto.population.schedule import large_model_size, model_size
from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.base import Task
from deserver.algorithms.scores import VALUE, VIOLATION, best_first, better, failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats

_RECENT = 6  # of the model's best points to one recent point
_SAME_VALUE = 1e-13  # relative
_SAME_POINT = 1e-15


@declared
class Population:
    """The members, and the results that the model needs beside them.

    Attributes:
        parents: The latest trials that beat their parents. They need not be the best, which lets
            the search drift over small hills, as in L-SRTDE.
        elite: The best results.
        recent: The latest results. The poor ones among them show the model where it is wrong.
        failures: The latest points that gave no result.
    """

    parents: ResultSet
    elite: ResultSet
    recent: ResultSet
    failures: ResultSet

    def __init__(self, task: Task) -> None:
        width = 2 + task.constraints
        self.parents = ResultSet(task.dimension, width)
        self.elite = ResultSet(task.dimension, width)
        self.recent = ResultSet(task.dimension, width)
        self.failures = ResultSet(task.dimension, width)
        self._examples = max(model_size(task.dimension), 1)

    def clear(self) -> None:
        for members in (self.parents, self.elite, self.recent, self.failures):
            members.clear()

    def join(self, points: Floats, scores: Floats, size: int) -> None:
        """Takes points that have no parent: each fills a free place or challenges the worst."""
        distinct = np.unique(points, axis=0, return_index=True)[1]
        rows = distinct[best_first(scores[distinct])[::-1]]
        known = {point.tobytes() for point in self.elite.points}
        rows = rows[[point.tobytes() not in known for point in points[rows]]]
        points, scores = points[rows], scores[rows]
        self.parents.add_newest(points, scores, len(self.parents) + len(points))
        self.parents.drop_worst(size)
        self._remember(points, scores, size)

    def select(self, points: Floats, scores: Floats, wins: Bools, size: int) -> None:
        """Takes trials, and whether each beat its parent."""
        self.parents.drop_worst(size)
        self.parents.add_newest(points[wins], scores[wins], size)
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
            self.failures.add_newest(points[lost], scores[lost], self._examples)
            points, scores = points[~lost], scores[~lost]
        self.elite.add_best(points, scores, max(large_model_size(points.shape[1]), 2 * size))
        self.recent.add_newest(points, scores, self._examples // _RECENT + 1)


def have_converged(points: Floats, scores: Floats) -> bool:
    """Whether results, best first, can hardly be told apart, by score or by place."""
    # Where violations are equal, as with a yes-or-no constraint, values still lead on.
    ends = scores[[0, -1]][:, [VIOLATION, VALUE]].T.tolist()
    if all(high - low <= _SAME_VALUE * abs(low) for low, high in ends):
        return True
    return bool(np.abs(points - points[0]).max() <= _SAME_POINT)
