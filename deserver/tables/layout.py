"""How the lines of a table fall into cells, and which of them hold the columns that are wanted."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from deserver.common.errors import InputError

# A column's heading, or its position from 1.
ColumnKey: TypeAlias = str | int

SPACES = ""
SEPARATORS = ("\t", ";", "|", ",", SPACES)

_FIGURE = re.compile(r"[(+\-\u2212.,]{0,2}\d|[+-]?(?:nan|inf|infinity)$", re.IGNORECASE)
_UNIT = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])$")
_WORD = re.compile(r'"[^"]*"|\d[\d./-]{7,9} \d\d?:\d\d\S*|[^ \t]+')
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
        if self.separator == SPACES and (len(cells) > self.width or '"' in line):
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


def loosened(text: str) -> str:
    """The text without what a spreadsheet or another system may change in it."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes and the spaces around them."""
    if separator == SPACES:
        return _PLAIN_WORD.findall(line)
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


def layouts_of_row(line: str, keys: Sequence[int], separators: Sequence[str]) -> list[Layout]:
    """The ways to read the line as the first row of a table, the likeliest first."""
    found = []
    for separator in separators:
        cells = split(line, separator)
        figures = sum(is_figure(cell) and not re.search(r"[;|\t]| .* ", cell) for cell in cells)
        divided = len(cells) > 1 or separator == separators[-1]
        if divided and len(cells) >= max(keys) and 2 * figures > sum(map(bool, cells)):
            layout = Layout(separator, ("",) * len(cells), tuple(key - 1 for key in keys))
            found.append((separator != SPACES and any(" " in each for each in cells), layout))
    return [layout for _, layout in sorted(found, key=lambda pair: pair[0])]


def _as_headers(line: str, separators: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    for separator in separators:
        if separator != SPACES and (separator in line or len(separators) == 1):
            cells = split(line, separator)
            yield separator, [cells[0].lstrip("#% ") or cells[0], *cells[1:]]
        elif separator == SPACES:
            bare = line.strip().lstrip("#% ")
            for word in (_WORD_WITH_UNIT, _HEADING):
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
