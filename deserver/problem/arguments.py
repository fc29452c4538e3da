"""Turns what users pass to `ask`, `tell` and `add` into arrays, or says what is wrong."""

import operator
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, SupportsIndex, TypeAlias

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_metadata, checked_whole
from deserver.common.errors import InputError, quote, suggest
from deserver.problem.goals import Goals
from deserver.problem.measurements import Measurements, ToldResult
from deserver.problem.observations import as_series
from deserver.problem.records import Batch, was_edited
from deserver.problem.space import Space
from deserver.problem.spec import Spec

What: TypeAlias = SupportsIndex | Iterable[SupportsIndex]
Metadata: TypeAlias = Mapping[str, object] | Sequence[Mapping[str, object] | None] | None

_LARGEST_ID = 2**31 - 1
_EDITED = (
    "a candidate was changed after it was handed out, and its result is recorded for the point as "
    "handed out. If you evaluated another point, say so: tell(candidate, value, x=point)"
)
_EXCESSES = (
    "constraints beside a value are read as excesses over their limits, met at or below 0. To tell "
    "what you measured, give one dict of outputs in place of both"
)


def as_count(count: object) -> int | None:
    """The `count` of an ask."""
    if count is None or (type(count) is int and 0 <= count <= _LARGEST_ID):
        return count
    return checked_whole(count, "count", 0, _LARGEST_ID)


def as_ids(what: What) -> Ints:
    """The ids of a batch, a candidate, an id, or several candidates or ids."""
    if isinstance(what, Batch):
        return what.ids
    return np.array([_as_id(each) for each in _as_list(what)], dtype=np.int64)


def as_told(
    spec: Spec, what: What, values: Any, constraints: Any, x: Any
) -> tuple[Ints, Measurements]:
    """The ids and results of a `tell`."""
    listed: list[Any] = [what] if isinstance(what, Batch) else _as_list(what)
    ids = as_ids(what if isinstance(what, Batch) else listed)
    measured = as_outcomes(len(ids), values, constraints, spec)
    if x is not None:
        points = as_points(spec.space, x)
        if len(points) != len(ids):
            raise InputError(
                f"x: expected {len(ids)} points, one for each result, not {len(points)}"
            )
        return ids, measured._replace(x=points)
    for each in listed:
        if was_edited(spec.space, each):
            warnings.warn(_EDITED, stacklevel=3)
            break
    return ids, measured


def as_outcomes(count: int, values: Any, constraints: Any, spec: Spec) -> Measurements:
    """The results of `count` evaluations, from values, rows of them, or dicts of outputs."""
    goals = spec.goals
    if constraints is not None and spec.limits and not spec.released_limits:
        warnings.warn(_EXCESSES, stacklevel=4)
    by_name = bool(goals.further_width or (spec.limits and constraints is None))
    if by_name or not _is_array_of_numbers(values):
        values = _as_results(count, values, goals)
        by_name = by_name or any(map(_is_named, values))
    if len(values) != count:
        raise InputError(f"values: expected {count}, one for each point, but got {len(values)}")
    if by_name:
        pairs = zip(values, _as_constraint_rows(constraints, count), strict=True)
        return goals.measure([_as_told_result(*each, goals) for each in pairs])
    numbers, causes = _as_values(values)
    return Measurements.of(numbers, _as_constraints(constraints, spec.constraints, numbers), causes)


def as_outcomes_if_any(
    count: int, values: Any, constraints: Any, spec: Spec
) -> Measurements | None:
    """As `as_outcomes`, or None for points that were not evaluated."""
    if values is not None:
        return as_outcomes(count, values, constraints, spec)
    if constraints is not None:
        raise InputError("constraints were given without values")
    return None


def as_metadata(count: int, metadata: Metadata) -> list[dict[str, str]] | None:
    """Notes for each of `count` results, from one dict for all or a dict each."""
    if metadata is None:
        return None
    if isinstance(metadata, Mapping):
        return [checked_metadata(metadata)] * count
    notes = [checked_metadata(each) for each in _as_list(metadata)]
    if len(notes) != count:
        raise InputError(f"metadata: expected one dict or {count} of them, but got {len(notes)}")
    return notes


def as_points(space: Space, x: Any) -> Floats:
    """One or several points, each a row of numbers or a dict of params, as an n by D array."""
    if hasattr(x, "columns") and hasattr(x, "to_dict"):  # a DataFrame
        x = x.to_dict("records")
    given = _as_list(x)
    if len(space) > 1 and given and not any(map(_holds_several, given)):
        given = [given]
    points = np.empty((len(given), len(space)))
    for row, each in enumerate(given):
        try:
            points[row] = space.point(each) if isinstance(each, Mapping) else _as_row(each, space)
        except InputError as error:
            raise InputError(f"point {row + 1}: {error}") from None
    space.check(points)
    return points


def _holds_several(given: Any) -> bool:
    return np.iterable(given) and not isinstance(given, str | bytes | BaseException)


def _as_list(given: Any) -> list[Any]:
    return list(given) if _holds_several(given) and not isinstance(given, Mapping) else [given]


def _as_id(given: Any) -> int:
    try:
        id_ = operator.index(given)
    except TypeError:
        raise InputError(f"expected a batch, candidates or ids, not {quote(given)}") from None
    if abs(id_) > _LARGEST_ID:
        raise InputError(f"id {quote(id_)} was never handed out")
    return id_


def _as_number(given: Any, what: str) -> float:
    if isinstance(given, np.ndarray | list) and np.size(given) == 1:
        given = np.ravel(given)[0]
    if given is None or given is np.ma.masked:
        return np.nan
    try:
        if not isinstance(given, str | bytes | complex | np.complexfloating):
            return float(given)
    except OverflowError:
        return np.inf if given > 0 else -np.inf
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be a number, not {quote(given)}")


def _is_array_of_numbers(values: Any) -> bool:
    return type(values) is np.ndarray and values.dtype.kind in "fiu" and values.ndim == 1


def _is_named(given: Any) -> bool:
    return type(given) is not float and isinstance(given, Mapping)


def _as_results(count: int, values: Any, goals: Goals) -> list[Any]:
    """One item for each result. One candidate's row of numbers needs no list around it."""
    if goals.further_width and count == 1 and _is_array_of_numbers(values):
        return [values]
    given = _as_list(values)
    is_row = goals.further_width and count == 1 and len(given) > 1
    return [values] if is_row else given


def _as_told_result(given: Any, constraints: Any, goals: Goals) -> ToldResult:
    if given is None or isinstance(given, BaseException):
        return ToldResult(failure=_cause(given))
    short = None if constraints is None else _as_constraint_row(constraints, list(goals.bounds))
    if isinstance(given, Mapping):
        outputs = {
            name: _as_number(value, f"the output {quote(name)} (text can go in `metadata`)")
            for name, value in given.items()
            if name not in goals.series
        }
        return ToldResult(None, short, outputs, _as_predictions(given, goals))
    row = as_series(given, "predictions" if goals.series else "a value")
    if len(row) == 1 and not np.isfinite(row[0]):
        return ToldResult(row[0])
    if goals.series:
        return ToldResult(None, short, predictions=row)
    if len(row) != len(goals.signs):
        names = quote(list(goals.objectives or ["value"]))
        raise InputError(f"a result needs a number for each of {names}, but got {len(row)}")
    return ToldResult(row.item(0), short, dict(zip(goals.objectives, row.tolist(), strict=False)))


def _as_predictions(outputs: Mapping[str, Any], goals: Goals) -> Floats | None:
    parts = []
    for name, series in goals.series.items():
        if name not in outputs:
            raise InputError(f"the series {name!r} is missing from the outputs")
        parts.append(as_series(outputs[name], f"the series {name!r}"))
        if len(parts[-1]) != len(series.values):
            raise InputError(
                f"the series {name!r} has {len(series.values):,} observations, but "
                f"{len(parts[-1]):,} predictions"
            )
    return np.concatenate(parts) if parts else None


def _as_values(given: Any) -> tuple[Floats, dict[int, str]]:
    if isinstance(given, np.ndarray):
        return given.astype(np.float64), {}
    causes: dict[int, str] = {}
    for row, value in enumerate(given):
        if isinstance(value, float):
            continue
        if value is None or isinstance(value, BaseException):
            causes[row] = _cause(value)
            given[row] = np.nan
        else:
            given[row] = _as_number(value, "a value")
    return np.array(given, dtype=np.float64), causes


def _cause(failure: BaseException | None) -> str:
    if failure is None:
        return "no value was given"
    if type(failure) is Exception and str(failure):  # the bare class says nothing
        return str(failure)
    return f"{type(failure).__name__}: {failure}".removesuffix(": ")


def _as_row(given: Any, space: Space) -> list[float]:
    row = [_as_number(each, "each of x (for a choice, its index)") for each in _as_list(given)]
    if len(row) != len(space):
        raise InputError(f"x needs {len(space)} numbers, one for each variable, not {len(row)}")
    return row


def _as_constraints(given: Any, names: Sequence[str], values: Floats) -> Floats:
    count = len(values)
    if not names:
        if given is not None and any(row is not None and _as_list(row) for row in _as_list(given)):
            raise InputError("constraints were given, but the problem names none in `constraints`")
        return np.empty((count, 0))
    if type(given) is np.ndarray and given.dtype.kind == "f" and given.shape == (count, len(names)):
        return given.astype(np.float64)
    rows, table = _as_constraint_rows(given, count), np.full((count, len(names)), np.nan)
    for row in np.flatnonzero(np.isfinite(values)):  # a failure needs none
        table[row] = _as_constraint_row(rows[row], names)
    return table


def _as_constraint_rows(given: Any, count: int) -> list[Any]:
    rows = [None] * count if given is None else _as_list(given)
    if count == 1 and not (len(rows) == 1 and (rows[0] is None or _holds_several(rows[0]))):
        rows = [rows]
    if len(rows) != count:
        raise InputError(f"constraints: expected {count} rows, one for each point, not {len(rows)}")
    return rows


def _as_constraint_row(given: Any, names: Sequence[str]) -> list[float]:
    if isinstance(given, Mapping):
        for name in given.keys() - set(names):
            raise InputError(f"unknown constraint {quote(name)}. {suggest(str(name), names)}")
        given = [given[name] for name in names if name in given]
    row = [] if given is None else [_as_number(each, "a constraint") for each in _as_list(given)]
    if len(row) != len(names):
        raise InputError(
            f"constraints: a value needs a number for each of {quote(list(names))}, "
            f"but got {len(row)}"
        )
    return row
