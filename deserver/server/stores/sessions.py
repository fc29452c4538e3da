"""The SQL for sessions: their rows, problems, journals and receipts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from deserver.server.stores import snapshots
from deserver.server.stores.base import Store, Transaction

_CHUNK = 500  # parameters of one query
_SWEEP_ROWS = 5_000


class SessionRow(NamedTuple):
    """A session's row: enough to report on it without loading it.

    Attributes:
        session: Its key in every table.
        version: Rises by one with each change.
        snapshot_version: The version that the snapshot shows. The journal has the later ones.
        last_seq, best_seq: Where the latest result and the best stand among the results.
        rewrites: How often stored results were changed. While it stands, results are only
            appended, so a reader that keeps what it has read needs only the later ones.
        problem: The number of its present problem.
        rescoring: Whether the cached scores of its results are half rewritten.
    """

    session: int
    name: str
    seed: int
    max_evaluations: int
    version: int = 0
    snapshot_version: int = 0
    paused: int = 0
    ending: str | None = None
    evaluations: int = 0
    failures: int = 0
    pending: int = 0
    generation: int = 0
    last_seq: int = 0
    best_seq: int | None = None
    retracted: int = 0
    rewrites: int = 0
    timeout_seconds: float = 0.0
    lineage: str = ""
    problem: int = 1
    rescoring: int = 0

    @property
    def uid(self) -> str:
        """The key as the protocol shows it."""
        return f"{self.session:016x}"


_COLUMNS = ", ".join(SessionRow._fields)
_FIRST_CHANGING = SessionRow._fields.index("max_evaluations")
_ASSIGNMENTS = ", ".join(f"{name} = ?" for name in SessionRow._fields[_FIRST_CHANGING:])


def marks(values: Sequence[object]) -> str:
    """One parameter mark for each value."""
    return ", ".join("?" * len(values))


def find(tx: Transaction, name: str) -> SessionRow | None:
    """The head of that name. In a writing block, other servers now wait for this session."""
    rows = tx.rows(f"SELECT {_COLUMNS} FROM sessions WHERE name = ?{tx.for_update}", name)
    return SessionRow(*rows[0]) if rows else None


def after(tx: Transaction, name: str, count: int) -> list[SessionRow]:
    """The next heads in order of name."""
    sql = f"SELECT {_COLUMNS} FROM sessions WHERE name > ? ORDER BY name LIMIT ?"
    return [SessionRow(*row) for row in tx.rows(sql, name, count)]


def versions(tx: Transaction, keys: Sequence[int]) -> dict[int, int]:
    """The present version of those sessions that still exist."""
    found: dict[int, int] = {}
    for chunk in chunks(keys):
        sql = f"SELECT session, version FROM sessions WHERE session IN ({marks(chunk)})"
        found.update(dict(tx.rows(sql, *chunk)))
    return found


def chunks(keys: Sequence[int]) -> Iterator[Sequence[int]]:
    """The keys in runs that fit one query."""
    return (keys[start : start + _CHUNK] for start in range(0, len(keys), _CHUNK))


def insert(tx: Transaction, head: SessionRow, snapshot: bytes) -> None:
    """Stores a new session."""
    tx.write(f"INSERT INTO sessions ({_COLUMNS}) VALUES ({marks(head)})", *head)
    tx.write("INSERT INTO snapshots VALUES (?, ?)", head.session, snapshot)


def update(tx: Transaction, head: SessionRow) -> None:
    """Stores a changed head."""
    sql = f"UPDATE sessions SET {_ASSIGNMENTS} WHERE session = ?"
    tx.write(sql, *head[_FIRST_CHANGING:], head.session)


def spec(tx: Transaction, key: int, number: int = 1) -> bytes:
    """The protocol's Spec of one problem, serialized, with the budget that it had at first."""
    if number == 1:
        return bytes(tx.rows("SELECT spec FROM specs WHERE session = ?", key)[0][0])
    sql = "SELECT spec FROM problems WHERE session = ? AND number = ?"
    return bytes(tx.rows(sql, key, number)[0][0])


def revisions(tx: Transaction, head: SessionRow) -> list[str]:
    """The notes on each problem after the first, as JSON."""
    sql = "SELECT notes FROM problems WHERE session = ? ORDER BY number"
    return [notes for (notes,) in tx.rows(sql, head.session)] if head.problem > 1 else []


def add_problem(tx: Transaction, key: int, number: int, notes: str, spec: bytes) -> None:
    """Stores a version of a session's problem. The first has no notes."""
    if number == 1:
        tx.write("INSERT INTO specs VALUES (?, ?)", key, spec)
    else:
        tx.write("INSERT INTO problems VALUES (?, ?, ?, ?)", key, number, notes, spec)


def journal(tx: Transaction, key: int, after_version: int) -> list[str]:
    """The later entries, oldest first."""
    sql = "SELECT events FROM journal WHERE session = ? AND version > ? ORDER BY version"
    return [events for (events,) in tx.rows(sql, key, after_version)]


def append_to_journal(tx: Transaction, head: SessionRow, events: str) -> None:
    """Stores what led to the head's version."""
    tx.write("INSERT INTO journal VALUES (?, ?, ?)", head.session, head.version, events)


def receipt(tx: Transaction, key: int, name: str) -> list[int] | None:
    """The ids that were stored under a name."""
    rows = tx.rows("SELECT ids FROM receipts WHERE session = ? AND name = ?", key, name)
    return np.frombuffer(rows[0][0], "<i4").tolist() if rows else None


def add_receipt(
    tx: Transaction,
    key: int,
    name: str,
    ids: Sequence[int],
    worker: str = "",
    asked_at: float = 0.0,
    problem: int = 1,
) -> None:
    """Remembers for good which ids a call gave out."""
    blob = np.array(ids, "<i4").tobytes()
    sql = "INSERT INTO receipts VALUES (?, ?, ?, ?, ?, ?)"
    tx.write(sql, key, name, blob, worker, asked_at, problem)


def receipt_problem(tx: Transaction, key: int, name: str) -> int | None:
    """The number of the problem under which the ids of a receipt were given out."""
    rows = tx.rows("SELECT problem FROM receipts WHERE session = ? AND name = ?", key, name)
    return rows[0][0] if rows else None


def receiver(tx: Transaction, key: int, name: str) -> tuple[str, float] | None:
    """Which worker got the ids of a receipt, and when. Format 1 did not say."""
    sql = "SELECT worker, asked_at FROM receipts WHERE session = ? AND name = ? AND worker <> ''"
    return next(iter(tx.rows(sql, key, name)), None)


def delete(tx: Transaction, key: int) -> None:
    """Removes a session at once. Its spec stays, to mark its history for `sweep`."""
    for table in ("sessions", "snapshots", "journal", "problems"):
        tx.write(f"DELETE FROM {table} WHERE session = ?", key)


def sweep(store: Store) -> bool:
    """Removes a little of what deleted sessions left, so that no other writer waits for long.

    Returns whether it found anything.
    """
    with store.writing() as tx:
        left = tx.rows("SELECT session FROM specs EXCEPT SELECT session FROM sessions LIMIT 1")
        if left:
            (key,) = left[0]
            if piece := tx.rows(
                "SELECT snapshot, place FROM pieces WHERE session = ? LIMIT 1", key
            ):
                tx.write(snapshots.DELETE_PIECE, key, *piece[0])
            elif _trim(tx, "results", "seq", key) and _trim(tx, "receipts", "name", key):
                tx.write("DELETE FROM specs WHERE session = ?", key)
    return bool(left)


def _trim(tx: Transaction, table: str, order: str, key: int) -> bool:
    """Deletes a session's first rows, and returns whether that was all of them."""
    sql = f"SELECT {order} FROM {table} WHERE session = ? ORDER BY {order} LIMIT 1 OFFSET ?"
    if stop := tx.rows(sql, key, _SWEEP_ROWS):
        tx.write(f"DELETE FROM {table} WHERE session = ? AND {order} < ?", key, stop[0][0])
    else:
        tx.write(f"DELETE FROM {table} WHERE session = ?", key)
    return not stop
