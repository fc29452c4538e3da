"""Evolves candidates on a model, and proposes those that promise to add most to the front."""

from functools import partial

import numpy as np

from deserver.algorithms.auto.archive import LARGEST_MODELLED, Archive
from deserver.algorithms.auto.front.proposers import (
    AT_ENDS,
    CAPACITY,
    FEWEST,
    FrontProposer,
    FrontSample,
)
from deserver.algorithms.auto.front.selection import FrontSelection, distinct_rows, spaced
from deserver.algorithms.auto.proposer import Told
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.parts.pareto import leads
from deserver.common.arrays import Floats, Ints
from deserver.models.distances import distance_columns, squared_distances, squared_distances_to
from deserver.models.rbf import OutputModel, fill_gaps

_EXAMPLES = 160
_ROUNDS, _POOL, _SPARE = 4, 150, 6  # on the model: candidates in a round, and further survivors
_MOST_PICKS = 100
_NARROW_IN_POOL = 0.35
_WORTHY = 0.1  # of the best gain, for a pick at an end of the front
_SAME_PLACE = 1e-12  # a squared distance
_INFEASIBLE, _FUTILE = -1e8, -1e12  # merits, below any gain


class Infill(FrontProposer):
    """Trials that a model of every objective and constraint has chosen."""

    name = "infill"
    kind = 0

    def __init__(self, sample: FrontSample) -> None:
        super().__init__(sample)
        self._picker: InfillPicker | None = None

    def share(self, progress: Progress) -> float:
        can_model = self.task.dimension <= LARGEST_MODELLED and len(self.selection.recent) >= FEWEST
        return super().share(progress) if can_model and progress.pending < CAPACITY else 0.0

    def propose(self, count: int, progress: Progress) -> Trials:
        picker = self._picker = self._picker or InfillPicker(self.archive, self.selection)
        count = min(count, _MOST_PICKS)
        size, pending = _POOL + 3 * count, self.archive.pending
        ends = self.rng.permutation(self.task.objectives)[: self.rng.binomial(count, AT_ENDS)]
        expected = picker.model(self.archive.grid.snap(pending))
        pick = partial(picker.pick, expected, self.rng.random(), ends)
        points = self._varied(self.parents(size))
        outputs = picker.model(points)
        for _ in range(_ROUNDS - 1):
            rows = pick(points, outputs, count + _SPARE)
            favoured = np.concatenate([rows[: len(ends)].repeat(2), rows])
            further = self._varied(points[np.resize(favoured, size)])
            points = np.concatenate([points[rows], further])
            outputs = np.concatenate([outputs[rows], picker.model(further)])
        return Trials(points[pick(points, outputs, count)])

    def absorb(self, told: Told, progress: Progress) -> None:
        self._picker = None

    def _varied(self, current: Floats) -> Floats:
        return self.offspring(current, self.rng.random(len(current)) < _NARROW_IN_POOL)


class InfillPicker:
    """A model of the best and the latest results, and the choice of points by it."""

    def __init__(self, archive: Archive, selection: FrontSelection) -> None:
        task, snap = archive.task, archive.grid.snap
        self._selection, self._objectives = selection, task.objectives
        self._scale = selection.scale()
        best, recent = selection.best, selection.recent
        share = spaced(len(best), _EXAMPLES // 2)
        points = snap(np.concatenate([best.points[share], recent.points[::-1]]))
        outputs = np.concatenate([best.scores[share], recent.scores[::-1]])
        rows = distinct_rows(points)[: max(_EXAMPLES, 3 * task.dimension)]
        points, outputs = points[rows], fill_gaps(points[rows], outputs[rows])
        self.model = OutputModel(points, outputs, task.objectives, task.noisy)
        apart = np.sort(squared_distances(points[:30], points), axis=1)
        self._spacing = np.median(apart[:, min(1, len(rows) - 1)]) + 1e-30
        self._known = distance_columns(snap(np.concatenate([best.points, recent.points])))
        self._failures = distance_columns(archive.failures.points)

    def pick(
        self,
        expected: Floats,
        caution: float,
        ends: Ints,
        points: Floats,
        outputs: Floats,
        count: int,
    ) -> Ints:
        """Rows picked one by one for their lead over the front, the `expected` and earlier picks.

        The first picks stretch the front in the objectives `ends`. Points that seem infeasible,
        with `caution` times the model's error added, come last, by their violation.
        """
        selection = self._selection
        units = self._scale(selection.costs(outputs))
        expected = expected[selection.violations(expected) == 0]
        rivals = self._scale(np.concatenate([selection.front, selection.costs(expected)]))
        if len(rivals):
            merits = leads(units, rivals).min(axis=1).astype(np.float64)
        else:
            merits = 1e7 - units.sum(axis=1, dtype=np.float64)
        distances = squared_distances_to(points, self._known).min(axis=1)
        doubts = np.sqrt(np.minimum(distances / self._spacing, 1.0))[:, None] * caution
        cautious = outputs.copy()
        with np.errstate(over="ignore"):
            cautious[:, self._objectives :] += doubts * self.model.errors[self._objectives :]
        violations = selection.violations(cautious)
        merits[violations > 0] = _INFEASIBLE * (1 + violations[violations > 0])
        futile = distances < _SAME_PLACE
        if self._failures.size:
            futile |= squared_distances_to(points, self._failures).min(axis=1) < distances
        merits[futile] = _FUTILE
        picks, columns = np.empty(count, dtype=np.int64), np.ascontiguousarray(units.T)
        for index in range(count):
            best = merits.argmax()
            if index < len(ends) and merits[best] > 0:
                best = np.where(
                    merits > _WORTHY * merits[best], columns[ends[index]], np.inf
                ).argmin()
            picks[index] = best
            if merits[best] > _INFEASIBLE:
                np.minimum(merits, (columns[:, best, None] - columns).max(axis=0), out=merits)
            merits[best] = -np.inf
        return picks
