"""Lines through one design, along each of which a single variable moves."""

from typing import Any

import numpy as np

from deserver.common.arrays import Bools, Floats
from deserver.problem.space import Space
from deserver.problem.variables import Choice


class AxisLines:
    """The lines through a centre. An axis is a free variable's place in the unit cube.

    Attributes:
        unit: The centre in the unit cube.
    """

    def __init__(self, space: Space, centre: Floats) -> None:
        self._space, self._centre = space, centre
        self.unit: Floats = space.encode(centre[None])[0]

    def values(self, axis: int, places: Floats) -> Floats:
        """A variable's values at places in [0, 1], and the centre's: rising, and each once."""
        index, unit = self._space.free[axis], np.tile(self.unit, (len(places), 1))
        unit[:, axis] = places.clip(0, 1)
        return np.union1d(self._space.axes.decode(unit)[:, index], self._centre[index])

    def points(self, axis: int, values: Floats) -> Floats:
        """The centre with one variable at each of these values."""
        x = np.tile(self._centre, (len(values), 1))
        x[:, self._space.free[axis]] = values
        return x

    def at(self, axis: int, places: Floats) -> Floats:
        """The `points` of the `values` at these places."""
        return self.points(axis, self.values(axis, places))

    def holds(self, axis: int, x: Floats) -> Bools:
        """Which of n points lie on a line."""
        differs = np.delete(x != self._centre, self._space.free[axis], axis=1)
        return np.asarray(~differs.any(axis=1))

    def axes_in_use(self) -> list[int]:
        """The axes of the variables whose `when` is not false at the centre."""
        space, ends = self._space, np.array([0.0, 1.0])
        return [
            axis
            for axis, index in enumerate(space.free.tolist())
            if space.variables[index].when is None
            or np.ptp(space.held(self.at(axis, ends))[:, index])
        ]

    def axes_at_bound(self) -> list[int]:
        """The axes in use on which the centre is at a bound. A choice has no bounds."""
        space = self._space
        is_near = (space.axes.levels == 0) & (np.abs(self.unit - 0.5) > 0.499)
        is_at = ((self._centre == space.low) | (self._centre == space.high))[space.free]
        found = (is_near | is_at) & ~space.axes.unordered
        return [axis for axis in self.axes_in_use() if found[axis]]

    def shown(self, axis: int, values: Floats) -> list[Any]:
        """A variable's values as a user sees them: numbers, or a choice's labels."""
        variable = self._space.variables[self._space.free[axis]]
        if isinstance(variable, Choice):
            return [variable.labels[int(each)] for each in values]
        return list(values.tolist())

    def name(self, axis: int) -> str:
        """The name of an axis's variable."""
        return self._space.names[int(self._space.free[axis])]


def reached(good: Bools, start: int, is_choice: bool) -> Bools:
    """The good places that a walk from the start gets to. Labels have no order, so all count."""
    good = good.copy()
    good[start] = True
    if is_choice:
        return good
    runs = np.cumsum(~good)
    return np.asarray(good & (runs == runs[start]))
