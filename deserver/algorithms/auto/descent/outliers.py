"""Finds a value that is too good to be true, as from a solver that failed without saying so."""

import numpy as np

from deserver.algorithms.auto.descent.descent import Descent
from deserver.algorithms.auto.discrete import Grid
from deserver.algorithms.base import Trials
from deserver.algorithms.scores import VALUE, failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats

_SUSPECT = 3.0  # a drop below the neighbours, in their own range
_BESIDE = 1e-4  # of the way to the nearest neighbour


@declared
class OutlierCheck:
    """The test of a centre far below all its neighbours, by one point right beside it.

    Attributes:
        suspect: The latest centre that was tested.
        halfway: The value between the suspect's and its neighbours'.
    """

    suspect: Floats
    halfway: float

    def __init__(self, grid: Grid) -> None:
        self._is_real = grid.cell == 0
        self.suspect = np.empty(0)
        self.halfway = 0.0

    def trial(self, descent: Descent) -> Trials | None:
        centre, near, count = descent.centre, descent.near, descent.dimension + 2
        if len(near) <= count or np.array_equal(centre, self.suspect):
            return None
        rows = descent.region.distances(near.points, centre).argsort()[1 : count + 1]
        own, values = float(descent.score[VALUE]) / 2, (near.scores[rows, VALUE] / 2).tolist()
        if not min(values) - own > _SUSPECT * (max(values) - min(values)) + 1e-9 * abs(own):
            return None
        self.suspect, self.halfway = centre, own + min(values)
        beside = centre + _BESIDE * (near.points[rows[:1]] - centre) * self._is_real
        if not descent.is_new(beside)[0]:
            return None
        return Trials(beside, halfway=np.array([self.halfway]))

    def is_refuted(self, checks: Trials, scores: Floats) -> bool:
        """Whether the value beside the suspect is more like its neighbours'."""
        is_false = (checks["halfway"] == self.halfway) & (scores[:, VALUE] > self.halfway)
        return bool((is_false & ~failed(scores)).any())
