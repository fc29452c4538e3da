"""What a colleague needs beside the runs: what was asked, and what was found.

The page's Summary tab and the workbook's sheets both show these tables.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from deserver.dashboard.handover.problem import problem_tables
from deserver.dashboard.handover.result import result_tables
from deserver.dashboard.handover.table import Table
from deserver.report.data import ReportData
from deserver.tables.workbook_writing import Heading


class Handover(NamedTuple):
    """The tables on the result, and those on the problem."""

    result: list[Table]
    problem: list[Table]

    @classmethod
    def of(cls, found: ReportData) -> "Handover":
        """The tables of a report. They need none of its models."""
        return cls(_filled(result_tables(found)), _filled(problem_tables(found)))

    def to_json(self) -> dict[str, object]:
        """The form that the page reads."""
        return {name: [each._asdict() for each in own] for name, own in self._asdict().items()}

    def sheets(self) -> dict[str, Iterable[list[object]]]:
        """A workbook's sheets by name."""
        named = {"Result": self.result, "Problem": self.problem}
        return {name: _sheet(tables) for name, tables in named.items() if tables}


def _filled(tables: Iterable[Table | None]) -> list[Table]:
    return [each.tidied() for each in tables if each and each.rows]


def _sheet(tables: list[Table]) -> Iterator[list[object]]:
    for each in tables:
        yield [Heading(each.title)]
        if each.note:
            yield [each.note]
        if any(each.headings):
            yield [*map(Heading, each.headings)]
        yield from map(list, each.rows)
        yield []
