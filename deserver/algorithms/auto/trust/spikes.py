"""Finds a value that is too good to be true, as from a solver that failed without saying so."""

import numpy as np

from deserver.algorithms.auto.grid import Grid
from deserver.algorithms.auto.trust.descent import Descent
from deserver.algorithms.base import Trials
from deserver.algorithms.scores import VALUE, failed
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Floats

CHECK = -4
"""The target of a trial that tests a value."""

_SUSPECT = 3.0  # a drop below the neighbours, in their own range
_BESIDE = 1e-4  # of the way to the nearest neighbour


class SpikeCheck(Stateful):
    """A centre far below all its neighbours is tested once, by a point right beside it.

    Attributes:
        suspect: The latest centre that was tested.
        halfway: The value between the suspect's and its neighbours'.
    """

    def __init__(self, grid: Grid) -> None:
        self._is_real = grid.cell == 0
        self.suspect = np.empty(0)
        self.halfway = 0.0

    def trial(self, descent: Descent) -> Trials | None:
        centre, near, count = descent.centre, descent.near, descent.dimension + 2
        if len(near) <= count or np.array_equal(centre, self.suspect):
            return None
        rows = descent.ellipsoid.distances(near.points, centre).argsort()[1 : count + 1]
        own, values = float(descent.score[VALUE]) / 2, (near.scores[rows, VALUE] / 2).tolist()
        if min(values) - own <= _SUSPECT * (max(values) - min(values)) + 1e-9 * abs(own):
            return None
        self.suspect, self.halfway = centre, own + min(values)
        beside = centre + _BESIDE * (near.points[rows[:1]] - centre) * self._is_real
        if not descent.recent.is_new(beside)[0]:
            return None
        descent.recent.add(beside)
        return Trials(beside, np.array([CHECK]), halfway=np.array([self.halfway]))

    def refuted(self, checks: Trials, scores: Floats) -> Floats | None:
        """The suspect, if the value beside it is more like its neighbours'."""
        is_false = (checks["halfway"] == self.halfway) & (scores[:, VALUE] > self.halfway)
        return self.suspect if (is_false & ~failed(scores)).any() else None
