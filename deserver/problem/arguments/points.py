"""Points, as users give them to `add`, `x0` and `tell`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.doubts import warn_user
from deserver.common.errors import InputError
from deserver.problem.arguments.forms import (
    as_list,
    as_number,
    by_name,
    holds_several,
    is_missing,
    is_own_table,
    split_columns,
)
from deserver.problem.records import Candidate, Evaluation
from deserver.problem.space import Space
from deserver.problem.variables import Choice


def as_points(space: Space, x: Any, others: Collection[str] = ()) -> Floats:
    """One or several points, as rows of numbers or by name, as an n by D array.

    A dict may also hold the names in `others`, as the `params` of a run with a case do.
    """
    given = _each_point(space, x)
    points = np.empty((len(given), len(space)))
    as_rows = []
    for row, each in enumerate(given):
        try:
            points[row] = point = _as_point(space, each, others)
        except InputError as error:
            raise InputError(f"point {row + 1}: {error}") from None
        as_rows += [row] * isinstance(point, list)
    points = space.check(points, evaluated=True)  # the search is stricter with one to evaluate
    if as_rows:
        _warn_of_labels(space, points[as_rows])
    return points


def named_inputs(space: Space, x: Any, names: Collection[str]) -> list[dict[str, Any]]:
    """Which of some other inputs each of the points that `as_points` takes states, with values."""
    found = []
    for each in _each_point(space, x, names):
        given = each.params if _has_point(each) else each
        given = by_name(given, [*space.names, *names], ["params"]) if is_own_table(given) else given
        pairs = given.items() if isinstance(given, Mapping) else ()
        found.append({n: v for n, v in pairs if n in names and not is_missing(v) and v == v})
    return found


def numeric_labels(space: Space) -> dict[str, Sequence[object]]:
    """The labels of each choice in which an index can be mistaken for a label."""
    return {
        name: labels
        for name, labels in space.labels.items()
        if any(type(each) in (int, float) and each != at for at, each in enumerate(labels))
    }


def _warn_of_labels(space: Space, rows: Floats) -> None:
    for name, labels in numeric_labels(space).items():
        given = np.unique(rows[:, space.names.index(name)]).astype(int).tolist()
        other = [each for each in given if labels[each] != each]
        if other and set(given) <= set(labels):
            warn_user(
                f"variable {name!r}: a row holds a choice's index from 0, so {other[0]} stands "
                f"for the label {labels[other[0]]!r}. To give labels, use a dict, or Ordered"
            )


def _each_point(space: Space, x: Any, others: Collection[str] = ()) -> list[Any]:
    if _has_point(x):
        return [x]
    x = by_name(x, [*space.names, *others] if is_own_table(x) else space.names, ["params"])
    if isinstance(x, Mapping):
        columns = [each for each in x.values() if holds_several(each)]
        return split_columns(x, len(as_list(columns[0])), "x") if columns else [x]
    given = as_list(x)
    is_one_row = given and not any(holds_several(each) or _has_point(each) for each in given)
    return [given] if is_one_row and len(space) > 1 else given


def _has_point(given: Any) -> bool:
    """Whether it is one of our records, or the result of `minimize`."""
    is_result = isinstance(getattr(given, "best", None), Evaluation) and hasattr(given, "params")
    return is_result or isinstance(given, Candidate | Evaluation)


def _as_point(space: Space, given: Any, others: Collection[str]) -> Floats | list[float]:
    """A list if it was given as a row."""
    given = by_name(given.params if _has_point(given) else given, space.names, ["params"])
    if isinstance(given, Mapping):
        variables = dict(zip(space.names, space.variables, strict=True))
        own = {key: each for key, each in given.items() if key not in others}
        return space.point({key: _plain(each, variables.get(key)) for key, each in own.items()})
    row = [as_number(each, "each of x (for a choice, its index)") for each in as_list(given)]
    if len(row) != len(space):
        raise InputError(f"x needs {len(space)} numbers, one for each variable, not {len(row)}")
    return row


def _plain(value: Any, variable: object) -> Any:
    """In a table, the label None has become NaN."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(variable, Choice) and None in variable.labels:
        return None if is_missing(value) or value != value else value
    return value
