"""Every result that was ever on a session's front, and the hypervolume that they won."""

from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

from deserver.algorithms.dominance import covered, nondominated
from deserver.common.arrays import Floats, Ints
from deserver.results.front import Front

ID, NUMBER, TOLD_AT, FIRST_COST = range(4)

_REFERENCE = 1.1  # with each objective scaled to the front's range
_EXACT_OBJECTIVES = 3
_APPROXIMATE_STEPS = 50_000_000
_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 64, 4_096


class FrontHistory:
    """The designs that were ever on a front, as `rows` of the columns above, oldest first."""

    def __init__(self, objectives: int) -> None:
        self.rows = np.empty((0, FIRST_COST + objectives))
        self._front = Front(objectives)

    def add(self, rows: Floats) -> None:
        """Takes n feasible results, later than all before."""
        rows = rows[~covered(rows[:, FIRST_COST:], self.front()[:, FIRST_COST:])]
        # With its place as one more cost, a result can only lose to an earlier one.
        rows = rows[nondominated(np.column_stack([np.arange(len(rows)), rows[:, FIRST_COST:]]))]
        self._front.add(len(self.rows) + np.arange(len(rows)), rows[:, FIRST_COST:])
        self.rows = np.vstack([self.rows, rows])

    def front(self) -> Floats:
        """The rows that are on the front now."""
        return self.rows[self._front.keys()]

    def dominated(self) -> Floats:
        """The rows that have left the front."""
        return np.delete(self.rows, self._front.keys(), axis=0)

    def hypervolumes(self, ends: Ints, among: Sequence["FrontHistory"] = ()) -> Floats | None:
        """The hypervolume up to each row in `ends`, as a share of the box. None without moocore."""
        if not find_spec("moocore"):
            return None
        import moocore

        fronts = np.vstack([each.front() for each in (self, *among)])[:, FIRST_COST:] / 2
        costs = self.rows[:, FIRST_COST:] / 2  # halves cannot overflow
        ranges = np.ptp(fronts, axis=0)
        ranges = np.where(ranges > 0, ranges, np.ptp(np.vstack([costs, fronts]), axis=0))
        with np.errstate(over="ignore"):
            scaled = (costs - fronts.min(axis=0)) / np.where(ranges > 0, ranges, 1) / _REFERENCE
        inside, corner = (scaled < 1).all(axis=1), np.ones(len(ranges))
        steps = _APPROXIMATE_STEPS // (len(ends) * scaled.size)
        directions = int(np.clip(steps, _FEWEST_DIRECTIONS, _MOST_DIRECTIONS))

        def volume(points: Floats) -> float:
            if not len(points):
                return 0.0
            if len(corner) <= _EXACT_OBJECTIVES:
                return float(moocore.hypervolume(points, ref=corner))
            return float(moocore.hv_approx(points, ref=corner, nsamples=directions, seed=0))

        return np.array([volume(scaled[: end + 1][inside[: end + 1]]) for end in ends])
