"""Where in a run's files a number stands, and which to take where there are many."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, located, quote
from deserver.simulation.outputs.false_numbers import (
    doubt_about_comma,
    doubt_about_ending,
    doubt_about_scale,
)
from deserver.simulation.outputs.matches import (
    STDERR,
    STDOUT,
    all_matches,
    escaped_if_found,
    last_match,
    line_of,
    matched_text,
    matches_after,
    matches_by_line,
    tail,
)
from deserver.tables.json_keys import values_under
from deserver.tables.layout import ColumnKey
from deserver.tables.numbers import AmbiguousNumberError, read_printed
from deserver.tables.table_file import Notation, TableFile

LAST, FIRST, ALL = "last", "first", "all"
MAX_SERIES = 5_000_000

_LAST_WORD = re.compile(r"[ \t\n=:;]")
# What `\S+` takes in beside a number in JSON, in a list or in brackets.
_AROUND_NUMBER = re.compile(r"""^[\["']+|,".*|[,;\]})"']+$""")
_AT_ONCE = 4096


@dataclass
class Tally:
    """What is needed of any number of numbers to take one. A NaN spoils all that it enters."""

    count: int = 0
    first: float = math.nan
    last: float = math.nan
    low: float = math.inf
    high: float = -math.inf
    total: float = 0.0
    parts: list[Floats] = field(default_factory=list)

    @classmethod
    def of(cls, parts: Iterable[Floats], take: str) -> "Tally":
        tally = cls()
        for part in parts:
            tally.add(part)
            if take == ALL:
                if tally.count > MAX_SERIES:
                    raise InputError(f"a series may have {MAX_SERIES:,} numbers: take one of them")
                tally.parts.append(part)
        return tally

    def add(self, part: Floats) -> None:
        """Takes the next numbers."""
        if len(part):
            self.first = self.first if self.count else float(part[0])
            self.count, self.last = self.count + len(part), float(part[-1])
            self.low = float(np.min(part, initial=self.low))
            self.high = float(np.max(part, initial=self.high))
            with np.errstate(all="ignore"):
                self.total += float(part.sum())


TAKES: dict[str, Callable[[Tally], float | Floats]] = {
    LAST: lambda tally: tally.last,
    FIRST: lambda tally: tally.first,
    "min": lambda tally: tally.low,
    "max": lambda tally: tally.high,
    "absmax": lambda tally: max(abs(tally.low), abs(tally.high)),
    "sum": lambda tally: tally.total,
    "mean": lambda tally: tally.total / tally.count,
    ALL: lambda tally: np.concatenate(tally.parts),
}


class Reading(NamedTuple):
    """A number or a series; its text, if it had one place; and a reason to doubt it."""

    value: float | Floats
    text: str | None = None
    doubt: str | None = None


@dataclass(frozen=True)
class Source:
    """The matches of a pattern, a table's column, a JSON key, or else the end of a file.

    Attributes:
        column: Several hold the parts of a date.
        count: How many numbers there must be to take from.
    """

    pattern: re.Pattern[str] | None = None
    column: ColumnKey | tuple[ColumnKey, ...] | None = None
    key: str | None = None
    take: str = LAST
    notation: Notation = field(default_factory=Notation)
    count: int | None = None

    def read(self, path: Path, place: str) -> Reading:
        """Reads a file that messages call `place`. An `InputError` says why it has no number."""
        if not path.is_file():
            raise InputError(f"the simulator wrote no file {place}")
        if self.column is not None:
            with located(place):
                return self._read_column(self.column, path)
        if self.key is not None:
            with located(place):
                tally = Tally.of(_in_parts(self._keyed(self.key, path)), self.take)
                if not tally.count:
                    raise InputError(f"the list under {self.key!r} is empty")
                return Reading(self._taken(tally))
        if reading := self._read_text(path, place):
            return reading
        ending = tail(path, self.notation.encoding, 200)
        fault = f"that matches '{self.pattern.pattern}'" if self.pattern else "at its end"
        fault += f" after '{self.notation.after.pattern}'" if self.notation.after else ""
        if self.pattern and (
            mended := escaped_if_found(self.pattern, path, self.notation.encoding)
        ):
            raise InputError(
                f"{place} has no number {fault}; brackets that stand for themselves need a "
                f"backslash: '{mended}'"
            )
        raise InputError(
            f"{place} has no number {fault}; it ends with {ending!r}"
            if ending
            else f"{place} is empty"
        )

    def numbers_by_line(self, path: Path) -> Iterator[tuple[Iterable[int], Floats]]:
        """All the numbers among which it takes one, part by part. JSON's have no lines."""
        if self.column is not None:
            yield from self._table(self.column, path).numbers_by_line()
        elif self.key is not None:
            yield from (((), part) for part in _in_parts(self._keyed(self.key, path)))
        elif self.pattern:
            matches = self._matches_by_line(self.pattern, path)
            found = ((line, self._number_if_any(matched_text(it))) for line, it in matches)
            pairs = ((line, number) for line, number in found if number is not None)
            while part := list(islice(pairs, _AT_ONCE)):
                yield [line for line, _ in part], np.array([number for _, number in part])

    def _matches_by_line(
        self, pattern: re.Pattern[str], path: Path
    ) -> Iterator[tuple[int, re.Match[str]]]:
        if self.notation.after:
            return matches_after(pattern, self.notation.after, path, self.notation.encoding)
        return matches_by_line(pattern, path, self.notation.encoding)

    def _table(self, column: ColumnKey | tuple[ColumnKey, ...], path: Path) -> TableFile:
        return TableFile(path, column if isinstance(column, tuple) else [column], self.notation)

    def _taken(self, tally: Tally) -> float | Floats:
        if self.count not in (None, tally.count):
            raise InputError(f"there are {tally.count:,} numbers, and count is {self.count:,}")
        return TAKES[self.take](tally)

    def _read_column(self, column: ColumnKey | tuple[ColumnKey, ...], path: Path) -> Reading:
        table = self._table(column, path)
        tally = Tally.of(table.numbers(), self.take)
        if not tally.count or (self.take == LAST and table.ends_in_gap):
            raise InputError(f"the last row has nothing in the column {column!r}")
        if self.take == LAST and table.total_line:
            raise InputError(
                f'line {table.total_line} is a row of totals: for that number, use take = "sum" '
                "or a pattern"
            )
        gaps = f"empty cells of the column {column!r} are left out: {table.gaps}"
        doubts = [gaps] * bool(table.gaps) + table.doubts
        return Reading(self._taken(tally), doubt="; ".join(doubts) or None)

    def _keyed(self, key: str, path: Path) -> Iterator[float]:
        for value in values_under(path, key, self.notation.encoding):
            if not isinstance(value, float | bool | str):
                raise InputError(f"{key!r} holds {quote(json.dumps(value))}, which is no number")
            yield self._number(value) if isinstance(value, str) else float(value)

    def _read_text(self, path: Path, place: str) -> Reading | None:
        encoding, pattern = self.notation.encoding, self.pattern
        try:
            if pattern is None:
                line = tail(path, encoding).rstrip(";").rpartition("\n")[2]
                doubt = doubt_about_ending(line)
                reading = self._read_one(_LAST_WORD.split(line)[-1], line, path)
                return reading and reading._replace(doubt=doubt or reading.doubt)
            if self.notation.after:
                return self._read_many((it for _, it in self._matches_by_line(pattern, path)), path)
            if self.take in (LAST, FIRST) and not self.count:
                match = (
                    last_match(pattern, path, encoding)
                    if self.take == LAST
                    else next(all_matches(pattern, path, encoding), None)
                )
                if match is None:
                    return None
                reading = self._read_one(matched_text(match), line_of(match), path)
                return reading and reading._replace(doubt=reading.doubt or doubt_about_scale(match))
            return self._read_many(all_matches(pattern, path, encoding), path)
        except InputError as error:
            raise InputError(f"{'in' if pattern else 'at the end of'} {place}, {error}") from None

    def _read_one(self, text: str, line: str, path: Path) -> Reading | None:
        if not text.strip():
            return None
        doubt = doubt_about_comma(self._bare(text), line, path, self.notation)
        return Reading(self._number(text), text, doubt)

    def _read_many(self, matches: Iterator[re.Match[str]], path: Path) -> Reading | None:
        doubt: str | None = None

        def numbers() -> Iterator[float]:
            nonlocal doubt
            checked = False
            for match in matches:
                text = matched_text(match)
                if not checked and "," in self._bare(text):
                    checked = True
                    doubt_about_comma(self._bare(text), line_of(match), path, self.notation)
                if match[0]:
                    doubt = doubt or doubt_about_scale(match)
                    yield self._number(text)

        tally = Tally.of(_in_parts(numbers()), self.take)
        return Reading(self._taken(tally), doubt=doubt) if tally.count else None

    def _bare(self, text: str) -> str:
        """Only a pattern shows that brackets belong to something else: "(took 12)" is no result."""
        return _AROUND_NUMBER.sub("", text.strip()) if self.pattern else text.strip().rstrip(",;")

    def _number(self, text: str) -> float:
        try:
            return read_printed(self._bare(text) or text, self.notation.mark)
        except AmbiguousNumberError as error:
            raise InputError(
                f'{error}: say which with decimal = "," or "." in [simulation]'
            ) from None

    def _number_if_any(self, text: str) -> float | None:
        try:
            return self._number(text)
        except InputError:
            return None


def place_of(file: str) -> str:
    """A run's file as a message names it."""
    return {STDOUT: "standard output", STDERR: "standard error"}.get(file, file)


def _in_parts(numbers: Iterator[float]) -> Iterator[Floats]:
    while part := list(islice(numbers, _AT_ONCE)):
        yield np.array(part)
