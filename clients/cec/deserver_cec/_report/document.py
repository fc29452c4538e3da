"""A report before it takes a format."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from deserver_cec._report.groups import Setting


class Cell(NamedTuple):
    """`value` is the number in full, for CSV."""

    text: str
    value: float | None = None
    bold: bool = False


def number(value: float | None, form: str = ".2e", *, bold: bool = False) -> Cell:
    if value is None:
        return Cell("")
    return Cell("0" if value == 0 else format(value, form), value, bold)


@dataclass(frozen=True)
class Table:
    """Each row starts with its name."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""


def numeric_columns(table: Table) -> list[bool]:
    """Which columns hold numbers, and so align to the right."""
    return [any(row[i].value is not None for row in table.rows) for i in range(len(table.header))]


class Plot(NamedTuple):
    """One figure, as a file's content by its suffix."""

    name: str
    title: str
    files: dict[str, bytes]


@dataclass(frozen=True)
class ReportSection:
    title: str
    setting: Setting | None
    tables: list[Table]
    note: str = ""
    plots: list[Plot] = field(default_factory=list)
