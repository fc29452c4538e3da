"""The calls that work on a loaded session."""

import logging
import secrets
from collections.abc import Iterable

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.measurements import Measurements
from deserver.server.maxima import MAX_BATCH, MAX_PENDING, MAX_PENDING_CELLS, MAX_REPLY_BYTES
from deserver.server.sessions import checks, paging
from deserver.server.sessions.leases import Lease, Terms
from deserver.server.sessions.queries import session_message, state_of
from deserver.server.sessions.result_writer import Origin, ToldResults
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
        ids, told = checks.read_results(request.results, self._search.spec)
        try:
            counted = self._record(ids, told)
        except InputError as error:
            raise InputError(f"results: {error}") from None
        ignored = []
        if len(counted) < len(ids):
            ignored = self._take_late(ids, np.delete(np.arange(len(ids)), counted), told)
        return pb.TellResponse(ignored=ignored, state=self._state())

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
        checks.check_batch(request.ids, "ids")
        ids = sorted(set(request.ids))
        try:
            self._search.check_issued(np.array(ids, dtype=np.int64))
        except InputError as error:
            raise InputError(f"ids: {error}") from None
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
            ids[evaluated] = self._add_results(x[evaluated], told)
        if len(evaluated) < len(x):
            ids[ids == 0] = self._search.add(x[ids == 0])
        if request.request_id and len(ids):
            sessions.add_receipt(self._tx, key, receipt, ids.tolist())
        self.wakes = True
        return pb.AddPointsResponse(ids=ids.tolist())

    def update(self, request: pb.UpdateSessionRequest) -> pb.UpdateSessionResponse:
        """UpdateSession."""
        session, budget = self._session, request.max_evaluations
        if request.HasField("max_evaluations") and budget != session.head.max_evaluations:
            self._search.set_budget(budget)
        if request.HasField("paused"):
            session.head = session.head._replace(paused=int(request.paused))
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
            key = self._session.head.session
            sessions.add_receipt(self._tx, key, f"lease {terms.name}", ids.tolist())
            _fill(reply, terms, ids, x)

    def _room(self) -> int:
        spec = self._search.spec
        most = min(MAX_PENDING, MAX_PENDING_CELLS // (len(spec.space) + len(spec.constraints)))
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
            self._fail(sorted(spent))
        self._ledger.release(again, lost=True)
        self.wakes = True

    def _fail(self, ids: list[int]) -> None:
        times = "once" if self._max_attempts == 1 else f"{self._max_attempts} times"
        cause = f"lost {times}: the lease ran out before a result came"
        constraints = np.zeros((len(ids), len(self._search.spec.constraints)))
        failures = Measurements.of(
            np.zeros(len(ids)), constraints, dict.fromkeys(range(len(ids)), cause)
        )
        self._record(np.array(ids), ToldResults(failures, {}), lost=True)

    def _give_back(self, ids: list[int]) -> None:
        self._ledger.release(ids)
        self.wakes = bool(ids)

    def _record(self, ids: Ints, told: ToldResults, *, lost: bool = False) -> Ints:
        """Stores first results, and returns their rows."""
        recorded, leases = self._ledger.record(ids, told.outcomes)
        workers, asked_at = [each.worker for each in leases], [each.asked_at for each in leases]
        origin = Origin(workers, asked_at, self._tx.now().wall, lost=lost)
        session = self._session
        session.head = session.history.append(
            self._tx, session.head, self._search, recorded, told, origin
        )
        # A result frees nothing unless it completes a generation or ends the session.
        self.wakes = bool(leases) and (not self._leases.latest or self._search.ending is not None)
        return recorded.rows

    def _take_late(self, ids: Ints, rows: Iterable[int], told: ToldResults) -> list[int]:
        """Lets results replace the failures of lost candidates, and returns the other ids."""
        session, repeats = self._session, {row: int(ids[row]) for row in map(int, rows)}
        lost = results.lost(self._tx, session.head.session, list(set(repeats.values())))
        ignored = []
        for row, id_ in repeats.items():
            if id_ not in lost:
                ignored.append(id_)
                continue
            late = told.only(row)
            self._ledger.revise(id_, late.outcomes)
            session.head = session.history.replace(
                self._tx, session.head, self._search, lost.pop(id_), late
            )
            self.wakes |= self._search.ending is not None
        return ignored

    def _add_results(self, x: Floats, told: ToldResults) -> Ints:
        recorded, now = self._search.add_results(x, told.outcomes), self._tx.now().wall
        origin, session = Origin([""] * len(x), [now] * len(x), now, added=True), self._session
        session.head = session.history.append(
            self._tx, session.head, self._search, recorded, told, origin
        )
        return recorded.ids


def _fill(reply: pb.AskResponse, terms: Terms, ids: Ints, x: Floats) -> None:
    reply.lease, reply.lease_seconds = terms.name, terms.seconds
    add = reply.candidates.add
    for id_, point in zip(ids.tolist(), x.tolist(), strict=True):
        add(id=id_, x=point)
