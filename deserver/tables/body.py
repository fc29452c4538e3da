"""A table from its first row on: its rows, and the names of the lines that only look like some."""

from collections.abc import Sequence
from typing import NamedTuple

from deserver.common.errors import InputError, quote
from deserver.tables.breaks import Break, Openings, Sequel
from deserver.tables.layout import ColumnKey, is_figure
from deserver.tables.lines import OVERALL, Kind, RowShape, misfit

CHOOSE = "name the line above the table that you mean, as in after = 'Its title'"

_MOST_TOTALS = 3


class TableRow(NamedTuple):
    """A row's line from 1, and a cell for each column of its table."""

    line: int
    cells: list[str]


class TableBody:
    """Collects the rows of a table whose first row has this `shape`, and stands in line `first`.

    Args:
        opening: The lines above it.
        by_pattern: Whether `after` chose it.

    Attributes:
        rows: Those found so far, for the caller to take away. There have been `count`.
        doubts: The first of each kind.
        is_elsewhere: Whether the last rows were another table's.
        total_line: Of a row of totals that ends it.
    """

    def __init__(
        self,
        shape: RowShape,
        first: int,
        keys: Sequence[ColumnKey],
        opening: Break,
        *,
        by_pattern: bool,
    ) -> None:
        self.shape, self.first = shape, first
        self.rows: list[TableRow] = []
        self.doubts: dict[str, str] = {}
        self.count, self.is_elsewhere = 0, False
        self.total_line: int | None = None
        self._keys, self._by_pattern = keys, by_pattern
        self._is_named = any(isinstance(key, str) for key in keys)
        self._openings = Openings(shape, opening, is_named=self._is_named)
        self._last = shape.cells
        self._unlabelled = self._rival_line = self._rival_rows = 0

    @property
    def trailing_totals(self) -> int:
        """How many last rows lack the first cell that all others have."""
        count = self._unlabelled
        if not 0 < count <= min(_MOST_TOTALS, self.count - count - 1):
            return 0
        return count if sum(not row.cells[0] for row in self.rows[-count:]) == count else 0

    def read_above(self, lines: Sequence[tuple[int, str]]) -> None:
        """Takes the lines right above the first row, which could not show the table's shape."""
        shape = self.shape
        found = [(number, *shape.sort(line, after_break=True)) for number, line in lines]
        texts = [at for at, (_, kind, _) in enumerate(found) if kind in (Kind.TEXT, Kind.TOTAL)]
        for number, kind, cells in found[texts[-1] + 1 if texts and not self._is_named else 0 :]:
            is_data = kind is Kind.ROW and any(map(is_figure, cells))
            if is_data and (self._is_named or shape.has_numbers_like_a_row(cells)):
                self._add(number, cells)
            elif kind is Kind.BROKEN and self._is_named:
                raise misfit(shape.layout, number, cells)
            elif kind in (Kind.BROKEN, Kind.STRAY) and shape.starts_like_a_row(cells):
                self.doubts.setdefault("stray", f"line {number} looks like a row, and is left out")

    def read_row(self, number: int, cells: list[str], between: Break | None) -> None:
        """Takes a line that fits the table, and what stands `between` it and the last."""
        if between and between.has_text:
            self.is_elsewhere = not self._goes_on(number, cells, between)
        if not self.is_elsewhere:
            if between and between.stray:
                raise misfit(self.shape.layout, *between.stray)
            self._add(number, cells)

    def read_total(self, number: int, cells: list[str]) -> None:
        """Takes a row of totals. Below named rows, it could pass for the last of them."""
        if not self.is_elsewhere:
            is_last = self.shape.layout.fits(cells) and not self.shape.is_numbered
            self.total_line = number if is_last else None

    def read_stray(self, number: int, cells: list[str], between: Break, *, is_broken: bool) -> None:
        """Takes a line that looks like data, and does not fit the table."""
        shape, is_ours = self.shape, between.is_matched or between.repeats_header
        is_titled = between.titles and (between.is_apart or between.heads(shape.layout, len(cells)))
        is_other = not is_ours and (self.is_elsewhere or bool(is_titled))
        is_close = is_ours or not (between.has_text or (between.is_apart and not self._is_named))
        if is_broken and is_close and not is_other:
            raise misfit(shape.layout, number, cells)
        if shape.starts_like_a_row(cells):
            between.stray = between.stray or (number, cells)
        between.has_table |= is_other
        has_column = shape.starts_like_a_row(cells) and any(
            map(is_figure, cells[shape.layout.wanted[0] :][:1])
        )
        is_rival = has_column and not (self._is_named or self._by_pattern)
        if not is_other:
            self.doubts.setdefault("stray", f"line {number} looks like a row, and is left out")
        elif is_rival:
            if self.count == 1 and between.heads(shape.layout, len(cells)):
                raise InputError(f"{self._two(number)}: {CHOOSE}")
            self._rival_line, self._rival_rows = self._rival_line or number, self._rival_rows + 1
            is_summary = len(cells) < shape.layout.width and 10 * self._rival_rows <= self.count
            if not is_summary:
                self._doubt_rival(self._rival_line)

    def skip_rows(self, count: int, last: str) -> None:
        """Takes note of rows that the caller has read by itself."""
        self.count, self._last = self.count + count, self.shape.layout.cells(last)
        self.total_line = None

    def is_unclear(self, cells: list[str], between: Break) -> bool:
        """Whether a row that fits would start a rival table."""
        return self._openings.sequel(between, self._last, cells) is Sequel.UNCLEAR

    def finish(self) -> None:
        """Leaves out the totals that have no label."""
        if not self.count:
            raise InputError("its rows are all comments or totals")
        if totals := self.trailing_totals:
            self.total_line = self.rows[-totals].line
            self.doubts["total"] = f"line {self.total_line} has no first cell: taken as a total"
            del self.rows[-totals:]
        elif OVERALL.fullmatch(name := self._last[0]) and not OVERALL.match(self.shape.cells[0]):
            self.doubts["total"] = f"the last row, {quote(name)}, is read like the others"

    def _add(self, number: int, cells: list[str]) -> None:
        self.rows.append(TableRow(number, cells + [""] * (self.shape.layout.width - len(cells))))
        self.count, self._unlabelled = self.count + 1, self._unlabelled + (not cells[0])
        self._last, self.total_line = cells, None

    def _goes_on(self, number: int, cells: list[str], between: Break) -> bool:
        """Whether a row after some text is still one of this table."""
        openings, title = self._openings, self._openings.new_title(between)
        if title is None and not (self.is_elsewhere or self._by_pattern):
            return True
        is_familiar = between.repeats_header or (between.titles and title is None)
        if self.is_elsewhere and not (between.is_matched if self._by_pattern else is_familiar):
            return False
        judge = openings.after_pattern if self._by_pattern else openings.sequel
        sequel = judge(between, self._last, cells)
        rows = f"the rows from line {number}" + (f", below {quote(title)}," if title else "")
        if sequel is Sequel.UNCLEAR:
            layout = self.shape.layout
            if self.count == 1 or not (between.is_apart and between.heads(layout, layout.width)):
                raise InputError(f"{self._two(number)}: {CHOOSE}")
            self._doubt_rival(number)
        if sequel is Sequel.LIKELY_SAME:
            doubt = f"{rows} are read too, and may be another table: {CHOOSE}"
            self.doubts.setdefault("tables", doubt)
        if sequel is Sequel.LIKELY_OTHER:
            self.doubts.setdefault("left out", f"{rows} are left out as another table")
        return sequel in (Sequel.SAME, Sequel.LIKELY_SAME)

    def _doubt_rival(self, number: int) -> None:
        self.doubts.setdefault("tables", f"{self._two(number)}, and the first is read: {CHOOSE}")

    def _two(self, second: int) -> str:
        tables = f"lines {self.first} and {second} start different tables"
        return f"{tables} with a column {self._keys[0]!r}"
