"""Telling a table's rows from the titles, units, notes, totals and other tables around them.

A table starts below the line that names its columns; if they go by number, at the first row of
numbers that has them. A later line that looks like data is read, or else it is named: in an error
if it is surely a row, and in a doubt if it may be one. Only text, totals and the rows of a table
with headings of its own are passed over.
"""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from deserver.common.errors import InputError
from deserver.tables.body import CHOOSE, TableBody, TableRow
from deserver.tables.breaks import Break
from deserver.tables.headers import HeaderSearch, NoColumnError
from deserver.tables.layout import ColumnKey, Layout, is_figure, layouts_of_row, split
from deserver.tables.lines import BLANK, COMMENT, RULE, Kind, RowShape, describes_columns

_LINES_OF_DETAILS, _LONGEST_TITLE = 50, 2000
_DIGIT, _SETTING = re.compile(r"\d"), re.compile(r"=|:\s")


class Scanner:
    """Takes a file's lines in order, finds the table that has some columns, and feeds its `body`.

    With `after`, only the table below each line that matches it is read.
    """

    def __init__(
        self, keys: Sequence[ColumnKey], separators: Sequence[str], after: re.Pattern[str] | None
    ) -> None:
        self.body: TableBody | None = None
        self.line = 0
        self._keys, self._separators, self._after = keys, separators, after
        self._numbers = [key for key in keys if isinstance(key, int)]
        self._is_named = len(self._numbers) < len(keys)
        self._header = HeaderSearch(keys, separators)
        self._header_line, self._header_text, self._lost = 0, "", 0
        self._break: Break | None = None
        self._above: deque[tuple[int, str]] = deque(maxlen=_LINES_OF_DETAILS)
        self._doubts: dict[str, str] = {}
        self._is_awaiting, self._is_finished = after is not None, False
        self._rows_of_details = 0  # how many rows may yet prove to be details above the table

    @property
    def doubts(self) -> list[str]:
        """Why the rows may not be those that the user meant."""
        return list((self._doubts | (self.body.doubts if self.body else {})).values())

    @property
    def in_body(self) -> bool:
        """Whether the last line that said anything was a row that surely counts."""
        if not self.body or (self._break and (self._break.has_text or self._break.stray)):
            return False
        return not (self.body.is_elsewhere or self.body.rows or self._is_tentative(self.body))

    def take_rows(self) -> list[TableRow]:
        """The rows since the last call. Those that may yet prove to be none are held back."""
        if not (body := self.body) or self._is_tentative(body):
            return []
        ready = len(body.rows) - (0 if self._is_finished else body.trailing_totals)
        rows, body.rows = body.rows[:ready], body.rows[ready:]
        return rows

    def skip_rows(self, block: str, count: int) -> None:
        """Takes note of whole lines that the caller has read as rows."""
        assert self.body
        self.line += block.count("\n")
        self.body.skip_rows(count, block.rstrip().rpartition("\n")[2])
        self._break = Break(is_apart=True) if block.endswith("\n\n") else None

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
        elif self._header.offers and self._follows_header(line):
            return
        elif self.body:
            self._read(self.body, line)
        elif self._is_named or not self._starts_table(line):
            self._pass(line)

    def finish(self) -> None:
        """Refuses a file that had no such table."""
        if self._after and self._is_awaiting:
            raise NoColumnError(f"no line of it matches '{self._after.pattern}'")
        if not self.body:
            raise self._header.absence()
        self.body.finish()
        self._is_finished = True

    @property
    def _between(self) -> Break:
        self._break = self._break or Break()
        return self._break

    def _is_tentative(self, body: TableBody) -> bool:
        """Whether what passes for the table may be only details above it, such as "Site,12"."""
        is_near = not self._is_named or self.line - body.first <= _LINES_OF_DETAILS
        return body.count <= self._rows_of_details and is_near and not self._is_finished

    def _pass(self, line: str) -> None:
        """Takes a line above the table."""
        if self._is_named:
            self._between.titles.append(line[:_LONGEST_TITLE])  # quicker than `add`, in a long log
        else:
            self._between.add(line)
            self._above.append((self.line, line))
        if self._after and layouts_of_row(line, [2], self._separators):
            doubt = f"line {self.line} has numbers, but not the column that is read"
            self._doubts.setdefault("above", doubt)

    def _is_header(self, line: str) -> bool:
        header, layout = self._header, self.body.shape.layout if self.body else None
        if not header.notice(self.line, line, None if header.offers else layout):
            return False
        if layout and (layout in header.offers or line == self._header_text):
            self._between.repeats_header, header.offers = True, []
        return True

    def _follows_header(self, line: str) -> bool:
        """Whether the line was dealt with as one below a new header."""
        header, old = self._header, self.body
        layout = header.layout_of(self.line, line, is_first=not old)
        if layout is None:
            if not old:
                self._between.add(line)
            return not old
        cells = layout.cells(line)
        if old and not self._replaces(old, is_numbered=is_figure(cells[0])):
            return False
        header.refuse_shared_heading(layout, cells)
        self._header_line, self._header_text = header.number, header.text
        self._rows_of_details = 0 if is_figure(cells[0]) else _LINES_OF_DETAILS
        self._begin(layout, line, header.below)
        return True

    def _replaces(self, old: TableBody, *, is_numbered: bool) -> bool:
        """Whether a second header with the column takes the place of the first."""
        between, layout = self._between, old.shape.layout
        both = f"lines {self._header_line} and {self._header.number} head different tables"
        both = f"{both} with a column {self._keys[0]!r}"
        if self._after and not between.is_matched:
            return False
        if self._is_tentative(old) and (is_numbered or layout.width == 2):
            if layout.width > 2 or not is_numbered:
                self._doubts["above"] = f"{both}, and the second is read: {CHOOSE}"
            return True
        if not (between.is_apart or layout.separator):
            return False  # a sentence that has the word in it
        if is_numbered or self._after:
            raise InputError(f"{both}: {CHOOSE}")
        old.doubts.setdefault("tables", f"{both}, and the first is read: {CHOOSE}")
        return False

    def _starts_table(self, line: str) -> bool:
        """Whether the line is the first row of a table whose columns go by number.

        Over half of its cells must be numbers, unless it stands below a header or a rule.
        """
        between = self._between
        is_below_words = between.titles and not _DIGIT.search(between.titles[-1])
        may_be_wordy = is_below_words and not (self.body or _SETTING.search(line))
        share = 0 if may_be_wordy else 0.5
        for layout in layouts_of_row(line, self._numbers, self._separators, share):
            cells = layout.cells(line)
            is_headed = between.heads(layout, layout.width)
            is_wordy = 2 * sum(map(is_figure, cells)) <= sum(map(bool, cells))
            if is_wordy and not (is_headed or between.is_ruled):
                continue
            if COMMENT.match(line) or describes_columns(line):
                return False
            if layout.has_number(cells):
                self._lost = self._lost or (self.body.first if self.body else 0)
                many = _LINES_OF_DETAILS if self._after is None else 1
                self._rows_of_details = many if is_wordy else int(not is_headed)
                body = self._begin(self._widened(layout), line, list(self._above))
                if self._lost and all(row.line != self._lost for row in body.rows):
                    lost = f"line {self._lost} has numbers too, and is left out"
                    self._doubts["above"] = f"{lost}: the table is read from line {self.line}"
                return True
        return False

    def _widened(self, layout: Layout) -> Layout:
        """Rows between separators may lack the last cells, for which the header has names."""
        titles = self._between.titles
        names = split(titles[-1], layout.separator) if titles and layout.separator else []
        is_wider = len(names) > layout.width and all(it and not is_figure(it) for it in names)
        return replace(layout, headings=("",) * len(names)) if is_wider else layout

    def _begin(self, layout: Layout, line: str, above: list[tuple[int, str]]) -> TableBody:
        shape, by_pattern = RowShape(layout, line), self._after is not None
        self.body = TableBody(shape, self.line, self._keys, self._between, by_pattern=by_pattern)
        self.body.read_above(above)
        self._break = None
        self._read(self.body, line)
        return self.body

    def _read(self, body: TableBody, line: str) -> None:
        between = self._break
        kind, cells = body.shape.sort(line, after_break=between is not None and between.is_break)
        if self._rows_of_details and not self._is_named and self._is_tentative(body):
            is_later = self.line > body.first
            if is_later and self._is_below_details(body, kind, cells) and self._starts_table(line):
                return
            self._above.append((self.line, line))
        if kind is Kind.ROW:
            body.read_row(self.line, cells, between)
            self._break = None
        elif kind in (Kind.BROKEN, Kind.STRAY):
            body.read_stray(self.line, cells, self._between, is_broken=kind is Kind.BROKEN)
        else:
            if kind is Kind.TOTAL:
                body.read_total(self.line, cells)
            self._between.add(line)

    def _is_below_details(self, body: TableBody, kind: Kind, cells: list[str]) -> bool:
        """Whether the line could start a table, for which the few rows so far were a preamble."""
        between, shape = self._between, body.shape
        is_alike = len(cells) == shape.layout.width
        fits = kind is Kind.ROW and (is_alike or not shape.words)
        if fits and not (between.has_text and body.is_unclear(cells, between)):
            return False
        return bool(shape.words or not between.is_apart) and (between.has_text or not is_alike)
