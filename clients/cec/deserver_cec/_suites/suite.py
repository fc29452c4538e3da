"""What every suite provides."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from deserver import InputError

Floats: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Floats], Floats]
"""From an n by D array to n values."""
Box: TypeAlias = tuple[Floats | float, Floats | float]


@dataclass(frozen=True)
class Instance:
    """One function at one dimension, with its data loaded."""

    evaluate: Function
    optimum: Floats | None
    optimum_value: float | None
    box: Box = (-100.0, 100.0)
    start: Box | None = None
    evaluate_noisy: Callable[[Floats, Floats], Floats] | None = None
    """Takes the points and one standard normal number for each."""
    substitute: bool = False


def biased(function: Function, optimum: Floats, bias: float) -> Instance:
    """The usual instance: a function whose minimum is 0, raised by a bias."""
    return Instance(lambda x: function(x) + bias, optimum, float(bias))


@dataclass(frozen=True)
class Suite:
    """A suite's functions and dimensions, and how to build an instance."""

    name: str
    size: int
    dimensions: tuple[int, ...]
    build: Callable[[int, int, Path | None], Instance]
    """Takes a function's number, a dimension and the user's data folder."""
    takes_data: bool = False
    labels: Mapping[int, str] = field(default_factory=dict)
    own_dimensions: Mapping[int, int] = field(default_factory=dict)
    """For a suite whose problems each have one dimension, and `dimensions` none."""
    budgets: Mapping[int, int] = field(default_factory=dict)
    """The competition's budget by dimension, where it is not 10,000 a variable."""

    @property
    def functions(self) -> range:
        return range(1, self.size + 1)

    def label(self, number: int) -> str:
        return self.labels.get(number, f"F{number}")

    def budget(self, dimension: int) -> int:
        return self.budgets.get(dimension, 10_000 * dimension)

    def number(self, function: int | str) -> int:
        """The number of a function that is given as 5, "5", "F5" or by its label."""
        text = str(function).strip().upper()
        for number in self.functions:
            if text in (str(number), f"{number:02}", f"F{number}", self.label(number)):
                return number
        labels = f" ({', '.join(self.labels.values())})" if self.labels else ""
        raise InputError(
            f"{self.name} has no function {function!r}: choose from 1 to {self.size}{labels}"
        )

    def dimension(self, number: int, wanted: int | None) -> int:
        """The dimension asked for, checked, or else the function's own."""
        own = self.own_dimensions.get(number)
        allowed = (own,) if own else self.dimensions
        for dimension in allowed:
            if wanted == dimension or (own and wanted is None):
                return dimension
        problem = "needs a dimension" if wanted is None else f"has no dimension {wanted!r}"
        raise InputError(
            f"{self.name} {self.label(number)} {problem}: "
            f"choose from {', '.join(map(str, allowed))}"
        )
