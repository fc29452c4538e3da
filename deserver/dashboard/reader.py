"""Reads reports for open pages, at a cost to the server that does not grow with their number."""

import asyncio
import hashlib
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar
from weakref import WeakValueDictionary

from deserver.common.errors import InputError
from deserver.dashboard import queries, views
from deserver.dashboard.archive import FrontHistory
from deserver.dashboard.digest import PENDING, Digest, may_be_held_up
from deserver.dashboard.tabs import PLAIN_VIEWS, Query, Tabs
from deserver.dashboard.views import comparison
from deserver.server.sessions.cache import existing
from deserver.server.sessions.calls.requests import session_name
from deserver.server.stores import StoreError, Transaction
from deserver.server.stores.sessions import SessionRow
from deserver.server.transports.dispatcher import Dispatcher
from deserver.tables.writing import as_json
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
        version: Of the session. None if the report can grow old while that stands.
        settings: See `_settings`.
        rests_until: On the monotonic clock.
    """

    body: bytes
    tag: str
    version: int | None
    settings: tuple[object, ...]
    rests_until: float


class _LiveState(NamedTuple):
    """What only a loaded session knows. `pending` is None if it could not be asked."""

    pending: Sequence[pb.Pending] | None = ()
    holdups: Sequence[str] = ()
    workers: Sequence[pb.Worker] = ()


class Reader:
    """The dashboard's access to the store, from the dispatcher's event loop."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._reports: dict[str, Report] = {}
        self._archives: dict[int, tuple[SessionRow, FrontHistory]] = {}
        self._tabs = Tabs()
        # A thread goes on when its request is cancelled, so the threads themselves take turns too.
        self._making, self._digesting = asyncio.Lock(), threading.Lock()
        self._comparing = asyncio.Lock()
        self._turns: WeakValueDictionary[tuple[str, bool], asyncio.Lock] = WeakValueDictionary()

    async def read(self, query: Callable[[Transaction], T]) -> T:
        """Runs a query in a thread, on one moment of the store."""

        def run() -> T:
            with self._dispatcher.service.store.reading() as tx:
                return query(tx)

        try:
            return await self._dispatcher.run(run)
        except StoreError as error:
            raise ServiceError(Code.UNAVAILABLE, str(error)) from error

    async def report(self, name: str, *, fresh: bool = False) -> tuple[Report, float]:
        """A session's report, and the time on the store's clock. A `fresh` one is made anew."""
        name = session_name(name)
        async with self._making:
            head, now = await self.read(lambda tx: (existing(tx, name), tx.now().wall))
            report = self._reports.get(name)
            if fresh or not (report and _will_do(report, head)):
                live = await self._live_state(head)
                report = await self.read(lambda tx: self._make(tx, head, live))
                self._reports.pop(name, None)
                self._reports = dict([*self._reports.items(), (name, report)][-_KEPT:])
        return report, now

    async def view(self, name: str, view: str, query: Query) -> str:
        """One of the views behind the tabs, as JSON."""
        name = session_name(name)
        # Tabs take turns within a session only, and its tables do not wait for its models.
        async with self._turns.setdefault((name, view in PLAIN_VIEWS), asyncio.Lock()):
            work = asyncio.ensure_future(self._view(name, view, query))
            try:
                return await asyncio.shield(work)
            finally:  # a thread goes on when its request is cancelled, and keeps its turn
                await asyncio.gather(work, return_exceptions=True)

    async def _view(self, name: str, view: str, query: Query) -> str:
        finish = await self.read(lambda tx: self._tabs.read(tx, existing(tx, name), view, query))
        # Models are fitted outside the dispatcher's threads, which the workers' calls need.
        return await asyncio.to_thread(lambda: as_json(finish()))

    async def curves(self, names: Sequence[str]) -> str:
        """Several sessions' convergence, as JSON."""
        if not 0 < len(names) <= comparison.MOST_SESSIONS:
            raise InputError(f"compare 1 to {comparison.MOST_SESSIONS} sessions")

        def make(tx: Transaction) -> str:
            heads = [existing(tx, session_name(name)) for name in names]
            with self._digesting:
                return as_json(comparison.curves([self._digest(tx, head, ()) for head in heads]))

        async with self._comparing:
            return await self.read(make)

    async def _live_state(self, head: SessionRow) -> _LiveState:
        """If the session is busy or cannot be loaded, the other views need not wait."""
        if not may_be_held_up(head.ending, head.pending, head.failures):
            return _LiveState()
        call, name = self._dispatcher.call, head.name
        try:
            async with asyncio.timeout(_PENDING_SECONDS):
                out = await call(
                    "ListPending", pb.ListPendingRequest(session=name, page_size=PENDING)
                )
                known = await call("ListWorkers", pb.ListWorkersRequest(session=name))
        except (TimeoutError, ServiceError):
            return _LiveState(None if head.pending else ())
        return _LiveState(out.pending, list(out.holdups), known.workers)

    def _make(self, tx: Transaction, earlier: SessionRow, live: _LiveState) -> Report:
        """`live` was asked for after `earlier` was read, so the report is at least that new."""
        started = time.thread_time()
        head = existing(tx, earlier.name)
        if head.session != earlier.session:
            live = _LiveState(None)
        aside = {each.name: each.set_aside for each in live.workers if each.set_aside}
        with self._digesting:
            digest = self._digest(tx, head, live.pending)
            body = views.report(replace(digest, holdups=live.holdups, set_aside=aside)).encode()
        can_age = live.pending is None or may_be_held_up(head.ending, head.pending, head.failures)
        return Report(
            body=body,
            tag=hashlib.blake2s(body).hexdigest(),
            version=None if can_age else earlier.version,
            settings=_settings(head),
            rests_until=time.monotonic() + _REST * (time.thread_time() - started),
        )

    def _digest(
        self, tx: Transaction, head: SessionRow, pending: Sequence[pb.Pending] | None
    ) -> Digest:
        """A front's archive goes on from the last reading, unless stored results have changed."""
        digest = queries.read_digest(tx, head, pending)
        if not digest.spec.goals.several:
            return digest
        read, archive = self._archives.pop(head.session, (None, None))
        after = read.last_seq if read else 0
        is_same = read and (read.rewrites, read.lineage) == (head.rewrites, head.lineage)
        if not (archive and is_same and after <= head.last_seq):
            archive, after = FrontHistory(len(digest.spec.objectives)), 0
        queries.extend_archive(tx, head, digest.spec, archive, after)
        self._archives = dict([*self._archives.items(), (head.session, (head, archive))][-_KEPT:])
        return replace(digest, archive=archive)


def _will_do(report: Report, head: SessionRow) -> bool:
    if report.settings != _settings(head):
        return False
    return report.version == head.version or time.monotonic() < report.rests_until


def _settings(head: SessionRow) -> tuple[object, ...]:
    """What a page must show at once when it changes."""
    return head.session, head.paused, head.ending, head.max_evaluations, head.retracted
