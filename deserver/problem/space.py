"""A problem's variables and rules: which points there are, and what each stands for."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np

from deserver.algorithms.base import Task
from deserver.algorithms.scores import VIOLATION
from deserver.common.arrays import Bools, Floats
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import MAX_VARIABLES
from deserver.problem.axes import CubeAxes
from deserver.problem.rules.region import AllowedRegion
from deserver.problem.rules.rulebook import Rulebook, checked_rules
from deserver.problem.variables import (
    Choice,
    Integer,
    Ordered,
    Real,
    Variable,
    bounds_of,
    checked_variable,
    fault_of,
    fields_of,
    number_of,
)

SpaceLike: TypeAlias = (
    "Mapping[str, Variable | Sequence[float]] | Iterable[Variable | Sequence[float]] | Space"
)

_KINDS = {kind.__name__.lower(): kind for kind in (Real, Integer, Ordered, Choice)}


class Space:
    """Checked variables and rules. A point `x` has one number for each; a choice is its index.

    Only `of` makes sure that some point meets the rules, so the constructor is cheap.

    Attributes:
        names, variables: In order. An empty name became x1, x2, ... by position.
        named: Whether the user gave names, and so expects dicts.
        rules: As they were written.
        low, high: The bounds of `x`.
        discrete: Which variables are not continuous. Steps and catalogues need not be whole.
        free: The indices of the variables that are not fixed.
        region: What the rules and `when` allow, if there is either.
    """

    def __init__(
        self, entries: Iterable[tuple[str, object]], *, named: bool = True, rules: object = ()
    ) -> None:
        self.named, self.rules = named, checked_rules(rules)
        self.names, self.variables = _checked_entries(entries)
        self.axes = axes = CubeAxes(self.variables)
        self.low, self.high, self.discrete, self.free = (
            axes.low,
            axes.high,
            axes.discrete,
            axes.free,
        )
        self._book, self.region = None, None
        if self.rules or any(each.when is not None for each in self.variables):
            spelling = repr(self.variables)
            self._book, self.region = _ruled(self.names, self.variables, self.rules, spelling)

    @classmethod
    def of(cls, space: SpaceLike, rules: object = ()) -> "Space":
        """The space that a user means by a list of variables or a dict of them, and rules."""
        if isinstance(space, Space):
            if more := tuple(each for each in checked_rules(rules) if each not in space.rules):
                entries = zip(space.names, space.variables, strict=True)
                space = cls(entries, named=space.named, rules=space.rules + more)
        elif isinstance(space, Mapping):
            space = cls(space.items(), rules=rules)
        else:
            if hasattr(space, "lb") and hasattr(space, "ub"):  # SciPy's Bounds
                space = np.column_stack([space.lb, space.ub])
            if isinstance(space, str) or not np.iterable(space):
                raise InputError(f"space must be a list or a dict of variables, not {quote(space)}")
            space = cls((("", each) for each in space), named=False, rules=rules)
        if space.region and space.rules:
            space.region.check()
        return space

    def __len__(self) -> int:
        return len(self.variables)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("names", "variables", "named", "rules")}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        entries = zip(state["names"], state["variables"], strict=True)
        Space.__init__(self, entries, named=state["named"], rules=state.get("rules"))

    @property
    def labels(self) -> dict[str, Sequence[object]]:
        """The labels of each choice, as a `Formula` takes them."""
        entries = zip(self.names, self.variables, strict=True)
        return {name: each.labels for name, each in entries if isinstance(each, Choice)}

    @cached_property
    def size(self) -> int | None:
        """The number of points. None if they are endless, or under conditions too many to list."""
        if self.region:
            return None if self.region.listed is None else len(self.region.listed)
        if not self.discrete[self.free].all():
            return None
        return math.prod(int(self.axes.last[i]) - int(self.axes.first[i]) + 1 for i in self.free)

    def task(self, constraints: int, noisy: bool) -> Task:
        """The problem as an algorithm sees it."""
        if not len(self.free):  # algorithms need a variable, so they get an idle one
            return Task.real(1, constraints, noisy)
        starts = [getattr(each, "start", None) for each in self.variables]
        boxes = [start or bounds_of(v) for start, v in zip(starts, self.variables, strict=True)]
        start_low, start_high = self.encode(np.array(boxes).T)
        whole = (self.discrete & np.array([start is None for start in starts]))[self.free]
        start_low[whole], start_high[whole] = 0.0, 1.0
        return replace(
            Task.real(len(self.free), constraints, noisy),
            levels=self.axes.levels.copy(),
            unordered=self.axes.unordered.copy(),
            start_low=start_low,
            start_high=start_high,
            region=self.region if self.rules else None,
        )

    def decode(self, unit: Floats) -> Floats:
        """The points that n points of the unit cube stand for. They may break the rules."""
        x = self.axes.decode(unit)
        if self._book and self._book.whens:
            self._book.hold(x)
        return x

    def encode(self, x: Floats) -> Floats:
        """The places of n points in the unit cube; for a discrete value, the middle of its cell."""
        return self.axes.encode(x)

    def middle(self) -> Floats:
        """A point that meets the rules, near the middle of the bounds."""
        unit = np.full((1, len(self.free)), 0.5)
        return np.asarray(self.decode(self.region.repair(unit) if self.region else unit)[0])

    def held(self, x: Floats) -> Floats:
        """n points with each variable whose `when` is false at its first value."""
        if self._book and self._book.whens:
            self._book.hold(x := x.copy())
        return x

    def unused(self, x: Floats) -> Bools:
        """Where in n points a variable's `when` is false."""
        return self._book.hold(x.copy()) if self._book else np.zeros(x.shape, dtype=np.bool_)

    def breach(self, x: Floats) -> Floats:
        """How far each of n points breaks the rules, in sizes of about 1. 0 if it meets them."""
        return self.region.breach(self.held(x)) if self.region else np.zeros(len(x))

    def with_breach(self, scores: Floats, x: Floats | None) -> Floats:
        """Adds to the violation in n scores how far their points, if given, break the rules."""
        if self.rules and x is not None:
            scores[:, VIOLATION] += self.breach(x)
        return scores

    def could_offer(self, x: Floats) -> Bools:
        """Which of n checked points are on the steps and meet the rules."""
        x = self.held(x)
        return np.asarray((self.axes.nearest(x) == x).all(axis=1) & (self.breach(x) == 0))

    def params(self, x: Floats) -> dict[str, Any]:
        """One point by name, with ints for integers and labels for choices."""
        values = x.tolist()
        for index, meanings in self._meanings:
            value = values[index]
            values[index] = int(value) if meanings is None else meanings.get(value, value)
        return dict(zip(self.names, values, strict=True))

    def point(self, params: Mapping[str, Any]) -> Floats:
        """The inverse of `params`. What is fixed or out of use may be left out. See `check`."""
        for name in params.keys() - set(self.names):
            raise InputError(f"unknown variable {quote(name)}. {suggest(str(name), self.names)}")
        x: Floats = self.low.copy()
        missing = np.ones(len(self), dtype=np.bool_)
        for index, (name, variable) in enumerate(zip(self.names, self.variables, strict=True)):
            if name in params:
                x[index] = number_of(params[name], variable, f"variable {name!r}")
                missing[index] = False
        if self._book and missing.any():
            held = x[None].copy()
            unused = self._book.hold(held)[0]
            x[missing], missing = held[0, missing], missing & ~unused
        for index in self.free[missing[self.free]]:
            raise InputError(f"variable {self.names[index]!r} is missing")
        return x

    def check(self, x: Floats, *, evaluated: bool = False) -> Floats:
        """Refuses n points unless all lie in the space, naming the first that does not.

        Points that were `evaluated` may be off the steps and break the rules. Returns the points
        with what is on a step to rounding put there and, unless `evaluated`, as `held`.
        """
        if x.shape[1] != len(self):
            raise InputError(
                f"x needs {len(self)} numbers, one for each variable, not {x.shape[1]}"
            )
        x = self.axes.tidied(x)
        outside = ~((x >= self.low) & (x <= self.high))
        self._refuse(x, outside | (self._whole & (x != np.floor(x))))
        if evaluated:
            return x
        x = self.held(x)
        if self.axes.has_grids:
            self._refuse(x, self.axes.nearest(x) != x)
        if self._book:
            for row, part in np.argwhere(self._book.excess(x, lenient=True) > 0)[:1]:
                rule = quote(self._book.conditions[part].text)
                raise InputError(f"point {row + 1} breaks the rule {rule}")
        return x

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        variables = [
            {"name": name, "kind": type(variable).__name__.lower(), **fields_of(variable)}
            for name, variable in zip(self.names, self.variables, strict=True)
        ]
        stored = {"named": self.named, "variables": variables}
        return stored | {"rules": list(self.rules)} if self.rules else stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Space":
        """The inverse of `to_json`."""
        entries = [
            (fields.pop("name"), _KINDS[fields.pop("kind")](**fields))
            for fields in map(dict, stored["variables"])
        ]
        return cls(entries, named=stored["named"], rules=stored.get("rules"))

    @cached_property
    def _whole(self) -> Bools:
        return np.array([isinstance(each, Integer | Choice) for each in self.variables])

    @cached_property
    def _meanings(self) -> list[tuple[int, dict[float, Any] | None]]:
        """For each variable that is not real, what its numbers stand for; None for an integer."""
        meanings: list[tuple[int, dict[float, Any] | None]] = []
        for index, variable in enumerate(self.variables):
            if isinstance(variable, Choice):
                meanings.append((index, dict(enumerate(variable.labels))))
            elif isinstance(variable, Ordered):
                meanings.append((index, {each: each for each in variable.values}))
            elif isinstance(variable, Integer):
                meanings.append((index, None))
        return meanings

    def _refuse(self, x: Floats, wrong: Bools) -> None:
        for row, index in np.argwhere(wrong)[:1]:
            value = x[row, index].item()
            raise InputError(
                f"point {row + 1}: variable {self.names[index]!r} is {value!r}, "
                f"which is {fault_of(value, self.variables[index])}"
            )


@lru_cache(maxsize=16)
def _ruled(
    names: tuple[str, ...], variables: tuple[Variable, ...], rules: tuple[str, ...], _spelling: str
) -> tuple[Rulebook, AllowedRegion]:
    """Servers and clients rebuild a space often. The spelling tells the labels 1 and True apart."""
    book = Rulebook(dict(zip(names, variables, strict=True)), rules)
    return book, AllowedRegion(CubeAxes(variables), book)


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
