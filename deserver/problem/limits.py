"""Limits on outputs, and their short form: constraints that are met at or below 0."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import NamedTuple

from deserver.common.checks import checked_number, checked_text, checked_whole
from deserver.common.errors import InputError, quote
from deserver.common.maxima import MAX_CONSTRAINTS
from deserver.problem.cases import CaseNames, case_names

_USUAL_TOLERANCE = 1e-4


@dataclass(frozen=True, kw_only=True)
class Limit:
    """What an output must stay within: `min`, `max` or both, or `equal` give or take `tolerance`.

        constraints={"stress": Limit(max=250e6), "frequency": Limit(min=15, max=20)}

    Tell the output as measured. The default tolerance is 0.0001 times `equal`, or 0.0001 around 0.
    With cases it holds in every one, unless `case` names one or a list of them. With scatter,
    `chance` is the share of parts that must meet it, by default 0.99.
    """

    min: float | None = None
    max: float | None = None
    equal: float | None = None
    tolerance: float | None = None
    case: CaseNames = None
    chance: float | None = None

    def __repr__(self) -> str:
        given = [f"{name}={value!r}" for name, value in asdict(self).items() if value is not None]
        return f"Limit({', '.join(given)})"


class Bound(NamedTuple):
    """One constraint: an output stays on one `side` ("min" or "max") of a number."""

    output: str
    side: str
    number: float

    def excess(self, measured: float) -> float:
        """The constraint's number for a measurement."""
        return measured - self.number if self.side == "max" else self.number - measured

    def measured(self, excess: float) -> float:
        """The inverse of `excess`, without the noise of two roundings."""
        exact = self.number + excess if self.side == "max" else self.number - excess
        scale = max(abs(exact), abs(excess))
        if not self.number or not 0 < scale < 1e300:
            return exact
        tidy = round(exact, 14 - math.floor(math.log10(scale)))
        return tidy if self.excess(tidy) == excess else exact

    def __str__(self) -> str:
        return f"{self.side} = {self.number!r}"


def bounds_of(output: str, limit: Limit) -> dict[str, Bound]:
    """A limit's constraints by name: `NAME`, or `NAME.min` and `NAME.max`."""
    sides = {"min": limit.min, "max": limit.max}
    if limit.equal is not None:
        tolerance = limit.tolerance or 0.0
        sides = {"min": limit.equal - tolerance, "max": limit.equal + tolerance}
    bounds = [Bound(output, side, number) for side, number in sides.items() if number is not None]
    return {f"{output}.{each.side}" if len(bounds) > 1 else output: each for each in bounds}


def checked_constraints(given: object) -> tuple[tuple[str, ...], dict[str, Limit]]:
    """The names of the constraints that `constraints=` makes, and the limits that it states."""
    if isinstance(given, Limit):
        raise InputError(f"constraints: a limit needs its output's name: {{'stress': {given!r}}}")
    if not isinstance(given, Iterable):
        count = checked_whole(
            0 if given is None else given,
            "constraints, unless a list of names,",
            0,
            MAX_CONSTRAINTS,
        )
        return tuple(f"c{number}" for number in range(1, count + 1)), {}
    listed = [given] if isinstance(given, str) else list(given)
    names: list[str] = []
    limits: dict[str, Limit] = {}
    for each in listed[: MAX_CONSTRAINTS + 1]:
        name = checked_text(each, "constraints: a name")
        if name and isinstance(given, Mapping) and isinstance(given[name], Limit):
            limits[name] = _checked_limit(given[name], f"constraints: {name!r}")
        names += bounds_of(name, limits[name]) if name in limits else [name]
    if len(names) > MAX_CONSTRAINTS:
        raise InputError(f"constraints: the limit is {MAX_CONSTRAINTS:,}")
    if "" in names or len(set(names)) < len(names):
        raise InputError(f"constraints: each needs a name of its own, not {quote(names)}")
    return tuple(names), limits


def unused_values(given: object) -> str | None:
    """What to tell a user whose `constraints` dict holds values that are no limits."""
    pairs = given.items() if isinstance(given, Mapping) else ()
    for name, value in pairs:
        if value is not None and not isinstance(value, Limit):
            return (
                f"constraints: the value {quote(value)} of {quote(name)} is not used, and that "
                "constraint is met at or below 0. For a limit, write Limit(max=...) or "
                "Limit(min=...)"
            )
    return None


def _checked_limit(limit: Limit, what: str) -> Limit:
    given = {
        name: checked_number(value, f"{what}: {name}")
        for name, value in asdict(limit).items()
        if value is not None and name != "case"
    }
    if not 0 < (chance := given.pop("chance", 0.5)) < 1:
        raise InputError(f"{what}: chance must lie between 0 and 1, such as 0.99, not {chance!r}")
    if "equal" in given and not given.keys() & {"min", "max"}:
        equal = given["equal"]
        tolerance = given.setdefault("tolerance", _USUAL_TOLERANCE * (abs(equal) or 1))
        if tolerance < 0 or math.isinf(abs(equal) + tolerance):
            raise InputError(f"{what}: tolerance cannot be {tolerance!r}")
    elif not given or given.keys() - {"min", "max"}:
        raise InputError(f"{what} needs min, max or both, or equal and tolerance, not {limit!r}")
    elif given.get("min", -math.inf) > given.get("max", math.inf):
        raise InputError(f"{what}: min ({given['min']!r}) is above max ({given['max']!r})")
    return Limit(**given, case=case_names(limit.case, what), chance=limit.chance and chance)
