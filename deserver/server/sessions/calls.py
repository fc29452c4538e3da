"""The calls that work on a loaded session."""

import secrets
from collections.abc import Sequence

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_seconds, checked_text
from deserver.common.errors import InputError
from deserver.server.maxima import MAX_BATCH, MAX_PENDING, MAX_PENDING_CELLS, MAX_REPLY_BYTES
from deserver.server.sessions import checks
from deserver.server.sessions.intake import Intake
from deserver.server.sessions.leases import Lease, Terms
from deserver.server.sessions.oversight import LEASE_RAN_OUT, Oversight
from deserver.server.sessions.queries import session_message, state_of
from deserver.server.sessions.session import Session
from deserver.server.stores import Transaction, results, sessions
from deserver.server.stores.base import Moment
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError
from deserver.v1.methods import MAX_WAIT_SECONDS

_CANDIDATE_FRAMING_BYTES = 14


class SessionCall:
    """One call's turn with a session, inside a transaction. Each checks before it changes.

    Attributes:
        oversight: Deals with workers that are gone, broken or hung.
        starved: Whether an Ask found nothing, though the session goes on.
    """

    def __init__(
        self, tx: Transaction, session: Session, max_attempts: int, *, remote: bool
    ) -> None:
        self.starved = self._wakes = False
        self._tx = tx
        self._session = session
        self._ledger = session.ledger
        self._search = session.ledger.search
        self._leases = session.ledger.leases
        self._intake = Intake(tx, session)
        self.oversight = Oversight(tx, session, self._intake, max_attempts, remote=remote)

    @property
    def wakes(self) -> bool:
        """Whether those who wait for candidates should now ask again."""
        return self._wakes or self.oversight.wakes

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
            self.oversight.note_ask(terms, now, min(request.wait_seconds, MAX_WAIT_SECONDS))
            self._hand_out(count, terms, now, reply)
        reply.state = self._state()
        # One that was refused, or wanted nothing, says nothing of when others should ask again.
        is_empty = not (reply.candidates or reply.set_aside or count == 0)
        self.starved = is_empty and reply.state != pb.STATE_FINISHED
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
        self.oversight.review()
        self._wake_after(len(ids))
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
            ids, self._wakes = [row.id for row in rows], bool(rows)
            if request.request_id:
                sessions.add_receipt(self._tx, key, receipt, ids)
        return pb.RetractResponse(ids=ids, state=self._state())

    def renew(self, request: pb.RenewRequest) -> pb.RenewResponse:
        """Renew. A lease that has run out is saved, as far as nobody took its candidates."""
        checks.check_batch(request.leases, "leases")
        names = dict.fromkeys(checked_text(name, "leases") for name in request.leases)
        key, uptime = self._session.head.session, self._tx.now().uptime
        timed_out = self.oversight.enforce_timeout(uptime)
        ids: set[int] = set()
        for name in names:
            if not self.oversight.may_finish(name, uptime):
                ids.update(sessions.receipt(self._tx, key, f"lease {name}") or ())
            if name in self._leases.live:
                self._restart(self._leases.live[name], uptime)
        if self._search.ending != "target":
            ids.difference_update(self._leases.latest.keys() & ids)
            lost = results.lost(self._tx, key, list(ids.difference(timed_out))).values()
            ids.difference_update(row.id for row in lost if row.failure.endswith(LEASE_RAN_OUT))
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
        self._wakes = True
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
        self._wakes = session.has_changed
        return pb.UpdateSessionResponse(session=session_message(self._tx, session.counted_head()))

    def readmit(self, request: pb.ReadmitRequest) -> pb.ReadmitResponse:
        """Readmit."""
        name = checked_text(request.worker, "worker")
        return pb.ReadmitResponse(readmitted=self.oversight.readmit(name))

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
        reply.set_aside, most = self.oversight.admit(terms.worker, min(count or limit, limit), now)
        if not most:
            return
        count = count and min(count, most)
        self.oversight.reclaim(most, now)
        ids, x = self._search.hand_out(count, min(most, self._room()))
        if not len(ids):
            reply.set_aside, copies = self.oversight.overtake(terms.worker, most, now)
            if copies:
                ids, x = self._search.hand_out(copies)
        if len(ids):
            self._ledger.grant(terms, now.uptime, ids)
            self.oversight.note_grant(terms.worker, now)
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

    def _give_back(self, ids: list[int]) -> None:
        self._ledger.release(ids)
        self._wakes = bool(ids)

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
        self._wakes = recorded > 0 and (not self._leases.latest or self._search.ending is not None)


def _fill(reply: pb.AskResponse, terms: Terms, ids: Ints, x: Floats) -> None:
    reply.lease, reply.lease_seconds = terms.name, terms.seconds
    add = reply.candidates.add
    for id_, point in zip(ids.tolist(), x.tolist(), strict=True):
        add(id=id_, x=point)
