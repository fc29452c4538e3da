"""What one line is to a table: a row, mere text, or something that only looks like data."""

import enum
import re
from collections.abc import Iterable, Sequence

from deserver.common.errors import InputError, quote
from deserver.tables.dates import is_date
from deserver.tables.fixed_width import cut_like, is_overflow, is_run_together
from deserver.tables.layout import SPACES, Layout, is_figure
from deserver.tables.numbers import readings

TOTAL = re.compile(r"(?:grand |sub)?totals?:?|summe:?|sum:?|gesamt:?", re.IGNORECASE)
MISSING = re.compile(r"|[-\u2013\u2014]+|n/?a|#n/a|nan|null|none", re.IGNORECASE)
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|##)|%|//)")
BLANK = re.compile(r'[,;"\s]*')
RULE = re.compile(r"[-=_+|:~,; \t]*|\s*```\w*\s*")

OVERALL = re.compile(r"(?:system|overall|all|mean|average|avg|median|m(?:in|ax)(?:imum)?):?", re.I)

_SUMMARY = re.compile(
    r"^(?:total|sum|min|minimum|max|maximum|mean|average|avg|median|std|elapsed|cpu)\b|[:=]$", re.I
)
# The field widths of USGS's RDB files, and column numbers in brackets.
_ABOUT_COLUMNS = re.compile(r"\d*[sd](?:\t\d*[sdn])+\s*|[\s,;|]*(?:\(\d+\)[\s,;|]*){2,}", re.I)
_STRETCHES_SHOWN = 5
_CARRIAGE_CONTROL = re.compile(r"[01](?:\s*$|\s+[^-+.\d\s])")


class Kind(enum.Enum):
    """The kinds of line. One that is `BROKEN` is surely a row, and a `STRAY` one may be."""

    ROW = enum.auto()
    TEXT = enum.auto()
    TOTAL = enum.auto()
    BROKEN = enum.auto()
    STRAY = enum.auto()


def describes_columns(line: str) -> bool:
    """Whether a line below a header has figures that are no data."""
    return _ABOUT_COLUMNS.fullmatch(line) is not None


class RowShape:
    """A table's first row, as the measure of its other lines.

    Attributes:
        figures: The positions at which it has numbers or dates.
        is_numbered: Whether the first is one of them.
    """

    def __init__(self, layout: Layout, line: str) -> None:
        self.layout, self.line, self.cells = layout, line, layout.cells(line)
        self.figures = [at for at, it in enumerate(self.cells) if readings(it) or is_date(it)]
        self.is_numbered = 0 in self.figures
        self.words = _count_words(self.cells)

    def sort(self, line: str, *, after_break: bool) -> tuple[Kind, list[str]]:
        """A line's kind and cells. `after_break` says that no row stands right above it."""
        layout, cells = self.layout, self.layout.cells(line)
        first = next(filter(None, cells), "")
        if TOTAL.fullmatch(first):
            return Kind.TOTAL, cells
        if COMMENT.match(line) or (after_break and describes_columns(line)):
            return Kind.TEXT, cells
        if layout.fits(cells):
            return self._fitting(cells, after_break), cells
        if _SUMMARY.search(first) or (self.line[0] == " " and _CARRIAGE_CONTROL.match(line)):
            return Kind.TEXT, cells
        cut = cut_like(self.line, line) if layout.separator == SPACES else None
        is_short = cut and not cut[-1] and (after_break or sum(map(bool, cut)) < 2)
        if cut and len(cut) == layout.width and not is_short:
            return self._fitting(cut, after_break), cut
        return self._unfitting(cells, first), cells

    def starts_like_a_row(self, cells: Sequence[str]) -> bool:
        """Whether the cells start with a number if rows do, and otherwise with a word."""
        return is_figure(cells[0]) == self.is_numbered

    def has_numbers_like_a_row(self, cells: Sequence[str]) -> bool:
        """Whether no word stands where the first row has a number."""
        return not _count_words([cells[at] for at in self.figures if at < len(cells)])

    def _fitting(self, cells: list[str], after_break: bool) -> Kind:
        layout, is_spaced = self.layout, self.layout.separator == SPACES
        words = [
            place
            for place in self.figures
            if place < len(cells) and cells[place][:1].isalpha()
            if not (is_figure(cells[place]) or MISSING.fullmatch(cells[place]))
        ]
        if not any(map(is_figure, cells)):
            if layout.width > 1 and any(is_overflow(cells[at]) for at in self._reached(cells)):
                return Kind.TEXT if words else Kind.ROW
            is_title = after_break and (words or is_spaced or self.is_numbered)
            return Kind.TEXT if is_title or (is_spaced and len(words) > 1) else Kind.ROW
        if not words:
            return Kind.ROW
        if 0 in words and _SUMMARY.search(cells[0]):
            return Kind.TEXT
        share = len(words) / len(self.figures)
        if (0 in words and after_break) or (is_spaced and set(words) - {0, *layout.wanted}):
            if share > 1 / 2:
                return Kind.TEXT
            is_row = 0 not in words and (share < 1 / 2 or self.is_numbered)
            return Kind.ROW if is_row else Kind.STRAY
        if 0 not in words or 0 in layout.wanted or layout.width > 2 or re.search(r"\d", cells[0]):
            return Kind.ROW  # among numbered rows, some may have names
        return Kind.BROKEN

    def _reached(self, cells: Sequence[str]) -> list[int]:
        return [at for at in self.layout.wanted if at < len(cells)]

    def _unfitting(self, cells: list[str], first: str) -> Kind:
        if self.layout.separator == SPACES and any(map(is_run_together, cells)):
            return Kind.BROKEN
        numbers = sum(is_figure(each) for each in cells)
        spare_words = _count_words(cells) - self.words
        is_short = numbers < len(self.figures)
        if not numbers or spare_words >= (1 if is_short else numbers):
            return Kind.TEXT
        if is_figure(first) or self.layout.separator != SPACES:
            return Kind.BROKEN if self.starts_like_a_row(cells) else Kind.STRAY
        return Kind.STRAY


def misfit(layout: Layout, number: int, cells: Sequence[str]) -> InputError:
    """The error for a line that should be a row, and cannot be read as one."""
    if layout.fits(cells):
        return InputError(
            f"line {number} starts with {quote(cells[0])}, and may be a row or a note: read the "
            "table with a pattern"
        )
    hint = ": a number with a comma needs quotes" if layout.separator == "," else ""
    if layout.separator == SPACES and any(layout.headings):
        hint = ": if the headings do not match the cells, give the column's number"
    hint = hint if len(cells) > layout.width else ""
    for word in filter(is_run_together, cells):
        hint = f": numbers touch in {quote(word)}, so have them printed wider"
    return InputError(
        f"line {number} has {len(cells)} cells, and the table {layout.width} columns{hint}"
    )


def show_lines(numbers: Iterable[int]) -> str:
    """Rising line numbers in words, as in "lines 4-9, 12". Of many stretches, a few are shown."""
    stretches: list[list[int]] = []
    is_cut = False
    for number in numbers:
        if stretches and number <= stretches[-1][1] + 1:
            stretches[-1][1] = number
            continue
        if len(stretches) == _STRETCHES_SHOWN:
            is_cut = bool(stretches.pop())
        stretches.append([number, number])
    parts = [f"{first}-{last}" if first < last else str(first) for first, last in stretches]
    text = ", ".join([*parts[:-1], *["..."] * is_cut, *parts[-1:]])
    return text and f"{'line' if text.isdigit() else 'lines'} {text}"


def _count_words(cells: Sequence[str]) -> int:
    return sum(any(map(str.isalpha, each)) and not is_figure(each) for each in cells)
