"""The values of a stepped or catalogue variable, each at a position counted from 0."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.variables import Ordered, Variable, bounds_of


class StepGrid:
    """low + k·step, up to high. Between two positions, values are interpolated."""

    def __init__(self, low: float, high: float, step: float) -> None:
        first, last, stride = (Fraction(repr(each)) for each in (low, high, step))
        # The allowance keeps the last step where the step was computed, such as pi / 6.
        self.count = math.floor((last - first) / stride + Fraction(1, 10**9)) + 1
        # Counting in whole units of the last decimal gives 0.3, not 0.30000000000000004.
        scale = math.lcm(first.denominator, stride.denominator)
        if scale * max(abs(first), abs(last), stride, Fraction(1)) > 2**53:
            scale = 1
        self._first, self._stride = float(first * scale), float(stride * scale)
        self._scale, self._high = float(scale), high

    def values(self, positions: Floats) -> Floats:
        """The values at some positions."""
        return np.minimum((self._first + positions * self._stride) / self._scale, self._high)

    def positions(self, values: Floats) -> Floats:
        """The inverse of `values`, to rounding."""
        return (values * self._scale - self._first) / self._stride


class CatalogueGrid:
    """Listed numbers in rising order, with the methods of `StepGrid`."""

    def __init__(self, values: Sequence[float]) -> None:
        self.count = len(values)
        self._values = np.sort(np.array(values, dtype=np.float64))
        self._positions = np.arange(float(self.count))

    def values(self, positions: Floats) -> Floats:
        return np.asarray(np.interp(positions, self._positions, self._values))

    def positions(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self._values, self._positions))


def grid_of(variable: Variable) -> StepGrid | CatalogueGrid | None:
    """A variable's grid, if it has steps or a catalogue."""
    if isinstance(variable, Ordered):
        return CatalogueGrid(variable.values)
    step = getattr(variable, "step", None)
    return None if step is None else StepGrid(*bounds_of(variable), step)
