"""The [variables] of a problem file, with their rules and the initial design."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.checks import checked_number
from deserver.common.errors import InputError, located, quote, suggest
from deserver.problem.formulas import Formula, names_in
from deserver.problem.space import Space
from deserver.problem.variables import Choice, Integer, Ordered, Real, Variable
from deserver.simulation.file.preferred_numbers import preferred_values
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.names import in_order_of_need, spelled_out

_OF_ANY_KIND = ("type", "when", "initial", "was", "unit")
_OF_KIND = {
    "real": ("low", "high", "log", "step", "start", "prior"),
    "integer": ("low", "high", "log", "step"),
    "ordered": ("values", "series", "low", "high"),
    "choice": ("choices",),
}
VARIABLE_KEYS = (*_OF_KIND["real"], "values", "series", "choices", *_OF_ANY_KIND)


def read_space(top: TomlTable) -> Space:
    """The variables under their rules."""
    variables, derived = top.section("variables"), derived_texts(top.section("derived"))
    held = {name: value for name, value in constants(top).items() if name in variables}
    derived = {name: text for name, text in derived.items() if name not in variables}
    entries = {name: _variable(variables, name, derived) for name in variables.entries}
    entries |= {name: _held(entries[name], value) for name, value in held.items()}
    return Space.of(entries, rules=[spelled_out(rule, derived) for rule in top.texts("rules")])


def constants(top: TomlTable) -> dict[str, float | str]:
    """The [derived] values that are a number or a label. One of a variable's name holds it."""
    found: dict[str, float | str] = {}
    for name, given in top.section("derived").entries.items():
        if isinstance(given, int | float):
            found[name] = given
        elif isinstance(given, str) and not names_in(given):
            with located(f"derived.{name}"):
                value = Formula(given)({})
            found[name] = value if isinstance(value, str) else float(value)
    return found


def stated(top: TomlTable, key: str) -> dict[str, Any]:
    """What the variables that are not held by a constant say under one key."""
    tables, held = top.section("variables").entries, constants(top)
    return {name: it[key] for name, it in tables.items() if key in it and name not in held}


def read_initial(top: TomlTable, space: Space) -> Floats | None:
    """The design to start from, if any variable states its part. The others take their middle."""
    if not (given := stated(top, "initial")):
        return None
    with located("the initial design"):
        try:
            x = space.point(space.params(space.middle()) | given)
            return np.asarray(space.check(x[None])[0])
        except InputError as error:
            raise InputError(str(error).removeprefix("point 1: ")) from None


def derived_texts(derived: TomlTable) -> dict[str, str]:
    """The formulas of [derived], each after those that it uses. A number is a constant."""
    texts = {
        name: repr(derived.number(name)) if isinstance(given, int | float) else derived.text(name)
        for name, given in derived.entries.items()
    }
    order = in_order_of_need({name: names_in(text or "") for name, text in texts.items()})
    return {name: texts[name] or "" for name in order}


def _variable(variables: TomlTable, name: str, derived: Mapping[str, str]) -> Variable:
    if not name or name != name.strip() or re.search(r"[{}\r\n]", name):
        raise InputError(f"the variable name {quote(name)} cannot stand in a placeholder")
    if not isinstance(variables.entries[name], dict):
        raise InputError(
            f"{variables.name(name)} must look like {{ low = 0, high = 1 }} or "
            f'{{ choices = ["a", "b"] }}, not {quote(variables.entries[name])}'
        )
    given = variables.section(name, VARIABLE_KEYS)
    is_listed = "values" in given or "series" in given
    usual = "choice" if "choices" in given else "ordered" if is_listed else "real"
    kind = given.get("type", str, usual)
    if kind not in _OF_KIND:
        raise InputError(f"{given.name('type')} cannot be {quote(kind)}. {suggest(kind, _OF_KIND)}")
    for key in given.entries.keys() - {*_OF_KIND[kind], *_OF_ANY_KIND}:
        raise InputError(f"{given.name(key)} does not apply to a variable of type {kind}")
    when = given.text("when")
    when = when and spelled_out(when, derived)
    if kind == "choice":
        return Choice(given.required("choices"), when=when)
    if kind == "ordered":
        return Ordered(_catalogue(given), when=when)
    low, high, log = given.required("low"), given.required("high"), given.get("log", bool, False)
    step = given.entries.get("step")
    if kind == "integer":
        return Integer(low, high, log, step=step, when=when)
    start, prior = given.entries.get("start"), given.entries.get("prior")
    return Real(low, high, log, start, step=step, when=when, prior=prior)


def _held(variable: Variable, value: Any) -> Variable:
    if isinstance(variable, Choice):
        return Choice([value])
    return Ordered([value]) if isinstance(variable, Ordered) else type(variable)(value, value)


def _catalogue(given: TomlTable) -> Sequence[float]:
    if "values" in given or (series := given.text("series")) is None:
        for key in sorted(given.entries.keys() & {"series", "low", "high"}):
            raise InputError(f"{given.name(key)} does not apply to a variable with values")
        if any(isinstance(each, str) for each in given.items("values")):
            raise InputError(f"{given.name('values')} takes numbers; for labels, write choices")
        listed: Sequence[float] = given.required("values")
        return listed
    low, high = (checked_number(given.required(key), given.name(key)) for key in ("low", "high"))
    with located(given.path):
        return preferred_values(series, low, high)
