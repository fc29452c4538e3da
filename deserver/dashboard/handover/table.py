"""A titled table, in a form that both the page and a workbook can show."""

from collections.abc import Sequence
from typing import NamedTuple

BROKEN, DECIDING = "broken", "deciding"


class Table(NamedTuple):
    """A table whose cells are text, numbers or None.

    Attributes:
        marks: The row, the column and the kind of each cell that the page stresses.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    marks: Sequence[tuple[int, int, str]] = ()

    def tidied(self) -> "Table":
        """A copy without the columns that are empty."""
        columns = range(len(self.headings))
        kept = [at for at in columns if any(row[at] not in (None, "") for row in self.rows)]
        return self._replace(
            headings=[self.headings[at] for at in kept],
            rows=[[row[at] for at in kept] for row in self.rows],
            marks=[(row, kept.index(at), kind) for row, at, kind in self.marks if at in kept],
        )
