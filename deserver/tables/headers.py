"""Finding the line that names a table's columns, and the first row below it."""

from collections.abc import Sequence

from deserver.common.errors import InputError, quote, suggest
from deserver.tables.fixed_width import is_run_together
from deserver.tables.layout import (
    SPACES,
    ColumnKey,
    Layout,
    is_figure,
    layout_by_position,
    layouts_under,
    loosened,
    split,
)
from deserver.tables.lines import describes_columns, misfit

_LINES_BELOW_HEADER = 5
_LINES_OF_OPENING = 50
_MOST_HELD = 2**25  # bytes, about, of lines between a header and its column's first number


class NoColumnError(InputError):
    """No line names the columns that are wanted."""


class HeaderSearch:
    """Watches a file's lines for one that names some columns.

    Attributes:
        offers: The ways to read the last line that could be the header, whose `number` and
            `text` these are.
        below: The lines since that one.
    """

    def __init__(self, keys: Sequence[ColumnKey], separators: Sequence[str]) -> None:
        self.offers: list[Layout] = []
        self.number, self.text = 0, ""
        self.below: list[tuple[int, str]] = []
        self._keys, self._separators = keys, separators
        self._words = [loosened(key).partition(" ")[0] for key in keys if isinstance(key, str)]
        self._opening: list[str] = []
        self._held = 0

    def notice(self, number: int, line: str, in_table: Layout | None) -> bool:
        """Whether the line may be the header. `in_table` is given right below a row."""
        if len(self._opening) < _LINES_OF_OPENING:
            self._opening.append(line[:2000])
        if not self._words:
            return False
        loose = line.lower() if line.isascii() else loosened(line)
        if not all(word in loose for word in self._words):
            return False
        known = [in_table] if in_table else self.offers
        if any(each.is_row(each.cells(line)) for each in known):  # a cell that has the same word
            return False
        offers = layouts_under(line, self._keys, self._separators)
        if offers:
            self.offers, self.number, self.text = offers, number, line
            self.below, self._held = [], 0
        return bool(offers)

    def layout_of(self, number: int, line: str, *, is_first: bool) -> Layout | None:
        """The layout by which the line is a first row. Only a file's first header waits long."""
        is_near = number - self.number <= _LINES_BELOW_HEADER
        if not describes_columns(line):
            found = next((it for it in self.offers if it.has_number(it.cells(line))), None)
            if not found and is_near and self.offers[-1].separator == SPACES:
                found = layout_by_position(self.text, line, self._keys)
            if found and not any(map(is_run_together, found.cells(line) * is_near)):
                self.offers = []
                return found
        self._held += len(line) + 100
        if self._held < _MOST_HELD:
            self.below.append((number, line))
        if not (is_first or is_near):
            self.offers = []
        return None

    def refuse_shared_heading(self, layout: Layout, row: Sequence[str]) -> None:
        """Refuses a heading that spans two columns of numbers, as a merged cell does."""
        for key, at in zip(self._keys, layout.wanted, strict=True):
            pair = slice(at, at + 2)
            spans = layout.headings[pair] == (layout.headings[at], "") and layout.headings[at]
            if not (isinstance(key, str) and spans and any(map(is_figure, row[pair][1:]))):
                continue
            for names in (layout.cells(line)[pair] for _, line in self.below):
                if len(names) == 2 and all(name and not is_figure(name) for name in names):
                    raise InputError(
                        f"the heading {key!r} in line {self.number} stands over both "
                        f"{quote(names[0])} and {quote(names[1])}: give the column's number, "
                        f"{at + 1} or {at + 2}"
                    )

    def absence(self) -> InputError:
        """Why the file had no such table."""
        for layout in self.offers[:1]:
            for number, line in self.below:
                cells = layout.cells(line)
                if any(map(is_figure, cells)) and not layout.fits(cells):
                    return misfit(layout, number, cells)
            below = f"; below it stands {quote(self.below[0][1])}" if self.below else ""
            what = f"the column {self._keys[0]!r}, named in line {self.number}"
            return InputError(f"{what}, has no numbers{below}")
        if not self._opening:
            return NoColumnError("it is empty")
        if not self._words:
            return NoColumnError(f"it has no rows of {max(map(int, self._keys))} or more numbers")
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
            return NoColumnError(f"it has no column {name!r}. {hint}")
        return NoColumnError(f"no line of it names all of the columns {quote(names)}")
