"""The candidates that one client holds, and the thread that renews their leases."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from deserver._errors import DeserverError
from deserver.client.caller import Caller
from deserver.client.requests import in_parts
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError

_SHORTEST_INTERVAL = 0.02
_LONGEST_INTERVAL = 30.0  # renewing is also how a worker learns that it may stop
_RETRY_INTERVAL = 1.0
_TIMEOUT = 10.0
_CLOSING_TIMEOUT = 3.0


class SessionKey(NamedTuple):
    """One session for all time: a name can be used again, a uid cannot."""

    name: str
    uid: str


@dataclass(eq=False)
class _Lease:
    session: SessionKey
    name: str
    ids: set[int]
    interval: float  # between renewals; infinite if the lease never ends
    due: float


class Leases:
    """Keeps every lease alive until its candidates are told, released or settled."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller
        self._changed = threading.Condition()
        self._leases: set[_Lease] = set()
        self._holders: dict[tuple[str, int], _Lease] = {}  # by session uid and id
        self._settled: set[tuple[str, int]] = set()
        self._wakes_at = math.inf
        self._thread: threading.Thread | None = None
        self._stopped = False

    def hold(self, session: SessionKey, name: str, ids: list[int], seconds: float) -> None:
        """Takes on the lease of an ask."""
        interval = min(max(seconds / 3, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        interval = interval if seconds else math.inf
        lease = _Lease(session, name, set(ids), interval, time.monotonic() + interval)
        with self._changed:
            self._forget(session, ids)
            self._leases.add(lease)
            self._holders.update(((session.uid, id_), lease) for id_ in ids)
            if lease.due < self._wakes_at:
                self._wakes_at = lease.due
                self._changed.notify()
                if self._thread is None:
                    self._thread = threading.Thread(
                        target=self._run, name="deserver-leases", daemon=True
                    )
                    self._thread.start()

    def forget(self, session: SessionKey, ids: Iterable[int]) -> None:
        """Notes that candidates were told or released."""
        with self._changed:
            self._forget(session, ids)

    def by_lease(self, session: SessionKey, ids: Iterable[int]) -> dict[str, list[int]]:
        """Ids by the name of their lease. Those that are not held come first, under ""."""
        groups: dict[str, list[int]] = {"": []}
        with self._changed:
            for id_ in ids:
                lease = self._holders.get((session.uid, id_))
                groups.setdefault(lease.name if lease else "", []).append(id_)
        return groups

    def is_settled(self, session: SessionKey, id_: int) -> bool:
        """Whether a renewal found that a held candidate needs no result any more."""
        return (session.uid, id_) in self._settled

    def stop(self) -> None:
        """Stops renewing."""
        with self._changed:
            self._stopped = True
            self._changed.notify()

    def give_back(self) -> None:
        """Releases what would otherwise wait for its lease to end, if the server is there."""
        with self._changed:
            held = [(each, sorted(each.ids)) for each in self._leases if each.due < math.inf]
        for lease, ids in held:
            name, uid = lease.session
            request = pb.ReleaseRequest(session=name, session_uid=uid, lease=lease.name)
            try:
                for part in in_parts(request, "ids", ids):
                    self._caller.attempt("Release", part, _CLOSING_TIMEOUT)
            except DeserverError as error:
                if not _is_gone(error):
                    return

    def _forget(self, session: SessionKey, ids: Iterable[int]) -> None:
        for id_ in ids:
            self._settled.discard((session.uid, id_))
            if lease := self._holders.pop((session.uid, id_), None):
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

    def _wait_until_due(self) -> dict[SessionKey, list[_Lease]]:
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

    def _renew(self, session: SessionKey, leases: list[_Lease]) -> None:
        started, settled = time.monotonic(), []
        names = [lease.name for lease in leases]
        try:
            for part in in_parts(pb.RenewRequest(session=session.name), "leases", names):
                settled += self._caller.attempt("Renew", part, _TIMEOUT).settled
        except DeserverError as error:
            if not _is_gone(error):
                raise
            with self._changed:
                settled = [id_ for lease in leases for id_ in lease.ids]
        with self._changed:
            for lease in leases:
                lease.due = started + lease.interval
            ours = [id_ for id_ in settled if (session.uid, id_) in self._holders]
            self._forget(session, ours)
            self._settled.update((session.uid, id_) for id_ in ours)


def _is_gone(error: DeserverError) -> bool:
    gone = (Code.NOT_FOUND, Code.FAILED_PRECONDITION)
    return isinstance(error, ServiceError) and error.code in gone
