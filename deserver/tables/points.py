"""What a sheet's cells say of the variables: a point, or whether they agree with one."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from deserver.common.errors import InputError, quote, suggest
from deserver.problem.space import Space
from deserver.problem.variables import Choice, Integer, Real
from deserver.tables.cells import Cells
from deserver.tables.columns import Lookup
from deserver.tables.numbers import POINT, readings
from deserver.tables.sheet import Row
from deserver.tables.text import as_western, is_undecoded
from deserver.tables.writing import plain

_RETYPED = 0.005  # a real number that someone copied with three digits
_COARSE = 1e-4  # of a variable's range: a rounding that may have been the setting itself
_SAVED = 1e-9  # what a spreadsheet's own rounding does to a number


class OutsideSpaceError(InputError):
    """A row is well formed, but its point is none of this session's."""


class PointCells:
    """Reads the variables' columns of one sheet. `given` are the values of those that it lacks."""

    def __init__(self, cells: Cells, space: Space, given: Mapping[str, Any] = {}) -> None:
        self._cells, self._space, self._given = cells, space, given
        self._labels = {
            index: Lookup({plain(label): place for place, label in enumerate(variable.labels)})
            for index, variable in enumerate(space.variables)
            if isinstance(variable, Choice)
        }

    def point(self, row: Row, handed_out: list[float] | None = None) -> list[float]:
        """The row's x. A fixed variable may be left out, or any if `handed_out` gives it."""
        x = []
        for index, column in enumerate(self._cells.variables):
            low, high = float(self._space.low[index]), float(self._space.high[index])
            if column.name in self._given and self._cells.has_numbers(row):
                cells = {column: plain(self._given[column.name])}
                x.append(self._coordinate(row._replace(cells=cells), index, low, high))
            elif column not in row.cells and (handed_out or low == high):
                x.append(handed_out[index] if handed_out else low)
            else:
                x.append(self._coordinate(row, index, low, high))
        return x

    def check(self, row: Row, x: Iterable[float]) -> str | None:
        """Refuses a row whose variables are not `x`. Says so if one is coarsely rounded."""
        coarse = None
        for index, (column, number) in enumerate(zip(self._cells.variables, x, strict=True)):
            text, variable = row.cells.get(column, ""), self._space.variables[index]
            if isinstance(variable, Choice):
                # Spreadsheets turn some labels into dates, so only another label is a fault.
                agrees = not text or self._labels[index].get(text) in (None, number)
                given, error = variable.labels[int(number)], 0.0
            else:
                is_free_real = isinstance(variable, Real) and not self._space.discrete[index]
                slack = _RETYPED * abs(number) if is_free_real else 0.0
                shown = readings(text).values()
                agrees = not shown or any(_rounds_to(number, each, slack) for each in shown)
                given = int(number) if isinstance(variable, Integer) else number
                error = min((abs(float(each) - number) for each in shown), default=0.0)
            fault = f"{column.name} is {quote(text)}, but that id has {given!r}."
            if not agrees:
                raise InputError(
                    f"{fault} Were only some columns sorted, or is the file another session's? If "
                    "you evaluated the points in the file, pass --as-set. If only the ids are "
                    "right, delete the variables' columns"
                )
            if error > _COARSE * (self._space.high[index] - self._space.low[index]) > 0:
                coarse = coarse or fault
        return coarse

    def _coordinate(self, row: Row, index: int, low: float, high: float) -> float:
        column = self._cells.variables[index]
        if index in self._labels:
            return self._label(row.cells.get(column, ""), index)
        is_given = column.name in self._given and column in row.cells
        number = float(row.cells[column]) if is_given else self._cells.number(row, column)
        if not math.isfinite(number):
            raise InputError(f"{column.name} is {number!r}")
        if isinstance(self._space.variables[index], Integer):
            if not number.is_integer():
                raise InputError(f"{column.name} is {number!r}, which is not a whole number")
            inside = low <= number <= high
        else:
            inside = low - _SAVED * abs(low) <= number <= high + _SAVED * abs(high)
        if not inside:
            raise OutsideSpaceError(f"{column.name} is {number!r}, outside {low!r} to {high!r}")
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
        fault = f"{self._space.names[index]} has no label {quote(as_western(text))}."
        if is_undecoded(text):
            raise InputError(f"{fault} Name the file's code page with --encoding.")
        is_slip = not text or get_close_matches(
            text.lower(), [each.lower() for each in labels], cutoff=0.75
        )
        raise (InputError if is_slip else OutsideSpaceError)(f"{fault} {suggest(text, labels)}")


def _rounds_to(exact: float, shown: Decimal, slack: float) -> bool:
    exponent = shown.as_tuple().exponent
    if not isinstance(exponent, int):  # NaN or infinity
        return False
    last_digit = float(f"1e{exponent}")
    error = abs(float(shown) - exact)
    return error < last_digit or error <= slack
