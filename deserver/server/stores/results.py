"""The SQL for the facts of results. `scores.py` has that for their cached scores."""

import json
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.cases import PLAIN, RunLabel
from deserver.server.stores.base import Row, Transaction
from deserver.server.stores.sessions import chunks, marks

# The kinds of failure that no worker told.
LOST, TIMED_OUT, GIVEN_UP = "lost", "timed out", "given up"
# Selects the failures. Its first half lets the database use an index.
FAILED = "value IS NULL AND failure <> ''"

_SCAN_ROWS = 250


class ResultRow(NamedTuple):
    """A run as it was told under its problem, with a cache of its score under the present one.

    Attributes:
        seq: Its place in the order of recording, from 1 and without gaps.
        value: None for a failure, and where it was not measured.
        violation, cost, improved, elite, costs: The cache. See `scores.py`.
        lost: Whether it is a failure that a late result may replace.
        failure: Its cause. Only a failure has one.
        metadata, outputs, label: JSON objects, or empty. See `Goals.outputs` and `RunLabel`.
        constraints, x: See `as_blobs`.
        problem: The number of the problem whose variables and goals it follows.
        failure_kind: `LOST`, `TIMED_OUT`, `GIVEN_UP`, or empty for what a worker told.
        design: Its label's design, or 0.
        further: Its predictions. Format 2 kept the objectives after the first here too.
        series: A container of the rows of numbers that its goals read.
    """

    session: int
    seq: int
    id: int
    number: int
    added: int
    worker: str
    asked_at: float
    told_at: float
    value: float | None
    violation: float
    cost: float
    improved: int
    elite: int
    lost: int
    failure: str
    metadata: str
    constraints: bytes
    x: bytes
    problem: int = 1
    failure_kind: str = ""
    outputs: str = ""
    label: str = ""
    design: int = 0
    costs: bytes | None = None
    further: bytes | None = None
    series: bytes | None = None
    retracted: int = 0

    @property
    def run_label(self) -> RunLabel:
        """What the run is, beyond its point."""
        return RunLabel.from_json(json.loads(self.label)) if self.label else PLAIN


_BULKY = ("costs", "further", "series")
_WHOLE = f"SELECT {', '.join(ResultRow._fields)} FROM results WHERE session = ?"
_SELECT = _WHOLE.replace(", ".join(_BULKY), ", ".join(["NULL"] * len(_BULKY)))


def as_blobs(rows: Floats) -> list[bytearray]:
    """Each row as little-endian doubles. sqlite3 binds a bytearray far faster than bytes."""
    data, size = bytearray(rows.astype("<f8", copy=False).tobytes()), 8 * rows.shape[1]
    return [data[row * size : (row + 1) * size] for row in range(len(rows))]


def as_floats(blob: bytes) -> Floats:
    """The inverse of `as_blobs`, for one row."""
    return np.frombuffer(blob, "<f8")


def insert(tx: Transaction, rows: Sequence[Row]) -> None:
    """Stores new results, given as tuples of `ResultRow`'s fields. The last may be left out."""
    tx.write_each(_insert(len(rows[0])), rows)


def replace(tx: Transaction, row: ResultRow) -> None:
    """Puts a result in the place of the failure that stood in for it."""
    tx.write("DELETE FROM results WHERE session = ? AND seq = ?", row.session, row.seq)
    insert(tx, [row])


def await_late_result(tx: Transaction, failure: ResultRow) -> None:
    """Lets a result that still comes replace a failure."""
    sql = "UPDATE results SET lost = 1 WHERE session = ? AND seq = ?"
    tx.write(sql, failure.session, failure.seq)


def retract(tx: Transaction, key: int, seqs: Sequence[int]) -> None:
    """Marks results as false. They keep what was told."""
    sql = "UPDATE results SET retracted = 1, lost = 0 WHERE session = ? AND seq = ?"
    tx.write_each(sql, [(key, seq) for seq in seqs])


def where(
    tx: Transaction, key: int, condition: str, *parameters: object, whole: bool = False
) -> list[ResultRow]:
    """The results that meet a condition. Only `whole` ones have predictions and series."""
    sql = f"{_WHOLE if whole else _SELECT} AND {condition}"
    return list(map(ResultRow._make, tx.rows(sql, key, *parameters)))


def at_each(
    tx: Transaction, key: int, seqs: Sequence[int], *, whole: bool = False
) -> Iterator[ResultRow]:
    """The results at some rising places."""
    for chunk in chunks(seqs):
        yield from where(tx, key, f"seq IN ({marks(chunk)}) ORDER BY seq", *chunk, whole=whole)


def told_at(tx: Transaction, key: int, seq: int) -> float | None:
    """When the result at one place was recorded, if there is one."""
    rows = tx.rows("SELECT told_at FROM results WHERE session = ? AND seq = ?", key, seq)
    return rows[0][0] if rows else None


def scan(
    tx: Transaction,
    key: int,
    after_seq: int,
    count: int,
    *,
    improvements_only: bool = False,
    designs_only: bool = False,
) -> Iterator[ResultRow]:
    """Up to `count` results in order, read a few at a time in case the caller stops early.

    With `designs_only`, each design gives only its first run.
    """
    only = "improved = 1 AND " * improvements_only
    if designs_only:
        only += (
            "(design = 0 OR NOT EXISTS (SELECT 1 FROM results other WHERE other.design > 0 AND "
            "other.session = results.session AND other.design = results.design AND "
            "other.seq < results.seq)) AND "
        )
    for left in range(count, 0, -_SCAN_ROWS):
        found = where(
            tx, key, f"{only}seq > ? ORDER BY seq LIMIT ?", after_seq, min(left, _SCAN_ROWS)
        )
        yield from found
        if len(found) < _SCAN_ROWS:
            return
        after_seq = found[-1].seq


def with_ids(tx: Transaction, key: int, ids: Collection[int]) -> list[ResultRow]:
    """The results of these ids, in the order of recording."""
    sql = "SELECT seq, id FROM results WHERE session = ? AND id BETWEEN ? AND ? ORDER BY seq"
    wanted = set(ids)
    between = tx.rows(sql, key, min(wanted), max(wanted)) if wanted else []
    return list(at_each(tx, key, [seq for seq, id_ in between if id_ in wanted]))


def of_designs(tx: Transaction, key: int, designs: Sequence[int]) -> list[ResultRow]:
    """The runs whose labels name these designs."""
    return _among(tx, key, "design > 0 AND design", designs)


def of_worker(tx: Transaction, key: int, worker: str) -> list[ResultRow]:
    """What a worker told, and the failures of the candidates that it lost."""
    return where(tx, key, "worker = ? AND added = 0 ORDER BY seq", worker)


def lost(tx: Transaction, key: int, ids: Sequence[int]) -> dict[int, ResultRow]:
    """By id, the failures that a late result may replace."""
    return {row.id: row for row in _among(tx, key, "lost = 1 AND id", ids)}


def failed(tx: Transaction, key: int, ids: Sequence[int]) -> list[ResultRow]:
    """The failures among these ids that are not retracted, in order of id."""
    return sorted(_among(tx, key, f"{FAILED} AND retracted = 0 AND id", ids), key=lambda it: it.id)


def _among(tx: Transaction, key: int, column: str, values: Sequence[int]) -> list[ResultRow]:
    parts = (where(tx, key, f"{column} IN ({marks(it)})", *it) for it in chunks(values))
    return [row for part in parts for row in part]


@cache
def _insert(width: int) -> str:
    names = ResultRow._fields[:width]
    return f"INSERT INTO results ({', '.join(names)}) VALUES ({marks(names)})"
