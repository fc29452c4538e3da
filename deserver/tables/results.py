"""The results and points in a sheet, checked whole before any of them is recorded."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.tables.cells import FAILURE, ID, SESSION, VALUE, Cells, RowResult, located
from deserver.tables.sheet import Row, Sheet
from deserver.tables.text import decode_loosely, detect_encoding

_STAMP = re.compile(r"(?<![\w.-])([\w.-]{1,128})@[0-9a-f-]{16}", re.ASCII)
_STAMP_WITHIN = 2**22  # bytes: past the first row of the widest table
_SHOWN_WARNINGS = 10
_SUMMARIES = ("total", "sum", "average", "mean")


@dataclass
class SheetResults:
    """What a file says of its candidates.

    Attributes:
        outcomes: The new results, by id.
        repeated: Ids that have a result already.
        blank: Ids whose cells are still empty.
    """

    outcomes: dict[int, RowResult] = field(default_factory=dict)
    repeated: list[int] = field(default_factory=list)
    blank: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class SheetPoints:
    """A file's points: with a result, without one, and how many the session has already."""

    results: list[tuple[list[float], RowResult]] = field(default_factory=list)
    guesses: list[list[float]] = field(default_factory=list)
    repeated: int = 0
    warnings: list[str] = field(default_factory=list)


def stamp_of(name: str, uid: str) -> str:
    """What an asked file carries to tie it to one session."""
    return f"{name}@{uid}"


def stamped_session(data: bytes) -> str | None:
    """The name of the session that a file was asked from, if it still says so."""
    head = data[:_STAMP_WITHIN]
    found = _STAMP.search(decode_loosely(head, detect_encoding(head)))
    return found[1] if found else None


def check_stamps(sheet: Sheet, stamp: str) -> None:
    """Refuses a file that was asked from another session."""
    name = stamp.partition("@")[0]
    for row in sheet.rows:
        found = row.cells.get(SESSION, stamp).strip().removeprefix("'")
        if found == stamp:
            continue
        other, at, _ = found.partition("@")
        if not at:
            fault = f"the session cell holds {quote(found)}; have the cells shifted?"
        elif other != name:
            fault = f"it was asked from session {quote(other)}, not from {name!r}"
        else:
            fault = (
                f"it was asked from another session named {name!r}, which was deleted or is in "
                "another store. `deserver add` takes its results as earlier ones"
            )
        raise InputError(f"{row.place}: {fault}")


def read_told(
    sheet: Sheet,
    spec: Spec,
    pending: Mapping[int, Floats],
    history: Callable[[], Iterable[Evaluation]],
    mark: str | None = None,
) -> SheetResults:
    """Matches rows to candidates by id. `history` is called only if some id is not pending."""
    sheet.require(ID)
    if FAILURE not in sheet.columns or sheet.others:
        sheet.require(VALUE)
    cells = Cells(sheet, spec, mark)
    given, blank = _outcomes_by_id(sheet, cells)
    unknown = (given.keys() | blank) - pending.keys()
    earlier = {each.id: each for each in history() if each.id in unknown} if unknown else {}
    told = SheetResults(blank=sorted(blank - earlier.keys()), warnings=cells.warnings)
    for id_, (row, outcome) in given.items():
        before = earlier.get(id_)
        x = before.x if before else pending.get(id_)
        if x is not None:
            with located(row.place):
                cells.check_point(row, x.tolist())
        # A failure may stand for a lost candidate, whose real result the session still takes.
        if before is None or (before.failure and not outcome.failure):
            told.outcomes[id_] = outcome
            continue
        told.repeated.append(id_)
        if _key([], outcome.value) != _key([], before.value):
            told.warnings.append(f"{row.place}: id {id_} keeps its first result, {before.value!r}.")
    if len(told.warnings) > _SHOWN_WARNINGS:
        more = len(told.warnings) - _SHOWN_WARNINGS
        told.warnings[_SHOWN_WARNINGS:] = [f"The same holds for {more} more."]
    return told


def read_added(
    sheet: Sheet, spec: Spec, history: Iterable[Evaluation], mark: str | None = None
) -> SheetPoints:
    """Reads whole points, leaving out those that the history has with the same value."""
    cells = Cells(sheet, spec, mark)
    for index in spec.space.free:
        sheet.require(cells.variables[index])
    if sheet.others and VALUE not in sheet.columns:
        # Results under another heading would be evaluated all over again.
        try:
            sheet.require(VALUE)
        except InputError as error:
            raise InputError(f"{error} For points to evaluate, leave that column empty.") from None
    known = {_key(each.x.tolist(), each.value) for each in history}
    evaluated = {key[1:] for key in known}
    added = SheetPoints(warnings=cells.warnings)
    for row in sheet.rows:
        with located(row.place):
            if row.cells.get(ID, "").strip().lower() in _SUMMARIES:
                raise InputError("it sums up other rows; remove it")
            x, outcome = cells.point(row), cells.outcome(row)
        if outcome and _key(x, outcome.value) not in known:
            added.results.append((x, outcome))
        elif not outcome and (spec.noisy or _key(x, None)[1:] not in evaluated):
            added.guesses.append(x)
        else:
            added.repeated += 1
    return added


def _outcomes_by_id(
    sheet: Sheet, cells: Cells
) -> tuple[dict[int, tuple[Row, RowResult]], set[int]]:
    given: dict[int, tuple[Row, RowResult]] = {}
    seen: set[int] = set()
    for row in sheet.rows:
        with located(row.place):
            id_, outcome = cells.id(row), cells.outcome(row)
            seen.add(id_)
            if outcome and given.setdefault(id_, (row, outcome))[1] != outcome:
                raise InputError(f"id {id_} has another result in {given[id_][0].place}")
    return given, seen - given.keys()


def _key(x: list[float], value: float | None) -> tuple[str, ...]:
    """A result to the digits that every spreadsheet keeps."""
    return "" if value is None else f"{value:.9e}", *(f"{each:.9e}" for each in x)
