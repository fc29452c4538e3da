"""What the dashboard reads from a store. It follows indexes, and takes no session's lock."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deserver.client.records import PendingCandidate, status_from_message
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
from deserver.server.sessions.calls.read import evaluation_message, session_message
from deserver.server.sessions.session import stored_spec
from deserver.server.stores import Transaction, results
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.conversions import batch_from_messages, evaluation_from_message

_LISTED = 200
_SCAN_ROWS = 20_000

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
    spec, key, stride = stored_spec(tx, head), head.session, stride_for(head.last_seq)

    def entries(sql: str, *parameters: object) -> list[Entry]:
        return [Entry._make(row) for row in tx.rows(sql, *parameters)]

    def at_places(seq: str, last: int, *parameters: object) -> list[Entry]:
        sql = f"{_PLACES}{_ENTRIES} AND seq IN (SELECT ({seq}) FROM places) ORDER BY seq"
        return entries(sql, stride, stride, last, key, *parameters)

    latest_failures = f"{_ENTRIES} AND value IS NULL AND retracted = 0 ORDER BY seq DESC LIMIT ?"
    latest = results.scan(tx, key, head.last_seq - whole_count(spec), whole_count(spec))
    return Digest(
        spec=spec,
        status=status_from_message(spec, session_message(tx, head)),
        stride=stride,
        sample=at_places("place", head.last_seq),
        curve=at_places(_BEST_BY_PLACE, head.last_seq + stride, key),
        recent=entries(f"{_ENTRIES} AND seq > ? ORDER BY seq", key, head.last_seq - RECENT),
        failures=entries(latest_failures, key, RECENT)[::-1],
        good=[as_evaluation(spec, row) for row in results.best(tx, key, good_count(spec))],
        pending=None if pending is None else _as_candidates(spec, pending),
        estimate=estimate_from(spec, (as_evaluation(spec, row) for row in latest)),
    )


def extend_archive(
    tx: Transaction, head: SessionRow, spec: Spec, archive: FrontHistory, after: int
) -> None:
    """Adds the results after one place."""
    sql = (
        "SELECT id, number, told_at, value, further FROM results "
        "WHERE session = ? AND seq > ? AND seq <= ? AND violation = 0 ORDER BY seq"
    )
    for start in range(after, head.last_seq, _SCAN_ROWS):
        if rows := tx.rows(sql, head.session, start, start + _SCAN_ROWS):
            *marks, values, further = zip(*rows, strict=True)
            others = results.as_floats(b"".join(further)).reshape(len(rows), -1)
            archive.add(
                np.column_stack([*marks, np.column_stack([values, others]) * spec.goals.signs])
            )


def best_result(tx: Transaction, head: SessionRow, spec: Spec) -> Evaluation | None:
    """As a client would get it."""
    return status_from_message(spec, session_message(tx, head, spec=False)).best


def as_evaluation(spec: Spec, row: results.ResultRow) -> Evaluation:
    """A stored result, exactly as a client would get it."""
    return evaluation_from_message(spec, evaluation_message(spec.goals, row))


def _as_candidates(spec: Spec, pending: Sequence[pb.Pending]) -> list[PendingCandidate]:
    batch = batch_from_messages(spec.space, [each.candidate for each in pending])
    return [
        PendingCandidate(
            it.id,
            it.x,
            it.params,
            each.worker,
            each.asked_at,
            each.attempts,
            each.straggling,
            tuple(each.other_workers),
        )
        for it, each in zip(batch, pending, strict=True)
    ]
