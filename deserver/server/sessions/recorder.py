"""How results enter a session and leave it again: in its search and its store together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.problem.measurements import ToldResult
from deserver.search.retraction import Retracted
from deserver.server.sessions.attribution import Attribution
from deserver.server.sessions.session import Session
from deserver.server.sessions.writer import Origin, ToldResults
from deserver.server.stores import Transaction, results, sessions
from deserver.server.stores.results import ResultRow

_MOST_REDONE = 32


class ResultRecorder:
    """One call's changes to the results. Each checks before it changes."""

    def __init__(self, tx: Transaction, session: Session) -> None:
        self._tx = tx
        self._session = session
        self._state = session.state
        self._search = session.state.search
        self._attribution = Attribution(tx, session)
        self._second_tries: set[int] = set()

    def stale_rows(self, ids: Ints, leases: Sequence[str]) -> list[int]:
        """The rows whose id did not go out under the lease that they name."""
        live = self._state.leases.live.get(leases[0]) if len(set(leases)) == 1 else None
        if not leases or (live and live.ids.keys() >= set(ids.tolist())):  # the usual cases
            return []
        stale, rows_by_lease = [], defaultdict[str, list[int]](list)
        for row, name in enumerate(leases):
            rows_by_lease[name].append(row)
        rows_by_lease.pop("", None)
        for name, rows in rows_by_lease.items():
            told, live = ids[rows].tolist(), self._state.leases.live.get(name)
            if live is None or not live.ids.keys() >= set(told):
                given = set(sessions.receipt(self._tx, self._key, f"lease {name}") or ())
                stale += [row for row, id_ in zip(rows, told, strict=True) if id_ not in given]
        return sorted(stale)

    def record(
        self, ids: Ints, told: ToldResults, *, lost: bool = False, blames: bool = True
    ) -> Ints:
        """Stores first results, and those that replace reopened failures. Returns their rows.

        Args:
            lost: Whether they are failures that a late result may replace.
            blames: Whether they go on the record of the workers that hold them.
        """
        reopened = self._state.workers.reopened
        if not (told.points or reopened):
            return self._record(ids, told, lost, blames)
        self._search.check_issued(ids)  # no part may be refused after an earlier one has counted
        if reopened and (again := np.isin(ids, list(reopened))).any():
            first = np.flatnonzero(~again)
            counted = self._record_again(ids, told, np.flatnonzero(again), blames)
            others = first[self.record(ids[first], told.take(first), lost=lost, blames=blames)]
            return np.sort(np.concatenate([np.array(counted, dtype=np.int64), others]))
        parts = [rows[self._record(ids[rows], part, lost, blames)] for rows, part in told.runs()]
        return np.concatenate(parts)

    def fail(self, ids: list[int], cause: str, *, blames: bool = False) -> Ints:
        """As `record`, for failures that no worker told. A late result replaces them."""
        told = ToldResults(self._search.spec.goals.measure([ToldResult(failure=cause)] * len(ids)))
        return self.record(np.array(ids, dtype=np.int64), told, lost=True, blames=blames)

    def reopen(self, worker: str, ids: list[int]) -> None:
        """Lets a worker's failures go out again first. Each stays stored until it is replaced.

        Of those that the algorithm has absorbed, only the latest are worth evaluating: the others
        were bred from nothing but failures, and are retracted.
        """
        queue, ids = self._search.queue, sorted(ids)
        rows, found = queue.find(np.array(ids))
        points = dict(zip(compress(ids, found), queue.x[rows], strict=True))
        absorbed = results.failed(self._tx, self._key, list(compress(ids, ~found)))
        self.retract(absorbed[:-_MOST_REDONE])
        points |= {row.id: results.as_floats(row.x) for row in absorbed[-_MOST_REDONE:]}
        self._state.workers.drop(set(ids))
        self._state.touch()
        if again := sorted(points):
            self._search.reopen(np.array(again), np.array([points[id_] for id_ in again]))
            self._search.release(np.array(again))
            self._state.leases.reopen(again, worker)
            self._state.workers.reopen(worker, again, self._tx.now().uptime)

    def take_late(self, ids: Ints, rows: Iterable[int], told: ToldResults) -> list[int]:
        """Lets results replace the failures of lost candidates, and returns the other ids."""
        session, repeats = self._session, {row: int(ids[row]) for row in map(int, rows)}
        lost = results.lost(self._tx, self._key, list(set(repeats.values())))
        ignored = []
        for row, id_ in repeats.items():
            self._attribution.count_late(id_, told.leases[row] if told.leases else "")
            if id_ not in lost or id_ in self._second_tries:
                ignored.append(id_)
                continue
            ((_, late),) = told.take(np.array([row])).runs()
            failure = lost.pop(id_)
            if late.leases and (teller := self._attribution.receiver(late.leases[0])):
                failure = failure._replace(worker=teller[0], asked_at=teller[1])
            self._state.revise(id_, late.outcomes)
            session.head = session.writer.replace(
                self._tx, session.head, self._search, failure, late
            )
        return ignored

    def add(self, x: Floats, told: ToldResults) -> Ints:
        """Stores results that were evaluated elsewhere, and returns their ids."""
        recorded, now = self._search.add_results(x, told.outcomes), self._tx.now().wall
        origin, session = Origin([""] * len(x), [now] * len(x), now, added=True), self._session
        session.head = session.writer.append(
            self._tx, session.head, self._search, recorded, told, origin
        )
        return recorded.ids

    def retract(self, rows: Sequence[ResultRow]) -> None:
        """Takes back results that earlier calls stored, and that are not yet retracted.

        Only where one is among the best, or on the convergence curve, are the others read.
        """
        if not rows:
            return
        session, ids = self._session, {row.id for row in rows}
        self._state.workers.drop(ids)
        if reopened := sorted(ids & self._state.workers.reopened.keys()):
            self.fail(reopened, "retracted")
        session.head, best = session.writer.retract(self._tx, session.head, self._search, rows)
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

    def _record(self, ids: Ints, told: ToldResults, lost: bool, blames: bool) -> Ints:
        recorded, latest = self._state.record(ids, told.outcomes)
        rows, counted = recorded.rows.tolist(), recorded.ids.tolist()
        tellers = self._attribution.tellers(
            latest, [told.leases[row] for row in rows if told.leases]
        )
        causes = told.outcomes.failures
        if blames:
            self._attribution.count(
                counted, tellers, [causes.get(row) for row in rows] if causes else []
            )
        if self._state.run_times.overtaken and len(causes) == len(ids):
            lost |= any(
                map(self._state.run_times.others_on, counted)
            )  # one of them may yet succeed
        if reopened := len(self._state.workers.reopened):
            recorded = recorded._replace(numbers=recorded.numbers + reopened)
        workers = [each.terms.worker for each in tellers]
        asked_at = [each.terms.asked_at for each in tellers]
        now, session = max(self._tx.now().wall, *asked_at, 0), self._session  # clocks step back
        origin = Origin(workers, asked_at, now, lost=lost)
        session.head = session.writer.append(
            self._tx, session.head, self._search, recorded, told, origin
        )
        return recorded.rows

    def _record_again(self, ids: Ints, told: ToldResults, rows: Ints, blames: bool) -> list[int]:
        """A success replaces the stored failure. Another failure only closes the candidate."""
        workers, leases, session = self._state.workers, self._state.leases, self._session
        stored = {row.id: row for row in results.failed(self._tx, self._key, ids[rows].tolist())}
        self._second_tries.update(stored)
        counted = []
        for row in rows.tolist():
            ((_, one),) = told.take(np.array([row])).runs()
            id_, cause = int(ids[row]), one.outcomes.failures.get(0)
            is_repeat = blames and not leases.holds(id_, one.leases[0] if one.leases else "")
            if id_ not in workers.reopened or (cause is not None and is_repeat):
                continue
            _, latest = self._state.record(np.array([id_]), one.outcomes)
            (teller,) = self._attribution.tellers(latest, one.leases)
            self._attribution.count_second(id_, teller if blames else None, cause)
            if cause is None:
                failure = stored[id_]._replace(
                    worker=teller.terms.worker,
                    asked_at=teller.terms.asked_at or stored[id_].asked_at,
                )
                session.head = session.writer.replace(
                    self._tx, session.head, self._search, failure, one
                )
                counted.append(row)
        return counted
