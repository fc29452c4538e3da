"""Trials for a small budget: the best point so far, with a few variables moved a long way.

They step over ripples that would hold a descent, long before a population could. The idea is that
of DYCORS (Regis and Shoemaker, 2013).
"""

import math

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.parts.operators import binomial
from deserver.algorithms.scores import VALUE
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.distances import Whitening, squared_distances
from deserver.models.rbf import RankModel, fill_gaps
from deserver.models.scaling import from_0_to_1

_MOST, _MOST_ON_CLUSTER = 1.5, 3.0  # for each trial of the evolution
_FEW, _ENOUGH = 20, 50  # evaluations a variable: between them, these moves fade out
_CANDIDATES = 50  # for each trial
_LEAST_STRIDE, _MOST_STRIDE = 0.01, 0.25
_LONGER = 1.3
_LEAST_GREED = 0.2  # the weight of the model's value, against the distance from known points
_SPREAD = 0.35  # above that of uniform points, so that whitening keeps the cube's shape
_TO_BEAT = "to_beat"  # the trait that holds the best value when a move was made


@declared
class CoordinateMoves(Proposer):
    """Moves of the best point. A model and the distance from known points pick each of many.

    Attributes:
        stride: The usual change of a variable that is moved.
    """

    name = "coordinate moves"
    stride: float

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self.stride = 0.2

    def share(self, progress: Progress) -> float:
        plenty = self.archive.serial_budget(progress) / self.task.dimension
        most = _MOST_ON_CLUSTER if self.archive.is_cluster else _MOST
        odds = most * min(max((_ENOUGH - plenty) / (_ENOUGH - _FEW), 0.0), 1.0)
        return odds / (1 + odds)

    def propose(self, count: int, progress: Progress) -> Trials | None:
        dimension = self.task.dimension
        known, scores = (each[: 3 * dimension + 60] for each in self.archive.ranked())
        if len(known) < 3:
            return None
        count = max(min(count, 32), 3 + dimension // 20)
        points = self._candidates(known[0], count, progress)
        outputs = fill_gaps(known, scores[:, VALUE:])
        model = RankModel(known, outputs, Whitening(known, _SPREAD), True, False)
        taken = np.concatenate([known, self.archive.pending])
        gaps = np.sqrt(squared_distances(points, taken).min(axis=1))
        values, gaps = (from_0_to_1(each.reshape(count, -1)) for each in (model(points), gaps))
        greed = self.rng.uniform(_LEAST_GREED, 1, (count, 1))
        rows = (greed * values - (1 - greed) * gaps).argmin(axis=1) + _CANDIDATES * np.arange(count)
        return Trials(points[rows], None, **{_TO_BEAT: np.full(count, scores[0, VALUE])})

    def absorb(self, told: Told, progress: Progress) -> None:
        if told.own.any():
            wins = told.scores[told.own, VALUE] < told.trials[_TO_BEAT][told.own]
            shorter = 0.5 ** (1 / max(self.task.dimension, 4))
            stride = self.stride * float(np.where(wins, _LONGER, shorter).prod())
            self.stride = min(max(stride, _LEAST_STRIDE), _MOST_STRIDE)

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:
        """The stride is that by which the best results differ."""
        leaders = self.archive.ranked()[0][:6]
        if (changes := np.abs(leaders[1:] - leaders[:1])).any():
            stride = float(np.median(changes[changes > 0]))
            self.stride = min(max(stride, _LEAST_STRIDE), _MOST_STRIDE)

    def _candidates(self, best: Floats, count: int, progress: Progress) -> Floats:
        """For each trial, moves of one stride. They change fewer variables as the budget goes."""
        rng, shape = self.rng, (count * _CANDIDATES, len(best))
        spent = max(progress.evaluations - 2 * len(best), 1)
        share = 1 - math.log(spent) / math.log(progress.budget + 1)
        strides = self.stride * 2 ** rng.uniform(-1, 1, (count, 1)).repeat(_CANDIDATES, axis=0)
        moved = binomial(rng, shape, np.full(shape[0], share))
        points: Floats = best + moved * strides * rng.standard_normal(shape)
        return points.clip(0, 1)
