"""The SQL for the scores of results: a cache of `deserver.results.scoring.score`.

| Column | Holds |
|---|---|
| `violation`, `cost` | Lower is better, the violation first. Infinite for what cannot be best |
| `costs` | With several objectives, every value to minimize |
| `improved` | Whether it beat every result before it |
| `elite` | Set on the best `ELITE_COUNT`, and on some that were among them once |

Indexing only the elite keeps writes on a few pages, however long the history.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.server.stores import results
from deserver.server.stores.base import Row, Transaction

ELITE_COUNT = 500
COLUMNS = ("violation", "cost", "improved", "elite", "costs")

_SCAN_ROWS = 20_000
_WRITE_ROWS = 2_000
_UPDATE = (
    f"UPDATE results SET {', '.join(f'{name} = ?' for name in COLUMNS)} "
    "WHERE session = ? AND seq = ?"
)


def best(tx: Transaction, key: int, count: int = ELITE_COUNT) -> list[results.ResultRow]:
    """The best results, at most `ELITE_COUNT`, best first."""
    ranked = "elite = 1 ORDER BY violation, cost LIMIT ?"
    return results.where(tx, key, ranked, min(count, ELITE_COUNT))


def elite_threshold(tx: Transaction, key: int) -> tuple[float, float]:
    """The score that a result must beat to be among the best `ELITE_COUNT`."""
    rows = tx.rows(
        "SELECT violation, cost FROM results WHERE session = ? AND elite = 1 "
        "ORDER BY violation, cost LIMIT 1 OFFSET ?",
        key,
        ELITE_COUNT - 1,
    )
    return rows[0] if rows else (np.inf, np.inf)


def feasible_costs(
    tx: Transaction, key: int, seqs: range, signs: Floats
) -> Iterator[tuple[Ints, Floats]]:
    """The places and the several values to minimize of the feasible results, in parts."""
    columns = "seq, cost, costs, CASE WHEN costs IS NULL THEN further END"
    for rows in _scan(tx, key, columns, " AND violation = 0", seqs):
        blobs = [
            costs or np.append(cost, results.as_floats(further) * signs[1:]).tobytes()  # format 2
            for _, cost, costs, further in rows
        ]
        table = results.as_floats(b"".join(blobs)).reshape(len(rows), -1)
        yield np.array([row[0] for row in rows]), table


def mend_curve(tx: Transaction, late: results.ResultRow) -> None:
    """Mends the flags `improved` around a result that has taken the place of a failure."""
    if late.violation == np.inf:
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


def read(tx: Transaction, key: int, seqs: range) -> list[Row]:
    """The `COLUMNS` of some results."""
    return [row for rows in _scan(tx, key, ", ".join(COLUMNS), "", seqs) for row in rows]


def write(tx: Transaction, rows: Sequence[Row]) -> None:
    """Stores rows of the `COLUMNS`, a session's key and a place."""
    tx.write_each(_UPDATE, rows)


def write_ahead(tx: Transaction, key: int, rows: Sequence[Row]) -> None:
    """As `write`, for stored results. Many are committed in parts, so that others need not wait.

    The session's row is marked meanwhile, until the transaction's own write of it.
    """
    if len(rows) <= _WRITE_ROWS:
        return write(tx, rows)
    tx.write_ahead("UPDATE sessions SET rescoring = 1 WHERE session = ?", [[(key,)]])
    starts = range(0, len(rows), _WRITE_ROWS)
    return tx.write_ahead(_UPDATE, (rows[start : start + _WRITE_ROWS] for start in starts))


def _scan(tx: Transaction, key: int, columns: str, only: str, seqs: range) -> Iterator[list[Row]]:
    sql = f"SELECT {columns} FROM results WHERE session = ? AND seq >= ? AND seq < ?{only}"
    for start in seqs[::_SCAN_ROWS]:
        if rows := tx.rows(f"{sql} ORDER BY seq", key, start, min(start + _SCAN_ROWS, seqs.stop)):
            yield rows
