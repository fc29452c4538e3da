"""What the cells of a sheet mean: ids, values of variables, and outcomes."""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from deserver.common.errors import InputError, quote, suggest
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice, Real
from deserver.tables.columns import CONSTRAINTS, FIELD, PARAMS, Column, Lookup, columns_of
from deserver.tables.limits import Limits
from deserver.tables.numbers import POINT, read_number, readings, reads_both_ways
from deserver.tables.sheet import Row, Sheet
from deserver.tables.text import as_western, is_undecoded
from deserver.tables.writing import plain

ID, VALUE, FAILURE, SESSION = (
    Column(FIELD, name) for name in ("id", "value", "failure", "session")
)

_FAILED = ("failed", "fail", "failure")
_RETYPED = 0.005  # a real number that someone copied with three digits
_SAVED = 1e-9  # what a spreadsheet's own rounding does to a number


class RowResult(NamedTuple):
    """A value with its constraints' numbers, or why there is none."""

    value: float | None = None
    constraints: tuple[float, ...] = ()
    failure: str | None = None


def tell_arguments(outcomes: Collection[RowResult]) -> tuple[list[object], list[object]]:
    """The values and the constraints, as a session's `tell` and `add` take them."""
    return (
        [each.value if each.failure is None else Exception(each.failure) for each in outcomes],
        [each.constraints for each in outcomes],
    )


@contextmanager
def located(place: str) -> Iterator[None]:
    """Says where the input errors of a block lie."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Cells:
    """Reads one sheet's cells. `mark` is its decimal mark, if the user stated one."""

    def __init__(self, sheet: Sheet, spec: Spec, mark: str | None = None) -> None:
        self.warnings: list[str] = []
        self.variables = columns_of(spec, PARAMS)
        self._sheet, self._space, self._mark = sheet, spec.space, mark
        self._limits = Limits.of(spec)
        self._quantities = columns_of(spec, CONSTRAINTS)
        self._labels = {
            index: Lookup({plain(label): place for place, label in enumerate(variable.labels)})
            for index, variable in enumerate(spec.space.variables)
            if isinstance(variable, Choice)
        }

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
        return int(whole.pop() if len(whole) == 1 else self._number(row, ID))

    def outcome(self, row: Row) -> RowResult | None:
        """The row's outcome, or None if it has none yet."""
        text, cause = row.cells.get(VALUE, "").strip(), self._cause(row)
        if not text or text.lower() in _FAILED:
            return RowResult(failure=cause or "marked as failed") if text or cause else None
        value = self._number(row, VALUE)
        if not math.isfinite(value):
            return RowResult(failure=cause or f"the value is {value}")
        if cause:
            raise InputError(f"there is both a value and the failure {quote(cause)}; keep one")
        measured = {column.name: self._number(row, column) for column in self._quantities}
        for name in measured:
            if math.isnan(measured[name]):
                return RowResult(failure=f"{name} is nan")
        return RowResult(value, tuple(self._limits.excesses(measured)))

    def point(self, row: Row) -> list[float]:
        """The row's x. A fixed variable may be left out."""
        return [self._coordinate(row, index) for index in range(len(self._space))]

    def check_point(self, row: Row, x: Iterable[float]) -> None:
        """Refuses a row whose variables are not `x`, however far they were rounded."""
        for index, (column, number) in enumerate(zip(self.variables, x, strict=True)):
            text, variable = row.cells.get(column, ""), self._space.variables[index]
            if isinstance(variable, Choice):
                # Spreadsheets turn some labels into dates, so only another label is a fault.
                agrees = not text or self._labels[index].get(text) in (None, number)
                given = variable.labels[int(number)]
            else:
                slack = _RETYPED * abs(number) if isinstance(variable, Real) else 0.0
                shown = readings(text).values()
                agrees = not shown or any(_rounds_to(number, each, slack) for each in shown)
                given = number if isinstance(variable, Real) else int(number)
            if not agrees:
                raise InputError(
                    f"{column.name} is {quote(text)}, but that id has {given!r}. Were only some "
                    "columns sorted, or is the file another session's? A point that you changed "
                    "goes in with `deserver add`. If the ids are right, delete the variables' "
                    "columns"
                )

    def _coordinate(self, row: Row, index: int) -> float:
        column = self.variables[index]
        low, high = float(self._space.low[index]), float(self._space.high[index])
        if column not in row.cells and low == high:
            return low
        if index in self._labels:
            return self._label(row.cells.get(column, ""), index)
        number = self._number(row, column)
        if self._space.discrete[index]:
            if not number.is_integer():
                raise InputError(f"{column.name} is {number!r}, which is not a whole number")
            inside = low <= number <= high
        else:
            inside = low - _SAVED * abs(low) <= number <= high + _SAVED * abs(high)
        if not inside:
            raise InputError(f"{column.name} is {number!r}, outside {low!r} to {high!r}")
        return min(max(number, low), high)

    def _label(self, text: str, index: int) -> int:
        if (place := self._labels[index].get(text)) is not None:
            return place
        variable = self._space.variables[index]
        labels = list(map(plain, variable.labels)) if isinstance(variable, Choice) else []
        shown = set(readings(text).values())  # 2,2 or 2.20 for the label 2.2
        equal = [place for place, label in enumerate(labels) if readings(label).get(POINT) in shown]
        if len(equal) == 1:
            return equal[0]
        hint = "Name the file's code page with --encoding." if is_undecoded(text) else ""
        raise InputError(
            f"{self._space.names[index]} has no label {quote(as_western(text))}. "
            f"{hint or suggest(text, labels)}"
        )

    def _cause(self, row: Row) -> str:
        cause = row.cells.get(FAILURE, "").strip().removeprefix("'")
        if is_undecoded(cause) and not self.warnings:
            self.warnings.append(
                f"{row.place} is not UTF-8, and its failure was read as cp1252: "
                f"{quote(as_western(cause))}. --encoding names another code page."
            )
        return as_western(cause)

    def _number(self, row: Row, column: Column) -> float:
        self._sheet.require(column)
        text = row.cells.get(column, "").strip()
        if not text:
            raise InputError(f"{column.name} is empty")
        mark = self._mark
        if mark is None and reads_both_ways(text):
            mark = self._likely_mark(text, column)
        try:
            return read_number(text, mark)
        except InputError as error:
            hint = "; write `failed` for a failure, or nothing for now" if column == VALUE else ""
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
        return self._marks_in([VALUE, *self._quantities])

    @cached_property
    def _marks_of_variables(self) -> set[str]:
        return self._marks_in(
            [column for index, column in enumerate(self.variables) if index not in self._labels]
        )

    def _marks_in(self, columns: list[Column]) -> set[str]:
        cells = (row.cells.get(column, "") for row in self._sheet.rows for column in columns)
        return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}


def _rounds_to(exact: float, shown: Decimal, slack: float) -> bool:
    exponent = shown.as_tuple().exponent
    if not isinstance(exponent, int):  # NaN or infinity
        return False
    last_digit = float(f"1e{exponent}")
    error = abs(float(shown) - exact)
    return error < last_digit or error <= slack
