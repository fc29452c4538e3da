"""A client whose service runs in its own process, with no socket between them."""

import asyncio
import os
import threading
from collections.abc import Coroutine
from concurrent.futures import CancelledError
from contextlib import AsyncExitStack
from typing import Any, TypeVar

from google.protobuf.message import Message

from deserver._errors import DeserverError
from deserver.client.address import Address
from deserver.client.caller import Patience
from deserver.client.client import Client
from deserver.client.connection import Connection
from deserver.server.access import Access
from deserver.server.dispatcher import Dispatcher
from deserver.server.service import Service
from deserver.server.stores import open_store
from deserver.v1.errors import Code, ServiceError

T = TypeVar("T")


class _Embedded:
    """A `Transport` to a dispatcher, which has an event loop in a thread of its own."""

    def __init__(self, service: Service, http: Address | None) -> None:
        self.service = service
        self.http_url: str | None = None
        self._process = os.getpid()
        self._stack = AsyncExitStack()
        self._calls: set[asyncio.Task[Any]] = set()
        self._closing = threading.Lock()
        self._closed = False
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="deserver", daemon=True)
        self._thread.start()
        try:
            self._dispatcher = self._wait_for(self._start(http))
        except BaseException:
            self.close()
            raise

    def open(self) -> "_Embedded":
        if os.getpid() != self._process:
            raise DeserverError("only the process that opened a store can use it; use a server")
        return self

    def call(self, method: str, request: Message, timeout: float) -> Message:
        reply: Message = self._wait_for(self._call(method, request))
        return reply

    def close(self) -> None:
        with self._closing:
            self._closed = True
        try:
            asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self.service.close()
            self._loop.close()

    def _wait_for(self, coroutine: Coroutine[Any, Any, T]) -> T:
        closed = ServiceError(Code.CANCELED, "the store is closed")
        with self._closing:
            if self._closed:
                coroutine.close()
                raise closed
            future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        try:
            return future.result()
        except CancelledError:
            raise closed from None
        finally:
            future.cancel()  # after Ctrl-C, an ask must not go on to take candidates

    async def _start(self, http: Address | None) -> Dispatcher:
        dispatcher = Dispatcher(self.service)
        self._stack.push_async_callback(dispatcher.close)
        if http:
            from deserver.server.http_front import http_front

            front = http_front(dispatcher, http, Access())
            self.http_url = await self._stack.enter_async_context(front)
        self._stack.callback(dispatcher.stop_waiting)
        return dispatcher

    async def _call(self, method: str, request: Message) -> Any:
        task = asyncio.current_task()
        assert task
        self._calls.add(task)
        try:
            return await self._dispatcher.call(method, request)
        finally:
            self._calls.remove(task)

    async def _stop(self) -> None:
        for task in self._calls:
            task.cancel()
        await asyncio.gather(*self._calls, return_exceptions=True)
        await self._stack.aclose()
        await self._loop.shutdown_default_executor()


class LocalClient(Client):
    """A client that owns its service. Closing it closes the store.

    Attributes:
        service: For what the protocol does not offer.
        http_url: Where the HTTP front listens, if it was asked for.
    """

    def __init__(self, embedded: _Embedded, patience: Patience, worker: str | None) -> None:
        where = embedded.service.store.description
        super().__init__(Connection(embedded.open, where, patience, worker))
        self.service = embedded.service
        self.http_url = embedded.http_url


def open_local(
    store: str | os.PathLike[str],
    *,
    read_only: bool = False,
    max_attempts: int = 3,
    worker: str | None = None,
    http: str | None = None,
    patience: Patience = Patience(connect_seconds=10, retry_seconds=600),  # noqa: B008 (frozen)
) -> LocalClient:
    """A client of a store, and with `http` also the HTTP front on that loopback address.

    `patience` is for a full disk or a lost database.
    """
    address = None if http is None else Address.parse(http, "the HTTP address")
    if address:
        Access().check_listener(address)
    service = Service(open_store(store, read_only=read_only), max_attempts=max_attempts)
    return LocalClient(_Embedded(service, address), patience, worker)
