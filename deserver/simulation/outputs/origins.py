"""Where each number of a run came from, in words for `--check`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from deserver.common.errors import InputError
from deserver.simulation.outputs.sources import (
    ALL,
    FIRST,
    LAST,
    TAKES,
    Reading,
    Source,
    Tally,
    place_of,
)
from deserver.tables.lines import show_lines
from deserver.tables.text import text_blocks


def origin_of(source: Source, reading: Reading, folder: Path, file: str) -> str:
    """The text or the column, the numbers among which one was taken, and their lines."""
    what = f"the matches of '{source.pattern.pattern}'" if source.pattern else ""
    what = what if source.column is None else f"the column {source.column!r}"
    what = what if source.key is None else f"the key {source.key!r}"
    origin = f"{what if reading.text is None else repr(reading.text)} in {place_of(file)}"
    if not what:
        return f"{origin} (line {_last_line(folder / file, source.notation.encoding)})"
    with contextlib.suppress(InputError):
        tally, lines, taken = _survey(source, reading, folder / file)
        if tally.count > 1 and source.take != ALL:
            among = f"{tally.count:,} {'matches' if source.pattern else 'numbers'}"
            origin += f": the {source.take} of {among}, from {tally.low!r} to {tally.high!r}"
            if source.take == LAST and tally.low != tally.high:
                origin += "; `take` picks another"
            lines = f"line {taken}, of {lines}" if taken else lines
        elif source.pattern and source.take != ALL:
            origin += ", the only match"
        origin += f" ({lines})" * bool(lines)
    return origin


def _survey(source: Source, reading: Reading, path: Path) -> tuple[Tally, str, int]:
    """All the numbers, their lines, and the line of the one that was taken, or 0."""
    tally, taken = Tally(), 0

    def each_line() -> Iterator[int]:
        nonlocal taken
        for found, numbers in source.numbers_by_line(path):
            tally.add(numbers)
            if (lines := list(found)) and source.take in TAKES.keys() - {"sum", "mean", ALL}:
                shown = np.abs(numbers) if source.take == "absmax" else numbers
                places = np.flatnonzero(shown == reading.value)
                if len(places) and not (taken and source.take != LAST):
                    taken = lines[places[0 if source.take == FIRST else -1]]
            yield from lines

    return tally, show_lines(each_line()), taken


def _last_line(path: Path, encoding: str | None) -> int:
    count = last = 0
    for block in text_blocks(path, encoding):
        last = count + block.rstrip().count("\n") + 1 if block.strip() else last
        count += block.count("\n")
    return last
