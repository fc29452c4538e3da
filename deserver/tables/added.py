"""The whole points in a sheet, with or without results, checked before any is added."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from deserver.common.errors import InputError, located, quote, suggest
from deserver.problem.cases import RunInputs
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.problem.records import Evaluation
from deserver.problem.scatter import nominal_inputs
from deserver.problem.spec import Spec
from deserver.tables.cells import CASE, ID, VALUE, Cells, RowResult, as_saved
from deserver.tables.columns import FIELD, OUTPUTS, Column, Lookup
from deserver.tables.numbers import readings
from deserver.tables.points import OutsideSpaceError, PointCells
from deserver.tables.sheet import Row, Sheet
from deserver.tables.writing import plain

_SUMMARIES = ("total", "sum", "average", "mean")


class Origin(NamedTuple):
    """What is known of where a row comes from.

    Attributes:
        left_out: Why it is not to be added, in words that follow "Left out as".
        foreign: The outputs, `value` among them, whose cells may hold another quantity.
        metadata: The notes to keep with its result.
    """

    left_out: str = ""
    foreign: frozenset[str] = frozenset()
    metadata: Mapping[str, str] = {}


class AddedResult(NamedTuple):
    """One row's run."""

    x: list[float]
    case: str
    result: RowResult
    metadata: Mapping[str, str]


@dataclass
class SheetPoints:
    """A file's points: with a result, without one, and how many the session has already."""

    results: list[AddedResult] = field(default_factory=list)
    guesses: list[list[float]] = field(default_factory=list)
    repeated: int = 0
    warnings: list[str] = field(default_factory=list)


def read_added(
    sheet: Sheet,
    spec: Spec,
    history: Iterable[Evaluation],
    mark: str | None = None,
    *,
    was: Mapping[str, Any] = {},
    constants: Mapping[str, Any] = {},
    origin_of: Callable[[Row], Origin] = lambda _: Origin(),
) -> SheetPoints:
    """Reads the rows, leaving out those that the history has with the same value.

    A result from outside the space, as after narrowing a range, is left out with a warning.

    Args:
        was: The values of variables for which an older table has no column.
        constants: Values that a row must have, if the table has a column for them.
    """
    is_export = Column(FIELD, "told_at") in sheet.columns
    constants = {**constants, **nominal_inputs(spec.scatter)}
    cells = Cells(sheet, spec, mark, inputs=[*constants, *["design"] * is_export])
    points = PointCells(cells, spec.space, {n: it for n, it in was.items() if _lacks(sheet, n)})
    for index in spec.space.free:
        if spec.space.names[index] not in was:
            sheet.require(cells.variables[index])
    if sheet.others and not spec.recipe.formulas and spec.has_goal:
        try:  # results under another heading would be evaluated all over again
            cells.require_results()
        except InputError as error:
            raise InputError(f"{error} For points to evaluate, leave that column empty.") from None
    # A retracted result is known too, so that an older export does not bring it back.
    known, evaluated = set(), set()
    for each in history:
        known.add((each.case or "", *(key := as_saved([each.value, *each.x.tolist()]))))
        evaluated.update([] if each.retracted or each.excluded else [key[1:]])
    added, left_out, outside = SheetPoints(warnings=cells.warnings), Counter[str](), []
    foreign = _foreign_value(sheet, spec, added.warnings) if is_export else frozenset[str]()
    cases = Lookup({name: name for name in spec.cases})
    for row in sheet.rows:
        with located(row.place):
            origin = origin_of(row)
            if why := "retracted" * cells.is_retracted(row) or _purpose(row) or origin.left_out:
                left_out[why] += 1
                continue
            if row.cells.get(ID, "").strip().lower() in _SUMMARIES:
                raise InputError("it sums up other rows; remove it")
            try:
                given = np.array([points.point(row)])
                case = _case_of(row, spec, cases, is_export)
                _check_inputs(row, {**constants, **spec.cases.get(case, {})})
            except OutsideSpaceError as error:
                if not cells.has_numbers(row):
                    raise
                outside.append(f"{row.place}: {error}")
                continue
            inputs = RunInputs(spec.space.params(given[0]) | dict(spec.cases.get(case, {})), case)
            outcome = cells.outcome(row, inputs, whole=is_export, foreign=foreign | origin.foreign)
            if outcome and spec.cases and not case:
                raise InputError("a result needs its case, in a column named 'case'")
            x = spec.space.check(given, evaluated=bool(outcome))[0].tolist()
        if outcome and (case, *as_saved([outcome.value, *x])) not in known:
            added.results.append(AddedResult(x, case, outcome, origin.metadata))
        elif not outcome and (spec.noisy or as_saved(x) not in evaluated):
            added.guesses.append(x)
            evaluated.update([as_saved(x)] if case else [])  # a design has a row for each case
        else:
            added.repeated += 1
    if outside and len(outside) == len(sheet.rows) - left_out.total():
        raise InputError(outside[0])
    if outside:
        added.warnings.append(f"Left out as outside the space: {len(outside)}, first {outside[0]}")
    added.warnings += [f"Left out as {why}: {count}" for why, count in left_out.items()]
    return added


def other_cell(row: Row, name: str) -> str:
    """The text under a heading that the spec does not know."""
    return row.others.get(Column(OUTPUTS, name), "").strip()


def _lacks(sheet: Sheet, variable: str) -> bool:
    return all(each.name != variable for each in sheet.columns)


def _purpose(row: Row) -> str:
    purpose = other_cell(row, "purpose")
    return f"runs of `{purpose}`" if purpose in ("verify", "posterior") else ""


def _case_of(row: Row, spec: Spec, cases: Lookup[str], is_export: bool) -> str:
    text = row.cells.get(CASE) or (
        is_export and other_cell(row, "design") and other_cell(row, "case")
    )
    if text and (case := cases.get(text)):
        return case
    if text:
        fault = f"the problem has no case {quote(text)}. {suggest(text, spec.cases)}"
        raise (OutsideSpaceError if is_export else InputError)(fault)
    return ""


def _check_inputs(row: Row, values: Mapping[str, Any]) -> None:
    """Refuses a run that had another value than a case or a constant has now."""
    for name, value in values.items():
        if (text := other_cell(row, name).removeprefix("'")) in ("", plain(value)):
            continue
        shown = [as_saved([float(each)]) for each in readings(text).values()]
        if isinstance(value, str) or as_saved([value]) not in shown:
            raise OutsideSpaceError(f"{name} is {text}, and not {plain(value)}")


def _foreign_value(sheet: Sheet, spec: Spec, warnings: list[str]) -> frozenset[str]:
    """Whether an export's `value` is not this problem's. It repeats its own first objective."""
    name = next(iter(spec.objectives), UNNAMED_OBJECTIVE)
    valued = [
        (row.cells[VALUE], {**row.cells, **row.others}) for row in sheet.rows if VALUE in row.cells
    ]
    twins = [
        column.name
        for column in (valued[0][1] if valued else ())
        if column.group == OUTPUTS and all(cells.get(column) == value for value, cells in valued)
    ]
    is_given = Column(OUTPUTS, name) in sheet.columns and bool(spec.objectives)
    if is_given or name in spec.recipe.formulas or spec.observations or (twins and spec.objectives):
        return frozenset([UNNAMED_OBJECTIVE])
    if twins or (valued and spec.objectives):
        source = f"the table's {twins[0]!r}" if twins else "the table's unnamed `value`"
        warnings.append(f"{source} is taken as this problem's objective")
    return frozenset()
