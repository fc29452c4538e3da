"""The whole points in a sheet, with or without results, checked before any is added."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from deserver.common.errors import InputError, located
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.tables.cells import ID, Cells, RowResult, as_saved
from deserver.tables.points import OutsideSpaceError, PointCells
from deserver.tables.sheet import Sheet

_SUMMARIES = ("total", "sum", "average", "mean")


@dataclass
class SheetPoints:
    """A file's points: with a result, without one, and how many the session has already."""

    results: list[tuple[list[float], RowResult]] = field(default_factory=list)
    guesses: list[list[float]] = field(default_factory=list)
    repeated: int = 0
    warnings: list[str] = field(default_factory=list)


def read_added(
    sheet: Sheet, spec: Spec, history: Iterable[Evaluation], mark: str | None = None
) -> SheetPoints:
    """Reads the rows, leaving out those that the history has with the same value.

    A result from outside the space, as after narrowing a range, is left out with a warning.
    """
    cells = Cells(sheet, spec, mark)
    for index in spec.space.free:
        sheet.require(cells.variables[index])
    if sheet.others:  # results under another heading would be evaluated all over again
        try:
            cells.require_results()
        except InputError as error:
            raise InputError(f"{error} For points to evaluate, leave that column empty.") from None
    # A retracted result is known too, so that an older export does not bring it back.
    known, evaluated = set(), set()
    for each in history:
        known.add(key := as_saved([each.value, *each.x.tolist()]))
        evaluated.update([] if each.retracted else [key[1:]])
    added, points = SheetPoints(warnings=cells.warnings), PointCells(cells, spec.space)
    rows, outside = [row for row in sheet.rows if not cells.is_retracted(row)], []
    for row in rows:
        with located(row.place):
            if row.cells.get(ID, "").strip().lower() in _SUMMARIES:
                raise InputError("it sums up other rows; remove it")
            outcome = cells.outcome(row)
            try:
                given = np.array([points.point(row)])
            except OutsideSpaceError as error:
                if not outcome:
                    raise
                outside.append(f"{row.place}: {error}")
                continue
            x = spec.space.check(given, evaluated=bool(outcome))[0].tolist()
        if outcome and as_saved([outcome.value, *x]) not in known:
            added.results.append((x, outcome))
        elif not outcome and (spec.noisy or as_saved(x) not in evaluated):
            added.guesses.append(x)
        else:
            added.repeated += 1
    if outside and len(outside) == len(rows):
        raise InputError(outside[0])
    if outside:
        added.warnings.append(f"Left out as outside the space: {len(outside)}, first {outside[0]}")
    if retracted := len(sheet.rows) - len(rows):
        added.warnings.append(f"Left out as retracted: {retracted}")
    return added
