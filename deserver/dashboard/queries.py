"""What the dashboard reads from a store. It follows indexes, and takes no session's lock."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from deserver.analysis.estimate import Estimate
from deserver.analysis.model_cache import objective_names
from deserver.analysis.verification import VERIFY
from deserver.client.records import pending_from_messages, status_from_message
from deserver.common.arrays import Ints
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
from deserver.report.data import runs_by_case
from deserver.server.sessions.calls.read import best_of, session_message
from deserver.server.sessions.fronts import front_of
from deserver.server.sessions.history import StoredHistory
from deserver.server.stores import Transaction, results, scores
from deserver.server.stores.base import Row
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb

_LISTED = 200

# A label is JSON. A text inside it has its quotes escaped, so it cannot match these.
_ANY_PURPOSE, _VERIFYING = '%"purpose": "%', f'%"purpose": "{VERIFY}"%'
# A row's own value follows the problem of its time. Its cached score follows the present one.
_ENTRIES = (
    "SELECT seq, violation, cost, id, added, worker, asked_at, told_at, "
    f"substr(failure, 1, {FAILURE_LENGTH}), retracted, label LIKE ? FROM results WHERE session = ?"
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
    "told_at": "latest.told_at",
}
_MATCHING = "lower(name) <> replace(lower(name), ?, '')"


def list_sessions(tx: Transaction, part: str) -> dict[str, Any]:
    """The sessions whose name holds `part`: the unfinished first, then the latest to change."""
    where, given = (f"WHERE {_MATCHING}", [part.lower()]) if part else ("", [])
    rows = tx.rows(
        f"SELECT {', '.join(_SESSION_FIELDS.values())} FROM sessions "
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


def headline(history: StoredHistory) -> dict[str, Any] | None:
    """What the list of sessions says of the best: as the session's own page does, in brief."""
    spec, best = history.spec, best_of(history, predictions=False)
    if best is None:
        return None
    if spec.goals.several:
        return {"front": len(front_of(history).keys()), "feasible": best.feasible}
    fair = latest_estimate(history)
    shown = fair if fair and fair.feasible else best
    unit = spec.recipe.units.get(objective_names(spec)[0], "")
    facts = {"value": shown.value, "feasible": shown.feasible, "unit": unit}
    return facts | {"estimated": shown is fair}


class Numbering:
    """Counts, up to any place, the runs that cost the budget and still stand."""

    def __init__(self) -> None:
        self._uncounted: Ints = np.empty(0, dtype=np.int64)

    def extend(self, tx: Transaction, head: SessionRow, after: int) -> None:
        """Takes in the runs after one place."""
        if head.last_seq - len(self._uncounted) == head.evaluations:
            return
        sql = (
            "SELECT seq FROM results WHERE session = ? AND seq > ? "
            "AND (added = 1 OR retracted = 1 OR label LIKE ?) ORDER BY seq"
        )
        rows = tx.rows(sql, head.session, after, _ANY_PURPOSE)
        self._uncounted = np.append(self._uncounted, np.array(rows, dtype=np.int64))

    def at(self, seqs: Ints) -> Ints:
        """The counts at these places."""
        return seqs - self._uncounted.searchsorted(seqs, side="right")


def read_digest(
    history: StoredHistory, numbering: Numbering, pending: Sequence[pb.Pending] | None
) -> Digest:
    """A session's digest. The store has no table of pending candidates, so they are given."""
    tx, head, spec = history.tx, history.head, history.spec
    key, stride, sign = head.session, stride_for(head.last_seq), float(spec.goals.signs[0])

    def entry(row: Row, number: int) -> Entry:
        _, violation, cost, id_, added, worker, asked_at, told_at, *marks = row
        value = None if violation == cost == np.inf else sign * cost
        return Entry(id_, number, added, worker, asked_at, told_at, value, violation == 0, *marks)

    def made(rows: list[Row]) -> list[Entry]:
        numbers = numbering.at(np.array([row[0] for row in rows], dtype=np.int64))
        return list(map(entry, rows, numbers.tolist()))

    def entries(condition: str, *parameters: object) -> list[Entry]:
        return made(tx.rows(f"{_ENTRIES} AND {condition}", _ANY_PURPOSE, key, *parameters))

    def at_places(seq: str, last: int, *parameters: object) -> list[Entry]:
        sql = f"{_PLACES}{_ENTRIES} AND seq IN (SELECT ({seq}) FROM places) ORDER BY seq"
        return made(tx.rows(sql, stride, stride, last, _ANY_PURPOSE, key, *parameters))

    status = status_from_message(spec, session_message(tx, head))
    latest_failures = f"{results.FAILED} AND retracted = 0 ORDER BY seq DESC LIMIT ?"
    return Digest(
        spec=spec,
        status=status,
        stride=stride,
        sample=at_places("place", head.last_seq),
        curve=at_places(_BEST_BY_PLACE, head.last_seq + stride, key),
        recent=entries("seq > ? ORDER BY seq", head.last_seq - RECENT),
        failures=entries(latest_failures, RECENT)[::-1],
        good=[each for _, each in history.designs(scores.best(tx, key, good_count(spec)))],
        pending=None if pending is None else pending_from_messages(spec, pending),
        estimate=latest_estimate(history),
        runs=head.last_seq,
        case_runs=case_runs(history, status.best),
    )


def extend_archive(
    history: StoredHistory, numbering: Numbering, archive: FrontHistory, after: int
) -> None:
    """Adds the designs that were completed after one place."""
    tx, head = history.tx, history.head
    sql = (
        "SELECT CASE WHEN design > 0 THEN design ELSE id END, told_at FROM results "
        "WHERE session = ? AND seq >= ? AND seq <= ? AND violation = 0 ORDER BY seq"
    )
    later = range(after + 1, head.last_seq + 1)
    for seqs, costs in scores.feasible_costs(tx, head.session, later, history.spec.goals.signs):
        ids, times = np.array(tx.rows(sql, head.session, int(seqs[0]), int(seqs[-1]))).T
        archive.add(np.column_stack([ids, numbering.at(seqs), times, costs]))


def case_runs(history: StoredHistory, design: Evaluation | None) -> dict[str, Evaluation]:
    """The runs of a design, by their case."""
    if not (design and history.spec.cases):
        return {}
    tx, key = history.tx, history.head.session
    rows = results.of_designs(tx, key, [design.id])
    if all(row.id != design.id for row in rows):  # Its first run is from before there were cases.
        rows += results.with_ids(tx, key, [design.id])
    rows.sort(key=lambda row: row.seq)
    return runs_by_case(design, (each for _, each in history.records(rows)))


def verifying_runs(history: StoredHistory) -> list[Evaluation]:
    """The runs of `verify`."""
    rows = results.where(history.tx, history.head.session, "label LIKE ? ORDER BY seq", _VERIFYING)
    return [each for _, each in history.records(rows)]


def designs_after(history: StoredHistory, after: int) -> Iterator[Evaluation]:
    """The designs that were begun after one place, read as they are needed."""
    head, groups = history.head, history.spec.groups_runs
    rows = results.scan(history.tx, head.session, after, head.last_seq, designs_only=groups)
    return (each for _, each in history.designs(rows))


def latest_estimate(history: StoredHistory) -> Estimate | None:
    """With noise, what the latest results recommend."""
    after = history.head.last_seq - whole_count(history.spec)
    return estimate_from(history.spec, designs_after(history, after))
