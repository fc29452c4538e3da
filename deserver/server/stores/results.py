"""The SQL for results. Only those for a retraction or a front grow with the history."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.server.stores.base import Row, Transaction
from deserver.server.stores.sessions import chunks, marks

ELITE_COUNT = 500

_SCAN_ROWS = 250
_WIDE_SCAN_ROWS = 16  # with predictions
_NARROW_SCAN_ROWS = 50_000
_POINT_CELLS = 1_000_000

Score: TypeAlias = tuple[float, float]


class ResultRow(NamedTuple):
    """A row of the results.

    Attributes:
        seq: Its place in the order of recording, from 1 and without gaps.
        value: None for a failure.
        violation, cost: Its score: lower is better, the violation first. Infinite for a failure,
            and once it is retracted.
        improved: Whether it beat every result before it.
        elite: Set on the best `ELITE_COUNT`, and on some that were among them once. Indexing
            only these keeps writes on a few pages, however long the history.
        lost: Whether it is the failure of a lost candidate, which a late result may replace.
        metadata: A JSON object, or empty.
        constraints, x: See `as_blobs`.
        outputs: A JSON object of those that were told by name, or empty. See `Goals.outputs`.
        further: Its row of `Measurements.further`, if any. Only read where it is asked for.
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
    outputs: str = ""
    further: bytes | None = None
    retracted: int = 0


def _select(further: bool = False) -> str:
    columns = [name if further or name != "further" else "NULL" for name in ResultRow._fields]
    return f"SELECT {', '.join(columns)} FROM results WHERE session = ?"


@cache
def _insert(width: int) -> str:
    names = ResultRow._fields[:width]
    return f"INSERT INTO results ({', '.join(names)}) VALUES ({marks(names)})"


_SELECT, _SELECT_FURTHER = _select(), _select(further=True)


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


def retract(tx: Transaction, key: int, seqs: Sequence[int]) -> None:
    """Marks results as false. They keep what was told, and rank with the failures."""
    tx.write_each(
        "UPDATE results SET retracted = 1, violation = ?, cost = ?, improved = 0, elite = 0, "
        "lost = 0 WHERE session = ? AND seq = ?",
        [(np.inf, np.inf, key, seq) for seq in seqs],
    )


def promote(tx: Transaction, key: int, flag: Literal["improved", "elite"], seqs: Ints) -> None:
    """Sets a flag on results that were outdone only by retracted ones."""
    sql = f"UPDATE results SET {flag} = 1 WHERE session = ? AND seq = ? AND {flag} = 0"
    tx.write_each(sql, [(key, seq) for seq in seqs.tolist()])


def at(tx: Transaction, key: int, seq: int, *, further: bool = False) -> ResultRow:
    """The result at one place."""
    return next(at_each(tx, key, [seq], further=further))


def at_each(
    tx: Transaction, key: int, seqs: Sequence[int], *, further: bool = False
) -> Iterator[ResultRow]:
    """The results at some rising places."""
    select = _SELECT_FURTHER if further else _SELECT
    for chunk in chunks(seqs):
        sql = f"{select} AND seq IN ({marks(chunk)}) ORDER BY seq"
        yield from map(ResultRow._make, tx.rows(sql, key, *chunk))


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
    retracted: bool = True,
    further: bool = False,
) -> Iterator[ResultRow]:
    """Up to `count` results in order, read a few at a time in case the caller stops early."""
    select, step = (_SELECT_FURTHER, _WIDE_SCAN_ROWS) if further else (_SELECT, _SCAN_ROWS)
    only = " AND improved = 1" * improvements_only + " AND retracted = 0" * (not retracted)
    sql = f"{select}{only} AND seq > ? ORDER BY seq LIMIT ?"
    for left in range(count, 0, -step):
        found = [ResultRow(*row) for row in tx.rows(sql, key, after_seq, min(left, step))]
        yield from found
        if len(found) < step:
            return
        after_seq = found[-1].seq


def with_ids(tx: Transaction, key: int, ids: Collection[int]) -> list[ResultRow]:
    """The results of these ids, in the order of recording."""
    sql = "SELECT seq, id FROM results WHERE session = ? AND id BETWEEN ? AND ? ORDER BY seq"
    wanted = set(ids)
    between = tx.rows(sql, key, min(wanted), max(wanted)) if wanted else []
    return list(at_each(tx, key, [seq for seq, id_ in between if id_ in wanted]))


def of_worker(tx: Transaction, key: int, worker: str) -> list[ResultRow]:
    """What a worker told, and the failures of the candidates that it lost."""
    sql = f"{_SELECT} AND worker = ? AND added = 0 ORDER BY seq"
    return [ResultRow(*row) for row in tx.rows(sql, key, worker)]


def standings(tx: Transaction, key: int, seqs: range) -> tuple[Ints, Ints, Floats]:
    """The places, ids and scores of a run's successes that are not retracted."""
    parts = _narrow(
        tx, key, "seq, id, violation, cost", "value IS NOT NULL AND retracted = 0", seqs
    )
    table = np.concatenate([np.empty((0, 4)), *map(np.array, parts)])
    return table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2:]


def feasible_objectives(tx: Transaction, key: int, seqs: range) -> Iterator[tuple[Ints, Floats]]:
    """The places and the several objectives of a run's feasible results, in parts."""
    for rows in _narrow(tx, key, "seq, value, further", "violation = 0", seqs):
        places, values, further = zip(*rows, strict=True)
        others = as_floats(b"".join(further)).reshape(len(rows), -1)
        yield np.array(places), np.column_stack([values, others])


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


def failed(tx: Transaction, key: int, ids: Sequence[int]) -> list[ResultRow]:
    """The failures among these ids that are not retracted, in order of id."""
    sql = f"{_SELECT} AND value IS NULL AND retracted = 0 AND id IN"
    rows = (row for chunk in chunks(ids) for row in tx.rows(f"{sql} ({marks(chunk)})", key, *chunk))
    return sorted(map(ResultRow._make, rows), key=lambda row: row.id)


def points(tx: Transaction, key: int, seqs: range, dimension: int) -> Iterator[Floats]:
    """The points of a run's results that are not retracted, in arrays of bounded size."""
    step = max(1, _POINT_CELLS // dimension)
    sql = "SELECT x FROM results WHERE session = ? AND seq >= ? AND seq < ? AND retracted = 0"
    for start in seqs[::step]:
        rows = tx.rows(sql, key, start, min(start + step, seqs.stop))
        yield as_floats(b"".join([x for (x,) in rows])).reshape(-1, dimension)


def _narrow(tx: Transaction, key: int, columns: str, only: str, seqs: range) -> Iterator[list[Row]]:
    sql = f"SELECT {columns} FROM results WHERE session = ? AND seq >= ? AND seq < ? AND {only}"
    for start in seqs[::_NARROW_SCAN_ROWS]:
        stop = min(start + _NARROW_SCAN_ROWS, seqs.stop)
        if rows := tx.rows(f"{sql} ORDER BY seq", key, start, stop):
            yield rows
