"""Some columns of a table in a text file or a workbook, with little memory however long it is."""

import datetime
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote, suggest
from deserver.tables.dates import is_date, read_dates
from deserver.tables.layout import SEPARATORS, SPACES, ColumnKey, Layout
from deserver.tables.numbers import (
    COMMA,
    POINT,
    AmbiguousNumberError,
    marks_in,
    read_number,
    read_printed,
    readings,
    reads_both_ways,
)
from deserver.tables.scanner import TOTAL, NoColumnError, Scanner, TableRow
from deserver.tables.text import text_blocks
from deserver.tables.workbook_rows import is_workbook, open_sheets

_CELL_OF_LINES = re.compile(r'(?:^|(?<=[,;\t]))"[^"\n]{0,500}\n[^"]{0,2000}"(?=[,;\t]|$)', re.M)
_NO_NAMED_ROW = re.compile(rf'^[ \t"|]*(?:[#%/]|{TOTAL.pattern})', re.IGNORECASE | re.M)
_NO_DATED_ROW = re.compile(r'^[ \t"]*[^\d\s"]', re.M)
_ROWS_OF_EVIDENCE = 200
_ROWS_IN_A_BLOCK = 1000
_MOST_DATES = 500_000


@dataclass(frozen=True)
class Notation:
    """What a user has stated about how a file is written."""

    encoding: str | None = None
    mark: str | None = None
    sheet: str | None = None
    date_format: str | None = None


class TableFile:
    """One pass over a table. Errors name the line, and leave it to the caller to name the file.

    Attributes:
        gaps: How many empty cells `numbers` has left out.
        ends_in_gap: Whether the last row's was one.
    """

    def __init__(self, path: Path, keys: Sequence[ColumnKey], notation: Notation) -> None:
        self._path, self._keys, self._notation = path, keys, notation
        with path.open("rb") as file:
            self._is_workbook = is_workbook(file.read(4))
        separators = [each for each in SEPARATORS if each != notation.mark or self._is_named]
        self._scanner = Scanner(keys, ["\t"] if self._is_workbook else separators)
        self._marks: set[str] | None = None
        self.gaps, self.ends_in_gap = 0, False

    @property
    def total_line(self) -> int | None:
        """Where a row of totals ended a table of named rows. It was left out."""
        return self._scanner.total_line

    def rows(self) -> list[TableRow]:
        """Every row, with the cells of the columns that are wanted."""
        return [row for block in self._blocks() for row in self._scan(block)]

    def numbers(self) -> Iterator[Floats]:
        """The first column that is wanted, part by part. Dates are days, as in spreadsheets."""
        dated: list[TableRow] = []  # only all of them tell whether days or months come first
        is_dated: bool | None = None  # as its first cell says
        for block in self._blocks():
            if is_dated is False and (quick := self._read_quickly(block)) is not None:
                self.ends_in_gap = False
                yield quick
            elif rows := self._scan(block):
                filled = [row for row in rows if row.cells[0]]
                self.gaps += len(rows) - len(filled)
                self.ends_in_gap = not rows[-1].cells[0]
                if filled and is_dated is None:
                    is_dated = bool(self._notation.date_format) or is_date(filled[0].cells[0])
                if not is_dated:
                    yield np.array([self.number(row, 0, printed=True) for row in filled])
                elif len(dated := dated + filled) > _MOST_DATES:
                    raise InputError(f"a column may have {_MOST_DATES:,} dates")
        if dated:
            yield self.dates(dated, 0)

    def number(self, row: TableRow, column: int, *, printed: bool = False) -> float:
        """A cell's number. A table that a program `printed` has points, unless it shows commas."""
        text, mark = row.cells[column], self._notation.mark
        if mark is None and reads_both_ways(text):
            if self._marks and len(self._marks) == 1:
                mark = min(self._marks)
            elif self._layout.separator != ";" and POINT in text:
                mark = POINT
        try:
            return (read_printed if printed else read_number)(text, mark)
        except InputError as error:
            unclear = isinstance(error, AmbiguousNumberError)
            hint = ': say which with decimal = "," or "."' if unclear else ""
            raise InputError(
                f"line {row.line}, column {self._keys[column]!r}: {error}{hint}"
            ) from None

    def dates(self, rows: Sequence[TableRow], column: int) -> Floats:
        """A column of dates or times of day, as days."""
        cells = [(row.line, row.cells[column]) for row in rows]
        return read_dates(cells, self._notation.date_format)

    @property
    def _is_named(self) -> bool:
        return any(isinstance(key, str) for key in self._keys)

    @property
    def _layout(self) -> Layout:
        assert self._scanner.layout
        return self._scanner.layout

    def _scan(self, block: str) -> list[TableRow]:
        if '"' in block:
            block = _CELL_OF_LINES.sub(lambda cell: cell[0].replace("\n", " "), block)
        for line in block.removesuffix("\n").split("\n"):
            self._scanner.feed(line)
        whole, self._scanner.rows = self._scanner.rows, []
        rows = [TableRow(n, [cells[at] for at in self._layout.wanted]) for n, cells in whole]
        if rows and not self._marks:
            own, other = (
                (cell for row in each[:_ROWS_OF_EVIDENCE] for cell in row.cells)
                for each in (rows, whole)
            )
            self._marks = marks_in(own) or marks_in(other)
        return rows

    def _read_quickly(self, block: str) -> Floats | None:
        """The numbers of a block that has nothing but rows like the first."""
        if not self._scanner.in_body or not block.strip() or self._is_workbook:
            return None
        layout, figures, first_row = self._layout, self._scanner.figures, self._scanner.first_row
        text = block
        if COMMA in (self._notation.mark or self._marks or ()):
            if POINT in block or layout.separator == COMMA:
                return None
            text = block.replace(COMMA, POINT)
        # A number in the first column shows that a line is a row; a name there may be "Total".
        telling = figures if layout.separator == SPACES else figures[:1]
        numeric = {layout.wanted[0], *(at for at in telling if readings(first_row[at]))}
        if 0 not in numeric and (
            _NO_NAMED_ROW.search(text) or (0 in figures and _NO_DATED_ROW.search(text))
        ):
            return None
        kinds = [(f"c{at}", "f8" if at in numeric else "U1") for at in range(layout.width)]
        try:
            table = np.loadtxt(
                io.StringIO(text),
                kinds,
                comments=None,
                delimiter=layout.separator or None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        self._scanner.skip_rows(block)
        return np.ascontiguousarray(table[f"c{layout.wanted[0]}"])

    def _blocks(self) -> Iterator[str]:
        if self._is_workbook:
            sheet = self._choose_sheet()
            with self._path.open("rb") as file, open_sheets(file) as sheets:
                lines = map(_as_line, sheets[sheet])
                while block := "".join(islice(lines, _ROWS_IN_A_BLOCK)):
                    yield block
        else:
            yield from text_blocks(self._path, self._notation.encoding)
        self._scanner.finish()

    def _choose_sheet(self) -> str:
        """The one that is stated, or else the only one that has the columns."""
        stated = self._notation.sheet
        with self._path.open("rb") as file, open_sheets(file) as sheets:
            if stated is not None and stated not in sheets:
                raise InputError(f"it has no sheet {stated!r}. {suggest(stated, sheets)}")
            if stated is not None or len(sheets) == 1:
                return stated or next(iter(sheets))
            fitting = [name for name, rows in sheets.items() if self._has_table(rows)]
            if not fitting:
                columns = quote(list(self._keys))
                raise NoColumnError(f"none of its sheets has numbers in the columns {columns}")
        if len(fitting) > 1:
            raise InputError(
                f"the sheets {quote(fitting)} all have that column: "
                f'name one, as in sheet = "{fitting[0]}"'
            )
        return fitting[0]

    def _has_table(self, rows: Iterator[tuple[object, ...]]) -> bool:
        scanner = Scanner(self._keys, ["\t"])
        for row in islice(rows, _ROWS_IN_A_BLOCK):
            scanner.feed(_as_line(row)[:-1])
            if scanner.layout:
                return True
        return False


def _as_line(row: Sequence[object]) -> str:
    """A sheet's row as a line between tabs, so that one reader serves both kinds of file."""
    return "\t".join(map(_as_cell, row)) + "\t\n"


def _as_cell(value: object) -> str:
    if isinstance(value, float) and np.isfinite(value):
        # With no decimal mark, it can be neither misread nor taken as a sign of how text is.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(value, datetime.timedelta):
        return _as_cell(value / datetime.timedelta(days=1))
    return "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value))
