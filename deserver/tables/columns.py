"""The names of a session's columns, and finding them again in a file that was edited."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

from deserver.problem.spec import Spec
from deserver.tables.limits import Limits

FIELD, PARAMS, CONSTRAINTS, METADATA = "", "params", "constraints", "metadata"
FIELDS = (
    *("id", "number", "value", "feasible", "failure", "worker"),
    *("asked_at", "told_at", "added", "session"),
)

T = TypeVar("T")


class Column(NamedTuple):
    """A field of a result, or one of its variables, constraints or notes."""

    group: str
    name: str

    @property
    def full_name(self) -> str:
        return f"{self.group}.{self.name}" if self.group else self.name


class Lookup(Generic[T]):
    """Finds things by name as a spreadsheet gives it back: trimmed, recased or escaped."""

    def __init__(self, things: Mapping[str, T]) -> None:
        self._exact = things
        self._loose: dict[str, set[T]] = {}
        for name, thing in things.items():
            self._loose.setdefault(_loosened(name), set()).add(thing)

    def get(self, text: str) -> T | None:
        """The one thing that the text can mean."""
        for name in (text, text.strip(), text.strip().removeprefix("'")):
            if name in self._exact:
                return self._exact[name]
        found = self._loose.get(_loosened(text), ())
        return next(iter(found)) if len(found) == 1 else None


def columns_of(spec: Spec, group: str) -> list[Column]:
    """The columns of the spec's variables or of its constraints."""
    names = spec.space.names if group == PARAMS else Limits.of(spec).quantities
    return [Column(group, name) for name in names]


def headings(spec: Spec, notes: Iterable[str] = ()) -> dict[Column, str]:
    """Every column's heading: its name, after its group's where the name is taken."""
    columns = [
        *(Column(FIELD, name) for name in FIELDS),
        *columns_of(spec, PARAMS),
        *columns_of(spec, CONSTRAINTS),
        *(Column(METADATA, name) for name in notes),
    ]
    taken: dict[str, Column] = {}
    for column in columns:
        heading = column.name
        while heading in taken:
            heading = f"{column.group}.{heading}"
        taken[heading] = column
    return {column: heading for heading, column in taken.items()}


def heading_lookup(spec: Spec) -> Lookup[Column]:
    """Finds the column that a heading stands for."""
    named = headings(spec)
    full_names = {column.full_name: column for column in named}
    return Lookup(full_names | {heading: column for column, heading in named.items()})


def _loosened(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip("\0").strip().lstrip("' ").casefold()
