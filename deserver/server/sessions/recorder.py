"""How results enter a session and leave it again: in its search and its store together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.problem.cases import RunLabel
from deserver.problem.measurements import Measurements, shortened
from deserver.search.recorded import Recorded
from deserver.server.sessions.attribution import Attribution
from deserver.server.sessions.session import Session
from deserver.server.sessions.told import ToldResults
from deserver.server.sessions.writer import Origin
from deserver.server.stores import Transaction, results, sessions
from deserver.server.stores.results import ResultRow

_MOST_REDONE = 32


class ResultRecorder:
    """The changes that one call makes to the results. Each checks before it changes."""

    def __init__(self, tx: Transaction, session: Session) -> None:
        self._tx, self._session, self._key = tx, session, session.head.session
        self._state, self._search = session.state, session.state.search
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

    def record(self, ids: Ints, told: ToldResults, kind: str = "") -> Ints:
        """Stores first results, and those that replace reopened failures. Returns their rows.

        `kind` is that of failures which no worker told. A late result may replace those.
        """
        reopened = self._state.workers.reopened
        if not (told.points or reopened):
            return self._record(ids, told, kind)
        self._search.check_issued(ids)  # No part may be refused after an earlier one has counted.
        if reopened and (again := np.isin(ids, list(reopened))).any():
            first = np.flatnonzero(~again)
            counted = self._record_again(ids, told, np.flatnonzero(again), kind)
            others = first[self.record(ids[first], told.take(first), kind)]
            return np.sort(np.concatenate([np.array(counted, dtype=np.int64), others]))
        parts = [rows[self._record(ids[rows], part, kind)] for rows, part in told.stretches()]
        return np.concatenate(parts)

    def fail(self, given: list[int], cause: str, kind: str) -> list[int]:
        """Records failures that no worker told, and returns the ids that had no result yet."""
        ids, counted = np.array(given, dtype=np.int64), []
        numbers = self._search.problem_of(ids)
        for number in np.unique(numbers).tolist():
            own, spec = ids[numbers == number], self._search.problems[number].spec
            nothing = np.full((len(own), 1 + len(spec.constraints)), np.nan)
            causes = dict.fromkeys(range(len(own)), shortened(cause))
            told = ToldResults(number, Measurements(nothing[:, 0], nothing[:, 1:], causes))
            counted += own[self.record(own, told, kind)].tolist()
        return counted

    def reopen(self, worker: str, ids: list[int]) -> None:
        """Lets a worker's failures go out again first. Each stays stored until it is replaced.

        Of those that the algorithm has absorbed, only the latest are worth evaluating: the others
        were bred from nothing but failures, and are retracted.
        """
        present, unabsorbed = len(self._search.problems), self._search.open_points(np.array(ids))
        rows = [
            row
            for row in self._failures(ids)
            if row.problem == present and not row.run_label.purpose
        ]
        useless = [row for row in rows if row.id not in unabsorbed][:-_MOST_REDONE]
        self.retract(useless)
        self._state.workers.drop(set(ids))
        self._state.touch()
        gone = {row.id for row in useless}
        if rows := [row for row in rows if row.id not in gone]:
            again = [row.id for row in rows]
            for runs in self._session.history(self._tx).runs(rows):
                self._search.reopen(runs)
            self._search.release(np.array(again))
            self._state.leases.reopen(again, worker, present)
            self._state.workers.reopen(worker, again, self._tx.now().uptime)

    def take_late(self, ids: Ints, told: ToldResults, lost: Mapping[int, ResultRow]) -> list[int]:
        """Lets results replace the `lost` failures of their candidates. Returns the other ids."""
        ignored, waiting = [], {id_: lost[id_] for id_ in lost.keys() - self._second_tries}
        for row, id_ in enumerate(ids.tolist()):
            self._attribution.count_late(id_, told.leases[row] if told.leases else "")
            if (failure := waiting.pop(id_, None)) is None:
                ignored.append(id_)
                continue
            one = told.only(row)
            (late,) = self._session.history(self._tx).runs([failure])
            late = late._replace(
                problem=one.problem,
                x=late.x if one.outcomes.x is None else one.outcomes.x,
                measured=one.outcomes._replace(x=None),
            )
            standing, costs = self._search.replace_failure(late)
            self._state.workers.drop({id_})
            self._state.touch()
            first, no = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.bool_)
            recorded = Recorded(first, late, np.zeros(1), first, standing, costs, no)
            teller = self._attribution.receiver(one.leases[0] if one.leases else "")
            self._replace(failure, recorded, one, *teller or (failure.worker, failure.asked_at))
        return ignored

    def add(
        self, x: Floats, told: ToldResults, cases: list[str], replaced: Mapping[int, ResultRow]
    ) -> Ints:
        """Stores results that were evaluated elsewhere, and returns their ids.

        Those of some rows correct `replaced` ones, and take their places in the budget.
        """
        search, now = self._search, self._tx.now().wall
        standing = {row: each for row, each in replaced.items() if not each.retracted}
        self.retract(sorted(standing.values(), key=lambda each: each.seq))
        counted = np.isin(np.arange(len(x)), [row for row, it in standing.items() if not it.added])
        recorded = search.add_results(x, told.outcomes, cases, told.problem, counted=counted)
        labels = dict(recorded.runs.labels)
        for row in labels.keys() & standing.keys():
            labels[row] = RunLabel(standing[row].design or standing[row].id, cases[row])
        recorded = recorded._replace(runs=recorded.runs._replace(labels=labels))
        workers = [replaced[row].worker if row in replaced else "" for row in range(len(x))]
        self._append(recorded, Origin(workers, [now] * len(x), now, _notes(told, recorded)))
        return recorded.ids

    def retract(self, rows: Sequence[ResultRow]) -> None:
        """Takes back results that are not yet retracted."""
        if not rows:
            return
        session, ids = self._session, {row.id for row in rows}
        self._state.workers.drop(ids)
        self.close_reopened(sorted(ids & self._state.workers.reopened.keys()))
        seqs = sorted(row.seq for row in rows)
        whole = {row.seq: row for row in results.at_each(self._tx, self._key, seqs, whole=True)}
        whole |= session.writer.unstored()
        rows = [whole[seq] for seq in seqs]
        for runs in session.history(self._tx).runs(rows):
            self._search.retract(runs)
        session.head = session.writer.retract(self._tx, session.head, rows)

    def close_reopened(self, ids: list[int]) -> None:
        """Lets reopened failures stand. A result that still comes for one replaces it."""
        self.fail(ids, "it is not run again", results.GIVEN_UP)

    def _failures(self, ids: list[int]) -> list[ResultRow]:
        """As `results.failed`, with those of this very call."""
        wanted = set(ids)
        found = {row.id: row for row in results.failed(self._tx, self._key, ids)}
        found |= {it.id: it for it in self._session.writer.unstored().values() if it.id in wanted}
        return [row for _, row in sorted(found.items()) if row.failure and not row.retracted]

    def _record(self, ids: Ints, told: ToldResults, kind: str) -> Ints:
        recorded, latest = self._state.record(ids, told.outcomes, told.problem)
        named = [told.leases[row] for row in recorded.rows.tolist()] if told.leases else []
        tellers, lost = self._attribution.tellers(latest, named), bool(kind)
        if kind in ("", results.TIMED_OUT):
            self._attribution.count(recorded.runs, tellers)
        run_times = self._state.run_times
        if run_times.overtaken and len(told.outcomes.failures) == len(ids):
            lost |= any(map(run_times.others_on, recorded.ids.tolist()))  # One may yet succeed.
        workers = [each.terms.worker for each in tellers]
        asked_at = [each.terms.asked_at for each in tellers]
        now = max(self._tx.now().wall, *asked_at, 0)  # A clock can step back.
        self._append(recorded, Origin(workers, asked_at, now, _notes(told, recorded), lost, kind))
        return recorded.rows

    def _record_again(self, ids: Ints, told: ToldResults, rows: Ints, kind: str) -> list[int]:
        """A success replaces the stored failure. Another failure only closes the candidate."""
        workers, leases = self._state.workers, self._state.leases
        stored = {row.id: row for row in self._failures(ids[rows].tolist())}
        self._second_tries.update(stored)
        counted, blames = [], kind in ("", results.TIMED_OUT)
        for row in rows.tolist():
            one, id_ = told.only(row), int(ids[row])
            cause = one.outcomes.failures.get(0)
            is_repeat = blames and not leases.holds(id_, one.leases[0] if one.leases else "")
            if id_ not in workers.reopened or (cause is not None and is_repeat):
                continue
            recorded, latest = self._state.record(np.array([id_]), one.outcomes, one.problem)
            (teller,) = self._attribution.tellers(latest, one.leases)
            self._attribution.count_second(recorded.runs, teller if blames else None)
            # A design's score stands on its last run in the history, which this one need not be.
            self._session.must_rescore |= self._search.spec.groups_runs
            if cause is None:
                asked_at = teller.terms.asked_at or stored[id_].asked_at
                self._replace(stored[id_], recorded, one, teller.terms.worker, asked_at)
                counted.append(row)
            elif kind:
                results.await_late_result(self._tx, stored[id_])
        return counted

    def _append(self, recorded: Recorded, origin: Origin) -> None:
        session, best = self._session, self._search.best.id
        if reopened := len(self._state.workers.reopened):
            recorded = recorded._replace(numbers=recorded.numbers + reopened)
        session.head = session.writer.append(self._tx, session.head, recorded, origin, best)

    def _replace(
        self, failure: ResultRow, late: Recorded, told: ToldResults, worker: str, asked_at: float
    ) -> None:
        session, best = self._session, self._search.best.id
        origin = Origin(
            [worker], [asked_at], max(self._tx.now().wall, asked_at), _notes(told, late)
        )
        session.head = session.writer.replace(self._tx, session.head, failure, late, origin, best)


def _notes(told: ToldResults, recorded: Recorded) -> list[str]:
    if not told.metadata:
        return [""] * len(recorded.rows)
    return [told.metadata.get(row, "") for row in recorded.rows.tolist()]
