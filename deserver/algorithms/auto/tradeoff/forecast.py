"""Evolves candidates on the model, and picks those that promise to add most to the front."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.frame import landmarks, squared_distances
from deserver.algorithms.auto.tradeoff.archive import FrontArchive, distinct_rows
from deserver.algorithms.auto.tradeoff.model import OutputModel
from deserver.algorithms.base import Task
from deserver.algorithms.parts.pareto import leads
from deserver.common.arrays import Floats, Ints

_EXAMPLES = 160
_SAME_PLACE = 1e-12  # a squared distance
_INFEASIBLE, _FUTILE = -1e8, -1e12  # merits, below any gain


class FrontForecast:
    """What a model of the archive expects. It is not stored, since it can be fitted again."""

    def __init__(self, task: Task, archive: FrontArchive, snap: Callable[[Floats], Floats]) -> None:
        self._archive = archive
        self._objectives = task.objectives
        self._scale = archive.scale()
        best, recent = archive.best, archive.recent
        share = np.linspace(0, len(best) - 1, min(len(best), _EXAMPLES // 2)).astype(np.int64)
        points = snap(np.concatenate([best.points[share], recent.points[::-1]]))
        outputs = np.concatenate([best.outputs[share], recent.outputs[::-1]])
        rows = distinct_rows(points)[: max(_EXAMPLES, 3 * task.dimension)]
        self.model = OutputModel(points[rows], outputs[rows], task.objectives, task.noisy)
        self._known = landmarks(snap(np.concatenate([best.points, recent.points])))
        self._failures = landmarks(snap(archive.failures.points))

    def pick(
        self, rng: Generator, points: Floats, outputs: Floats, expected: Floats, count: int
    ) -> Ints:
        """Greedily, by the maximin gain over the front, the `expected` outputs and earlier picks.

        Those that seem infeasible come last, by their violation.
        """
        archive = self._archive
        units = self._scale(archive.costs(outputs))
        expected = expected[archive.violations(expected) == 0]
        rivals = self._scale(np.concatenate([archive.front, archive.costs(expected)]))
        if len(rivals):
            merits = leads(units, rivals).min(axis=1).astype(np.float64)
        else:
            merits = 1e7 - units.sum(axis=1, dtype=np.float64)
        cautious = outputs.copy()
        cautious[:, self._objectives :] += self.model.errors[self._objectives :] * rng.random()
        violations = archive.violations(cautious)
        merits[violations > 0] = _INFEASIBLE * (1 + violations[violations > 0])
        distances = squared_distances(points, self._known).min(axis=1)
        futile = distances < _SAME_PLACE
        if self._failures.size:
            futile |= squared_distances(points, self._failures).min(axis=1) < distances
        merits[futile] = _FUTILE
        picks, columns = np.empty(count, dtype=np.int64), np.ascontiguousarray(units.T)
        for index in range(count):
            picks[index] = best = merits.argmax()
            if merits[best] > _INFEASIBLE:
                np.minimum(merits, (columns[:, best, None] - columns).max(axis=0), out=merits)
            merits[best] = -np.inf
        return picks
