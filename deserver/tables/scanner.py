"""Telling a table's rows from the titles, units, notes, totals and other tables around them.

A table starts below the line that names its columns; if they go by number, at the first row of
numbers that has them. A later line that looks like data is read, or else it is named: in an error
if it is surely a row, and in a doubt if it may be one. Only text, totals and the rows of a table
with headings of its own are passed over.
"""

import re
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from deserver.common.errors import InputError, quote
from deserver.tables.breaks import Break, Openings, Sequel
from deserver.tables.headers import HeaderSearch, NoColumnError
from deserver.tables.layout import SEPARATORS, ColumnKey, Layout, is_figure, layouts_of_row
from deserver.tables.lines import BLANK, COMMENT, RULE, Kind, RowShape, misfit

_LINES_OF_DETAILS = 50
_MOST_TOTALS = 3
_CHOOSE = "name the line above the table that you mean, as in after = 'Its title'"


class TableRow(NamedTuple):
    """A row's line from 1, and a cell for each column of its table."""

    line: int
    cells: list[str]


class Scanner:
    """Takes a file's lines in order, and collects the rows of the table that has some columns.

    Args:
        after: If given, only the table below each line that matches it is read.

    Attributes:
        shape: Of the table's first row, once that is found.
        doubts: The first of each kind.
        total_line: Of a row of totals that ends a table of named rows.
    """

    def __init__(
        self,
        keys: Sequence[ColumnKey],
        separators: Sequence[str] = SEPARATORS,
        after: re.Pattern[str] | None = None,
    ) -> None:
        self.shape: RowShape | None = None
        self.doubts: dict[str, str] = {}
        self.line = 0
        self.total_line: int | None = None
        self._keys, self._separators, self._after = keys, separators, after
        self._is_named = any(isinstance(key, str) for key in keys)
        self._header = HeaderSearch(keys, separators)
        self._rows: list[TableRow] = []
        self._last: list[str] = []
        self._count = self._unlabelled = self._start = self._first_line = 0
        self._header_text = ""
        self._break: Break | None = Break()
        self._above: deque[tuple[int, str]] = deque(maxlen=_LINES_OF_DETAILS)
        self._is_awaiting, self._is_elsewhere = after is not None, False
        self._is_headed = self._is_wordy = self._is_finished = False

    @property
    def in_body(self) -> bool:
        """Whether the last line that said anything was a row that surely counts."""
        has_text = self._break is not None and (self._break.has_text or self._break.stray)
        return not (has_text or self._is_elsewhere or self._is_tentative or self._rows)

    def take_rows(self) -> list[TableRow]:
        """The rows since the last call. Those that may yet prove to be none are held back."""
        held = len(self._rows) if self._is_tentative else self._trailing_totals
        rows, self._rows = (
            self._rows[: len(self._rows) - held],
            self._rows[len(self._rows) - held :],
        )
        return rows

    def skip_rows(self, block: str, count: int) -> None:
        """Takes note of whole lines that the caller has read as rows."""
        assert self.shape
        self.line, self._count = self.line + block.count("\n"), self._count + count
        self._last = self.shape.layout.cells(block.rstrip().rpartition("\n")[2])
        self._break = Break(is_apart=True) if block.endswith("\n\n") else None
        self.total_line = None

    def feed(self, line: str) -> None:
        """Takes the next line."""
        self.line += 1
        is_title = self._after is not None and self._after.search(line) is not None
        if is_title:
            self._break, self._is_awaiting = Break(is_matched=True), False
            self._above.clear()
        if (is_blank := BLANK.fullmatch(line)) or RULE.fullmatch(line):
            self._between.is_apart = True
            self._between.is_ruled |= not is_blank
            self._above.clear()
        elif self._is_awaiting:
            return
        elif self._is_header(line) or is_title:
            self._between.add(line)
        elif not (self._header.offers and self._follows_header(line)):
            if self.shape:
                self._read(self.shape, self.line, line)
            elif self._is_named or not self._starts_table(line):
                self._pass(line)

    def finish(self) -> None:
        """Refuses a file that had no such table."""
        if self._after and self._is_awaiting:
            raise NoColumnError(f"no line of it matches '{self._after.pattern}'")
        if not self.shape:
            raise self._header.absence()
        if not self._count:
            raise InputError("its rows are all comments or totals")
        if totals := self._trailing_totals:
            self.total_line = self._rows[-totals].line
            self._doubt("total", f"line {self.total_line} has no first cell: taken as a total")
            del self._rows[-totals:]
        self._is_finished = True

    @property
    def _between(self) -> Break:
        self._break = self._break or Break()
        return self._break

    @property
    def _is_tentative(self) -> bool:
        """Whether what passes for the table may be only details above it, such as "Site,12"."""
        if self._is_finished or not self.shape:
            return not self._is_finished
        if self._is_named:
            return not self.shape.is_numbered and self.line - self._start <= _LINES_OF_DETAILS
        if self._is_wordy:
            return self._count <= (_LINES_OF_DETAILS if self._after is None else 1)
        return self._count <= 1 and not self._is_headed

    @property
    def _trailing_totals(self) -> int:
        """How many last rows lack the first cell that all others have."""
        count = self._unlabelled
        if self._is_finished or not 0 < count <= min(_MOST_TOTALS, self._count - count - 1):
            return 0
        return count if sum(not row.cells[0] for row in self._rows[-count:]) == count else 0

    def _doubt(self, kind: str, text: str) -> None:
        self.doubts.setdefault(kind, text)

    def _pass(self, line: str) -> None:
        """Takes a line above the table."""
        self._between.add(line)
        self._above.append((self.line, line))
        if self._after and layouts_of_row(line, [2], self._separators):
            self._doubt("above", f"line {self.line} has numbers, but not the column that is read")

    def _is_header(self, line: str) -> bool:
        in_table = self.shape.layout if self.shape and not self._header.offers else None
        if not self._header.notice(self.line, line, in_table):
            return False
        if self.shape and (self.shape.layout in self._header.offers or line == self._header_text):
            self._between.repeats_header, self._header.offers = True, []
        return True

    def _follows_header(self, line: str) -> bool:
        """Whether the line was dealt with as one below a new header."""
        header, old = self._header, self.shape
        layout = header.layout_of(self.line, line, is_first=not old)
        if layout is None:
            if not old:
                self._between.add(line)
            return not old
        if old and not self._replaces(layout.cells(line)):
            return False
        header.refuse_shared_heading(layout, layout.cells(line))
        self._header_text = header.text
        self._begin(layout, line, header.number, header.below)
        return True

    def _replaces(self, first_row: list[str]) -> bool:
        """Whether a second header with the column takes the place of the first."""
        assert self.shape
        between, is_numbered = self._between, is_figure(first_row[0])
        both = f"lines {self._start} and {self._header.number} head different tables"
        both = f"{both} with a column {self._keys[0]!r}"
        if self._after and not between.is_matched:
            return False
        if self._is_tentative and (is_numbered or self.shape.layout.width == 2):
            if self.shape.layout.width > 2 or not is_numbered:
                self._doubt("tables", f"{both}, and the second is read: {_CHOOSE}")
            return True
        if not (between.is_apart or self.shape.layout.separator):
            return False  # a sentence that has the word in it
        if is_numbered or self._after:
            raise InputError(f"{both}: {_CHOOSE}")
        self._doubt("tables", f"{both}, and the first is read: {_CHOOSE}")
        return False

    def _starts_table(self, line: str) -> bool:
        """Whether the line is the first row of a table whose columns go by number."""
        between, keys = self._between, list(map(int, self._keys))
        for layout in (
            [] if COMMENT.match(line) else layouts_of_row(line, keys, self._separators, 0)
        ):
            cells = layout.cells(line)
            is_headed = between.heads(layout, layout.width)
            is_wordy = 2 * sum(map(is_figure, cells)) <= sum(map(bool, cells))
            may_be_wordy = (is_headed or between.is_ruled) and not re.search(r"=|:\s", line)
            if layout.has_number(cells) and (not is_wordy or (may_be_wordy and not self.shape)):
                if self.shape:
                    lost = f"line {self._first_line} has numbers too, and is left out"
                    self._doubt("above", f"{lost}: the table is read from line {self.line}")
                self._is_headed, self._is_wordy = is_headed, is_wordy
                self._begin(layout, line, self.line, list(self._above))
                return True
        return False

    def _begin(self, layout: Layout, line: str, start: int, above: list[tuple[int, str]]) -> None:
        """Starts the table at a row, and reads those above it that could not show its shape."""
        shape = self.shape = RowShape(layout, line)
        self._openings = Openings(shape, self._between, is_named=self._is_named)
        self._start, self._first_line, self._is_elsewhere = start, self.line, False
        self._rows, self._count, self._unlabelled = [], 0, 0
        for number, early in above:
            kind, cells = shape.sort(early, after_break=not (self._is_named and self._rows))
            is_data = kind is Kind.ROW and any(map(is_figure, cells))
            if is_data and (self._is_named or shape.has_numbers_like_a_row(cells)):
                self._add(number, cells)
            elif kind is Kind.BROKEN and self._is_named:
                raise misfit(layout, number, cells)
            elif kind in (Kind.BROKEN, Kind.STRAY) and shape.starts_like_a_row(cells):
                self._doubt("above", f"line {number} looks like a row, and is left out")
        self._break = None
        self._read(shape, self.line, line)

    def _read(self, shape: RowShape, number: int, line: str) -> None:
        between = self._break
        kind, cells = shape.sort(line, after_break=between is not None and between.is_break)
        if not self._is_named and self._count and self._is_tentative:
            if self._is_below_details(shape, kind, cells) and self._starts_table(line):
                return
            self._above.append((number, line))
        if kind is Kind.ROW:
            if between and between.has_text:
                self._is_elsewhere = not self._goes_on(between, cells)
            if not self._is_elsewhere:
                if between and between.stray:
                    raise misfit(shape.layout, *between.stray)
                self._add(number, cells)
            self._break = None
        elif kind in (Kind.TEXT, Kind.TOTAL):
            if kind is Kind.TOTAL and not self._is_elsewhere:
                is_last = shape.layout.fits(cells) and not shape.is_numbered
                self.total_line = number if is_last else None
            self._between.add(line)
        else:
            self._name_stray(shape, kind, line, cells)

    def _add(self, number: int, cells: list[str]) -> None:
        assert self.shape
        self._rows.append(TableRow(number, cells + [""] * (self.shape.layout.width - len(cells))))
        self._count, self._unlabelled = self._count + 1, self._unlabelled + (not cells[0])
        self._last, self.total_line = cells, None

    def _is_below_details(self, shape: RowShape, kind: Kind, cells: list[str]) -> bool:
        """Whether the line could start a table, for which the few rows so far were a preamble."""
        between = self._between
        if kind is Kind.ROW and (len(cells) == shape.layout.width or not shape.words):
            if not between.has_text:
                return False
            if self._openings.sequel(between, self._last, cells) is not Sequel.UNCLEAR:
                return False
        is_other_width = len(cells) != shape.layout.width
        return bool(shape.words or not between.is_apart) and (is_other_width or between.has_text)

    def _goes_on(self, between: Break, cells: list[str]) -> bool:
        """Whether a row after some text is still one of this table."""
        is_familiar = between.titles and not self._openings.new_title(between)
        is_back = between.is_matched if self._after else between.repeats_header or is_familiar
        if self._is_elsewhere and not is_back:
            return False
        judge = self._openings.after_pattern if self._after else self._openings.sequel
        sequel = judge(between, self._last, cells)
        title = quote(self._openings.new_title(between) or "a title")
        rows = f"the rows from line {self.line}, below {title},"
        if sequel is Sequel.UNCLEAR:
            raise InputError(
                f"lines {self._first_line} and {self.line} start different tables with a column "
                f"{self._keys[0]!r}: {_CHOOSE}"
            )
        if sequel is Sequel.LIKELY_SAME:
            self._doubt("tables", f"{rows} are read too, and may be another table: {_CHOOSE}")
        if sequel is Sequel.LIKELY_OTHER:
            self._doubt("tables", f"{rows} are left out as another table")
        return sequel in (Sequel.SAME, Sequel.LIKELY_SAME)

    def _name_stray(self, shape: RowShape, kind: Kind, line: str, cells: list[str]) -> None:
        """Takes a line that looks like data, and is no row of this table."""
        between, layout = self._between, shape.layout
        is_ours = between.is_matched or between.repeats_header
        is_titled = between.titles and (between.is_apart or between.heads(layout, len(cells)))
        is_other = not is_ours and (self._is_elsewhere or bool(is_titled))
        is_close = is_ours or not (between.has_text or (between.is_apart and not self._is_named))
        if kind is Kind.BROKEN and is_close and not is_other:
            raise misfit(layout, self.line, cells)
        if shape.starts_like_a_row(cells):
            between.stray = between.stray or (self.line, cells)
        between.has_table |= is_other
        if not is_other:
            self._doubt("stray", f"line {self.line} looks like a row, and is left out")
        elif not (self._is_named or self._after or "tables" in self.doubts):
            others = layouts_of_row(line, list(map(int, self._keys)), self._separators)
            if others and is_figure(cells[0]) >= shape.is_numbered:
                self._doubt(
                    "tables",
                    f"lines {self._first_line} and {self.line} start different tables with a "
                    f"column {self._keys[0]}, and the first is read: {_CHOOSE}",
                )
