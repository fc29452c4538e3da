"""Threads that run blocking calls for an event loop.

`run_in_executor` would do, but the locks and second future of each job are a large part of
what a short call costs.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class _BlockingCall(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    future: asyncio.Future[Any]
    turn: asyncio.Semaphore


_Inbox = SimpleQueue[_BlockingCall | None]


class Threads:
    """Starts threads as they are needed, up to `most`. Call it from the event loop only."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._loop = asyncio.get_running_loop()
        self._started: list[tuple[threading.Thread, _Inbox]] = []
        self._idle: list[_Inbox] = []
        self._backlog: deque[_BlockingCall] = deque()
        self._closed = False

    def run(
        self, turn: asyncio.Semaphore, function: Callable[..., T], *arguments: Any
    ) -> asyncio.Future[T]:
        """Runs a function, and then releases `turn`: only then, even if the caller has gone."""
        job = _BlockingCall(function, arguments, self._loop.create_future(), turn)
        if self._closed:
            job.future.cancel()
            turn.release()
        elif self._idle:
            self._idle.pop().put(job)  # the last one used, whose caches are warm
        elif len(self._started) < self._most:
            self._start().put(job)
        else:
            self._backlog.append(job)
        return job.future

    async def close(self) -> None:
        """Waits for the jobs that have begun, and cancels the rest."""
        self._closed = True
        while self._backlog:
            self._backlog.pop().future.cancel()
        for _, inbox in self._started:
            inbox.put(None)
        for thread, _ in self._started:
            await asyncio.to_thread(thread.join)

    def _start(self) -> _Inbox:
        inbox: _Inbox = SimpleQueue()
        thread = threading.Thread(target=self._work, args=[inbox], name="call", daemon=True)
        thread.start()
        self._started.append((thread, inbox))
        return inbox

    def _work(self, inbox: _Inbox) -> None:
        while job := inbox.get():
            result = error = None
            try:
                result = job.function(*job.arguments)
            except Exception as raised:
                error = raised
            self._loop.call_soon_threadsafe(self._finish, inbox, job, result, error)
            del job, result, error  # an idle thread must not keep a large message alive

    def _finish(
        self, inbox: _Inbox, job: _BlockingCall, result: object, error: Exception | None
    ) -> None:
        if self._backlog:
            inbox.put(self._backlog.popleft())
        else:
            self._idle.append(inbox)
        job.turn.release()
        if job.future.cancelled():
            return
        if error is None:
            job.future.set_result(result)
        else:
            job.future.set_exception(error)
