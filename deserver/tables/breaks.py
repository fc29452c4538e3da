"""The text between two rows, and whether the table goes on after it."""

import enum
import re
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from deserver.common.errors import InputError
from deserver.tables.dates import is_date, read_dates
from deserver.tables.layout import SPACES, Layout, is_figure, loosened
from deserver.tables.lines import RowShape
from deserver.tables.numbers import readings

_NOTE = re.compile(r"\W*+(?:\w++\W++)?(?:warning|warn|note|info|error|caution)\b", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![A-Za-z_\d])[-+]?\.?\d[\d.]*(?:[EeDd][-+]?\d+)?")
_LINES_KEPT, _LINES_COMPARED, _LONGEST = 50, 5, 2000


class Sequel(enum.Enum):
    """Whose the rows after a break are: the same table's, or another's."""

    SAME = enum.auto()
    LIKELY_SAME = enum.auto()
    UNCLEAR = enum.auto()
    LIKELY_OTHER = enum.auto()
    OTHER = enum.auto()


@dataclass
class Break:
    """The lines since the last row, or above the first.

    Attributes:
        titles: The last lines of text, without warnings.
        has_text, is_apart, is_ruled: Whether there was any text; a blank or a rule; a rule.
        repeats_header, is_matched: Whether the table's header, or the pattern `after`, was there.
        has_table: Whether there were rows of another shape.
        stray: The first line since the last text that looked like a row and was none.
    """

    titles: deque[str] = field(default_factory=lambda: deque(maxlen=_LINES_KEPT))
    has_text: bool = False
    is_apart: bool = False
    is_ruled: bool = False
    repeats_header: bool = False
    is_matched: bool = False
    has_table: bool = False
    stray: tuple[int, list[str]] | None = None

    @property
    def is_break(self) -> bool:
        """Whether it has more than rules, which may stand between any two rows."""
        return self.has_text or (self.is_apart and not self.is_ruled)

    def add(self, line: str) -> None:
        """Takes a line of text."""
        self.has_text, self.stray = True, None
        if not _NOTE.match(line):
            self.titles.append(line[:_LONGEST])

    def heads(self, layout: Layout, width: int) -> bool:
        """Whether it ends in a header for rows of so many cells."""
        return any(_is_header(each, layout, width) for each in list(self.titles)[-3:])


class Openings:
    """Judges each break by the lines above the table's first row, its `opening`."""

    def __init__(self, shape: RowShape, opening: Break, *, is_named: bool) -> None:
        self._shape, self._is_named = shape, is_named
        self._exact = set(map(loosened, opening.titles))
        self._masked = set(map(_masked, opening.titles))

    def after_pattern(self, between: Break, last: Sequence[str], cells: Sequence[str]) -> Sequel:
        """Where `after` chooses the tables, any new title ends one."""
        if between.is_matched or self._exact.issuperset(map(loosened, between.titles)):
            return Sequel.SAME
        rises, is_close = _rises(last[0], cells[0]), not between.is_apart
        is_page = rises and loosened(between.titles[-1]) in self._exact
        is_note = is_close and (rises or not self._shape.is_numbered)
        return Sequel.LIKELY_OTHER if is_page or is_note else Sequel.OTHER

    def sequel(self, between: Break, last: Sequence[str], cells: Sequence[str]) -> Sequel:
        """Rows go on under the same titles, or where their first column still rises."""
        if self.new_title(between) is None:
            return Sequel.SAME
        layout, is_apart = self._shape.layout, between.is_apart
        rises = _rises(last[0], cells[0])
        is_repeat = between.repeats_header or _masked(between.titles[-1]) in self._masked
        is_headed = not is_repeat and between.heads(layout, layout.width)
        if layout.separator == SPACES and rises and not is_apart:
            is_headed = False  # a note of as many words
        if not self._is_named:
            if is_headed or (is_apart and not (rises or is_repeat)):
                return Sequel.UNCLEAR
            return Sequel.SAME if rises and (is_repeat or not is_apart) else Sequel.LIKELY_SAME
        if is_headed:
            is_sure = layout.separator != SPACES or (is_apart and not rises)
            return Sequel.OTHER if is_sure else Sequel.LIKELY_OTHER
        if not (is_repeat or rises) and (between.is_ruled or between.has_table):
            return Sequel.OTHER if between.titles[-1] != between.titles[0] else Sequel.LIKELY_OTHER
        is_note = not (is_apart or is_repeat or self._shape.is_numbered)
        return Sequel.SAME if rises or is_note else Sequel.LIKELY_SAME

    def new_title(self, between: Break) -> str | None:
        """The nearest title that differs from the opening's in more than its numbers."""
        layout, has_title = self._shape.layout, False
        for line in list(between.titles)[: -_LINES_COMPARED - 1 : -1]:
            if (masked := _masked(line)) in self._masked:
                cells = layout.cells(line)
                has_title |= any(map(is_figure, cells)) or 2 * len(cells) < layout.width
            elif not has_title or any(_resemble(masked, each) for each in self._masked):
                return " ".join(line.split())
        return None


def _is_header(line: str, layout: Layout, width: int) -> bool:
    cells = layout.cells(line.lstrip("#% "))
    return len(cells) == width and not any(map(is_figure, cells))


def _masked(line: str) -> str:
    return loosened(_NUMBER.sub("0", line))


def _resemble(one: str, other: str) -> bool:
    return SequenceMatcher(None, one[:100], other[:100]).ratio() > 2 / 3


def _rises(before: str, after: str) -> bool:
    if is_date(before) and is_date(after):
        with suppress(InputError):
            earlier, later = read_dates([(0, before), (0, after)])
            return bool(later > earlier)
    low, high = (float(min(readings(each).values(), default="nan")) for each in (before, after))
    return high > low
