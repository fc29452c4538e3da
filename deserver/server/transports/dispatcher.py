"""Runs the blocking service for an event loop, and lets asks wait without a thread each."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

from google.protobuf.message import Message

from deserver.common.systems import keep_awake
from deserver.server.service import Service
from deserver.server.stores import StoreError
from deserver.server.transports.threads import Threads
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError
from deserver.v1.methods import MAX_WAIT_SECONDS

T = TypeVar("T")
Observer = Callable[[str, Any, Message | ServiceError, float], None]

DEFAULT_MAX_WAITING = 10_000
GRACE_SECONDS = 8.0  # for each front's calls in progress at a stop
HEALTH_SECONDS = 3.0  # a store that takes longer to answer counts as down
_STOPPING = "the server is stopping"
_ASIDE_SECONDS = 1.0
_THREADS = 64
_READERS = 16  # leaves most threads to workers, however many pages are being read
_READS = {"GetSession", "ListSessions", "ListEvaluations", "ListAlgorithms"}

logger = logging.getLogger(__name__)


class _WaitingRoom:
    """The calls in progress on one session.

    They take turns, so a session that breeds slowly occupies one thread. A change wakes only the
    oldest sleeping ask, and an ask that does not go back to sleep wakes the next.
    """

    def __init__(self) -> None:
        self.turn = asyncio.Semaphore()
        self.calls = 0
        self.polls = 0
        self.changes = 0
        self.sleepers: OrderedDict[asyncio.Future[None], None] = OrderedDict()

    def notify(self) -> None:
        self.changes += 1
        self.wake_one()

    def wake_one(self) -> None:
        while self.sleepers:
            if _wake(self.sleepers.popitem(last=False)[0]):
                return

    async def sleep(self, until: float, *, first: bool) -> None:
        loop = asyncio.get_running_loop()
        sleeper: asyncio.Future[None] = loop.create_future()
        self.sleepers[sleeper] = None
        self.sleepers.move_to_end(sleeper, last=not first)
        alarm = loop.call_at(until, _wake, sleeper)
        try:
            await sleeper
        finally:
            alarm.cancel()
            self.sleepers.pop(sleeper, None)


class Dispatcher:
    """What both fronts call. It belongs to the event loop in which it is made.

    Attributes:
        service: The blocking service.
        waiting: How many asks are waiting for candidates.
        stopping: Whether the server has been told to stop.
        observers: Each gets every call's method, request, reply or error, and seconds.
    """

    def __init__(self, service: Service, max_waiting: int = DEFAULT_MAX_WAITING) -> None:
        self.service = service
        self.waiting = 0
        self.observers: list[Observer] = []
        self._max_waiting = max_waiting
        self._loop = asyncio.get_running_loop()
        self._threads = Threads(_THREADS)
        self._readers = asyncio.Semaphore(_READERS)
        self._rooms: dict[str, _WaitingRoom] = {}
        self._checking: asyncio.Future[str] | None = None
        self.stopping = False
        service.subscribe(self._on_change)
        keep_awake(self._loop)

    async def call(self, method: str, request: Any) -> Any:
        """The reply to any call of the protocol. Raises `ServiceError` only."""
        started = time.perf_counter()
        outcome: Message | ServiceError
        try:
            outcome = await self._route(method, request)
        except ServiceError as error:
            outcome = error
        except Exception:
            logger.exception("%s failed", method)
            outcome = ServiceError(Code.INTERNAL, "an internal error; the server's log has more")
        for observer in self.observers:
            observer(method, request, outcome, time.perf_counter() - started)
        if isinstance(outcome, ServiceError):
            raise outcome
        return outcome

    async def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """The result of a blocking function that needs no session's lock."""
        await self._readers.acquire()
        return await self._threads.run(self._readers, function, *arguments)

    async def check(self) -> None:
        """Raises `ServiceError` unless calls can be served."""
        if self.stopping:
            raise ServiceError(Code.UNAVAILABLE, _STOPPING)
        if fault := await self.store_fault():
            raise ServiceError(Code.UNAVAILABLE, fault)

    async def store_fault(self) -> str:
        """Why the store cannot be used, or an empty text if it can."""
        if self._checking is None or self._checking.done():  # a store that hangs gets one thread
            self._checking = self._threads.run(asyncio.Semaphore(0), self._check_store)
        checking = self._checking
        await asyncio.wait([checking], timeout=HEALTH_SECONDS)
        return checking.result() if checking.done() else "the store does not answer"

    def stop_waiting(self) -> None:
        """Makes the waiting asks return, and refuses new ones."""
        self.stopping = True
        for room in self._rooms.values():
            while room.sleepers:
                room.wake_one()

    async def close(self) -> None:
        """Waits for the work that is still in a thread."""
        self.stop_waiting()
        await self._threads.close()

    def _check_store(self) -> str:
        try:
            self.service.store.check()
        except StoreError as error:
            return str(error)
        return ""

    async def _route(self, method: str, request: Any) -> Any:
        if method in _READS or (method == "Revise" and request.dry_run):
            return await self.run(self.service.call, method, request)
        if method == "Ask" and self.stopping:  # an empty reply would bring the worker right back
            raise ServiceError(Code.UNAVAILABLE, _STOPPING)
        name = request.name if method == "CreateSession" else request.session
        room = self._rooms.get(name) or self._rooms.setdefault(name, _WaitingRoom())
        room.calls += 1
        try:
            if method == "Ask" and _may_wait(request):
                return await self._poll(room, request)
            await room.turn.acquire()
            return await self._threads.run(room.turn, self.service.call, method, request)
        finally:
            room.calls -= 1
            self._tidy(name, room)

    def _tidy(self, name: str, room: _WaitingRoom) -> None:
        if room.calls or self._rooms.get(name) is not room:
            return
        if room.turn.locked():  # a cancelled call still has a thread, and the next must queue
            self._loop.call_later(1, self._tidy, name, room)
        else:
            del self._rooms[name]

    async def _poll(self, room: _WaitingRoom, request: pb.AskRequest) -> Any:
        until = self._loop.time() + min(request.wait_seconds, MAX_WAIT_SECONDS)
        slept = drained = False
        room.polls += 1
        try:
            while True:
                await room.turn.acquire()
                seen = room.changes
                reply: Any = await self._threads.run(room.turn, self.service.call, "Ask", request)
                if reply.candidates or reply.state == pb.STATE_FINISHED or self.stopping:
                    return reply
                if self._loop.time() >= until:
                    drained = room.changes == seen
                    return reply
                if reply.set_aside:  # outside the queue, or it would take the others' calls to wake
                    if slept:
                        room.wake_one()
                    slept = False
                    await asyncio.sleep(min(_ASIDE_SECONDS, until - self._loop.time()))
                elif room.changes == seen:
                    was_woken, slept = slept, True
                    await self._sleep(room, until, first=was_woken)
        finally:
            room.polls -= 1
            if slept and not drained:
                room.wake_one()

    async def _sleep(self, room: _WaitingRoom, until: float, *, first: bool) -> None:
        if self.waiting >= self._max_waiting and not first:
            raise ServiceError(
                Code.UNAVAILABLE,
                f"{self._max_waiting:,} asks are waiting, which is the limit (--max-waiting)",
            )
        self.waiting += 1
        try:
            await room.sleep(until, first=first)
        finally:
            self.waiting -= 1

    def _on_change(self, name: str) -> None:
        room = self._rooms.get(name)
        if room and room.polls:
            self._loop.call_soon_threadsafe(room.notify)


def _may_wait(request: pb.AskRequest) -> bool:
    return request.wait_seconds > 0 and not (request.HasField("count") and request.count == 0)


def _wake(sleeper: asyncio.Future[None]) -> bool:
    if sleeper.done():
        return False
    sleeper.set_result(None)
    return True
