"""A start from pairs of close points, of which only the better may join the population."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Task, Trials
from deserver.algorithms.scores import best_first
from deserver.algorithms.state import PointTest, Stateful
from deserver.common.arrays import Floats


class PairedStart(Stateful):
    """Makes the pairs, and holds each result until that of its partner has come."""

    def __init__(self, task: Task, rng: Generator) -> None:
        self.task = task
        self.rng = rng
        self.pair = np.empty(0, dtype=np.int64)
        self.points = np.empty((0, task.dimension))
        self.scores = np.empty((0, task.score_width))

    def pairs(self, points: Floats, reach: float) -> Trials:
        """Each point, followed by one that is lower in every coordinate by up to `reach`."""
        low, high = self.task.start_low, self.task.start_high
        both = points.repeat(2, axis=0)
        both[1::2] = np.maximum(points - reach * (high - low) * self.rng.random(points.shape), low)
        return Trials(both, pair=np.arange(len(both)) // 2)

    def without_losers(self, trials: Trials, scores: Floats) -> tuple[Trials, Floats]:
        """The better of each pair that is now complete, then the trials that are of no pair."""
        if "pair" not in trials.traits:
            return trials, scores
        paired = trials["pair"] >= 0
        pair = np.concatenate([self.pair, trials["pair"][paired]])
        points = np.concatenate([self.points, trials.points[paired]])
        known = np.concatenate([self.scores, scores[paired]])
        order = best_first(known)
        _, first, counts = np.unique(pair[order], return_index=True, return_counts=True)
        winners, waiting = order[first[counts == 2]], order[first[counts == 1]]
        self.pair, self.points, self.scores = pair[waiting], points[waiting], known[waiting]
        return (
            Trials.concatenate([Trials(points[winners]), trials.take(~paired)]),
            np.concatenate([known[winners], scores[~paired]]),
        )

    def forget(self, is_retracted: PointTest) -> None:
        self.scores[is_retracted(self.points)] = np.inf
