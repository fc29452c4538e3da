"""Telling a table's rows from the titles, units, notes, totals and other tables around them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from deserver.common.errors import InputError, quote, suggest
from deserver.tables.dates import is_date
from deserver.tables.layout import (
    SPACES,
    ColumnKey,
    Layout,
    is_figure,
    layouts_of_row,
    layouts_under,
    loosened,
    split,
)
from deserver.tables.numbers import readings

TOTAL = re.compile(r"(?:grand |sub)?totals?:?|summe:?|sum:?|gesamt:?", re.IGNORECASE)
MISSING = re.compile(r"|[-\u2013\u2014]|n/?a|#n/a|nan|null|none", re.IGNORECASE)

_SUMMARY = re.compile(
    r"^(?:total|sum|min|minimum|max|maximum|mean|average|avg|median|std|elapsed|cpu)\b|[:=]$", re.I
)
_RULE = re.compile(r"[-=_+|:~,; \t]*|\s*```\w*\s*")
_BLANK = re.compile(r'[,;"\s]*')
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|##)|%|//)")
_LINES_BELOW_HEADER = 5
_LINES_OF_DETAILS = 50
_MOST_HELD = 2**25  # bytes, about, of lines between a header and its column's first number


class NoColumnError(InputError):
    """No line names the columns that are wanted."""


class TableRow(NamedTuple):
    """A row's line from 1, and a cell for each column of its table."""

    line: int
    cells: list[str]


class Scanner:
    """Takes a file's lines in order, and collects the rows of the table that has some columns.

    The table may go on after a note or a repeated header. What looks like one of its rows and
    cannot be read as one is an error, and is never passed over.

    Attributes:
        rows: Those found so far, for the caller to take away.
        figures: The positions at which the `first_row` has numbers.
        total_line: Of a row of totals that ends a table of named rows.
    """

    def __init__(self, keys: Sequence[ColumnKey], separators: Sequence[str]) -> None:
        self.layout: Layout | None = None
        self.rows: list[TableRow] = []
        self.first_row: list[str] = []
        self.figures: list[int] = []
        self.line = 0
        self.total_line: int | None = None
        self._keys, self._separators = keys, separators
        self._words = [loosened(key).partition(" ")[0] for key in keys if isinstance(key, str)]
        self._offers: list[Layout] = []  # from the last line that could be a header
        self._offer_line = self._header_line = 0
        self._early: list[tuple[int, str]] = []  # the lines since
        self._early_size = 0
        self._has_rows = False
        self._opening: list[str] = []
        self._after_blank = self._after_text = self._in_other_table = False

    @property
    def in_body(self) -> bool:
        """Whether the last line that said anything was a row."""
        return self.layout is not None and not (self._after_text or self._offers)

    def skip_rows(self, block: str) -> None:
        """Takes note of whole lines that the caller has read as rows."""
        self.line += block.count("\n")
        self._after_blank, self.total_line = block.endswith("\n\n"), None

    def feed(self, line: str) -> None:
        """Takes the next line."""
        self.line += 1
        if _BLANK.fullmatch(line):
            self._after_blank = True
        elif not _RULE.fullmatch(line):
            if len(self._opening) < _LINES_OF_DETAILS:
                self._opening.append(line[:2000])
            if not (self._notice_header(line) or self._take_offer(line)) and self.layout:
                self._read(self.layout, self.line, line)

    def finish(self) -> None:
        """Refuses a file that had no such table."""
        if self.layout and not self._has_rows:
            raise InputError("its rows are all comments or totals")
        if self.layout:
            return
        for layout in self._offers[:1]:
            what = f"the column {self._keys[0]!r}, named in line {self._offer_line}, has no numbers"
            for number, line in self._early:
                if any(map(is_figure, cells := layout.cells(line))) and not layout.fits(cells):
                    raise self._misfit(layout, number, cells)
            below = f"; below it stands {quote(self._early[0][1])}" if self._early else ""
            raise InputError(what + below)
        if not self._opening:
            raise NoColumnError("it is empty")
        raise NoColumnError(self._absence())

    def _absence(self) -> str:
        if not self._words:
            return f"it has no rows of {max(map(int, self._keys))} or more numbers"
        headings = {
            cell: None
            for line in self._opening
            for cell in split(line, next((each for each in self._separators if each in line), "\t"))
            if cell and not is_figure(cell)
        }
        known = set(map(loosened, headings))
        names = [key for key in self._keys if isinstance(key, str)]
        for name in (each for each in names if loosened(each) not in known):
            hint = suggest(name, headings) if headings else "It has no header: number the column."
            return f"it has no column {name!r}. {hint}"
        return f"no line of it names all of the columns {quote(names)}"

    def _notice_header(self, line: str) -> bool:
        """Whether the line may be the header, or that header again."""
        if not self._words:
            if not (self.layout or _COMMENT.match(line)):
                self._offers = layouts_of_row(line, list(map(int, self._keys)), self._separators)
            return False
        loose = line.lower() if line.isascii() else loosened(line)
        if not all(word in loose for word in self._words):
            return False
        known = [self.layout] if self.layout and self.in_body else self._offers
        if any(each.is_row(each.cells(line)) for each in known):  # a cell that has the same word
            return False
        offers = layouts_under(line, self._keys, self._separators)
        if offers:
            self._offers, self._offer_line, self._early = offers, self.line, []
            self._after_text, self._early_size = True, 0
        return bool(offers)

    def _take_offer(self, line: str) -> bool:
        """Whether the line was dealt with as one that follows a header."""
        if not self._offers:
            return False
        layout = next((each for each in self._offers if each.has_number(each.cells(line))), None)
        if layout is None:
            if self.layout and self.layout not in self._offers:
                if self.line - self._offer_line > _LINES_BELOW_HEADER:
                    self._offers = []
                return False
            self._early_size += len(line) + 100
            if self._early_size < _MOST_HELD:
                self._early.append((self.line, line))
            return True
        self._offers, cells = [], layout.cells(line)
        if self.layout and layout != self.layout:
            if not self._replaces(self.layout, layout, line):
                return False
            self.rows.clear()
        if layout != self.layout:
            self.layout, self._header_line, self.first_row = layout, self._offer_line, cells
            self.figures = [at for at, cell in enumerate(cells) if readings(cell) or is_date(cell)]
        self._after_blank = self._after_text = self._in_other_table = False
        for number, early in self._early:
            if layout.is_row(layout.cells(early)):
                self._read(layout, number, early)
        self._read(layout, self.line, line)
        return True

    def _replaces(self, old: Layout, new: Layout, line: str) -> bool:
        """Whether what passed for the table was only some details above it, such as "Site,12"."""
        if 0 not in self.figures and self.line <= _LINES_OF_DETAILS:
            return True
        if not is_figure(new.cells(line)[0]) or (old.separator == SPACES and not self._after_blank):
            return False  # a sentence that has the word in it
        raise InputError(
            f"lines {self._header_line} and {self._offer_line} head different tables with a column "
            f"{self._keys[0]!r}: read the one that you mean with a pattern"
        )

    def _read(self, layout: Layout, number: int, line: str) -> None:
        cells = layout.cells(line)
        if self._in_other_table:
            return
        if TOTAL.fullmatch(next(filter(None, cells), "")):
            self.total_line = number if layout.fits(cells) and 0 not in self.figures else None
            self._after_text = True
        elif _COMMENT.match(line) or self._is_text(layout, cells):
            if self._after_blank and len(cells) == layout.width and not _COMMENT.match(line):
                self._in_other_table = not any(map(is_figure, cells))
            self._after_text = True
        elif layout.fits(cells):
            self.rows.append(TableRow(number, cells + [""] * (layout.width - len(cells))))
            self._after_blank = self._after_text = False
            self.total_line, self._has_rows = None, True
        elif not self._after_text:
            raise self._misfit(layout, number, cells)

    def _is_text(self, layout: Layout, cells: list[str]) -> bool:
        words = [
            place
            for place in self.figures
            if place < len(cells) and cells[place][:1].isalpha()
            if not (is_figure(cells[place]) or MISSING.fullmatch(cells[place]))
        ]
        if not layout.fits(cells):
            return bool(words) or not is_figure(next(filter(None, cells), ""))
        apart = self._after_blank or self._after_text
        if layout.width > 1 and all(set(cell) == {"*"} for cell in cells):
            return False  # Fortran's numbers that overflow
        if not any(map(is_figure, cells)):
            return apart or (layout.separator == SPACES and len(words) > 1)
        if layout.separator == SPACES and set(words) - {0, *layout.wanted}:
            return True
        if 0 in words and (apart or _SUMMARY.search(cells[0])):
            return True
        if 0 not in words or 0 in layout.wanted or layout.width > 2 or re.search(r"\d", cells[0]):
            return False  # among numbered rows, some may have names
        raise InputError(
            f"line {self.line} starts with {quote(cells[0])}, and the first row with a number, so "
            "it may be a row or a note: read the table with a pattern"
        )

    @staticmethod
    def _misfit(layout: Layout, number: int, cells: list[str]) -> InputError:
        hint = ": a number with a comma needs quotes" if layout.separator == "," else ""
        if layout.separator == SPACES and any(layout.headings):
            hint = ": if the headings do not match the cells, give the column's number"
        return InputError(
            f"line {number} has {len(cells)} cells, and the table {layout.width} columns"
            + (hint if len(cells) > layout.width else "")
        )
