"""The results in a sheet, matched to candidates and checked whole before any is recorded."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deserver.common.errors import InputError, located
from deserver.problem.cases import RunInputs
from deserver.problem.records import Candidate, Evaluation
from deserver.problem.spec import Spec
from deserver.tables.cells import CASE, FAILURE, ID, Cells, RowResult, as_saved
from deserver.tables.points import PointCells
from deserver.tables.sheet import Row, Sheet

CORRECTS = "corrects"
"""The key of a result's metadata that names the id whose result it replaces."""

_SHOWN_WARNINGS = 10


class Correction(NamedTuple):
    """What to add in the place of an id's result, unless that is done, and what to retract."""

    id: int
    x: list[float]
    case: str | None
    result: RowResult | None
    wrong: list[int]


@dataclass
class SheetResults:
    """What a file says of its candidates.

    Attributes:
        outcomes: The new results, by id, and `points`, where the file's own are to be taken.
        repeated: Ids that have a result already.
        blank: Ids whose cells are still empty.
    """

    outcomes: dict[int, RowResult] = field(default_factory=dict)
    points: list[list[float]] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)
    repeated: list[int] = field(default_factory=list)
    blank: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_told(
    sheet: Sheet,
    spec: Spec,
    pending: Mapping[int, Candidate],
    history: Callable[[], Iterable[Evaluation]],
    mark: str | None = None,
    *,
    as_set: bool = False,
    replace: bool = False,
) -> SheetResults:
    """Matches rows to candidates by id. `history` is called only if some id is not pending.

    Args:
        as_set: Whether the file's variables are the points that were evaluated.
        replace: Whether a row takes the place of another result that its id has.
    """
    sheet.require(ID)
    cells = Cells(sheet, spec, mark)
    if (
        (FAILURE not in sheet.columns or sheet.others)
        and spec.has_goal
        and not spec.recipe.formulas
    ):
        cells.require_results()
    ids = []
    for row in sheet.rows:
        with located(row.place):
            ids.append(cells.id(row))
    unknown = set(ids) - pending.keys()
    earlier = _versions(history(), unknown) if unknown else {}
    runs: dict[int, Candidate | Evaluation] = {**pending}
    runs |= {id_: versions[-1] for id_, versions in earlier.items()}
    given, blank = _outcomes_by_id(zip(ids, sheet.rows, strict=True), cells, runs)
    told = SheetResults(blank=sorted(blank - earlier.keys()), warnings=cells.warnings)
    points, coarse = PointCells(cells, spec.space), None
    for id_, (row, outcome) in given.items():
        versions = earlier.get(id_, [])
        x: list[float] = runs[id_].x.tolist()
        with located(row.place):
            if as_set:
                x = spec.space.check(np.array([points.point(row, x)]), evaluated=True)[0].tolist()
            elif (doubt := points.check(row, _as_run(spec, runs[id_]))) and not versions:
                coarse = coarse or f"{row.place}: {doubt}"
        standing = [each for each in versions if not each.retracted]
        wrong = [each.id for each in standing if not _agree(outcome, x, each)]
        # A failure may stand for a lost candidate, whose real result the session still takes.
        may_be_late = len(versions) == len(standing) == 1 and standing[0].failure is not None
        if not versions or (may_be_late and not outcome.failure and not replace):
            told.outcomes[id_] = outcome
            told.points += [x] * as_set
        elif replace and (wrong or not standing):
            is_added = len(wrong) < len(standing)
            told.corrections.append(
                Correction(id_, x, runs[id_].case, None if is_added else outcome, wrong)
            )
        else:
            told.repeated.append(id_)
            if wrong or not standing:
                fate = f"keeps its first result, {standing[0].value!r}" if wrong else "is retracted"
                told.warnings.append(f"{row.place}: id {id_} {fate}. --replace takes the file's.")
    if len(told.warnings) > _SHOWN_WARNINGS:
        more = len(told.warnings) - _SHOWN_WARNINGS
        told.warnings[_SHOWN_WARNINGS:] = [f"The same holds for {more} more."]
    if coarse:
        told.warnings.append(
            f"{coarse} Results are recorded for the exact points. If you evaluated those in the "
            "file, tell it again with --as-set --replace. A `step` in the problem file gives "
            "points that can be set."
        )
    return told


def _as_run(spec: Spec, run: Candidate | Evaluation) -> list[float]:
    """A run's point with its scattered values, as `ask` wrote it."""
    pairs = zip(spec.space.names, run.x.tolist(), strict=True)
    return [run.params[name] if name in spec.scatter else number for name, number in pairs]


def _versions(history: Iterable[Evaluation], ids: set[int]) -> dict[int, list[Evaluation]]:
    """Each id's result, followed by the corrections of it."""
    texts = {str(id_): id_ for id_ in ids}
    found: dict[int, list[Evaluation]] = {}
    for each in history:
        for id_ in {each.id, texts.get(each.metadata.get(CORRECTS, ""), 0)} & ids:
            found.setdefault(id_, []).append(each)
    return found


def _agree(outcome: RowResult, x: list[float], recorded: Evaluation) -> bool:
    shared = [name for name in outcome.outputs if name in recorded.outputs]
    ours = [outcome.value, *x, *map(outcome.outputs.get, shared)]
    theirs = [recorded.value, *recorded.x.tolist(), *map(recorded.outputs.get, shared)]
    return as_saved(ours) == as_saved(theirs)


def _outcomes_by_id(
    rows: Iterable[tuple[int, Row]], cells: Cells, runs: Mapping[int, Candidate | Evaluation]
) -> tuple[dict[int, tuple[Row, RowResult]], set[int]]:
    given: dict[int, tuple[Row, RowResult]] = {}
    seen: set[int] = set()
    for id_, row in rows:
        with located(row.place):
            if (run := runs.get(id_)) is None:
                if cells.has_numbers(row):
                    raise InputError(f"id {id_} was never handed out")
                outcome = None
            elif run.case and row.cells.get(CASE, run.case).strip().removeprefix("'") != run.case:
                raise InputError(f"id {id_} is of the case {run.case!r}, not {row.cells[CASE]!r}")
            else:
                outcome = cells.outcome(row, RunInputs(run.params, run.case or ""))
            seen.add(id_)
            if outcome and given.setdefault(id_, (row, outcome))[1] != outcome:
                raise InputError(f"id {id_} has another result in {given[id_][0].place}")
    return given, seen - given.keys()
