"""How the lines of a table fall into cells, and which of them hold the columns that are wanted."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from deserver.common.errors import InputError
from deserver.tables.dates import is_date
from deserver.tables.fixed_width import column_under, is_aligned, is_run_together, pulled_apart
from deserver.tables.numbers import NOT_CALCULATED

# A column's heading, or its position from 1.
ColumnKey: TypeAlias = str | int

SPACES = ""
SEPARATORS = ("\t", ";", "|", ",", SPACES)

_FIGURE = re.compile(
    r"(?!\(?1(?:/[a-z]+\)?$|0\^)|\d+_)[(+\-\u2212.,]{0,3}\d"  # not 1/s, 10^3 or 1_flow
    rf"|[+-]?(?:nan|inf|infinity)$|{NOT_CALCULATED}",
    re.IGNORECASE,
)
_VECTOR = re.compile(r"\(\s*[-+.\d][-+.\deE]*(?:\s+[-+.\d][-+.\deE]*)+\s*\)")
_MAY_TOUCH = re.compile(r"[\d*]-\d*\.|[EeDd][+-]\d{2,3}[.+]")
_MAY_RUN_TOGETHER = re.compile(r"\.\d+\.|\*\*")
_SEVERAL_CELLS = re.compile(r"[;|\t]| \S+ +\S|^\(.* |^[^,]*+,[^,]*+,.*[:a-df-z]")
_QUOTED = re.compile(r'"[^"]*"')
_UNIT = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]]*\](?:\([^()]*\))?)$")
_WORD = re.compile(r'"[^"]*"|\d[\d./-]{7,9} \d\d?:\d\d\S*|[^ \t]+')
_WORD_OR_VECTOR = re.compile(rf"{_VECTOR.pattern}|{_WORD.pattern}")
_PLAIN_WORD = re.compile(r"[^ \t]+")
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|[^ \t]+(?:[ \t]+(?:\([^()]*\)|\[[^\[\]]*\]))?')
_HEADING = re.compile(r"[^ \t]+(?: [^ \t]+)*")


@dataclass(frozen=True)
class Layout:
    """One way to read a table. A table without a header has empty `headings`."""

    separator: str
    headings: tuple[str, ...]
    wanted: tuple[int, ...]

    @property
    def width(self) -> int:
        return len(self.headings)

    def cells(self, line: str) -> list[str]:
        """A line's cells. Empty ones beyond the header are dropped."""
        cells = split(line, self.separator)
        if self.separator == SPACES and len(cells) < self.width:
            return _with_numbers_apart(cells, line)
        if self.separator == SPACES and (len(cells) > self.width or '"' in line):
            if has_vector(line):  # a heading may stand for a whole vector
                whole = _WORD_OR_VECTOR.findall(line)
                return whole if len(whole) == self.width else cells
            return [word.strip('"') for word in _WORD.findall(line)]
        while len(cells) > self.width and not cells[-1]:
            cells.pop()
        return cells

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether these are as many cells as a row has. Empty ones at its end may be missing."""
        shortest = self.width if self.separator == SPACES else min(2, self.width)
        return shortest <= len(cells) <= self.width

    def is_row(self, cells: Sequence[str]) -> bool:
        """Whether these cells fit, and have a number anywhere."""
        return self.fits(cells) and any(map(is_figure, cells))

    def has_number(self, cells: Sequence[str]) -> bool:
        """Whether these cells are a row with a number in the first column that is wanted."""
        return self.fits(cells) and any(map(is_figure, cells[self.wanted[0] :][:1]))


def is_figure(cell: str) -> bool:
    """Whether a cell starts as a number or a date does."""
    return _FIGURE.match(cell) is not None


def has_vector(line: str) -> bool:
    """Whether a line has numbers in brackets, as OpenFOAM writes them: (1 0 0)."""
    return "(" in line and _VECTOR.search(line) is not None


def loosened(text: str) -> str:
    """The text without what a spreadsheet or another system may change in it."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes and the spaces around them."""
    if separator == SPACES:
        words = _PLAIN_WORD.findall(line)
        return [word.strip("()") or word for word in words] if has_vector(line) else words
    cells = line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return [cell.strip() for cell in cells]


def layouts_under(line: str, keys: Sequence[ColumnKey], separators: Sequence[str]) -> list[Layout]:
    """The ways to read the line as a header that has these columns, the likeliest first."""
    found = []
    for separator, headings in _as_headers(line, separators):
        places = [_place(key, headings) for key in keys]
        if None not in places:
            found.append(Layout(separator, tuple(headings), tuple(each or 0 for each in places)))
    return found


def layout_by_position(header: str, row: str, keys: Sequence[ColumnKey]) -> Layout | None:
    """The layout of an aligned row with more cells than headings, by what stands below each."""
    cells = split(row, SPACES)
    if not (is_aligned(header) and is_aligned(row)) or 2 * sum(map(is_figure, cells)) < len(cells):
        return None
    for form in (_HEADING, _WORD_WITH_UNIT):
        words = list(form.finditer(header))
        spans, wanted = [word.span() for word in words], []
        for key in keys:
            place = _place(key, [word[0] for word in words]) if isinstance(key, str) else None
            wanted.append(None if place is None else column_under(spans[place], spans, row))
        if None not in wanted:
            layout = Layout(SPACES, ("",) * len(cells), tuple(each or 0 for each in wanted))
            return layout if layout.has_number(cells) else None
    return None


def layouts_of_row(
    line: str, keys: Sequence[int], separators: Sequence[str], share: float = 0.5
) -> list[Layout]:
    """The ways to read the line as a first row with over a `share` of numbers, likeliest first."""
    found = []
    for separator in separators:
        if separator not in line and separator != separators[-1]:
            continue
        cells = split(line, separator)
        figures = list(filter(_FIGURE.match, cells))
        if not figures:
            continue
        if separator == SPACES and (_MAY_TOUCH.search(line) or _MAY_RUN_TOGETHER.search(line)):
            cells = _with_numbers_apart(cells, line)
            if any(map(is_run_together, cells)):  # a later row must show where its columns are
                continue
            figures = list(filter(_FIGURE.match, cells))
        count = sum(not _SEVERAL_CELLS.search(cell) for cell in figures)
        divided = len(cells) > 1 or separator == separators[-1]
        if divided and len(cells) >= max(keys) and count > share * sum(map(bool, cells)):
            layout = Layout(separator, ("",) * len(cells), tuple(key - 1 for key in keys))
            is_wordy = 2 * count <= sum(map(bool, cells))
            has_spaces = separator != SPACES and any(" " in it and not is_date(it) for it in cells)
            found.append(((is_wordy, has_spaces), layout))
    return [layout for _, layout in sorted(found, key=lambda pair: pair[0])]


def _with_numbers_apart(words: list[str], line: str) -> list[str]:
    if not _MAY_TOUCH.search(line):
        return words
    return [number for word in words for number in pulled_apart(word)]


def _as_headers(line: str, separators: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    for separator in separators:
        if separator != SPACES and (separator in line or len(separators) == 1):
            cells = split(line, separator)
            yield separator, [cells[0].lstrip("#% ") or cells[0], *cells[1:]]
        elif separator == SPACES:
            bare = line.strip().lstrip("#% ")
            # Fluent and Tecplot put their headings in quotes, with other signs around them.
            for word in (_WORD_WITH_UNIT, _HEADING, *[_QUOTED] * (bare.count('"') > 2)):
                yield separator, [each.strip('"') for each in word.findall(bare)]


def _place(key: ColumnKey, headings: Sequence[str]) -> int | None:
    """Finds a heading as it is written; or else in any case; or else without its unit."""
    if isinstance(key, int):
        return key - 1 if key <= len(headings) else None
    for form in (str, loosened, lambda name: loosened(_UNIT.sub("", name))):
        name = key if form is str else loosened(key)
        places = [place for place, heading in enumerate(headings) if form(heading) == name]
        if len(places) > 1:
            raise InputError(
                f"columns {places[0] + 1} and {places[1] + 1} are both named {key!r}: "
                f"give the column's number, as in column = {places[0] + 1}"
            )
        if places:
            return places[0]
    return None
