"""Who told each result, and what it adds to the records of workers and run times."""

import logging
from collections import defaultdict
from collections.abc import Sequence

from deserver.common.errors import quote
from deserver.problem.cases import PLAIN
from deserver.results.runs import Runs
from deserver.server.sessions.journal import WorkDone
from deserver.server.sessions.session import Session
from deserver.server.sessions.workers.leases import Lease
from deserver.server.stores import Transaction, sessions

_log = logging.getLogger(__name__)

_CAUSE_LENGTH = 200


class Attribution:
    """Credits the results of one call to the workers that told them.

    Leases that never end are for work by hand, and stay off the record.
    """

    def __init__(self, tx: Transaction, session: Session) -> None:
        self._tx = tx
        self._session = session
        self._state = session.state

    def receiver(self, lease: str) -> tuple[str, float] | None:
        """Who got a lease, and when."""
        key = self._session.head.session
        return sessions.receiver(self._tx, key, f"lease {lease}") if lease else None

    def tellers(self, latest: list[Lease], named: Sequence[str]) -> list[Lease]:
        """The lease of each result: its candidate's latest, unless it names an earlier one."""
        if not named or all(
            name in ("", it.terms.name) for name, it in zip(named, latest, strict=True)
        ):
            return latest
        tellers = []
        for name, lease in zip(named, latest, strict=True):
            teller = lease
            if name != lease.terms.name and (found := self.receiver(name)):
                self._note_if_overtaken(name)
                terms = lease.terms._replace(name=name, worker=found[0], asked_at=found[1])
                teller = Lease(terms, lease.renewed_at, {}, lease.active_at)
            tellers.append(teller)
        return tellers

    def count(self, runs: Runs, tellers: list[Lease]) -> None:
        """Takes first results, each with the lease under which it was told."""
        if not (runs.measured.failures or runs.labels) and len(set(tellers)) == 1:  # the usual
            self._credit(tellers[0], len(tellers), [], "")
            return
        rows = defaultdict[Lease, list[int]](list)
        for row, lease in enumerate(tellers):
            rows[lease].append(row)
        for lease, own in rows.items():
            self._credit_runs(lease, runs, own)

    def count_second(self, run: Runs, teller: Lease | None) -> None:
        """Takes the second outcome of a reopened candidate, or its end with no worker's word."""
        id_, cause = int(run.ids[0]), run.measured.failures.get(0)
        workers, suspect = self._state.workers, self._state.workers.reopened[id_]
        was_aside = suspect in workers.failing and workers.failing[suspect].aside
        is_settled = workers.judge(id_, teller.terms.worker if teller else None, cause is None)
        if teller:
            self._credit_runs(teller, run, [0])
        if is_settled:
            workers.drop({id_})
        self._state.touch()
        if not was_aside and (record := workers.failing.get(suspect)) and record.aside:
            record.next_trial = min(record.next_trial, self._tx.now().uptime + 1)
            _log.warning(
                "session %s: the worker %s is set aside: it fails where others succeed (%s)",
                self._session.head.name,
                quote(suspect),
                quote(record.cause),
            )

    def count_late(self, id_: int, lease: str) -> None:
        """Takes a result that came after another. With no lease, it is the first holder's."""
        overtaken = self._state.run_times.overtaken
        held_by = (name for name, each in overtaken.items() if id_ in each.ids)
        self._note_if_overtaken(lease or next(held_by, ""))

    def _note_if_overtaken(self, lease: str) -> None:
        if lease in self._state.run_times.overtaken:
            self._state.run_times.count_late(lease, self._tx.now().uptime)
            self._state.touch()

    def _credit_runs(self, lease: Lease, runs: Runs, rows: list[int]) -> None:
        """Credits some rows. A proven worker is not blamed for a case that nobody has run well."""
        causes, cases = runs.measured.failures, {r: runs.labels.get(r, PLAIN).case for r in rows}
        good = [case for row, case in cases.items() if row not in causes]
        failed = [row for row in rows if row in causes]
        if self._state.workers.has_worked(lease.terms.worker):
            known = self._state.run_times.has_succeeded
            failed = [row for row in failed if not cases[row] or known(cases[row])]
        cause, excused = causes[failed[-1]] if failed else "", len(rows) - len(good) - len(failed)
        self._credit(lease, len(good), runs.ids[failed].tolist(), cause, sorted({*good}), excused)

    def _credit(
        self,
        lease: Lease,
        successes: int,
        failed: list[int],
        cause: str,
        cases: Sequence[str] = ("",),
        excused: int = 0,
    ) -> None:
        terms = lease.terms
        if terms.seconds:
            wall, uptime = self._tx.now()
            told = successes, failed, cause[:_CAUSE_LENGTH], max(0, uptime - lease.active_at)
            work = WorkDone(terms.name, terms.worker, *told, uptime, wall, cases, excused)
            self._state.credit(work)
