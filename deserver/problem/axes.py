"""The map between the variables' values and the unit cube, which algorithms search."""

from collections.abc import Sequence

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.constants import ONE
from deserver.problem.grids import grid_of
from deserver.problem.variables import Choice, Real, Variable, bounds_of


class CubeAxes:
    """The cube has an axis for each free variable. Rules and `when` have no part here.

    On the way lie positions: a variable with steps or a catalogue has the number of its value
    there, counted from 0, and any other the value itself.

    Attributes:
        low, high, discrete, free: As in `Space`.
        first, last: The bounds of each variable's position.
        levels, unordered: As in `Task`.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.low, self.high = np.array([bounds_of(each) for each in variables]).T.copy()
        self.first, self.last = self.low.copy(), self.high.copy()
        self.discrete = np.array([not isinstance(each, Real) for each in variables])
        self._grids = {at: grid for at, grid in enumerate(map(grid_of, variables)) if grid}
        self.has_grids = bool(self._grids)
        for index, grid in self._grids.items():
            self.first[index], self.last[index], self.discrete[index] = 0, grid.count - 1, True
        self.free = np.flatnonzero(self.first < self.last)

        free = [variables[index] for index in self.free.tolist()]
        first, last = self.first[self.free], self.last[self.free]
        self._whole = self.discrete[self.free]
        self.levels = np.zeros(len(free), dtype=np.int64)
        self.levels[self._whole] = last[self._whole] - first[self._whole] + 1
        self.unordered = np.array([isinstance(each, Choice) for each in free], dtype=np.bool_)
        self._log = np.array([getattr(each, "log", False) for each in free], dtype=np.bool_)
        self._plain = not (self._whole.any() or self._log.any())
        # Each integer owns the stretch up to the next one, so the ends get a fair share.
        self._ends = self._scaled(np.array([first, last + self._whole]))
        # NumPy takes one number much faster than a row of equal ones.
        rows = (*self._ends, first, last)
        self._decoding = [np.array(row[0]) if len(set(row)) == 1 else row for row in rows]

    def decode(self, unit: Floats, *, smooth: bool = False) -> Floats:
        """The points that n points of the cube stand for. Never outside the bounds.

        With `smooth`, a discrete number glides between the middles of its cells.
        """
        if not len(self.free):
            return np.tile(self.low, (len(unit), 1))
        start, end, first, last = self._decoding
        # This form is exact at both ends and cannot overflow.
        found: Floats = ONE - unit
        found *= start
        found += end * unit
        if not self._plain:
            found[:, self._log] = np.exp(found[:, self._log])
            floored = self.unordered if smooth else self._whole
            found[:, floored] = np.floor(found[:, floored])
            if smooth:
                found[:, self._whole & ~floored] -= 0.5
        np.minimum(np.maximum(found, first, out=found), last, out=found)
        if len(self.free) == len(self.low):
            return self.values(found)
        positions = np.tile(self.first, (len(unit), 1))
        positions[:, self.free] = found
        return self.values(positions)

    def encode(self, x: Floats, *, beyond: bool = False) -> Floats:
        """The places of n points in the cube; for a discrete value, the middle of its cell.

        With `beyond`, a point outside the bounds lies outside the cube.
        """
        if not len(self.free):
            return np.full((len(x), 1), 0.5)
        start, end = self._ends / 2
        offsets = self._scaled(self.positions(x)[:, self.free] + self._whole / 2) / 2 - start
        unit: Floats = np.zeros_like(offsets)
        np.divide(offsets, end - start, out=unit, where=end > start)
        if beyond:
            outside = ((x < self.low) | (x > self.high))[:, self.free]
            return np.where(outside, unit, unit.clip(0.0, 1.0))
        return unit.clip(0.0, 1.0)

    def values(self, positions: Floats) -> Floats:
        """The points at one or n rows of positions; the same array if there is no grid."""
        x = positions.copy() if self._grids else positions
        for index, grid in self._grids.items():
            x[..., index] = grid.values(positions[..., index])
        return x

    def positions(self, x: Floats) -> Floats:
        """The inverse of `values`. A value off its grid lies between two positions."""
        positions = x.copy() if self._grids else x
        for index, grid in self._grids.items():
            found = grid.positions(x[..., index])
            whole = np.rint(found)
            positions[..., index] = np.where(grid.values(whole) == x[..., index], whole, found)
        return positions

    def nearest(self, x: Floats) -> Floats:
        """n points with each discrete variable at the nearest value that it can take."""
        positions = self.positions(x)
        whole = np.rint(positions).clip(self.first, self.last)
        return self.values(np.where(self.discrete, whole, positions))

    def tidied(self, x: Floats) -> Floats:
        """n points with each value that is on its grid but for rounding put exactly there."""
        x = x.copy() if self._grids else x
        for index, grid in self._grids.items():
            given = x[:, index]
            with np.errstate(all="ignore"):
                nearest = grid.values(np.rint(grid.positions(given)).clip(0, grid.count - 1))
                size = np.maximum(np.abs(nearest), (self.high - self.low)[index] / grid.count)
                x[:, index] = np.where(np.abs(given - nearest) <= 1e-12 * size, nearest, given)
        return x

    def _scaled(self, values: Floats) -> Floats:
        scaled: Floats = np.log(values, out=values.copy(), where=self._log)
        return scaled
