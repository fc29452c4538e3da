"""The columns of a file of measured data: values, their places and their sigmas."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.common.maxima import MAX_OBSERVATIONS
from deserver.tables.body import TableRow
from deserver.tables.dates import is_date
from deserver.tables.layout import ColumnKey, loosened
from deserver.tables.lines import MISSING, show_lines
from deserver.tables.numbers import NOT_CALCULATED, readings
from deserver.tables.table_file import Notation, TableFile

_MAX_BYTES = 64 * 2**20
_GAP_CODE = re.compile(r"-?(?:9{2,}(?:\.9*)?|9+\.9+|[67]999|8888|3276[78]|65535|.*e\+[23]\d)")


class DataKeys(NamedTuple):
    """Which columns to read. `at` has several for a date in parts, and may have none."""

    column: ColumnKey
    sigma: ColumnKey | None
    at: tuple[ColumnKey, ...]


class DataColumns:
    """A data file's rows. Those without a value stay only where rows match one to one.

    Args:
        missing: Further numbers and words that stand for a gap.
        period: Gives the first and last place to keep, given whether places are dates.

    Attributes:
        values, sigma, at: With NaN in the rows that have no value. Dates are days.
        lines: Where the values stand, in words.
    """

    def __init__(
        self,
        path: Path,
        keys: DataKeys,
        notation: Notation,
        missing: Sequence[float | str],
        period: Callable[[bool], tuple[float, float]] | None,
        *,
        by_place: bool,
    ) -> None:
        if not path.is_file() or path.stat().st_size > _MAX_BYTES:
            raise InputError(f"it must be a file of at most {_MAX_BYTES // 2**20} MiB")
        self._keys = [keys.column, *filter(None, [keys.sigma]), *keys.at]
        self._file = TableFile(path, self._keys, notation)
        self._words = {loosened(each) for each in missing if isinstance(each, str)}
        self._codes = {float(it) for each in missing for it in readings(str(each)).values()}
        try:
            rows = self._file.rows()
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        self._at = slice(len(self._keys) - len(keys.at), None)
        first = next((row.cells[self._at] for row in rows if self._has_value(row)), [])
        self.dated = bool(first and (first[1:] or notation.date_format or is_date(first[0])))
        rows = list(filter(self._has_value, rows)) if by_place else rows
        has_value = np.array([self._has_value(row) for row in rows], dtype=bool)
        at = np.full(len(rows), np.nan)
        if keys.at and has_value.any():
            placed = has_value | [bool(period) and all(row.cells[self._at]) for row in rows]
            at[placed] = self._places(list(compress(rows, placed)))
        if period:
            low, high = period(self.dated)
            inside = (low <= at) & (at <= high)
            if not (inside & has_value).any():
                raise InputError("none of its values lies within the period")
            rows, has_value, at = list(compress(rows, inside)), has_value[inside], at[inside]
        if len(rows) > MAX_OBSERVATIONS:
            raise InputError(f"it has {len(rows):,} rows; the limit is {MAX_OBSERVATIONS:,}")
        self._rows, self._is_measured = list(compress(rows, has_value)), has_value
        self.values, self.at = self._numbers(0), at if keys.at else None
        self.sigma = None if keys.sigma is None else self._numbers(1)
        self.lines = show_lines(row.line for row in self._rows)

    def doubts(self) -> Iterator[str]:
        """Why what was read may not be what was measured."""
        yield from self._file.doubts
        values = self.values[self._is_measured]
        ends = {float(values.min()), float(values.max())} if len(values) else set()
        codes = [it for it in sorted(ends) if _GAP_CODE.fullmatch(f"{it:.9g}")]
        rest = values[~np.isin(values, codes)]
        for code in codes if len(rest) > 1 else ():
            if np.abs(rest - code).min() > max(np.ptp(rest), np.abs(rest).max()):
                lines = show_lines(row.line for row in compress(self._rows, values == code))
                yield (
                    f"{code:.9g} in {lines} is fitted as a measurement. If it stands for a gap, "
                    f"write missing = [{code:.9g}]"
                )

    def _has_value(self, row: TableRow) -> bool:
        text = row.cells[0]
        if MISSING.fullmatch(text) or (self._words and loosened(text) in self._words):
            return False
        if self._codes:
            with suppress(InputError):  # it is named later, if it lies within the period
                return self._file.number(row, 0) not in self._codes
        return True

    def _places(self, rows: list[TableRow]) -> Floats:
        for column in range(self._at.start, len(self._keys)):
            self._require(rows, column)
        if self.dated:
            return self._file.dates(rows, self._at)
        return np.array([self._number(row, self._at.start) for row in rows])

    def _numbers(self, column: int) -> Floats:
        self._require(self._rows, column)
        numbers = np.full(len(self._is_measured), np.nan)
        numbers[self._is_measured] = [self._number(row, column) for row in self._rows]
        return numbers

    def _number(self, row: TableRow, column: int) -> float:
        try:
            number = self._file.number(row, column)
        except InputError as error:
            text = row.cells[column]
            if column or text == NOT_CALCULATED or any(map(str.isdigit, text)):
                raise
            raise InputError(f'{error}. If it is a gap, write missing = ["{text[:40]}"]') from None
        if not np.isfinite(number) or (0 < column < self._at.start and number <= 0):
            raise InputError(f"line {row.line}: {self._keys[column]!r} cannot be {number}")
        return number

    def _require(self, rows: list[TableRow], column: int) -> None:
        for row in (row for row in rows if not row.cells[column]):
            raise InputError(f"line {row.line} has a value, but no {self._keys[column]!r}")
