"""The SQL for results. Every query follows an index, so none grows with the history."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from deserver.common.arrays import Floats
from deserver.server.stores.base import Row, Transaction
from deserver.server.stores.sessions import chunks, marks

ELITE_COUNT = 500

_SCAN_ROWS = 250
_POINT_CELLS = 1_000_000

Score: TypeAlias = tuple[float, float]


class ResultRow(NamedTuple):
    """A row of the results.

    Attributes:
        seq: Its place in the order of recording, from 1 and without gaps.
        value: None for a failure.
        violation, cost: Its score: lower is better, the violation first. Infinite for a failure.
        improved: Whether it beat every result before it.
        elite: Set on the best `ELITE_COUNT`, and on some that were among them once. Indexing
            only these keeps writes on a few pages, however long the history.
        lost: Whether it is the failure of a lost candidate, which a late result may replace.
        metadata: A JSON object, or empty.
        constraints, x: See `as_blobs`.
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


_COLUMNS = ", ".join(ResultRow._fields)
_INSERT = f"INSERT INTO results ({_COLUMNS}) VALUES ({marks(ResultRow._fields)})"
_SELECT = f"SELECT {_COLUMNS} FROM results WHERE session = ?"


def as_blobs(rows: Floats) -> list[bytearray]:
    """Each row as little-endian doubles. sqlite3 binds a bytearray far faster than bytes."""
    data, size = bytearray(rows.astype("<f8", copy=False).tobytes()), 8 * rows.shape[1]
    return [data[row * size : (row + 1) * size] for row in range(len(rows))]


def as_floats(blob: bytes) -> Floats:
    """The inverse of `as_blobs`, for one row."""
    return np.frombuffer(blob, "<f8")


def insert(tx: Transaction, rows: Sequence[Row]) -> None:
    """Stores new results, given as tuples of `ResultRow`'s fields."""
    tx.write_each(_INSERT, rows)


def replace_lost(tx: Transaction, late: ResultRow) -> None:
    """Puts a result in the place of a failure, and mends the convergence curve around it."""
    tx.write("DELETE FROM results WHERE session = ? AND seq = ?", late.session, late.seq)
    insert(tx, [late._replace(improved=0)])
    if late.value is None:
        return
    place = (late.session, late.seq, late.violation, late.cost)
    curve = "session = ? AND improved = 1 AND seq"
    tx.write(
        f"UPDATE results SET improved = 0 WHERE {curve} > ? AND (violation, cost) >= (?, ?)", *place
    )
    tx.write(
        "UPDATE results SET improved = 1 WHERE session = ? AND seq = ? AND NOT EXISTS "
        f"(SELECT 1 FROM results WHERE {curve} < ? AND (violation, cost) <= (?, ?))",
        *place[:2],
        *place,
    )


def at(tx: Transaction, key: int, seq: int) -> ResultRow:
    """The result at one place."""
    return ResultRow(*tx.rows(f"{_SELECT} AND seq = ?", key, seq)[0])


def scan(
    tx: Transaction, key: int, after_seq: int, count: int, *, improvements_only: bool = False
) -> Iterator[ResultRow]:
    """Up to `count` results in order, read a few at a time in case the caller stops early."""
    sql = f"{_SELECT} {'AND improved = 1' * improvements_only} AND seq > ? ORDER BY seq LIMIT ?"
    for left in range(count, 0, -_SCAN_ROWS):
        found = [ResultRow(*row) for row in tx.rows(sql, key, after_seq, min(left, _SCAN_ROWS))]
        yield from found
        if len(found) < _SCAN_ROWS:
            return
        after_seq = found[-1].seq


def best(tx: Transaction, key: int, count: int = ELITE_COUNT) -> list[ResultRow]:
    """The best results, at most `ELITE_COUNT`, best first."""
    sql = f"{_SELECT} AND elite = 1 ORDER BY violation, cost LIMIT ?"
    return [ResultRow(*row) for row in tx.rows(sql, key, min(count, ELITE_COUNT))]


def elite_bar(tx: Transaction, key: int) -> Score:
    """The score that a result must beat to be among the best `ELITE_COUNT`."""
    rows = tx.rows(
        "SELECT violation, cost FROM results WHERE session = ? AND elite = 1 "
        "ORDER BY violation, cost LIMIT 1 OFFSET ?",
        key,
        ELITE_COUNT - 1,
    )
    return rows[0] if rows else (np.inf, np.inf)


def lost(tx: Transaction, key: int, ids: Sequence[int]) -> dict[int, ResultRow]:
    """By id, those that failed only because their candidate was lost."""
    rows = (
        ResultRow(*row)
        for chunk in chunks(ids)
        for row in tx.rows(f"{_SELECT} AND lost = 1 AND id IN ({marks(chunk)})", key, *chunk)
    )
    return {row.id: row for row in rows}


def points(tx: Transaction, key: int, seqs: range, dimension: int) -> Iterator[Floats]:
    """The points of a run of results, in arrays of bounded size."""
    step = max(1, _POINT_CELLS // dimension)
    sql = "SELECT x FROM results WHERE session = ? AND seq >= ? AND seq < ?"
    for start in seqs[::step]:
        rows = tx.rows(sql, key, start, min(start + step, seqs.stop))
        yield as_floats(b"".join([x for (x,) in rows])).reshape(-1, dimension)
