"""Evolves candidates on the model, and picks those that promise to add most to the front."""

from collections.abc import Callable

import numpy as np

from deserver.algorithms.auto.frame import landmarks, squared_distances
from deserver.algorithms.auto.tradeoff.archive import FrontArchive, distinct_rows, spaced
from deserver.algorithms.auto.tradeoff.model import OutputModel
from deserver.algorithms.base import Task
from deserver.algorithms.parts.pareto import leads
from deserver.common.arrays import Floats, Ints

_EXAMPLES = 160
_WORTHY = 0.1  # of the best gain, for a pick at an end of the front
_SAME_PLACE = 1e-12  # a squared distance
_INFEASIBLE, _FUTILE = -1e8, -1e12  # merits, below any gain


class FrontForecast:
    """What a model of the archive expects. It is not stored, since it can be fitted again."""

    def __init__(self, task: Task, archive: FrontArchive, snap: Callable[[Floats], Floats]) -> None:
        self._archive = archive
        self._objectives = task.objectives
        self._scale = archive.scale()
        best, recent = archive.best, archive.recent
        share = spaced(len(best), _EXAMPLES // 2)
        points = snap(np.concatenate([best.points[share], recent.points[::-1]]))
        outputs = np.concatenate([best.outputs[share], recent.outputs[::-1]])
        rows = distinct_rows(points)[: max(_EXAMPLES, 3 * task.dimension)]
        self.model = OutputModel(points[rows], outputs[rows], task.objectives, task.noisy)
        apart = np.sort(squared_distances(points[rows][:30], landmarks(points[rows])), axis=1)
        self._spacing = np.median(apart[:, min(1, len(rows) - 1)]) + 1e-30
        self._known = landmarks(snap(np.concatenate([best.points, recent.points])))
        self._failures = landmarks(snap(archive.failures.points))

    def pick(
        self,
        expected: Floats,
        caution: float,
        ends: Ints,
        points: Floats,
        outputs: Floats,
        count: int,
    ) -> Ints:
        """Greedily, by the maximin gain over the front, the `expected` outputs and earlier picks.

        The first picks stretch the front in the objectives `ends`. Points that seem infeasible,
        with `caution` times the model's error added, come last, by their violation.
        """
        archive = self._archive
        units = self._scale(archive.costs(outputs))
        expected = expected[archive.violations(expected) == 0]
        rivals = self._scale(np.concatenate([archive.front, archive.costs(expected)]))
        if len(rivals):
            merits = leads(units, rivals).min(axis=1).astype(np.float64)
        else:
            merits = 1e7 - units.sum(axis=1, dtype=np.float64)
        distances = squared_distances(points, self._known).min(axis=1)
        doubts = np.sqrt(np.minimum(distances / self._spacing, 1.0))[:, None] * caution
        cautious = outputs.copy()
        with np.errstate(over="ignore"):
            cautious[:, self._objectives :] += doubts * self.model.errors[self._objectives :]
        violations = archive.violations(cautious)
        merits[violations > 0] = _INFEASIBLE * (1 + violations[violations > 0])
        futile = distances < _SAME_PLACE
        if self._failures.size:
            futile |= squared_distances(points, self._failures).min(axis=1) < distances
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
