"""A bounded set of evaluated points, kept by age or by merit."""

import numpy as np

from deserver.algorithms.scores import best_first
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats, Ints


@declared
class ResultSet:
    """Points with their scores, which have `width` columns."""

    points: Floats
    scores: Floats

    def __init__(self, dimension: int, width: int) -> None:
        self.points = np.empty((0, dimension))
        self.scores = np.empty((0, width))

    def __len__(self) -> int:
        return len(self.points)

    def keep(self, rows: Ints | Bools | slice) -> None:
        self.points, self.scores = self.points[rows], self.scores[rows]

    def clear(self) -> None:
        self.keep(slice(0))

    def add_newest(self, points: Floats, scores: Floats, capacity: int) -> None:
        """Appends results. The oldest make room."""
        if len(points):
            self.points = np.concatenate([self.points, points[-capacity:]])[-capacity:]
            self.scores = np.concatenate([self.scores, scores[-capacity:]])[-capacity:]

    def add_best(self, points: Floats, scores: Floats, capacity: int) -> None:
        """Keeps the best, best first. The newer wins a tie, so that a plateau can be crossed."""
        points = np.concatenate([points, self.points])
        scores = np.concatenate([scores, self.scores])
        kept = best_first(scores)[:capacity]
        self.points, self.scores = points.take(kept, 0), scores.take(kept, 0)

    def drop_worst(self, capacity: int) -> None:
        """Keeps the best, in their present order."""
        if len(self) > capacity:
            self.keep(np.sort(best_first(self.scores)[:capacity]))

    def pop(self) -> tuple[Floats, Floats]:
        """Takes out the first point and its score."""
        first = self.points[0], self.scores[0]
        self.keep(slice(1, None))
        return first
