"""What the search keeps of its results: a bounded front, and the best of the rest."""

import numpy as np

from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.base import Task
from deserver.algorithms.parts.pareto import layers, leads
from deserver.algorithms.parts.population import row_keys
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats, Ints

_TILT = 0.003  # the share of each objective that counts against the others
_STEEPEST = 1000  # a trade-off past this does not stretch the scale
_FARTHEST = 1e6  # in ranges of the front
_INFEASIBLE_AHEAD = 0.25  # of the parents
_CHUNK = 200  # results at a time, since all pairs are compared


class ObjectiveScale:
    """Puts objectives of any size on one footing, where the front spans about 0 to 1.

    Each is tilted towards the others, so that a trifle gained at a vast cost is no gain.
    """

    def __init__(self, front: Floats, others: Floats) -> None:
        self._origin, self._spans = front.min(axis=0), _ranges(front, others)
        if len(front) > 3:
            quartiles = np.sort(front, axis=0)[[len(front) // 4, -1 - len(front) // 4]]
            units = self._plain(front, _ranges(quartiles, front))
            ends = np.unique(np.argsort(-units, axis=0)[: len(front) // 4])
            absurd = _STEEPEST * leads(units[ends], units) < leads(units, units[ends]).T
            if len(sound := np.delete(front, ends[absurd.any(axis=1)], axis=0)) > 1:
                self._spans = _ranges(sound, front, others)

    def __call__(self, costs: Floats) -> Floats:
        units = self._plain(costs, self._spans)
        tilted: Floats = (units + _TILT * units.mean(axis=1, keepdims=True)).astype(np.float32)
        return tilted

    def _plain(self, costs: Floats, spans: Floats) -> Floats:
        with np.errstate(over="ignore"):
            units: Floats = (costs - self._origin) / spans
        return units.clip(-_FARTHEST, _FARTHEST)


@declared
class FrontSelection:
    """The parents of a search for a front. The scores in its sets are those of `outputs_of`.

    Attributes:
        best: The front, thinned evenly; then, while it is small, the layers behind it; then
            infeasible results that would extend it, or that are nearest to being feasible.
        recent: The latest results.
        front_size: How many of `best` are the front.
        size: How many `best` is to hold at the least.
    """

    best: ResultSet
    recent: ResultSet
    front_size: int
    size: int

    def __init__(self, task: Task, capacity: int) -> None:
        self._task = task
        self._capacity = capacity
        width = task.objectives + task.constraints
        self.best = ResultSet(task.dimension, width)
        self.recent = ResultSet(task.dimension, width)
        self.front_size = 0
        self.size = 1

    @property
    def front(self) -> Floats:
        """The objectives of the front."""
        return self.costs(self.best.scores[: self.front_size])

    def costs(self, outputs: Floats) -> Floats:
        return outputs[:, : self._task.objectives]

    def violations(self, outputs: Floats) -> Floats:
        """Total violations, with each constraint in units of its usual size."""
        excess = np.fmax(outputs[:, self._task.objectives :], 0)
        if not excess.any():
            return np.zeros(len(excess))
        known = np.nan_to_num(self.recent.scores[:, self._task.objectives :], nan=1.0)
        units = np.median(np.abs(known), axis=0) if len(known) else np.ones(excess.shape[1])
        with np.errstate(over="ignore"):
            shares = np.minimum(excess / np.where(units > 0, units, 1.0), 1e300)
        total: Floats = np.log1p(shares).sum(axis=1) + 1e-300 * excess.any(axis=1)
        return total

    def scale(self) -> ObjectiveScale:
        """The scale of the front, or while there is none, of the best results."""
        costs = np.nan_to_num(self.costs(self.best.scores))
        return ObjectiveScale(self.front if self.front_size else costs, costs)

    def outputs_of(self, scores: Floats) -> Floats:
        """The objectives and then the constraints, made small enough for finite differences."""
        return np.hstack([self._task.objectives_of(scores), self._task.constraints_of(scores)]) / 4

    def add(self, points: Floats, outputs: Floats, size: int) -> None:
        """Takes results, and keeps `size` of the best even if the front is smaller."""
        self.size = size
        for start in range(0, len(points), _CHUNK):
            rows = slice(start, start + _CHUNK)
            self.recent.add_newest(points[rows], outputs[rows], self._capacity)
            self.best.add_newest(points[rows], outputs[rows], len(self.best) + _CHUNK)
            self._sift()

    def _sift(self) -> None:
        self.best.keep(distinct_rows(self.best.points))
        costs, violations = self.costs(self.best.scores), self.violations(self.best.scores)
        feasible, infeasible = (violations == 0).nonzero()[0], violations.nonzero()[0]
        feasible = feasible[::-1]  # of equal results the newer stays, which crosses plateaus
        feasible = feasible[distinct_rows(costs[feasible])]
        ranked = [feasible[rows] for rows in layers(costs[feasible], self.size)]
        front, *behind = ranked or [feasible]
        if len(front) > self._capacity:
            scale = ObjectiveScale(costs[front], costs[feasible])
            front = front[_thinned(scale(costs[front]), self._capacity)]
        kept = np.concatenate([front, *behind])[: max(self.size, len(front))]
        infeasible = infeasible[violations[infeasible].argsort(kind="stable")]
        ahead = self._infeasible_ahead(costs, violations, front, infeasible)
        nearest = infeasible[~np.isin(infeasible, ahead)][: max(self.size - len(kept), 0)]
        self.best.keep(np.concatenate([kept, nearest, ahead]))
        self.front_size = len(front)

    def _infeasible_ahead(self, costs: Floats, violations: Floats, front: Ints, rows: Ints) -> Ints:
        """Some infeasible `rows` ahead of the front. They lead along limits, and across them."""
        is_ahead: Bools = leads(costs[rows], costs[front]).min(axis=1, initial=np.inf) > 0
        rows = rows[is_ahead & ~np.isnan(costs[rows]).any(axis=1)]
        if not len(rows):
            return rows
        rows = rows[layers(np.column_stack([costs[rows], violations[rows]]), 1)[0]]
        return rows[spaced(len(rows), int(_INFEASIBLE_AHEAD * self.size))]


def spaced(count: int, most: int) -> Ints:
    """Up to `most` of `count` rows, evenly apart."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def distinct_rows(table: Floats) -> Ints:
    """The first of each set of equal rows, in order."""
    first: dict[bytes, int] = {}
    for row, key in enumerate(row_keys(table + 0.0)):
        first.setdefault(key, row)
    return np.fromiter(first.values(), np.int64, len(first))


def _ranges(*choices: Floats) -> Floats:
    """Of each column, from the first of the sets in which it varies."""
    spans = np.ones(choices[0].shape[1])
    for costs in reversed(choices):
        spans = np.where((each := np.ptp(costs, axis=0)) > 0, each, spans)
    return spans


def _thinned(units: Floats, count: int) -> Ints:
    """The `count` rows that remain when the one that adds least goes, time and again."""
    ahead = leads(units, units)
    np.fill_diagonal(ahead, np.inf)
    rival, worth = ahead.argmin(axis=1), ahead.min(axis=1)
    for _ in range(len(units) - count):
        gone = worth.argmin()
        worth[gone], rival[gone], ahead[:, gone] = np.inf, -1, np.inf
        for row in (rival == gone).nonzero()[0]:
            rival[row] = ahead[row].argmin()
            worth[row] = ahead[row, rival[row]]
    return np.flatnonzero(rival >= 0)
