"""Evaluated points, kept by age or by merit."""

import numpy as np

from deserver.algorithms.scores import best_first
from deserver.algorithms.state import PointTest, Stateful
from deserver.common.arrays import Floats


class Members(Stateful):
    """Points with their scores, which have `width` columns."""

    def __init__(self, dimension: int, width: int) -> None:
        self.points = np.empty((0, dimension))
        self.scores = np.empty((0, width))

    def __len__(self) -> int:
        return len(self.points)

    def clear(self) -> None:
        self.points, self.scores = self.points[:0], self.scores[:0]

    def forget(self, is_retracted: PointTest) -> None:
        kept = ~is_retracted(self.points)
        self.points, self.scores = self.points[kept], self.scores[kept]


class Newest(Members):
    """The latest to arrive, oldest first."""

    def add(self, points: Floats, scores: Floats, capacity: int) -> None:
        """Adds points in the place of the oldest."""
        if len(points):
            self.points = np.concatenate([self.points, points])[-capacity:]
            self.scores = np.concatenate([self.scores, scores])[-capacity:]

    def drop_worst(self, capacity: int) -> None:
        if len(self) > capacity:
            kept = np.sort(best_first(self.scores)[:capacity])
            self.points, self.scores = self.points[kept], self.scores[kept]


class Elite(Members):
    """The best so far, best first. The newer wins a tie, so that a plateau can be crossed."""

    def add(self, points: Floats, scores: Floats, capacity: int) -> None:
        points = np.concatenate([points, self.points])
        scores = np.concatenate([scores, self.scores])
        kept = best_first(scores)[:capacity]
        self.points, self.scores = points.take(kept, 0), scores.take(kept, 0)
