"""The calls that work on a loaded session."""

import logging
import secrets
from collections.abc import Sequence

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_seconds, checked_text
from deserver.common.errors import InputError, quote
from deserver.server.maxima import MAX_BATCH, MAX_PENDING, MAX_PENDING_CELLS, MAX_REPLY_BYTES
from deserver.server.sessions import checks, paging
from deserver.server.sessions.intake import Intake
from deserver.server.sessions.leases import Lease, Terms
from deserver.server.sessions.queries import session_message, state_of
from deserver.server.sessions.session import Session
from deserver.server.stores import Transaction, results, sessions
from deserver.server.stores.base import Moment
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError

_log = logging.getLogger(__name__)

_CANDIDATE_FRAMING_BYTES = 14


class SessionCall:
    """One call's turn with a session, inside a transaction. Each checks before it changes.

    Attributes:
        wakes: Whether those who wait for candidates should now ask again.
        starved: Whether an Ask found nothing, though the session goes on.
    """

    def __init__(self, tx: Transaction, session: Session, max_attempts: int) -> None:
        self.wakes = self.starved = False
        self._tx = tx
        self._session = session
        self._ledger = session.ledger
        self._search = session.ledger.search
        self._leases = session.ledger.leases
        self._intake = Intake(tx, session)
        self._max_attempts = max_attempts

    def ask(self, request: pb.AskRequest) -> pb.AskResponse:
        """Ask, without the waiting."""
        checks.check_ask(request)
        now = self._tx.now()
        count = request.count if request.HasField("count") else None
        own_time = request.HasField("lease_seconds")
        seconds = request.lease_seconds if own_time else self._search.spec.lease_seconds
        reply = pb.AskResponse(lease_seconds=seconds, session_uid=self._session.head.uid)
        earlier = self._leases.for_request(request.request_id)
        if earlier and earlier.expires_at > now.uptime:
            self._repeat(earlier, now, reply)
        elif count != 0 and self._state() == pb.STATE_RUNNING:
            terms = Terms(self._lease_name(), request.request_id, request.worker, now.wall, seconds)
            self._hand_out(count, terms, now, reply)
        reply.state = self._state()
        self.starved = not reply.candidates and reply.state != pb.STATE_FINISHED
        return reply

    def tell(self, request: pb.TellRequest) -> pb.TellResponse:
        """Tell."""
        ids, told = checks.read_results(request, self._search.spec)
        stale, ignored = [], []
        if rows := self._intake.stale_rows(ids, told.leases):
            stale, proven = ids[rows].tolist(), np.delete(np.arange(len(ids)), rows)
            ids, told = ids[proven], told.take(proven)
        try:
            counted = self._intake.record(ids, told)
        except InputError as error:
            raise InputError(f"results: {error}") from None
        if len(counted) < len(ids):
            ignored = self._intake.take_late(ids, np.delete(np.arange(len(ids)), counted), told)
        self._wake_after(len(ids) - len(ignored))
        return pb.TellResponse(ignored=ignored, state=self._state(), stale=stale)

    def fail(self, request: pb.FailRequest) -> pb.FailResponse:
        """Fail."""
        ids = self._issued_ids(request.ids)
        counted = self._intake.fail(ids, request.failure or "failed by hand")
        self._wake_after(len(counted))
        return pb.FailResponse(ignored=np.delete(ids, counted).tolist(), state=self._state())

    def retract(self, request: pb.RetractRequest) -> pb.RetractResponse:
        """Retract."""
        key, receipt = self._session.head.session, f"retract {request.request_id}"
        checked_text(request.request_id, "request_id")
        ids = sessions.receipt(self._tx, key, receipt) if request.request_id else None
        if ids is None:
            rows = self._intake.named_in(request)
            self._intake.retract(rows)
            ids, self.wakes = [row.id for row in rows], bool(rows)
            if request.request_id:
                sessions.add_receipt(self._tx, key, receipt, ids)
        return pb.RetractResponse(ids=ids, state=self._state())

    def renew(self, request: pb.RenewRequest) -> pb.RenewResponse:
        """Renew. A lease that has run out is saved, as far as nobody took its candidates."""
        checks.check_batch(request.leases, "leases")
        names = dict.fromkeys(checked_text(name, "leases") for name in request.leases)
        key, uptime = self._session.head.session, self._tx.now().uptime
        ids: set[int] = set()
        for name in names:
            ids.update(sessions.receipt(self._tx, key, f"lease {name}") or ())
            if name in self._leases.live:
                self._restart(self._leases.live[name], uptime)
        if self._search.ending != "target":
            ids.difference_update(self._leases.latest.keys() & ids)
            ids.difference_update(results.lost(self._tx, key, list(ids)))
        return pb.RenewResponse(settled=sorted(ids))

    def release(self, request: pb.ReleaseRequest) -> pb.ReleaseResponse:
        """Release."""
        ids = self._issued_ids(request.ids)
        self._give_back([id_ for id_ in ids if self._leases.holds(id_, request.lease)])
        return pb.ReleaseResponse()

    def release_timed_leases(self) -> int:
        """Takes back all that is leased with a time limit, and returns how many candidates."""
        timed = [lease for lease in self._leases.live.values() if lease.terms.seconds]
        ids = [id_ for lease in timed for id_ in lease.ids]
        self._give_back(ids)
        return len(ids)

    def add_points(self, request: pb.AddPointsRequest) -> pb.AddPointsResponse:
        """AddPoints."""
        key, receipt = self._session.head.session, f"add {request.request_id}"
        checked_text(request.request_id, "request_id")
        if request.request_id and (earlier := sessions.receipt(self._tx, key, receipt)):
            return pb.AddPointsResponse(ids=earlier)
        x, evaluated, told = checks.read_points(request.points, self._search.spec)
        ids = np.zeros(len(x), dtype=np.int64)
        if evaluated:
            ids[evaluated] = self._intake.add(x[evaluated], told)
        if len(evaluated) < len(x):
            ids[ids == 0] = self._search.add(x[ids == 0])
        if request.request_id and len(ids):
            sessions.add_receipt(self._tx, key, receipt, ids.tolist())
        self.wakes = True
        return pb.AddPointsResponse(ids=ids.tolist())

    def update(self, request: pb.UpdateSessionRequest) -> pb.UpdateSessionResponse:
        """UpdateSession."""
        session, budget = self._session, request.max_evaluations
        timeout = checked_seconds(request.timeout_seconds, "timeout_seconds")
        if request.HasField("max_evaluations") and budget != session.head.max_evaluations:
            self._search.set_budget(budget)
        if request.HasField("paused"):
            session.head = session.head._replace(paused=int(request.paused))
        if request.HasField("timeout_seconds"):
            session.head = session.head._replace(timeout_seconds=timeout)
        self.wakes = session.has_changed
        return pb.UpdateSessionResponse(session=session_message(self._tx, session.counted_head()))

    def list_pending(self, request: pb.ListPendingRequest) -> pb.ListPendingResponse:
        """ListPending, in order of id."""
        size, after = paging.page_size(request.page_size), paging.number_in(request.page_token)
        ids, x = self._search.pending()

        def message(row: int) -> pb.Pending:
            id_ = int(ids[row])
            terms = self._leases.latest[id_].terms
            return pb.Pending(
                candidate=pb.Candidate(id=id_, x=x[row].tolist()),
                worker=terms.worker,
                asked_at=terms.asked_at,
                attempts=self._leases.attempts(id_),
            )

        rows = range(int(ids.searchsorted(after, "right")), len(ids))
        found, token = paging.page(rows, size, message, lambda row: ids[row])
        return pb.ListPendingResponse(pending=found, next_page_token=token)

    def _state(self) -> pb.State:
        return state_of(self._search.ending, self._session.head.paused)

    def _lease_name(self) -> str:
        # The version keeps receipts in order; the rest tells it from a deleted session's lease.
        return f"{self._session.head.version:08x}-{secrets.token_hex(4)}"

    def _hand_out(
        self, count: int | None, terms: Terms, now: Moment, reply: pb.AskResponse
    ) -> None:
        dimension = len(self._search.spec.space)
        limit = min(MAX_BATCH, MAX_REPLY_BYTES // (8 * dimension + _CANDIDATE_FRAMING_BYTES))
        self._reclaim(min(count or limit, limit), now)
        ids, x = self._search.hand_out(count, min(limit, self._room()))
        if len(ids):
            self._ledger.grant(terms, now.uptime, ids)
            key, receipt = self._session.head.session, f"lease {terms.name}"
            sessions.add_receipt(self._tx, key, receipt, ids.tolist(), terms.worker, now.wall)
            _fill(reply, terms, ids, x)

    def _room(self) -> int:
        spec = self._search.spec
        width = len(spec.constraints) + self._search.task.residuals
        most = min(MAX_PENDING, MAX_PENDING_CELLS // (len(spec.space) + width))
        if self._leases.pending >= most:
            raise ServiceError(
                Code.RESOURCE_EXHAUSTED,
                f"{most:,} candidates are pending, which is the limit: tell or release some",
            )
        return most - self._leases.pending

    def _repeat(self, lease: Lease, now: Moment, reply: pb.AskResponse) -> None:
        self._restart(lease, now.uptime)  # the worker only now gets its candidates
        ids, x = self._search.pending()
        rows = ids.searchsorted(list(lease.ids))
        _fill(reply, lease.terms, ids[rows], x[rows])

    def _restart(self, lease: Lease, uptime: float) -> None:
        if lease.terms.seconds:
            self._ledger.renew(lease.terms.name, uptime)

    def _reclaim(self, wanted: int, now: Moment) -> None:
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
            self._intake.fail(
                sorted(spent), f"lost {times}: the lease ran out before a result came"
            )
        self._ledger.release(again, lost=True)
        self.wakes = True

    def _give_back(self, ids: list[int]) -> None:
        self._ledger.release(ids)
        self.wakes = bool(ids)

    def _issued_ids(self, given: Sequence[int]) -> list[int]:
        checks.check_batch(given, "ids")
        ids = sorted(set(given))
        try:
            self._search.check_issued(np.array(ids, dtype=np.int64))
        except InputError as error:
            raise InputError(f"ids: {error}") from None
        return ids

    def _wake_after(self, recorded: int) -> None:
        """A result frees nothing unless it completes a generation or ends the session."""
        self.wakes = recorded > 0 and (not self._leases.latest or self._search.ending is not None)


def _fill(reply: pb.AskResponse, terms: Terms, ids: Ints, x: Floats) -> None:
    reply.lease, reply.lease_seconds = terms.name, terms.seconds
    add = reply.candidates.add
    for id_, point in zip(ids.tolist(), x.tolist(), strict=True):
        add(id=id_, x=point)
