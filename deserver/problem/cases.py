"""Cases: the corners, loads or storms in each of which a design is run."""

from collections.abc import Collection, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from deserver.common.checks import checked_mapping, checked_number, checked_text
from deserver.common.errors import InputError, listed, quote, suggest
from deserver.common.maxima import MAX_CASE_VALUES, MAX_CASES

CaseValue: TypeAlias = float | int | str | bool
Cases: TypeAlias = Mapping[str, Mapping[str, CaseValue]]
CaseNames: TypeAlias = str | Iterable[str] | None


class RunLabel(NamedTuple):
    """What a run is, beyond its point. The default is a design that is run once.

    Attributes:
        design: The number of its design, which is the id of that design's first run. 0 is its own.
        purpose: "verify" or "posterior" for a run that lies outside the search and its budget.
        scattered: The values that replace or join the nominal ones, by name.
        series: With a purpose, the number of the verification that it belongs to.
    """

    design: int = 0
    case: str = ""
    purpose: str = ""
    scattered: Mapping[str, float] = MappingProxyType({})
    series: int = 0

    def __reduce__(self) -> tuple[type["RunLabel"], tuple[Any, ...]]:
        # The default of `scattered` cannot be pickled, and users send batches to other processes.
        return RunLabel, tuple(self._replace(scattered=dict(self.scattered)))

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        fields = self._replace(scattered=dict(self.scattered))._asdict()
        return {name: value for name, value in fields.items() if value}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "RunLabel":
        """The inverse of `to_json`."""
        return cls(**stored)

    def params(self, variables: dict[str, Any], cases: Cases) -> dict[str, Any]:
        """What the simulation gets: the variables, the case's values and the scattered ones."""
        return {**variables, **cases.get(self.case, {}), **self.scattered}


PLAIN = RunLabel()


class RunInputs(NamedTuple):
    """What went into a run, by name, and the name of its case."""

    params: Mapping[str, Any]
    case: str = ""


def checked_cases(given: object, variables: Collection[str]) -> dict[str, dict[str, CaseValue]]:
    """The cases that `cases=` states. All have the same keys, and none is a variable's name."""
    if isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
        if len(set(given)) < len(given):
            raise InputError(f"cases: each needs a name of its own, not {quote(given)}")
        given = {name: {} for name in given}
    named = checked_mapping(given, "cases")
    if len(named) > MAX_CASES:
        raise InputError(f"cases: there are {len(named):,}; the limit is {MAX_CASES:,}")
    cases: dict[str, dict[str, CaseValue]] = {}
    for name, values in named.items():
        if not checked_text(name, "cases: a name"):
            raise InputError("cases: each needs a name")
        if len(values := checked_mapping(values, f"case {name!r}")) > MAX_CASE_VALUES:
            raise InputError(f"case {name!r}: the limit is {MAX_CASE_VALUES:,} values")
        cases[name] = {
            checked_text(key, f"case {name!r}: a key"): _checked_value(each, name, key)
            for key, each in values.items()
        }
    keys = dict.fromkeys(key for values in cases.values() for key in values)
    for key in keys.keys() & set(variables):
        raise InputError(f"cases: {key!r} is a variable, so a case cannot set it")
    for name, values in cases.items():
        if lacking := [key for key in keys if key not in values]:
            raise InputError(f"case {name!r} lacks {listed(lacking)}, which other cases have")
    return cases


def case_keys(cases: Cases) -> Collection[str]:
    """The names of the values that every case sets."""
    return next(iter(cases.values()), {}).keys()


def shared_values(cases: Cases) -> dict[str, CaseValue]:
    """The values that are the same in all cases."""
    first = next(iter(cases.values()), {})
    return {key: v for key, v in first.items() if all(each[key] == v for each in cases.values())}


def case_names(given: object, what: str) -> tuple[str, ...] | None:
    """The names in a goal's `case`, or None for every case."""
    if given is None:
        return None
    if not isinstance(given, Iterable):
        raise InputError(f"{what}: case must be a name or a list of names, not {quote(given)}")
    names = [given] if isinstance(given, str) else given
    return tuple(dict.fromkeys(checked_text(each, f"{what}: a case") for each in names)) or None


def with_case_tuple(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A goal's stored fields with its `case` as `case_names` gives it, where JSON has a list."""
    return {**stored, "case": tuple(stored["case"]) if stored.get("case") else None}


def check_known(names: CaseNames, cases: Cases, what: str) -> None:
    """Refuses a case that the problem does not have."""
    for name in case_names(names, what) or ():
        if name not in cases:
            raise InputError(f"{what}: unknown case {quote(name)}. {suggest(name, cases)}")


def _checked_value(given: object, case: str, key: str) -> CaseValue:
    value = given.item() if isinstance(given, np.generic) else given
    what = f"case {case!r}: {key!r}"
    if isinstance(value, str):
        return checked_text(value, what, 4096)
    if isinstance(value, bool):
        return value
    number = checked_number(value, f"{what}, unless it is text,")
    return value if isinstance(value, int) else number
