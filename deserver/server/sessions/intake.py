"""How results enter a session and leave it again: in its search and its store together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.measurements import ToldResult
from deserver.search.retraction import Retracted
from deserver.server.sessions.checks import check_batch
from deserver.server.sessions.result_writer import Origin, ToldResults
from deserver.server.sessions.session import Session
from deserver.server.stores import Transaction, results, sessions
from deserver.server.stores.results import ResultRow
from deserver.v1 import optimizer_pb2 as pb


class Intake:
    """One call's changes to the results. Each checks before it changes."""

    def __init__(self, tx: Transaction, session: Session) -> None:
        self._tx = tx
        self._session = session
        self._ledger = session.ledger
        self._search = session.ledger.search

    def stale_rows(self, ids: Ints, leases: Sequence[str]) -> list[int]:
        """The rows whose id did not go out under the lease that they name."""
        stale, rows_by_lease = [], defaultdict[str, list[int]](list)
        for row, name in enumerate(leases):
            rows_by_lease[name].append(row)
        rows_by_lease.pop("", None)
        for name, rows in rows_by_lease.items():
            told, live = ids[rows].tolist(), self._ledger.leases.live.get(name)
            if live is None or not live.ids.keys() >= set(told):
                given = set(sessions.receipt(self._tx, self._key, f"lease {name}") or ())
                stale += [row for row, id_ in zip(rows, told, strict=True) if id_ not in given]
        return sorted(stale)

    def record(self, ids: Ints, told: ToldResults, *, lost: bool = False) -> Ints:
        """Stores first results, and returns their rows."""
        if told.points:  # a later run must not be refused after an earlier one has counted
            self._search.check_issued(ids)
        counted = [rows[self._record(ids[rows], part, lost)] for rows, part in told.runs()]
        return np.concatenate(counted)

    def fail(self, ids: list[int], cause: str) -> Ints:
        """As `record`, for failures that no worker told. A late result replaces them."""
        failures = self._search.spec.goals.measure([ToldResult(failure=cause)] * len(ids))
        return self.record(np.array(ids, dtype=np.int64), ToldResults(failures), lost=True)

    def take_late(self, ids: Ints, rows: Iterable[int], told: ToldResults) -> list[int]:
        """Lets results replace the failures of lost candidates, and returns the other ids."""
        session, repeats = self._session, {row: int(ids[row]) for row in map(int, rows)}
        lost = results.lost(self._tx, self._key, list(set(repeats.values())))
        ignored = []
        for row, id_ in repeats.items():
            if id_ not in lost:
                ignored.append(id_)
                continue
            ((_, late),) = told.take(np.array([row])).runs()
            failure = lost.pop(id_)
            if late.leases and (teller := self._receiver(late.leases[0])):
                failure = failure._replace(worker=teller[0], asked_at=teller[1])
            self._ledger.revise(id_, late.outcomes)
            session.head = session.history.replace(
                self._tx, session.head, self._search, failure, late
            )
        return ignored

    def add(self, x: Floats, told: ToldResults) -> Ints:
        """Stores results that were evaluated elsewhere, and returns their ids."""
        recorded, now = self._search.add_results(x, told.outcomes), self._tx.now().wall
        origin, session = Origin([""] * len(x), [now] * len(x), now, added=True), self._session
        session.head = session.history.append(
            self._tx, session.head, self._search, recorded, told, origin
        )
        return recorded.ids

    def named_in(self, request: pb.RetractRequest) -> list[ResultRow]:
        """The results that a request is to retract, but for those that already are."""
        check_batch(request.ids, "ids")
        if not request.HasField("worker"):
            rows = results.with_ids(self._tx, self._key, request.ids)
            if missing := set(request.ids).difference(row.id for row in rows):
                raise InputError(f"id {min(missing)} has no result to retract")
        elif request.ids:
            raise InputError("give ids or a worker, not both")
        else:
            rows = results.of_worker(self._tx, self._key, checked_text(request.worker, "worker"))
            if not rows:
                raise InputError(f"the worker {quote(request.worker)} has no result to retract")
        return [row for row in rows if not row.retracted]

    def retract(self, rows: Sequence[ResultRow]) -> None:
        """Takes back results that earlier calls stored, and that are not yet retracted.

        Only where one is among the best, or on the convergence curve, are the others read.
        """
        if not rows:
            return
        session = self._session
        session.head, best = session.history.retract(self._tx, session.head, self._search, rows)
        retracted = Retracted(
            ids=np.array([row.id for row in rows]),
            x=np.array([results.as_floats(row.x) for row in rows]),
            added=np.array([bool(row.added) for row in rows]),
            failed=np.array([row.value is None for row in rows]),
        )
        rivals = np.array([] if best.id is None else [best.id], dtype=np.int64)
        self._search.retract(retracted, rivals, best.score[None][: len(rivals)])

    @property
    def _key(self) -> int:
        return self._session.head.session

    def _record(self, ids: Ints, told: ToldResults, lost: bool) -> Ints:
        recorded, latest = self._ledger.record(ids, told.outcomes)
        workers, asked_at = [each.worker for each in latest], [each.asked_at for each in latest]
        if told.leases:  # the candidate may have gone to another worker since
            for at, (row, terms) in enumerate(zip(recorded.rows.tolist(), latest, strict=True)):
                if told.leases[row] != terms.name and (teller := self._receiver(told.leases[row])):
                    workers[at], asked_at[at] = teller
        origin, session = Origin(workers, asked_at, self._tx.now().wall, lost=lost), self._session
        session.head = session.history.append(
            self._tx, session.head, self._search, recorded, told, origin
        )
        return recorded.rows

    def _receiver(self, lease: str) -> tuple[str, float] | None:
        return sessions.receiver(self._tx, self._key, f"lease {lease}") if lease else None
