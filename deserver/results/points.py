"""Carries points and cases from an earlier problem into the present one, by their names."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Bools, Floats
from deserver.common.errors import InputError
from deserver.problem.cases import case_keys, shared_values
from deserver.problem.recipe import CASE
from deserver.problem.revisions import Problems
from deserver.problem.space import Space
from deserver.problem.variables import Choice, Ordered, Variable, fault_of, number_of


class CarriedPoints(NamedTuple):
    """n points in the present space. The fields are as in `Restated`."""

    x: Floats
    excluded: dict[int, str]
    params: dict[int, dict[str, Any]]
    teaches: Bools


def carried_points(points: Floats, number: int, problems: Problems) -> CarriedPoints:
    """The points of the problem with this number, and why the present one would not offer some."""
    old, new = problems[number].spec.space, problems.present.spec.space
    held, constants = problems.present.held, problems.constants(number)
    found = CarriedPoints(np.empty((len(points), len(new))), {}, {}, np.ones(len(points), np.bool_))
    columns = {name: index for index, name in enumerate(old.names)}

    def values_of(name: str) -> tuple[list[Any], Any]:
        """The distinct values of an input, and which of them each point has."""
        if name not in columns:
            return [constants.get(name)], np.zeros(len(points), dtype=np.int64)
        numbers, which = np.unique(points[:, columns[name]], return_inverse=True)
        variable = old.variables[columns[name]]
        if isinstance(variable, Choice):
            return [variable.labels[int(each)] for each in numbers], which
        return numbers.tolist(), which

    def set_aside(name: str, values: list[Any], which: Any, wrong: Bools, why: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            found.params.setdefault(row, {})[name] = values[which[row]]
            found.excluded.setdefault(row, f"{name} is {values[which[row]]!r}, {why}")
        found.teaches[wrong] = False

    for index, (name, variable) in enumerate(zip(new.names, new.variables, strict=True)):
        before = old.variables[columns[name]] if name in columns else None
        if before and not isinstance(before, Choice) and not isinstance(variable, Choice):
            found.x[:, index] = points[:, columns[name]]
            continue
        values, which = values_of(name)
        found.x[:, index] = np.array([_number(each, variable) for each in values])[which]
        set_aside(name, values, which, np.isnan(found.x[:, index]), "which it can no longer be")
    for name, value in held.items():
        values, which = values_of(name)
        differs = np.array([each != value for each in values], dtype=np.bool_)[which]
        set_aside(name, values, which, differs, f"and is now held at {value!r}")
    _check_space(found, points, old, new)
    return found


def carried_case(case: str, number: int, problems: Problems) -> str | None:
    """The present case that a run of an earlier one is a run of; "" without cases, or None."""
    old, new = problems[number].spec.cases, problems.present.spec.cases
    if not new:
        return None if case else ""
    had = {**problems.constants(number), **old.get(case, {})}
    keys = case_keys(new)
    now_variables = shared_values(old).keys() & set(problems.present.spec.space.names)
    if set(case_keys(old)) - {*keys, *now_variables}:  # what such a value has become is not known
        return None
    alike = [name for name, each in new.items() if all(had.get(key) == each[key] for key in keys)]
    if stated := case or had.get(CASE):
        was_stated = not case and all(had.get(k, v) == v for k, v in new.get(stated, {}).items())
        if stated in alike or (was_stated and stated in new):
            return str(stated)
    renamed = [name for name in alike if name not in old]
    return renamed[0] if keys and len(renamed) == 1 else None


def _check_space(found: CarriedPoints, points: Floats, old: Space, new: Space) -> None:
    """Notes the points that lie outside the bounds, the steps or the rules."""
    x, lost = found.x, np.isnan(found.x)
    x[:] = new.axes.tidied(np.where(lost, new.low, x))
    unused, loose = np.ones(x.shape, dtype=np.bool_), np.zeros(x.shape, dtype=np.bool_)
    was_unused, was_loose = old.unused(points), old.axes.nearest(points) != points
    columns = {name: index for index, name in enumerate(old.names)}
    for index, name in enumerate(new.names):
        if name in columns:
            unused[:, index], loose[:, index] = (
                a[:, columns[name]] for a in (was_unused, was_loose)
            )
    # The value of a variable that is out of use means nothing. One that was in use must stay.
    first = new.held(x)
    x[:] = np.where(unused, first, x)
    outside = (x < new.low) | (x > new.high)
    wrong = outside | ((new.axes.nearest(x) != x) & ~(loose & new.axes.has_grids))
    for row, index in np.argwhere(wrong).tolist():
        if row not in found.excluded:
            value = x[row, index].item()
            fault = fault_of(value, new.variables[index])
            found.excluded[row] = f"{new.names[index]} is {value!r}, which is {fault}"
    with np.errstate(all="ignore"):
        broken = (new.breach(x) > 0) & (old.breach(points) == 0)
    for row in np.flatnonzero(broken | (first != x).any(axis=1)).tolist():
        found.excluded.setdefault(row, "it breaks a rule")
    # Only an axis that goes on past its bounds has a place for a point outside them.
    ends = np.array([_ends_at_its_bounds(each) for each in new.variables]) | (new.low == new.high)
    is_log = np.array([getattr(each, "log", False) for each in new.variables], dtype=np.bool_)
    found.teaches[((outside & ends) | (is_log & (x <= 0)) | (first != x)).any(axis=1)] = False
    x[lost] = np.nan


def _ends_at_its_bounds(variable: Variable) -> bool:
    return isinstance(variable, Choice | Ordered)


def _number(value: object, variable: Variable) -> float:
    with contextlib.suppress(InputError):
        return number_of(value, variable, "it")
    return np.nan
