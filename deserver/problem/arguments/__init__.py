"""Turns what users pass to `ask`, `tell` and `add` into arrays, or says what is wrong."""

import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, SupportsIndex, TypeAlias

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_metadata, checked_whole
from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote
from deserver.problem.arguments.forms import as_list, index_of, is_own_table, is_table
from deserver.problem.arguments.points import as_points, named_inputs
from deserver.problem.arguments.results import as_outcomes, as_results
from deserver.problem.cases import case_keys, check_known
from deserver.problem.doubts import doubts_of_start
from deserver.problem.measurements import Measurements, ToldResult
from deserver.problem.records import Batch, Candidate, was_edited
from deserver.problem.scatter import nominal_inputs
from deserver.problem.spec import Spec

__all__ = [
    "Metadata",
    "What",
    "as_added",
    "as_cases",
    "as_count",
    "as_ids",
    "as_metadata",
    "as_outcomes",
    "as_points",
    "as_results",
    "as_told",
    "other_inputs",
]

What: TypeAlias = SupportsIndex | Iterable[SupportsIndex]
Metadata: TypeAlias = Mapping[str, object] | Sequence[Mapping[str, object] | None] | None

_LARGEST_ID = 2**31 - 1
_EDITED = (
    "a candidate was changed after it was handed out, and its result is recorded for the point as "
    "handed out. If you evaluated another point, say so: tell(candidate, value, x=point)"
)
_SHUFFLED = (
    "results are matched to points in their order, but their pandas index is shuffled. If they "
    "were sorted, use sort_index(); if the order is right, use to_numpy()"
)
_UNUSED = (
    "the table's results are not used, so its points are evaluated again. To keep the results, "
    "give the table twice: add(table, table)"
)


def as_count(count: object) -> int | None:
    """The `count` of an ask."""
    if count is None or (type(count) is int and 0 <= count <= _LARGEST_ID):
        return count
    return checked_whole(count, "count", 0, _LARGEST_ID)


def as_ids(what: What) -> Ints:
    """The ids of a batch, a candidate, an id, several candidates or ids, or a table's "id"."""
    if isinstance(what, Batch):
        return what.ids
    return _ids_of(what if isinstance(what, set | frozenset) else _each_told(what))


def as_told(
    spec: Spec, what: What, values: Any, constraints: Any, x: Any
) -> tuple[Ints, Measurements | list[ToldResult], Floats | None]:
    """The ids of a `tell`, its results as `as_results` gives them, and any points it states."""
    listed: list[Any] = [what] if type(what) in (Batch, Candidate) else _each_told(what)
    ids = what.ids if type(what) is Batch else _ids_of(listed)
    if not isinstance(values, float | np.ndarray) or constraints is not None or x is not None:
        values, constraints, x = (_aligned(each, what, ids) for each in (values, constraints, x))
    results = as_results(len(ids), values, constraints, spec)
    if x is not None:
        points = as_points(spec.space, x, other_inputs(spec))
        if len(points) != len(ids):
            raise InputError(
                f"x: expected {len(ids)} points, one for each result, not {len(points)}"
            )
        if spec.groups_runs:
            runs = what if isinstance(what, Batch) else listed
            _check_other_inputs(spec, x, (getattr(each, "params", {}) for each in runs))
        return ids, results, points
    for each in listed:
        if was_edited(spec.space, each):
            warn_user(_EDITED)
            break
    return ids, results, None


def as_added(
    spec: Spec, x: Any, values: Any, constraints: Any
) -> tuple[Floats, Measurements | list[ToldResult] | None]:
    """The points of an `add`, and their results unless they are yet to be evaluated."""
    points = as_points(spec.space, x, other_inputs(spec))
    if values is None:
        if constraints is not None:
            raise InputError("constraints were given without values")
        unused = [_UNUSED] * (len(points) > 1 and is_own_table(x))
        for doubt in [*unused, *doubts_of_start(spec.space, points)]:
            warn_user(doubt)
        return points, None
    values, constraints = (_aligned(each, x, range(len(points))) for each in (values, constraints))
    return points, as_results(len(points), values, constraints, spec)


def as_cases(spec: Spec, count: int, case: object, x: Any = None) -> list[str]:
    """The case of each of `count` added results: from `case`, or from the records or table `x`."""
    if case is None and spec.cases:
        if is_table(x) and "case" in x.columns:
            case = x["case"]
        elif isinstance(x, Sequence) or hasattr(x, "case"):
            case = [getattr(each, "case", None) for each in (x if isinstance(x, Sequence) else [x])]
    names = [case] * count if case is None or isinstance(case, str) else as_list(case)
    if spec.cases and None in names:
        raise InputError("the problem has cases: say in `case` which one each result is of")
    if len(names) != count:
        raise InputError(f"case: expected one name or {count} of them, but got {len(names)}")
    check_known([each for each in names if each is not None], spec.cases, "case")
    cases = [each or "" for each in names]
    if spec.groups_runs and x is not None:
        nominal = nominal_inputs(spec.scatter)
        _check_other_inputs(spec, x, ({**spec.cases.get(it, {}), **nominal} for it in cases))
    return cases


def as_metadata(count: int, metadata: Metadata) -> list[dict[str, str]] | None:
    """Notes for each of `count` results, from one dict for all or a dict each."""
    if metadata is None:
        return None
    if isinstance(metadata, Mapping):
        return [checked_metadata(metadata)] * count
    notes = [checked_metadata(each) for each in as_list(metadata)]
    if len(notes) != count:
        raise InputError(f"metadata: expected one dict or {count} of them, but got {len(notes)}")
    return notes


def other_inputs(spec: Spec) -> Collection[str]:
    """The names in a run's `params` that are no variables."""
    return {*case_keys(spec.cases), *nominal_inputs(spec.scatter)}


def _check_other_inputs(spec: Spec, x: Any, recorded: Iterable[Mapping[str, Any]]) -> None:
    """Refuses points that state other inputs than those with which their results are recorded."""
    pairs = zip(named_inputs(spec.space, x, other_inputs(spec)), recorded, strict=True)
    for number, (stated, own) in enumerate(pairs, 1):
        for name in sorted(stated.keys() & own.keys()):
            if stated[name] != own[name]:
                raise InputError(
                    f"point {number}: {name} is {quote(stated[name])}, but its case or scatter "
                    f"gives it {quote(own[name])}. Only variables can differ"
                )


def _each_told(what: Any) -> list[Any]:
    if is_table(what) and "id" in what.columns:
        what = what["id"]
    return as_list(what)


def _ids_of(listed: Iterable[Any]) -> Ints:
    return np.array([_as_id(each) for each in listed], dtype=np.int64)


def _as_id(given: Any) -> int:
    try:
        if isinstance(given, bool):  # one of a mask
            raise TypeError
        id_ = operator.index(given)
    except TypeError:
        raise InputError(f"expected a batch, candidates or ids, not {quote(given)}") from None
    if abs(id_) > _LARGEST_ID:
        raise InputError(f"id {quote(id_)} was never handed out")
    return id_


def _aligned(given: Any, points: Any, keys: Ints | range) -> Any:
    """Results in the order of their points, where their own labels say which is whose.

    Those labels may be the index of the `points`, or the `keys`: ids, or else positions.
    """
    if given is None or type(given) is list:
        return given
    if isinstance(given, Mapping):
        if given and not isinstance(next(iter(given)), str) and set(given) == set(keys):
            return [given[each] for each in keys]
        return {name: _aligned(each, points, keys) for name, each in given.items()}
    if (index := index_of(given)) is None or len(index) != len(keys) or len(keys) < 2:
        return given
    labels, theirs = list(index), index_of(points)
    has_ids = isinstance(keys, np.ndarray) and is_table(given) and "id" in given.columns
    if theirs is not None and labels == list(theirs) and not has_ids:
        return given
    choices = [(labels, list(theirs))] if theirs is not None else []
    if isinstance(keys, np.ndarray):
        choices.insert(0, (list(given["id"]) if has_ids else labels, keys.tolist()))
    for own, wanted in choices:
        rows = {label: row for row, label in enumerate(own)}
        if len(rows) == len(wanted) and rows.keys() == set(wanted):
            return given.iloc[[rows[each] for each in wanted]]
    if set(labels) == set(range(len(keys))) and not index.is_monotonic_increasing:
        warn_user(_SHUFFLED)
    return given
