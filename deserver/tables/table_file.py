"""Some columns of a table in a text file or a workbook, with little memory however long it is."""

import datetime
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote, suggest
from deserver.tables.body import TableRow
from deserver.tables.dates import is_clock, is_date, joined, read_dates
from deserver.tables.headers import NoColumnError
from deserver.tables.layout import SEPARATORS, SPACES, ColumnKey, has_vector
from deserver.tables.lines import TOTAL, RowShape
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
from deserver.tables.scanner import Scanner
from deserver.tables.text import text_blocks
from deserver.tables.workbook_rows import is_workbook, open_sheets

_CELL_OF_LINES = re.compile(r'(?:^|(?<=[,;\t]))"[^"\n]{0,500}\n[^"]{0,2000}"(?=[,;\t]|$)', re.M)
_NO_NAMED_ROW = re.compile(rf'^[ \t"|]*(?:[#%/]|{TOTAL.pattern})', re.IGNORECASE | re.M)
_NO_DATED_ROW = re.compile(r'^[ \t"]*[^\d\s"]', re.M)
_NO_VALUE = {"", "N/A"}
_ROWS_OF_EVIDENCE = 200
_ROWS_IN_A_BLOCK = 1000
_MOST_DATES = 500_000


@dataclass(frozen=True)
class Notation:
    """What a user has stated about how a file is written, and where its table stands."""

    encoding: str | None = None
    mark: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    year: int | None = None
    after: re.Pattern[str] | None = None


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
        is_named = any(isinstance(key, str) for key in keys)
        separators = [each for each in SEPARATORS if each != notation.mark or is_named]
        self._scanner = Scanner(keys, ["\t"] if self._is_workbook else separators, notation.after)
        self._marks: set[str] | None = None
        self._doubts: list[str] = []
        self.gaps, self.ends_in_gap = 0, False

    @property
    def total_line(self) -> int | None:
        """Where a row of totals ended the table. It was left out."""
        return self._scanner.body.total_line if self._scanner.body else None

    @property
    def doubts(self) -> list[str]:
        """Why what was read may not be what the user meant."""
        return self._scanner.doubts + self._doubts

    def rows(self) -> list[TableRow]:
        """Every row, with the cells of the columns that are wanted."""
        return [row for block in self._blocks() for row in self._scan(block)]

    def numbers(self) -> Iterator[Floats]:
        """The column's numbers, part by part. Dates are days, as in spreadsheets.

        Several columns are the parts of one date.
        """
        return (numbers for _, numbers in self.numbers_by_line())

    def numbers_by_line(self) -> Iterator[tuple[Iterable[int], Floats]]:
        """As `numbers`, with the line of each."""
        dated: list[TableRow] = []  # only all of them tell whether days or months come first
        is_dated = True if self._keys[1:] or self._notation.date_format else None
        for block in self._blocks():
            first = self._scanner.line + 1
            if is_dated is False and (quick := self._read_quickly(block)) is not None:
                self.ends_in_gap = False
                yield _filled_lines(block, first), quick
            elif rows := self._scan(block):
                filled = [row for row in rows if _NO_VALUE.isdisjoint(row.cells)]
                self.gaps += len(rows) - len(filled)
                self.ends_in_gap = not _NO_VALUE.isdisjoint(rows[-1].cells)
                if filled and is_dated is None:
                    is_dated = is_date(filled[0].cells[0])
                if not is_dated:
                    numbers = [self.number(row, 0, printed=True) for row in filled]
                    yield (row.line for row in filled), np.array(numbers)
                elif len(dated := dated + filled) > _MOST_DATES:
                    raise InputError(f"a column may have {_MOST_DATES:,} dates")
        if dated:
            yield (row.line for row in dated), self.dates(dated, slice(None))

    def number(self, row: TableRow, column: int, *, printed: bool = False) -> float:
        """A cell's number. A table that a program `printed` has points, unless it shows commas."""
        text, mark = row.cells[column], self._notation.mark
        if mark is None and reads_both_ways(text):
            if self._marks and len(self._marks) == 1:
                mark = min(self._marks)
            elif self._shape.layout.separator != ";" and POINT in text:
                mark = POINT
        try:
            return (read_printed if printed else read_number)(text, mark)
        except InputError as error:
            unclear = isinstance(error, AmbiguousNumberError)
            hint = ': say which with decimal = "," or "."' if unclear else ""
            raise InputError(
                f"line {row.line}, column {self._keys[column]!r}: {error}{hint}"
            ) from None

    def dates(self, rows: Sequence[TableRow], columns: slice) -> Floats:
        """Dates or times of day, as days. Their parts may stand in several columns."""
        cells = [(row.line, joined(row.cells[columns])) for row in rows]
        days = read_dates(cells, self._notation.date_format, self._notation.year)
        key, *others = self._keys[columns]
        layout, first_row = self._shape.layout, self._shape.cells
        clock = next((at for at, cell in enumerate(first_row) if is_clock(cell)), None)
        steps = np.diff(days)
        if clock is not None and not (others or (days % 1).any() or steps.all()):
            time = layout.headings[clock] or clock + 1
            both = json.dumps([key, time], ensure_ascii=False)
            self._doubts = [f"dates repeat beside a column of clock times: name both, as {both}"]
        elif is_clock(cells[0][1]) and (steps < -0.5).any() and (steps >= 0).mean() > 0.5:
            line = rows[int(np.argmax(steps < -0.5)) + 1].line
            self._doubts = [f"the clock starts again in line {line}, and no date goes with it"]
        return days

    @property
    def _shape(self) -> RowShape:
        assert self._scanner.body
        return self._scanner.body.shape

    def _scan(self, block: str) -> list[TableRow]:
        if '"' in block:
            block = _CELL_OF_LINES.sub(lambda cell: cell[0].replace("\n", " "), block)
        for line in block.removesuffix("\n").split("\n") if block else ():
            self._scanner.feed(line)
        whole = self._scanner.take_rows()
        wanted = self._shape.layout.wanted if whole else ()
        rows = [TableRow(line, [cells[at] for at in wanted]) for line, cells in whole]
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
        if self._notation.after and self._notation.after.search(block):
            return None
        layout, figures, first_row = self._shape.layout, self._shape.figures, self._shape.cells
        text = block
        if COMMA in (self._notation.mark or self._marks or ()):
            if POINT in block or layout.separator == COMMA:
                return None
            text = block.replace(COMMA, POINT)
        if layout.separator == SPACES and has_vector(self._shape.line):
            text = text.replace("(", "").replace(")", "")
        # A number in the first column shows that a line is a row; a name there may be "Total".
        telling = figures if layout.separator == SPACES else figures[:1]
        numeric = {layout.wanted[0], *(at for at in telling if readings(first_row[at]))}
        if 0 not in numeric and (
            _NO_NAMED_ROW.search(text)
            or (0 in figures and _NO_DATED_ROW.search(text))
            or (first_row[0] and not layout.cells(text.rstrip().rpartition("\n")[2])[0])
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
        self._scanner.skip_rows(block, len(table))
        return np.ascontiguousarray(table[f"c{layout.wanted[0]}"])

    def _blocks(self) -> Iterator[str]:
        """The text in parts. An empty last one brings out the rows that were held back."""
        if self._is_workbook:
            sheet = self._choose_sheet()
            with self._path.open("rb") as file, open_sheets(file) as sheets:
                lines = map(_as_line, sheets[sheet])
                while block := "".join(islice(lines, _ROWS_IN_A_BLOCK)):
                    yield block
        else:
            yield from text_blocks(self._path, self._notation.encoding)
        self._scanner.finish()
        yield ""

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
        scanner = Scanner(self._keys, ["\t"], self._notation.after)
        for row in islice(rows, _ROWS_IN_A_BLOCK):
            scanner.feed(_as_line(row)[:-1])
            if scanner.body:
                return True
        return False


def _filled_lines(block: str, first: int) -> Iterator[int]:
    yield from (number for number, line in enumerate(block.split("\n"), first) if line.strip())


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
