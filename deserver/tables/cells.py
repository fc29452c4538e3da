"""What the cells of a sheet mean: ids, numbers and results."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from deserver.common.errors import InputError, quote
from deserver.common.maxima import MAX_NAME_LENGTH, MAX_OUTPUTS
from deserver.problem.goals import UNNAMED_OBJECTIVE, Goals
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice
from deserver.tables.columns import FIELD, OUTPUTS, PARAMS, Column, columns_of
from deserver.tables.numbers import POINT, marks_in, read_number, readings, reads_both_ways
from deserver.tables.sheet import Row, Sheet
from deserver.tables.text import as_western, is_undecoded

ID, VALUE, FAILURE, RETRACTED, SESSION = columns_of(
    FIELD, ("id", "value", "failure", "retracted", "session")
)
NO_PREDICTIONS = (
    "a calibration's result is a whole series of predictions, which a row cannot hold: use "
    "`deserver run`, or tell them from a program"
)

_FAILED = ("failed", "fail", "failure")
_NOT_RETRACTED = ("", "0", "no", "false", "falsch", "faux", "falso", "onwaar")


class RowResult(NamedTuple):
    """A value with the row's outputs, or why there is none."""

    value: float | None = None
    outputs: Mapping[str, float] = MappingProxyType({})
    failure: str | None = None


def tell_arguments(
    goals: Goals, outcomes: Collection[RowResult]
) -> tuple[list[object], list[object] | None]:
    """The values and the constraints, as a session's `tell` and `add` take them."""
    name = goals.objectives[0] if goals.objectives else UNNAMED_OBJECTIVE
    if not goals.objectives and name in goals.limited:  # one dict cannot hold both
        bounds = goals.bounds.values()
        return [it.value if it.failure is None else Exception(it.failure) for it in outcomes], [
            None if it.failure else [each.excess(it.outputs[each.output]) for each in bounds]
            for it in outcomes
        ]
    return [
        {**each.outputs, name: each.value} if each.failure is None else Exception(each.failure)
        for each in outcomes
    ], None


def as_saved(numbers: Iterable[float | None]) -> tuple[str, ...]:
    """Numbers to the digits that every spreadsheet keeps, for comparing."""
    return tuple("" if each is None else f"{each + 0.0:.9e}" for each in numbers)


class Cells:
    """Reads one sheet's cells. `mark` is its decimal mark, if the user stated one."""

    def __init__(self, sheet: Sheet, spec: Spec, mark: str | None = None) -> None:
        self.warnings: list[str] = []
        self.variables = columns_of(PARAMS, spec.space.names)
        self._sheet, self._space, self._goals, self._mark = sheet, spec.space, spec.goals, mark
        self._outputs = columns_of(OUTPUTS, spec.goals.names)
        # The first objective may stand under its name, as `value`, or as both.
        named = self._outputs[:1] if spec.objectives else []
        self._values = [*named, VALUE]

    def id(self, row: Row) -> int:
        """The row's id."""
        text = row.cells.get(ID, "")
        whole = {
            number
            for number in map(float, readings(text).values())
            if number.is_integer() and 1 <= number < 2**31
        }
        if not whole:
            raise InputError(f"the id is {quote(text)}; remove any row that is not a candidate")
        return int(whole.pop() if len(whole) == 1 else self.number(row, ID))

    def require_results(self) -> None:
        """Refuses a sheet that has no column for the value."""
        if self._sheet.columns.isdisjoint(self._values):
            self._sheet.require(self._values[0])

    def is_retracted(self, row: Row) -> bool:
        """Whether an export marks the row as false. Spreadsheets translate truth values."""
        return row.cells.get(RETRACTED, "").strip().lower() not in _NOT_RETRACTED

    def outcome(self, row: Row) -> RowResult | None:
        """The row's outcome, or None if it has none yet."""
        filled, cause = [each for each in self._values if each in row.cells], self._cause(row)
        if not filled or row.cells[filled[0]].strip().lower() in _FAILED:
            return RowResult(failure=cause or "marked as failed") if filled or cause else None
        if self._goals.series:
            raise InputError(NO_PREDICTIONS)
        value, *again = (self.number(row, each) for each in filled)
        if not math.isfinite(value):
            return RowResult(failure=cause or f"the value is {value}")
        if cause:
            raise InputError(f"there is both a value and the failure {quote(cause)}; keep one")
        if again and as_saved(again) != as_saved([value]):
            raise InputError(f"value and {filled[0].name} differ, but are one number; keep one")
        outputs = {
            column.name: value if column in self._values else self.number(row, column)
            for column in self._outputs
        }
        for name, number in outputs.items():
            if math.isnan(number) or (math.isinf(number) and name in self._goals.objectives):
                return RowResult(failure=f"{name} is {number}")
        kept = (column for column in row.others if column in self._kept)
        return RowResult(value, outputs | self._finite(row, kept))

    def _finite(self, row: Row, columns: Iterable[Column]) -> dict[str, float]:
        numbers = {column.name: self._read(row.others[column], column) for column in columns}
        return {name: number for name, number in numbers.items() if math.isfinite(number)}

    @cached_property
    def _kept(self) -> set[Column]:
        """The other columns that hold numbers alone. They are outputs that are only kept."""
        unread: dict[Column, str] = {}
        read: dict[Column, None] = {}
        for row in self._sheet.rows:
            for column, text in row.others.items():
                try:
                    self._read(text, column)
                    read[column] = None
                except InputError as error:
                    if any(map(str.isdigit, text)) and not any(map(str.isalpha, text)):
                        read[column] = None  # it was meant as a number
                    unread.setdefault(column, f"{row.place}: {error}")
        self.warnings += [f"{unread[it]}. That column is not kept." for it in read if it in unread]
        taken = {*self._space.names, *self._goals.names, *self._goals.series, UNNAMED_OBJECTIVE}
        usable = [
            column
            for column in read
            if column not in unread and column.name not in taken and column.name.isprintable()
        ]
        return set([each for each in usable if 0 < len(each.name) <= MAX_NAME_LENGTH][:MAX_OUTPUTS])

    def _cause(self, row: Row) -> str:
        cause = row.cells.get(FAILURE, "").strip().removeprefix("'")
        if is_undecoded(cause) and not any("cp1252" in each for each in self.warnings):
            self.warnings.append(
                f"{row.place} is not UTF-8, and its failure was read as cp1252: "
                f"{quote(as_western(cause))}. --encoding names another code page."
            )
        return as_western(cause)

    def number(self, row: Row, column: Column) -> float:
        """The number in a cell that must have one."""
        self._sheet.require(column)
        text = row.cells.get(column, "").strip()
        if not text:
            raise InputError(f"{column.name} is empty")
        return self._read(text, column)

    def _read(self, text: str, column: Column) -> float:
        mark = self._mark
        if mark is None and reads_both_ways(text):
            mark = self._likely_mark(text, column)
        try:
            return read_number(text, mark)
        except InputError as error:
            hint = "; write `failed` for a failure, or nothing for now" * (column in self._values)
            raise InputError(f"{column.name}: {error}{hint}") from None

    def _likely_mark(self, text: str, column: Column) -> str:
        """Takes the separator of 1,234 as a decimal mark only where the rest of the file does."""
        found = readings(text)
        own = min(found, key=lambda mark: abs(found[mark]))
        usual = {POINT} if self._sheet.separator != ";" else set()
        typed = self._marks_of_results if column.group != PARAMS else set()
        if (typed or self._marks_of_variables or self._marks_of_results or usual) != {own}:
            raise InputError(
                f"{column.name}: {quote(text)} may be {' or '.join(map(str, found.values()))}; "
                "say which with --decimal point or --decimal comma"
            )
        return own

    @cached_property
    def _marks_of_results(self) -> set[str]:
        return self._marks_in([VALUE, *self._outputs])

    @cached_property
    def _marks_of_variables(self) -> set[str]:
        pairs = zip(self.variables, self._space.variables, strict=True)
        return self._marks_in([column for column, each in pairs if not isinstance(each, Choice)])

    def _marks_in(self, columns: list[Column]) -> set[str]:
        return marks_in(row.cells.get(each, "") for row in self._sheet.rows for each in columns)
