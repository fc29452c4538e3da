"""Reads reports for open pages, at a cost to the server that does not grow with their number."""

import asyncio
import hashlib
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from deserver.dashboard import queries, views
from deserver.dashboard.digest import PENDING
from deserver.server.sessions.cache import existing
from deserver.server.sessions.checks import session_name
from deserver.server.stores import StoreError, Transaction
from deserver.server.stores.sessions import Head
from deserver.server.transports.dispatcher import Dispatcher
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError

T = TypeVar("T")

_REST = 60  # a report is reused for this many times the processor time that it took
_KEPT = 32
_PENDING_SECONDS = 0.5


class Report(NamedTuple):
    """A session's views as JSON.

    Attributes:
        tag: Changes with the body.
        version: Of the session. None if the report lacks the pending candidates.
        settings: See `_settings`.
        rests_until: On the monotonic clock.
    """

    body: bytes
    tag: str
    version: int | None
    settings: tuple[object, ...]
    rests_until: float


class Reader:
    """The dashboard's access to the store, from the dispatcher's event loop."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._reports: dict[str, Report] = {}
        self._making = asyncio.Lock()

    async def read(self, query: Callable[[Transaction], T]) -> T:
        """Runs a query in a thread, on one moment of the store."""

        def run() -> T:
            with self._dispatcher.service.store.reading() as tx:
                return query(tx)

        try:
            return await self._dispatcher.run(run)
        except StoreError as error:
            raise ServiceError(Code.UNAVAILABLE, str(error)) from error

    async def report(self, name: str) -> tuple[Report, float]:
        """A session's report, and the time on the store's clock."""
        name = session_name(name)
        async with self._making:
            head, now = await self.read(lambda tx: (existing(tx, name), tx.now().wall))
            report = self._reports.get(name)
            if not (report and _will_do(report, head)):
                pending = await self._pending(name) if head.pending else []
                report = await self.read(lambda tx: _make(tx, head, pending))
                self._reports.pop(name, None)
                self._reports = dict([*self._reports.items(), (name, report)][-_KEPT:])
        return report, now

    async def _pending(self, name: str) -> Sequence[pb.Pending] | None:
        """None if the session is busy or cannot be loaded. The other views need not wait."""
        request = pb.ListPendingRequest(session=name, page_size=PENDING)
        try:
            async with asyncio.timeout(_PENDING_SECONDS):
                reply: pb.ListPendingResponse = await self._dispatcher.call("ListPending", request)
        except (TimeoutError, ServiceError):
            return None
        return reply.pending


def _will_do(report: Report, head: Head) -> bool:
    if report.settings != _settings(head):
        return False
    return report.version == head.version or time.monotonic() < report.rests_until


def _settings(head: Head) -> tuple[object, ...]:
    """What a page must show at once when it changes."""
    return head.session, head.paused, head.ending, head.max_evaluations


def _make(tx: Transaction, earlier: Head, pending: Sequence[pb.Pending] | None) -> Report:
    """`pending` was listed after `earlier` was read, so the report is at least that new."""
    started = time.thread_time()
    head = existing(tx, earlier.name)
    if head.session != earlier.session:
        pending = None
    body = views.report(queries.read_digest(tx, head, pending)).encode()
    return Report(
        body=body,
        tag=hashlib.blake2s(body).hexdigest(),
        version=None if pending is None else earlier.version,
        settings=_settings(head),
        rests_until=time.monotonic() + _REST * (time.thread_time() - started),
    )
