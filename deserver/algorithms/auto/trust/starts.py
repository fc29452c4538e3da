"""Where descents start: at the population's best point, or else in a basin not yet tried."""

from typing import NamedTuple

import numpy as np

from deserver.algorithms.auto.members import Elite, Newest
from deserver.algorithms.scores import VALUE, VIOLATION, better
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Bools, Floats

_KEPT = 32
_SAME_END = 1e-4
_FROM_SEED, _WIDEST = 0.4, 0.2  # first radii: from a seed, and at most from the population's best
_REACH = 0.25  # the latter, in distances to the next best points
_TURNS = 3  # starts, of which one may be the population's best though that holds no record


class Start(NamedTuple):
    point: Floats
    score: Floats
    radius: float


class Starts(Stateful):
    """Four bounded sets of results.

    Attributes:
        rivals: The best that the population has found in its present run.
        seeds: The best of those that were drawn at random, or added by the user.
        tried, ends: Where descents began, and where they ended.
    """

    def __init__(self, dimension: int, width: int, capacity: int) -> None:
        self.rivals, self.seeds, self.ends = (Elite(dimension, width) for _ in range(3))
        self.tried = Newest(dimension, width)
        self._capacity = capacity

    def add(self, points: Floats, scores: Floats, are_seeds: Bools) -> bool:
        """Takes the population's results, and says whether one beats all found before."""
        if not len(points):
            return False
        before = self.rivals.scores[:1]
        self.rivals.add(points, scores, self._capacity)
        if are_seeds.any():
            self.seeds.add(points[are_seeds], scores[are_seeds], _KEPT)
        return bool(better(self.rivals.scores[0], before).all()) and self.has_record

    def end(self, point: Floats, score: Floats) -> bool:
        """Takes the end of a descent, and says whether it is a new place that beats the others."""
        is_new = _clearance(point[None], self.ends.points)[0] > _SAME_END
        is_best = better(score, self.ends.scores[:1]).all()
        self.ends.add(point[None], score[None], _KEPT)
        return bool(is_new and is_best)

    @property
    def has_record(self) -> bool:
        """Whether the population's best beats the end of every descent."""
        return bool(better(self.rivals.scores[:1], self.ends.scores[:1, None]).all())

    @property
    def best_value(self) -> float:
        """Of the feasible rivals and ends."""
        scores = np.concatenate([self.rivals.scores[:1], self.ends.scores[:1]])
        return float(scores[scores[:, VIOLATION] == 0, VALUE].min(initial=np.inf))

    def take(self) -> Start | None:
        """The next start, if any is left."""
        best = self.rivals.points[:1]
        gaps = _clearance(self.rivals.points[1 : best.shape[1] + 2], best)
        spread = float(np.median(gaps)) if len(gaps) else 1.0
        rows = _clearance(self.seeds.points, self.tried.points).nonzero()[0]
        # The population's best mostly leads to the same basin again, so seeds go first.
        has_turn = not len(rows) or len(self.tried) % _TURNS == 0
        is_elsewhere = has_turn and _clearance(best, self.ends.points)[0] > spread
        if (self.has_record or is_elsewhere) and _clearance(best, self.tried.points)[0] > 0:
            radius = min(max(_REACH * spread, 1e-12), _WIDEST)
            start = Start(best[0], self.rivals.scores[0], radius)
        elif len(rows):
            start = Start(self.seeds.points[rows[0]], self.seeds.scores[rows[0]], _FROM_SEED)
        else:
            return None
        self.tried.add(start.point[None], start.score[None], 2 * _KEPT)
        return start


def _clearance(points: Floats, others: Floats) -> Floats:
    """The distance from each point to the nearest of the others."""
    squares = ((points[:, None] - others) ** 2).sum(axis=2)
    clearance: Floats = np.sqrt(squares.min(axis=1, initial=np.inf))
    return clearance
