"""Results, as users give them to `tell` and `add`, and as `minimize`'s function returns them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote, suggest
from deserver.problem.arguments.forms import (
    as_list,
    as_number,
    by_name,
    holds_several,
    is_missing,
    is_own_table,
    split_columns,
)
from deserver.problem.cases import RunInputs
from deserver.problem.goals import Goals
from deserver.problem.indexes import aligned
from deserver.problem.measurements import Measurements, ToldResult
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.problem.observations import as_series
from deserver.problem.spec import Spec

_GROUPS = "output", "constraints"
_EXCESSES = (
    "constraints beside a value are read as excesses over their limits, met at or below 0. To tell "
    "what you measured, give one dict of outputs in place of both"
)
_TRUE_VALUE = "a value is True or False, which count as 1 and 0. For a failure, give None"
_TRUE_CONSTRAINT = (
    "a constraint is True or False: True counts as 1, which is broken, and False as met. Give a "
    "number that is at or below 0 where it is met, which also shows the search the way"
)


def as_outcomes(
    count: int,
    values: Any,
    constraints: Any,
    spec: Spec,
    inputs: Sequence[RunInputs | None] | None = None,
) -> Measurements:
    """The results of `count` evaluations, from values, rows of them, or outputs by name."""
    read = as_results(count, values, constraints, spec)
    return read if isinstance(read, Measurements) else spec.goals.measure(read, inputs=inputs)


def as_results(
    count: int, values: Any, constraints: Any, spec: Spec
) -> Measurements | list[ToldResult]:
    """The same, where plain numbers say all. Other results are left for `Goals.measure`."""
    goals = spec.goals
    named = goals.several or bool(goals.series) or goals.needs_inputs or not goals.has_goal
    is_plain = constraints is None and not (named or spec.constraints)
    if is_plain and isinstance(values, float):
        values = np.array([values])
    if is_plain and _is_array_of_numbers(values) and len(values) == count:  # the usual, quickly
        return Measurements.of(values.astype(np.float64), np.empty((count, 0)), {})
    if constraints is not None and spec.limits and not spec.released_limits:
        warn_user(_EXCESSES)
    named = named or bool(spec.limits and constraints is None)
    if named or not _is_array_of_numbers(values):
        values = aligned(values, goals.series) if goals.series else values
        values = _each_result(count, values, goals)
        named = named or any(
            type(v) is not float and isinstance(v, Mapping | ToldResult) for v in values
        )
    if len(values) != count:
        raise InputError(f"values: expected {count}, one for each point, but got {len(values)}")
    if named:
        pairs = zip(values, _constraint_rows(constraints, count, spec.constraints), strict=True)
        rows = {*goals.series, *spec.recipe.series_names}
        return [_as_told_result(*each, goals, rows) for each in pairs]
    numbers, causes = _as_values(values)
    return Measurements.of(numbers, _as_constraints(constraints, spec.constraints, numbers), causes)


def outputs_by_name(given: Any, goals: Goals) -> Any:
    """A dict in place of a table or a record that names the goals' outputs."""
    marks = by_name(given, ["retracted", "purpose"], ()) if is_own_table(given) else {}
    if np.any(marks.get("retracted", False)):
        raise InputError("the table has retracted results: leave out those rows")
    if "verify" in map(str, as_list(marks.get("purpose"))):
        raise InputError("the table has the random parts of `verify`: leave out those rows")
    row = goals.objectives or tuple(goals.series) or (UNNAMED_OBJECTIVE,)
    return by_name(given, dict.fromkeys([*row, *goals.names]), _GROUPS, row)


def _is_array_of_numbers(values: Any) -> bool:
    return type(values) is np.ndarray and values.dtype.kind in "fiu" and values.ndim == 1


def _each_result(count: int, values: Any, goals: Goals) -> list[Any]:
    """One item for each result. One candidate's row of numbers needs no list around it."""
    if isinstance(values, float | int | ToldResult):
        return [values]
    if type(values) is list and values and all(isinstance(each, ToldResult) for each in values):
        return values
    is_row = count == 1 and (goals.several or goals.series)
    if is_row and _is_array_of_numbers(values):
        return [values]
    if not _is_array_of_numbers(values):
        values = outputs_by_name(values, goals)
    if isinstance(values, Mapping):
        return [values] if count == 1 else split_columns(values, count, "values")
    given = as_list(values)
    if is_row and len(given) > 1:
        return [given]
    return [each if isinstance(each, float) else outputs_by_name(each, goals) for each in given]


def _as_told_result(
    given: Any, constraints: Any, goals: Goals, rows: Collection[str]
) -> ToldResult:
    """`rows` are the names of the outputs that are series."""
    if isinstance(given, ToldResult):
        return given
    if _is_failure(given):
        return ToldResult(failure=_cause(given))
    short = None if constraints is None else _constraint_row(constraints, list(goals.bounds))
    if isinstance(given, Mapping):
        outputs = {
            name: _as_output(name, each, goals) for name, each in given.items() if name not in rows
        }
        series = {n: as_series(each, f"the series {n!r}") for n, each in given.items() if n in rows}
        return ToldResult(None, short, outputs, series=series)
    if goals.series:
        row = as_series(given, "predictions")
    else:
        row = np.array([as_number(each, "a value", _TRUE_VALUE) for each in as_list(given)])
    if len(row) == 1 and not np.isfinite(row[0]):
        return ToldResult(row[0])
    if goals.series:
        return ToldResult(None, short, predictions=row)
    if len(row) != len(goals.signs):
        names = quote(list(goals.objectives or [UNNAMED_OBJECTIVE]))
        raise InputError(f"a result needs a number for each of {names}, but got {len(row)}")
    return ToldResult(row.item(0), short, dict(zip(goals.objectives, row.tolist(), strict=False)))


def _as_output(name: str, given: Any, goals: Goals) -> float:
    if isinstance(given, float):
        return float(given)
    is_objective = name in (goals.objectives or [UNNAMED_OBJECTIVE])
    truth = _TRUE_CONSTRAINT if name in goals.plain_constraints else _TRUE_VALUE * is_objective
    return as_number(given, f"the output {quote(name)} (text can go in `metadata`)", truth)


def _as_values(given: Any) -> tuple[Floats, dict[int, str]]:
    if isinstance(given, np.ndarray):
        return given.astype(np.float64), {}
    causes: dict[int, str] = {}
    for row, value in enumerate(given):
        if isinstance(value, float):
            continue
        if _is_failure(value):
            causes[row] = _cause(value)
            given[row] = np.nan
        else:
            given[row] = as_number(value, "a value", _TRUE_VALUE)
    return np.array(given, dtype=np.float64), causes


def _is_failure(given: Any) -> bool:
    return is_missing(given) or isinstance(given, BaseException)


def _cause(failure: object) -> str:
    if not isinstance(failure, BaseException):
        return "no value was given"
    if type(failure) is Exception and str(failure):  # the bare class says nothing
        return str(failure)
    return f"{type(failure).__name__}: {failure}".removesuffix(": ")


def _as_constraints(given: Any, names: Sequence[str], values: Floats) -> Floats:
    count = len(values)
    if not names:
        if given is not None and any(row is not None and as_list(row) for row in as_list(given)):
            raise InputError("constraints were given, but the problem names none in `constraints`")
        return np.empty((count, 0))
    if type(given) is np.ndarray and given.dtype.kind == "f" and given.shape == (count, len(names)):
        return given.astype(np.float64)
    rows, table = _constraint_rows(given, count, names), np.full((count, len(names)), np.nan)
    for row in np.flatnonzero(np.isfinite(values)):  # a failure needs none
        table[row] = _constraint_row(rows[row], names)
    return table


def _constraint_rows(given: Any, count: int, names: Sequence[str]) -> list[Any]:
    if given is None:
        return [None] * count
    given = by_name(given, names, _GROUPS)
    if isinstance(given, Mapping) and count != 1:
        return split_columns(given, count, "constraints")
    rows = as_list(given)
    if count == 1 and not (len(rows) == 1 and (rows[0] is None or holds_several(rows[0]))):
        rows = [rows]
    if len(rows) != count:
        raise InputError(f"constraints: expected {count} rows, one for each point, not {len(rows)}")
    return rows


def _constraint_row(given: Any, names: Sequence[str]) -> list[float]:
    given = by_name(given, names, _GROUPS)
    if isinstance(given, Mapping):
        for name in given.keys() - set(names):
            raise InputError(f"unknown constraint {quote(name)}. {suggest(str(name), names)}")
        given = [given[name] for name in names if name in given]
    listed = [] if given is None else as_list(given)
    row = [as_number(each, "a constraint", _TRUE_CONSTRAINT) for each in listed]
    if len(row) != len(names):
        raise InputError(
            f"constraints: a value needs a number for each of {quote(list(names))}, "
            f"but got {len(row)}"
        )
    return row
