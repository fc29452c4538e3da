"""A problem's variables, and the map between their values and the unit cube."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np

from deserver.algorithms.base import Task
from deserver.common.arrays import Floats
from deserver.common.checks import checked_number, checked_text
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import MAX_VARIABLES
from deserver.problem.variables import Choice, Integer, Real, Variable, checked_variable

SpaceLike: TypeAlias = (
    "Mapping[str, Variable | Sequence[float]] | Iterable[Variable | Sequence[float]] | Space"
)

_KINDS: dict[str, type[Variable]] = {"real": Real, "integer": Integer, "choice": Choice}


class Space:
    """Checked variables. A point `x` has one number for each; a choice is its index.

    Attributes:
        names, variables: In order. An empty name became x1, x2, ... by position.
        named: Whether the user gave names, and so expects dicts.
        low, high: The bounds of `x`.
        discrete: Which variables are integers or choices.
        free: The indices of the variables that are not fixed.
    """

    def __init__(self, entries: Iterable[tuple[str, object]], *, named: bool = True) -> None:
        self.named = named
        self.names, self.variables = _checked_entries(entries)
        self.low, self.high = np.array([_bounds(each) for each in self.variables]).T.copy()
        self.discrete = np.array([not isinstance(each, Real) for each in self.variables])
        self.free = np.flatnonzero(self.low < self.high)

        free = [self.variables[index] for index in self.free]
        self._low, self._high = self.low[self.free], self.high[self.free]
        self._whole = self.discrete[self.free]
        self._log = np.array([getattr(each, "log", False) for each in free], dtype=np.bool_)
        self._plain = not (self._whole.any() or self._log.any())
        # Each integer owns the stretch up to the next one, so the ends get a fair share.
        self._ends = self._scaled(np.array([self._low, self._high + self._whole]))
        # NumPy takes one number much faster than a row of equal ones.
        rows = (*self._ends, self._low, self._high)
        self._decoding = [row[0] if len(set(row)) == 1 else row for row in rows]

    @classmethod
    def of(cls, space: SpaceLike) -> "Space":
        """The space that a user means by a list of variables or a dict of them."""
        if isinstance(space, Space):
            return space
        if isinstance(space, Mapping):
            return cls(space.items())
        if hasattr(space, "lb") and hasattr(space, "ub"):  # SciPy's Bounds
            space = np.column_stack([space.lb, space.ub])
        if isinstance(space, str) or not np.iterable(space):
            raise InputError(f"space must be a list or a dict of variables, not {quote(space)}")
        return cls((("", each) for each in space), named=False)

    def __len__(self) -> int:
        return len(self.variables)

    @property
    def size(self) -> int | None:
        """The number of points, or None if a real variable is free."""
        if not self._whole.all():
            return None
        return math.prod(
            int(high) - int(low) + 1 for low, high in zip(self._low, self._high, strict=True)
        )

    def task(self, constraints: int, noisy: bool) -> Task:
        """The problem as an algorithm sees it."""
        if not len(self.free):  # algorithms need a variable, so they get an idle one
            return Task.real(1, constraints, noisy)
        start = np.array([getattr(each, "start", None) or _bounds(each) for each in self.variables])
        start_low, start_high = self.encode(start.T)
        unordered = np.array([isinstance(each, Choice) for each in self.variables])[self.free]
        levels = np.zeros(len(self.free), dtype=np.int64)
        levels[self._whole] = self._high[self._whole] - self._low[self._whole] + 1
        start_low[self._whole], start_high[self._whole] = 0.0, 1.0
        return replace(
            Task.real(len(self.free), constraints, noisy),
            levels=levels,
            unordered=unordered,
            start_low=start_low,
            start_high=start_high,
        )

    def decode(self, unit: Floats) -> Floats:
        """The points that n points of the unit cube stand for. Never outside the bounds."""
        if not len(self.free):
            return np.tile(self.low, (len(unit), 1))
        first, last, low, high = self._decoding
        # This form is exact at both ends and cannot overflow.
        values: Floats = 1 - unit
        values *= first
        values += last * unit
        if not self._plain:
            values[:, self._log] = np.exp(values[:, self._log])
            values[:, self._whole] = np.floor(values[:, self._whole])
        values.clip(low, high, out=values)
        if len(self.free) == len(self):
            return values
        x = np.tile(self.low, (len(unit), 1))
        x[:, self.free] = values
        return x

    def encode(self, x: Floats) -> Floats:
        """The places of n points in the unit cube; for a discrete value, the middle of its cell."""
        if not len(self.free):
            return np.full((len(x), 1), 0.5)
        first, last = self._ends / 2
        offsets = self._scaled(x[:, self.free] + self._whole / 2) / 2 - first
        unit: Floats = np.zeros_like(offsets)
        np.divide(offsets, last - first, out=unit, where=last > first)
        return unit.clip(0.0, 1.0)

    def params(self, x: Floats) -> dict[str, Any]:
        """One point by name, with ints for integers and labels for choices."""
        values = x.tolist()
        for index in np.flatnonzero(self.discrete).tolist():
            variable, whole = self.variables[index], int(values[index])
            values[index] = variable.labels[whole] if isinstance(variable, Choice) else whole
        return dict(zip(self.names, values, strict=True))

    def point(self, params: Mapping[str, Any]) -> Floats:
        """The inverse of `params`. A fixed variable may be left out; bounds are not checked."""
        for name in params.keys() - set(self.names):
            raise InputError(f"unknown variable {quote(name)}. {suggest(str(name), self.names)}")
        x: Floats = self.low.copy()
        for index, (name, variable) in enumerate(zip(self.names, self.variables, strict=True)):
            if name in params:
                x[index] = _number_of(params[name], variable, f"variable {name!r}")
            elif self.low[index] < self.high[index]:
                raise InputError(f"variable {name!r} is missing")
        return x

    def check(self, x: Floats) -> None:
        """Refuses n points unless all lie in the space, naming the first variable that does not."""
        if x.shape[1] != len(self):
            raise InputError(
                f"x needs {len(self)} numbers, one for each variable, not {x.shape[1]}"
            )
        outside = ~((x >= self.low) & (x <= self.high))
        for row, index in np.argwhere(outside | (self.discrete & (x != np.floor(x))))[:1]:
            low, high = self.low[index].item(), self.high[index].item()
            fault = f"outside {low!r} to {high!r}" if outside[row, index] else "not a whole number"
            raise InputError(
                f"point {row + 1}: variable {self.names[index]!r} is {x[row, index].item()!r}, "
                f"which is {fault}"
            )

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        variables = [
            {"name": name, "kind": type(variable).__name__.lower(), **asdict(variable)}
            for name, variable in zip(self.names, self.variables, strict=True)
        ]
        return {"named": self.named, "variables": variables}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Space":
        """The inverse of `to_json`."""
        entries = [
            (fields.pop("name"), _KINDS[fields.pop("kind")](**fields))
            for fields in map(dict, stored["variables"])
        ]
        return cls(entries, named=stored["named"])

    def _scaled(self, values: Floats) -> Floats:
        scaled: Floats = np.log(values, out=values.copy(), where=self._log)
        return scaled


def _checked_entries(
    entries: Iterable[tuple[str, object]],
) -> tuple[tuple[str, ...], tuple[Variable, ...]]:
    variables: dict[str, Variable] = {}
    for position, (given_name, given) in enumerate(entries, start=1):
        if position > MAX_VARIABLES:
            raise InputError(f"variables: the limit is {MAX_VARIABLES:,}")
        name = checked_text(given_name, f"variables: name {position}") or f"x{position}"
        if name in variables:
            raise InputError(f"variables: the name {name!r} is given twice")
        try:
            variables[name] = checked_variable(given)
        except InputError as error:
            raise InputError(f"variable {name!r}: {error}") from None
    if not variables:
        raise InputError("variables: at least one is needed")
    return tuple(variables), tuple(variables.values())


def _bounds(variable: Variable) -> tuple[float, float]:
    if isinstance(variable, Choice):
        return 0.0, len(variable.labels) - 1.0
    return float(variable.low), float(variable.high)


def _number_of(value: Any, variable: Variable, what: str) -> float:
    if not isinstance(variable, Choice):
        return checked_number(value, what)
    texts = [str(label) for label in variable.labels]
    if str(value) in texts:
        return texts.index(str(value))
    if np.isscalar(value) and value in variable.labels:  # 8.0 for the label 8
        return variable.labels.index(value)
    raise InputError(f"{what} has no label {quote(value)}. {suggest(str(value), texts)}")
