"""Numbers, rows and tables in the forms in which Python users hold them, without pandas' help."""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote
from deserver.problem.records import Candidate, Evaluation

# `float` takes each of these, and gives a number that was not meant.
_NO_NUMBERS = (
    *(str, bytes, bytearray, complex, np.complexfloating),
    *(np.datetime64, np.timedelta64, Candidate, Evaluation),
)
_NAME_NOT_CHOSEN = re.compile(r"[xcf]\d+|value|predictions")
_OWN_COLUMNS = {"id", "number", "feasible"}
_DEEPEST = 8


def holds_several(given: Any) -> bool:
    """Whether it is a container, of any length."""
    return np.iterable(given) and not isinstance(given, str | bytes | bytearray | BaseException)


def is_missing(given: Any) -> bool:
    """Whether it is None, or what NumPy or pandas have for no value."""
    return given is None or given is np.ma.masked or type(given).__name__ in ("NAType", "NaTType")


def as_list(given: Any) -> list[Any]:
    """The items of a container or the rows of a table. Anything else, a dict too, is one item."""
    if type(given) in (list, tuple):
        return list(given)
    if not holds_several(given) or isinstance(given, Mapping):
        return [given]
    if isinstance(given, set | frozenset) and len(given) > 1:
        raise InputError(f"a set has no order: give a list in place of {quote(given)}")
    return list(np.asarray(given) if is_table(given) or isinstance(given, np.matrix) else given)


def as_number(given: Any, what: str, truth: str | None = None) -> float:
    """A number, or a container of just one. `truth` is the warning for True or False."""
    if isinstance(given, float) or (type(given) is int and abs(given) < 2**64):
        return float(given)
    inner = given
    for _ in range(_DEEPEST):
        if len(items := as_list(inner)) != 1 or items[0] is inner:
            break
        inner = items[0]
    if is_missing(inner):
        return np.nan
    if truth and (isinstance(inner, bool) or getattr(inner, "dtype", None) == np.bool_):
        warn_user(truth)
    try:
        if not isinstance(inner[()] if isinstance(inner, np.ndarray) else inner, _NO_NUMBERS):
            return float(inner)
    except OverflowError:
        return np.inf if inner > 0 else -np.inf
    except (TypeError, ValueError, RuntimeError):
        pass
    raise InputError(f"{what} must be a number, not {quote(given)}")


def by_name(
    given: Any, names: Collection[str], groups: Sequence[str], row: Collection[str] | None = None
) -> Any:
    """A dict in place of a table, a Series or a record whose labels are among `names`.

    Of a table that deserver made, only those columns are taken. There, a name that clashes with
    another stands after that of one of the `groups`. Anything else is returned as it is, to be read
    in order as the `names`, or as those of them in `row`.
    """
    if type(given) in (float, int, list, tuple) or (labels := labels_of(given)) is None:
        return given
    if is_own_table(given):
        full = {name: [*(f"{each}.{name}" for each in groups), name] for name in names}
        found = {name: [each for each in own if each in labels] for name, own in full.items()}
        return {name: _column(given, own[0]) for name, own in found.items() if own}
    if isinstance(given, Mapping) or not any(isinstance(each, str) for each in labels):
        return given
    matches = sum(each in names for each in labels)
    # A full row with a few familiar labels, such as x0 and x1 for x1 and x2, is read in order.
    in_order = row is None and matches < len(labels) == len(names)
    row = names if row is None else row
    chosen = not all(map(_NAME_NOT_CHOSEN.fullmatch, row))
    if (matches or chosen) if is_table(given) else (matches and not in_order):
        if len(set(labels)) < len(labels):
            raise InputError(f"a label is given twice in {quote(labels)}")
        return {label: _column(given, label) for label in labels}
    if (matches or chosen) and len(labels) == len(row) > 1:
        warn_user(f"{quote(labels)} are read in their order as {quote(list(row))}, not by name")
    return given


def labels_of(given: Any) -> list[Any] | None:
    """The keys of a dict, the columns of a table, the index of a Series, or a record's fields."""
    if isinstance(given, Mapping):
        return list(given)
    if is_table(given):
        return list(given.columns)
    if index_of(given) is not None:
        return list(given.index)
    if dataclasses.is_dataclass(given) and not isinstance(given, (type, *_NO_NUMBERS)):
        return [each.name for each in dataclasses.fields(given)]
    fields = given.dtype.names if isinstance(given, np.ndarray | np.void) else None
    return list(fields) if (fields := fields or getattr(given, "_fields", None)) else None


def is_own_table(given: Any) -> bool:
    """Whether it is what `to_frame` or `export` made, or a row of that."""
    return _OWN_COLUMNS.issubset(labels_of(given) or ())


def index_of(given: Any) -> Any:
    """The index of a pandas object, or None."""
    return given.index if hasattr(given, "iloc") else None


def split_columns(columns: Mapping[Any, Any], count: int, what: str) -> list[dict[Any, Any]]:
    """A dict for each of `count` rows."""
    listed = {name: as_list(column) for name, column in columns.items()}
    for name, column in listed.items():
        if len(column) != count:
            raise InputError(
                f"{what}: expected {count} for {quote(name)}, one for each point, "
                f"but got {len(column)}"
            )
    return [{name: column[row] for name, column in listed.items()} for row in range(count)]


def is_table(given: Any) -> bool:
    """Whether it is a DataFrame. Its class must say so: a Series has its labels as attributes."""
    return hasattr(type(given), "columns") and hasattr(given, "to_numpy")


def _column(given: Any, label: Any) -> Any:
    is_record = isinstance(given, tuple) or dataclasses.is_dataclass(given)
    return getattr(given, label) if is_record else given[label]
