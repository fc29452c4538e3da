"""Reads what an optimizer is told, each result by the problem under which it went out."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Ints
from deserver.common.errors import InputError
from deserver.problem.arguments import What, as_ids, as_told
from deserver.problem.measurements import Measurements
from deserver.search.search import Search


class ToldPart(NamedTuple):
    """The results of one call that belong to one problem, and their rows in that call."""

    problem: int
    rows: Sequence[int]
    ids: Ints
    measured: Measurements


def measured_by_problem(
    search: Search, what: What, values: Any, constraints: Any, x: Any
) -> tuple[int, list[ToldPart]]:
    """How many results were given, and all of them measured. Nothing is recorded yet."""
    present = search.problems.present.number
    if present == 1:
        ids, measured = _measured(search, 1, what, values, constraints, x)
        return len(ids), [ToldPart(1, range(len(ids)), ids, measured)]
    what = list(what) if isinstance(what, Iterator) else what
    search.check_issued(ids := as_ids(what))
    # A repeat is left unread, since the problem under which it went out is no longer known.
    numbers, parts = np.where(search.is_open(ids), search.problem_of(ids), 0), []
    for number in filter(None, dict.fromkeys(numbers.tolist())):
        rows = np.flatnonzero(numbers == number)
        own = None if len(rows) == len(ids) else rows
        try:
            found = _measured(search, number, what, values, constraints, x, own)
        except InputError:
            followed = _followed(search, what, values, x, own) if constraints is None else None
            if followed is None:
                raise
            number, found = present, followed
        parts.append(ToldPart(number, rows.tolist(), *found))
    return len(ids), parts


def _followed(
    search: Search, what: What, values: Any, x: Any, rows: Ints | None
) -> tuple[Ints, Measurements] | None:
    """The results of a function that has followed the change, and names the present outputs."""
    present = search.problems.present.number
    try:
        ids, measured = _measured(search, present, what, values, None, x, rows)
        search.versions(ids, present)
    except InputError:
        return None
    return (ids, measured) if measured.outputs else None


def _measured(
    search: Search,
    number: int,
    what: What,
    values: Any,
    constraints: Any,
    x: Any,
    rows: Ints | None = None,
) -> tuple[Ints, Measurements]:
    spec = search.problems[number].spec
    ids, told, points = as_told(spec, what, values, constraints, x)
    if rows is not None:
        ids, points = ids[rows], None if points is None else points[rows]
        told = told.take(rows) if isinstance(told, Measurements) else [told[at] for at in rows]
    if not isinstance(told, Measurements):
        moved = {} if points is None else dict(enumerate(points))
        inputs = search.inputs(ids, number, moved) if spec.goals.needs_inputs else None
        told = spec.goals.measure(told, inputs=inputs)
    return ids, told if points is None else told._replace(x=points)
