"""The candidates that one client holds, and the thread that renews their leases."""

import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from deserver.client.caller import Caller
from deserver.client.requests import in_parts
from deserver.client.transport import Transport
from deserver.common.errors import DeserverError, InputError
from deserver.problem.records import Batch, Candidate
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError
from deserver.v1.records import batch_from_messages

_SHORTEST_INTERVAL = 0.02
_LONGEST_INTERVAL = 30.0  # renewing is also how a worker learns that it may stop
_RETRY_INTERVAL = 1.0
_TIMEOUT = 10.0
_CLOSING_TIMEOUT = 5.0
_REMINDER_SECONDS = 600.0

_log = logging.getLogger(__name__)


class SessionKey(NamedTuple):
    """One session for all time: a name can be used again, a uid cannot."""

    name: str
    uid: str


@dataclass(eq=False)
class HeldLease:
    """The candidates of one Ask that are still to be told, and their problem's number."""

    session: SessionKey
    name: str
    ids: set[int]
    interval: float  # between renewals; infinite if the lease never ends
    due: float
    candidates: Sequence[pb.Candidate]
    problem: int

    @cached_property
    def by_id(self) -> dict[int, pb.Candidate]:
        """Its candidates as they were handed out."""
        return {each.id: each for each in self.candidates}

    def point(self, id_: int) -> list[float]:
        """One candidate's point, as it was handed out."""
        return self.by_id[id_].x[:]


class HeldLeases:
    """Keeps every lease alive until its candidates are told, released or settled."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller
        self._changed = threading.Condition()
        self._leases: set[HeldLease] = set()
        self._holders: defaultdict[SessionKey, dict[int, HeldLease]] = defaultdict(dict)
        self._settled: defaultdict[SessionKey, set[int]] = defaultdict(set)
        # Earlier leases of ids that a server, restored from a backup, gave out for other points.
        self._displaced: defaultdict[SessionKey, dict[int, HeldLease]] = defaultdict(dict)
        self._unanswered: dict[str, SessionKey] = {}  # asks, by request id
        self._quiet_until: dict[tuple[SessionKey, str], float] = {}
        self._wakes_at = math.inf
        self._thread: threading.Thread | None = None
        self._stopped = False

    def ask(
        self, session: SessionKey, spec_at: Callable[[int], Spec], request: pb.AskRequest
    ) -> Batch:
        """Makes an Ask, and takes on its lease. `spec_at` gives a problem by its number."""
        self._unanswered[request.request_id] = session
        try:
            reply: pb.AskResponse = self._caller.call("Ask", request)
        except DeserverError:
            if not self._stopped:
                del self._unanswered[request.request_id]
            raise
        batch = batch_from_messages(spec_at(reply.problem_number), reply.candidates)
        if len(batch):
            self._hold(session, reply, batch.ids.tolist())
        del self._unanswered[request.request_id]
        self._report(session, request.worker, reply)
        return batch

    def release(self, session: SessionKey, ids: list[int]) -> None:
        """Makes a Release under each lease. Ids that are not held go first: they may be wrong."""
        groups: dict[HeldLease | None, list[int]] = {None: []}
        with self._changed:
            for id_ in ids:
                groups.setdefault(self._holders[session].get(id_), []).append(id_)
        for lease, group in groups.items():
            for request in _releases(session, lease.name if lease else "", group):
                self._caller.call("Release", request)
            with self._changed:  # by now another thread may hold some under a new lease
                self._forget(session, lease.ids & set(group) if lease else ())

    def proofs(self, session: SessionKey, ids: list[int], what: object) -> list[HeldLease | None]:
        """The lease under which this client got each candidate of `what`, if it still holds it."""
        with self._changed:
            leases = list(map(self._holders[session].get, ids))
            displaced = self._displaced[session].copy()
        for row, id_ in enumerate(ids if displaced else ()):
            if id_ in displaced and _point_of(id_, what) == displaced[id_].point(id_):
                leases[row] = displaced[id_]
        return leases

    def holder(self, session: SessionKey, id_: int) -> HeldLease | None:
        """The latest lease under which this client holds a candidate."""
        return self._holders[session].get(id_)

    def forget(
        self, session: SessionKey, ids: list[int], proofs: Sequence[HeldLease | None]
    ) -> None:
        """Notes that candidates were told under these leases."""
        with self._changed:
            if displaced := self._displaced[session]:
                told = dict(zip(ids, proofs, strict=True))
                earlier = {id_ for id_, lease in displaced.items() if told.get(id_) is lease}
                ids = [id_ for id_ in ids if id_ not in earlier]
                for id_ in earlier:
                    del displaced[id_]
            self._forget(session, ids)

    def is_settled(self, session: SessionKey, id_: int) -> bool:
        """Whether a renewal found that a held candidate needs no result any more."""
        return id_ in self._settled[session]

    def stop(self) -> bool:
        """Stops renewing. Returns whether this call was the one that stopped it."""
        with self._changed:
            was_running, self._stopped = not self._stopped, True
            self._changed.notify()
        return was_running

    def give_back(self, open_transport: Callable[[], Transport]) -> None:
        """Releases what would wait for its lease to end, if the server is there.

        The caller must be closed by now, or its own waiting asks would take what is released.
        """
        unanswered = self._unanswered.copy()
        with self._changed:
            timed = [each for each in self._leases if each.interval < math.inf]
            held = [(each.session, each.name, sorted(each.ids)) for each in timed]
        if not held and not unanswered:
            return
        with suppress(DeserverError), closing(open_transport()) as transport:
            for request_id, session in unanswered.items():
                # Gets what the interrupted ask was given, and nothing new.
                repeat = pb.AskRequest(
                    session=session.name, request_id=request_id, count=0, problem_number=1
                )
                with _unless_gone():
                    reply: Any = transport.call("Ask", repeat, _CLOSING_TIMEOUT)
                    held.append((session, reply.lease, [each.id for each in reply.candidates]))
            for session, name, ids in held:
                with _unless_gone():
                    for request in _releases(session, name, ids):
                        transport.call("Release", request, _CLOSING_TIMEOUT)

    def _report(self, session: SessionKey, worker: str, reply: pb.AskResponse) -> None:
        """Logs why a worker gets nothing, when that begins and then now and then."""
        now = time.monotonic()
        if reply.set_aside and now >= self._quiet_until.get((session, worker), now):
            self._quiet_until[session, worker] = now + _REMINDER_SECONDS
            message = "session %s: the worker %r is set aside for now: %s"
            _log.warning(message, session.name, worker, reply.set_aside)

    def _hold(self, session: SessionKey, reply: pb.AskResponse, ids: list[int]) -> None:
        seconds = reply.lease_seconds
        interval = min(max(seconds / 3, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        interval = interval if seconds else math.inf
        due = time.monotonic() + interval
        lease = HeldLease(
            session,
            reply.lease,
            set(ids),
            interval,
            due,
            reply.candidates,
            reply.problem_number or 1,
        )
        with self._changed:
            for id_ in self._holders[session].keys() & ids:
                if (earlier := self._holders[session][id_]).point(id_) != lease.point(id_):
                    self._displaced[session][id_] = earlier
            self._forget(session, ids)
            self._leases.add(lease)
            self._holders[session].update(dict.fromkeys(ids, lease))
            if lease.due < self._wakes_at:
                self._wakes_at = lease.due
                self._changed.notify()
                if self._thread is None:
                    self._thread = threading.Thread(
                        target=self._run, name="deserver-leases", daemon=True
                    )
                    self._thread.start()

    def _forget(self, session: SessionKey, ids: Collection[int]) -> None:
        self._settled[session].difference_update(ids)
        holders = self._holders[session]
        for id_ in holders.keys() & ids:
            lease = holders.pop(id_)
            lease.ids.remove(id_)
            if not lease.ids:
                self._leases.remove(lease)

    def _run(self) -> None:
        while due := self._wait_until_due():
            for session, leases in due.items():
                for lease in leases:  # stands if the renewal fails
                    lease.due = time.monotonic() + min(lease.interval, _RETRY_INTERVAL)
                with suppress(DeserverError):
                    self._renew(session, leases)

    def _wait_until_due(self) -> dict[SessionKey, list[HeldLease]]:
        due = defaultdict(list)
        with self._changed:
            while not self._stopped:
                now = time.monotonic()
                # Sleeping on with no lease held spares each new ask the cost of waking us.
                idle = now + _LONGEST_INTERVAL
                self._wakes_at = min([idle, *(lease.due for lease in self._leases)])
                if self._wakes_at <= now:
                    for lease in self._leases:
                        if lease.due < now + lease.interval / 2:  # nearly due ones share the call
                            due[lease.session].append(lease)
                    break
                self._changed.wait(self._wakes_at - now)
        return due

    def _renew(self, session: SessionKey, leases: list[HeldLease]) -> None:
        started, settled = time.monotonic(), []
        request = pb.RenewRequest(session=session.name, leases=[each.name for each in leases])
        try:
            for part in in_parts(request, "leases"):
                settled += self._caller.attempt("Renew", part, _TIMEOUT).settled
        except DeserverError as error:
            if not _is_gone(error):
                raise
            with self._changed:
                settled = [id_ for lease in leases for id_ in lease.ids]
        with self._changed:
            for lease in leases:
                lease.due = started + lease.interval
            ours = self._holders[session].keys() & settled
            self._forget(session, ours)
            self._settled[session].update(ours)


def _point_of(id_: int, what: object) -> list[float]:
    for each in what if isinstance(what, Iterable) else [what]:
        if isinstance(each, Candidate) and each.id == id_:
            return list(each.x)
    raise InputError(
        f"the server has given out id {id_} for two points, as after its store was restored from "
        "a backup: tell the candidate itself, not its id"
    )


def _releases(session: SessionKey, lease: str, ids: list[int]) -> Iterator[pb.ReleaseRequest]:
    whole = pb.ReleaseRequest(session=session.name, session_uid=session.uid, lease=lease, ids=ids)
    return in_parts(whole, "ids")


@contextmanager
def _unless_gone() -> Iterator[None]:
    try:
        yield
    except DeserverError as error:
        if not _is_gone(error):
            raise


def _is_gone(error: DeserverError) -> bool:
    gone = (Code.NOT_FOUND, Code.FAILED_PRECONDITION)
    return isinstance(error, ServiceError) and error.code in gone
