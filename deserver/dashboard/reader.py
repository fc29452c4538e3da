"""Reads reports for open pages, at a cost to the server that does not grow with their number."""

import asyncio
import hashlib
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from deserver.dashboard import queries, views
from deserver.dashboard.archive import FrontHistory
from deserver.dashboard.digest import PENDING, Digest, may_be_held_up
from deserver.dashboard.tabs import PLAIN_VIEWS, Query, Tabs
from deserver.server.sessions.cache import existing
from deserver.server.sessions.calls.requests import session_name
from deserver.server.sessions.history import StoredHistory
from deserver.server.stores import StoreError, Transaction
from deserver.server.stores.sessions import SessionRow
from deserver.server.transports.dispatcher import Dispatcher
from deserver.tables.writing import as_json
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError

T = TypeVar("T")

_REST = 60  # a report is reused for this many times the processor time that it took
_KEPT, _KEPT_HEADLINES = 32, 1_000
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


class _Headline(NamedTuple):
    """What the list says of a session's best, and what that was read from."""

    settings: tuple[object, ...]
    version: int
    rests_until: float
    shown: dict[str, Any] | None


class _Reading(NamedTuple):
    """What was gathered from all of a session's runs, as of one `head`."""

    head: SessionRow
    numbering: queries.Numbering
    archive: FrontHistory | None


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
        self._readings: dict[int, _Reading] = {}
        self._headlines: dict[str, _Headline] = {}
        self._tabs = Tabs()
        # A thread goes on when its request is cancelled, so the threads themselves take turns too.
        self._making, self._digesting = asyncio.Lock(), threading.Lock()
        self._comparing, self._listing = asyncio.Lock(), asyncio.Lock()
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

    async def digest(self, name: str) -> Digest:
        """A session's digest without its pending candidates, for a comparison."""

        def make(tx: Transaction) -> Digest:
            with self._digesting:
                found = self._digest(tx, existing(tx, session_name(name)), ())
                return replace(found, archive=deepcopy(found.archive))  # Ours goes on growing.

        async with self._comparing:
            return await self.read(make)

    async def sessions(self, part: str) -> tuple[dict[str, Any], float]:
        """The sessions whose name holds `part`, and the time on the store's clock."""

        def make(tx: Transaction) -> tuple[dict[str, Any], float]:
            found = queries.list_sessions(tx, part)
            for each in found["sessions"]:
                each["best"] = self._headline(tx, existing(tx, each["name"]))
            return found, tx.now().wall

        async with self._listing:
            return await self.read(make)

    def _headline(self, tx: Transaction, head: SessionRow) -> dict[str, Any] | None:
        kept = self._headlines.get(head.name)
        if not (kept and _will_do(kept, head)):
            started, shown = time.thread_time(), None
            with suppress(StoreError):  # One damaged session must not hide the others.
                shown = queries.headline(StoredHistory(tx, head))
            kept = _Headline(_settings(head), head.version, _rests_until(started), shown)
            if len(self._headlines) >= _KEPT_HEADLINES:
                self._headlines = {}
            self._headlines[head.name] = kept
        return kept.shown

    async def _live_state(self, head: SessionRow) -> _LiveState:
        """Asks the loaded session, briefly, so that a busy one does not hold up the page."""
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
        """Makes a report. It is at least as new as `earlier`, which was read before `live`."""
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
            rests_until=_rests_until(started),
        )

    def _digest(
        self, tx: Transaction, head: SessionRow, pending: Sequence[pb.Pending] | None
    ) -> Digest:
        """A session's digest. It goes on from the last reading, unless stored runs have changed."""
        history, kept = StoredHistory(tx, head), self._readings.pop(head.session, None)
        if kept and _basis(kept.head) == _basis(head) and kept.head.last_seq <= head.last_seq:
            numbering, archive, after = kept.numbering, kept.archive, kept.head.last_seq
        else:
            goals, numbering, after = history.spec.goals, queries.Numbering(), 0
            archive = FrontHistory(len(goals.objectives)) if goals.several else None
        numbering.extend(tx, head, after)
        if archive:
            queries.extend_archive(history, numbering, archive, after)
        reading = (head.session, _Reading(head, numbering, archive))
        self._readings = dict([*self._readings.items(), reading][-_KEPT:])
        return replace(queries.read_digest(history, numbering, pending), archive=archive)


def _rests_until(started: float) -> float:
    """Until when to reuse what this thread began at that processor time."""
    return time.monotonic() + _REST * (time.thread_time() - started)


def _basis(head: SessionRow) -> tuple[object, ...]:
    """What changes when the scores of stored results may have changed."""
    return head.rewrites, head.lineage, head.problem, head.rescoring, head.retracted


def _will_do(report: Report | _Headline, head: SessionRow) -> bool:
    if report.settings != _settings(head):
        return False
    return report.version == head.version or time.monotonic() < report.rests_until


def _settings(head: SessionRow) -> tuple[object, ...]:
    """What a page must show at once when it changes."""
    counts = head.max_evaluations, head.retracted, head.problem
    return head.session, head.paused, head.ending, *counts
