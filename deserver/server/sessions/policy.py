"""What a session does about workers that are gone, broken or hung."""

import logging
import math

import numpy as np

from deserver.common.errors import quote
from deserver.problem.keywords import GENERATIONAL
from deserver.search.queue import TOLD
from deserver.server.sessions.recorder import ResultRecorder
from deserver.server.sessions.session import Session
from deserver.server.sessions.workers.leases import Lease, LeaseTerms
from deserver.server.stores import Transaction, results
from deserver.server.stores.base import Moment

_log = logging.getLogger(__name__)

_SHORTEST_LAST_RUN = 3


class WorkerPolicy:
    """The decisions of one call about leases and workers.

    Workers are compared with one another only if they are `remote`.

    Attributes:
        wakes: Whether it has freed candidates or ended some.
    """

    def __init__(
        self,
        tx: Transaction,
        session: Session,
        recorder: ResultRecorder,
        max_attempts: int,
        *,
        remote: bool,
    ) -> None:
        self.wakes = False
        self._tx, self._session, self._recorder = tx, session, recorder
        self._max_attempts, self._remote = max_attempts, remote
        self._state = state = session.state
        self._search, self._leases = state.search, state.leases
        self._workers, self._run_times = state.workers, state.run_times
        self._is_trial = False
        self._asked_at = 0.0

    def note_ask(self, terms: LeaseTerms, now: Moment, wait_seconds: float) -> None:
        """Catches up with the time, and with a worker that may be new, before any hand-out."""
        self._asked_at = now.uptime
        if terms.seconds:
            self._workers.note_waiting(terms.worker, now.uptime, wait_seconds)
        self.enforce_timeout(now.uptime)
        self.review()

    def admit(self, worker: str, wanted: int, now: Moment) -> tuple[str, int]:
        """Why a worker gets no candidates, or else how many it may have."""
        workers = self._workers
        record = workers.failing.get(worker)
        if not (self._remote and record and (record.aside or workers.reopened)):
            return "", wanted
        if workers.is_doubted(worker) and (record.aside or self._checkers(now.uptime)):
            self._is_trial = now.uptime >= record.next_trial
            return ("", 1) if self._is_trial else (workers.why_doubted(worker), 0)
        is_check_next = not all(map(self._leases.holds, workers.reopened))
        if is_check_next and workers.is_unusual(worker) and self._sound_checkers(now.uptime):
            return "it has been failing too, so another worker is to check a failure first", 0
        return "", wanted

    def note_grant(self, worker: str, now: Moment) -> None:
        """Notes that an admitted worker got candidates."""
        self._workers.note_waiting(worker, now.uptime, 0)
        if self._is_trial and worker in self._workers.failing:
            self._workers.note_trial(worker, now.uptime, alone=not self._checkers(now.uptime))
            self._state.touch()

    def review(self) -> None:
        """Reopens the failures that may be their worker's fault, if another can try them."""
        workers, search = self._workers, self._search
        if not (self._remote and workers.failing) or search.ending == "target":
            return
        shortest, uptime = self._shortest_unusual_run(), self._tx.now().uptime
        for name, record in list(workers.failing.items()):
            if not record.ids:
                continue
            if record.contradicted or record.run >= workers.improbable_run:
                checkers = self._checkers(uptime)
            elif record.run >= shortest and workers.is_unusual(name):
                checkers = self._sound_checkers(uptime)
            else:
                continue
            ids = record.ids if record.contradicted else record.ids[-1:]
            if checkers - {name} and (record.contradicted or self._may_check(name, ids)):
                self._recorder.reopen(name, ids)
                self.wakes = True

    def readmit(self, worker: str) -> bool:
        """Ends the doubt about a worker, and returns whether there was any."""
        if not self._workers.is_doubted(worker):
            return False
        if (ids := self._workers.failing[worker].ids) and not self._search.ending:
            self._recorder.reopen(worker, ids)
        self._workers.clear(worker)
        self._state.touch()
        self.wakes = True
        return True

    def reclaim(self, wanted: int, now: Moment) -> None:
        """Takes back no more overdue candidates than are wanted: a slow worker may yet renew."""
        overdue = self._leases.overdue(now.uptime)
        if not overdue:
            return
        spent = {id_ for id_ in overdue if self._leases.losses[id_] + 1 >= self._max_attempts}
        again = [id_ for id_ in overdue if id_ not in spent][:wanted]
        workers = {self._leases.latest[id_].terms.worker for id_ in (*again, *spent)}
        _log.info(
            "session %s: the leases of %s ran out; candidates to go out again: %d, failed: %d",
            self._session.head.name,
            quote(sorted(workers)),
            len(again),
            len(spent),
        )
        if spent:
            times = "once" if self._max_attempts == 1 else f"{self._max_attempts} times"
            cause = f"lost {times}: the lease ran out before a result came"
            self._recorder.fail(sorted(spent), cause, results.LOST)
        self._state.release(again, lost=True)
        self.wakes = True

    def overtake(self, worker: str, wanted: int, now: Moment) -> tuple[str, int]:
        """Frees stragglers for an idle worker. Returns why it may have none, or else how many."""
        if not self._remote or self._is_trial or self._search.ending:
            return "", 0
        count, refusal = 0, ""
        for lease in list(self._leases.live.values()):
            due, most = self._copies_at(lease)
            if count < wanted and due <= now.uptime:
                if self._run_times.has_straggled(worker):
                    refusal = "only stragglers are left, and it has straggled itself"
                    continue
                ids = list(filter(self._run_times.may_copy, lease.ids))[: min(most, wanted - count)]
                if ids:
                    self._copy(lease, ids, worker)
                    count += len(ids)
        return ("" if count else refusal), count

    def may_finish(self, lease: str, uptime: float) -> bool:
        """Whether an overtaken worker should go on, though the result may be there."""
        overtaken = self._run_times.overtaken.get(lease)
        if overtaken is None or self._search.ending:
            return False
        timeout = self._session.head.timeout_seconds * len(overtaken.ids) or math.inf
        return uptime < min(overtaken.until, overtaken.since + timeout)

    def enforce_timeout(self, uptime: float) -> list[int]:
        """Fails the candidates that are past the session's hard limit, and returns them."""
        timeout = self._session.head.timeout_seconds
        if not timeout:
            return []
        # A candidate whose lease ran out first has lost its worker, and goes out again.
        leases = self._leases.live.values()
        late = [it for it in leases if self._limit(it) <= min(uptime, it.expires_at)]
        if ids := sorted(id_ for lease in late for id_ in lease.ids):
            self._recorder.fail(
                ids, f"no result within the timeout of {timeout:g} s", results.TIMED_OUT
            )
            self.review()
            self.wakes = True
        return ids

    def next_change(self) -> float:
        """When time alone may give an idle worker something to do."""
        if not self._asked_at:  # The session is paused.
            return math.inf
        times = [
            time
            for lease in self._leases.live.values()
            for time in (lease.expires_at, self._limit(lease), self._copies_at(lease)[0])
        ]
        # A time that had passed when this ask began would wake the waiters for ever.
        return min((time for time in times if time > self._asked_at), default=math.inf)

    def _copy(self, lease: Lease, ids: list[int], worker: str) -> None:
        _log.info(
            "session %s: %s takes far longer than usual, so %s gets %d of its candidates as well",
            self._session.head.name,
            quote(lease.terms.worker),
            quote(worker),
            len(ids),
        )
        self._run_times.overtake(lease, ids, self._asked_at)
        self._state.release(ids)
        self._state.touch()

    def _copies_at(self, lease: Lease) -> tuple[float, int]:
        return self._run_times.copies_at(lease, is_only=len(self._leases.live) == 1)

    def _limit(self, lease: Lease) -> float:
        """When a lease times out. It may run its candidates in turn, so each adds a timeout."""
        timeout = self._session.head.timeout_seconds
        return lease.active_at + timeout * len(lease.ids) if timeout else math.inf

    def _shortest_unusual_run(self) -> float:
        """The fewest failures in a row that are checked: fewer at the last chance to do so."""
        search = self._search
        if search.ending:
            return _SHORTEST_LAST_RUN
        is_complete = search.proposals.queue.count(TOLD) == len(search.proposals.queue)
        return 1 if is_complete and search.spec.schedule == GENERATIONAL else math.inf

    def _may_check(self, worker: str, ids: list[int]) -> bool:
        """Whether another worker may run these failures again.

        A worker has one failure checked at a time. In the generational schedule, none is checked
        once its generation is over, since that would change the later points. With cases the
        queue holds designs, and cannot tell that.
        """
        search = self._search
        is_over = not (search.cases or search.proposals.queue.find(np.array(ids))[1].all())
        is_generational = search.spec.schedule == GENERATIONAL
        return not (self._workers.is_doubted(worker) or (is_generational and is_over))

    def _checkers(self, uptime: float) -> set[str]:
        """The workers at hand that can check another's failure."""
        present = self._workers.present(uptime)
        for lease in self._leases.live.values():
            trusted_until = min(lease.expires_at, self._run_times.straggles_at(lease))
            if lease.terms.seconds and uptime < trusted_until:
                present.add(lease.terms.worker)
        return set(filter(self._workers.can_check, present))

    def _sound_checkers(self, uptime: float) -> set[str]:
        return {name for name in self._checkers(uptime) if not self._workers.is_unusual(name)}
