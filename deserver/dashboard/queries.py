"""What the dashboard reads from a store. It follows indexes, and takes no session's lock."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from deserver.client.records import pending_from_messages, status_from_message
from deserver.dashboard.archive import FrontHistory
from deserver.dashboard.digest import (
    FAILURE_LENGTH,
    RECENT,
    Digest,
    Entry,
    estimate_from,
    good_count,
    stride_for,
    whole_count,
)
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.server.sessions.calls.read import best_of, session_message
from deserver.server.sessions.history import StoredHistory
from deserver.server.stores import Transaction, results, scores
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb

_LISTED = 200

_ENTRIES = (
    "SELECT id, number, added, worker, asked_at, told_at, value, violation = 0, "
    f"substr(failure, 1, {FAILURE_LENGTH}), retracted FROM results WHERE session = ?"
)
# Parameters: the stride twice, and the last place.
_PLACES = (
    "WITH RECURSIVE places (place) AS (SELECT CAST(1 AS BIGINT) "
    "UNION ALL SELECT place + ? FROM places WHERE place + ? <= ?) "
)
_BEST_BY_PLACE = (
    "SELECT seq FROM results WHERE session = ? AND improved = 1 AND seq <= place "
    "ORDER BY seq DESC LIMIT 1"
)
_SESSION_FIELDS = {
    "name": "name",
    "paused": "paused",
    "ending": "ending",
    "evaluations": "evaluations",
    "max_evaluations": "max_evaluations",
    "failures": "failures",
    "pending": "pending",
    "best": "best.value",
    "feasible": "best.violation = 0",
    "told_at": "latest.told_at",
}
_MATCHING = "lower(name) <> replace(lower(name), ?, '')"


def list_sessions(tx: Transaction, part: str) -> dict[str, Any]:
    """The sessions whose name holds `part`: the unfinished first, then the latest to change."""
    where, given = (f"WHERE {_MATCHING}", [part.lower()]) if part else ("", [])
    rows = tx.rows(
        f"SELECT {', '.join(_SESSION_FIELDS.values())} FROM sessions "
        "LEFT JOIN results best ON best.session = sessions.session AND best.seq = best_seq "
        "LEFT JOIN results latest ON latest.session = sessions.session AND latest.seq = last_seq "
        f"{where} ORDER BY ending IS NOT NULL, "
        "CASE WHEN ending IS NULL THEN 0 ELSE latest.told_at END DESC, name LIMIT ?",
        *given,
        _LISTED,
    )
    return {
        "sessions": [dict(zip(_SESSION_FIELDS, row, strict=True)) for row in rows],
        "matching": tx.rows(f"SELECT count(*) FROM sessions {where}", *given)[0][0],
    }


def read_digest(tx: Transaction, head: SessionRow, pending: Sequence[pb.Pending] | None) -> Digest:
    """A session's digest. The store has no table of pending candidates, so they are given."""
    history = StoredHistory(tx, head)
    spec, key, stride = history.spec, head.session, stride_for(head.last_seq)

    def entries(sql: str, *parameters: object) -> list[Entry]:
        return [Entry._make(row) for row in tx.rows(sql, *parameters)]

    def at_places(seq: str, last: int, *parameters: object) -> list[Entry]:
        sql = f"{_PLACES}{_ENTRIES} AND seq IN (SELECT ({seq}) FROM places) ORDER BY seq"
        return entries(sql, stride, stride, last, key, *parameters)

    latest_failures = f"{_ENTRIES} AND {results.FAILED} AND retracted = 0 ORDER BY seq DESC LIMIT ?"
    latest = results.scan(tx, key, head.last_seq - whole_count(spec), whole_count(spec))
    return Digest(
        spec=spec,
        status=status_from_message(spec, session_message(tx, head)),
        stride=stride,
        sample=at_places("place", head.last_seq),
        curve=at_places(_BEST_BY_PLACE, head.last_seq + stride, key),
        recent=entries(f"{_ENTRIES} AND seq > ? ORDER BY seq", key, head.last_seq - RECENT),
        failures=entries(latest_failures, key, RECENT)[::-1],
        good=[each for _, each in history.designs(scores.best(tx, key, good_count(spec)))],
        pending=None if pending is None else pending_from_messages(spec, pending),
        estimate=estimate_from(spec, (each for _, each in history.designs(latest))),
    )


def extend_archive(
    tx: Transaction, head: SessionRow, spec: Spec, archive: FrontHistory, after: int
) -> None:
    """Adds the results after one place."""
    sql = (
        "SELECT id, number, told_at FROM results "
        "WHERE session = ? AND seq >= ? AND seq <= ? AND violation = 0 ORDER BY seq"
    )
    later = range(after + 1, head.last_seq + 1)
    for seqs, costs in scores.feasible_costs(tx, head.session, later, spec.goals.signs):
        marks = tx.rows(sql, head.session, int(seqs[0]), int(seqs[-1]))
        archive.add(np.column_stack([marks, costs]))


def best_result(tx: Transaction, head: SessionRow) -> Evaluation | None:
    """The best design, as a client would get it."""
    return best_of(StoredHistory(tx, head))


def as_evaluations(
    tx: Transaction, head: SessionRow, rows: Iterable[results.ResultRow]
) -> Iterator[Evaluation]:
    """Stored runs under the present problem, as a client would get them."""
    return (each for _, each in StoredHistory(tx, head).records(rows))
