"""A client whose service runs in its own process, with no socket between them."""

import asyncio
import os
import threading
from collections.abc import Coroutine
from concurrent.futures import CancelledError, Future
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING, Any, TypeVar

from google.protobuf.message import Message

from deserver.client.caller import Patience
from deserver.client.client import Client
from deserver.client.connection import Connection
from deserver.common.errors import DeserverError
from deserver.common.systems import result_of
from deserver.server.service import Service
from deserver.server.stores import open_store
from deserver.server.transports.access import Access
from deserver.server.transports.dispatcher import Dispatcher
from deserver.v1.address import Address
from deserver.v1.errors import Code, ServiceError

if TYPE_CHECKING:
    from deserver.server.transports.http_front import Routes

T = TypeVar("T")

_CLOSED = "the store is closed"
_PATIENCE = Patience(connect_seconds=10, retry_seconds=600)


class _Embedded:
    """A dispatcher with an event loop in a thread of its own."""

    def __init__(self, service: Service, http: Address | None, routes: "Routes | None") -> None:
        self.service = service
        self.http_url: str | None = None
        self._process = os.getpid()
        self._stack = AsyncExitStack()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="deserver", daemon=True)
        self._thread.start()
        try:
            self.dispatcher = self.submit(self._start(http, routes)).result()
        except BaseException:
            self.close()
            raise

    def open(self) -> "_Direct":
        if os.getpid() != self._process:
            raise DeserverError("only the process that opened a store can use it; use a server")
        return _Direct(self)

    def submit(self, coroutine: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def close(self) -> None:
        if self._loop.is_closed() or os.getpid() != self._process:
            return
        try:
            self.submit(self._stack.aclose()).result()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self.service.close()
            self._loop.close()

    async def _start(self, http: Address | None, routes: "Routes | None") -> Dispatcher:
        dispatcher = Dispatcher(self.service)
        self._stack.push_async_callback(dispatcher.close)
        if http:
            from deserver.server.transports.http_front import http_front

            front = http_front(dispatcher, http, Access(), routes)
            self.http_url = await self._stack.enter_async_context(front)
        self._stack.callback(dispatcher.stop_waiting)
        return dispatcher


class _Direct:
    """A `Transport` straight to the dispatcher."""

    def __init__(self, embedded: _Embedded) -> None:
        self._embedded = embedded
        self._lock = threading.Lock()
        self._calls: set[Future[Message]] = set()
        self._closed = False

    def call(self, method: str, request: Message, timeout: float) -> Message:
        with self._lock:
            if self._closed:
                raise ServiceError(Code.CANCELED, _CLOSED)
            future: Future[Message] = self._embedded.submit(
                self._embedded.dispatcher.call(method, request)
            )
            self._calls.add(future)
        try:
            return result_of(future)
        except CancelledError:
            raise ServiceError(Code.CANCELED, _CLOSED) from None
        finally:
            future.cancel()  # after Ctrl-C, an ask must not go on to take candidates
            with self._lock:
                self._calls.remove(future)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for future in self._calls:
                future.cancel()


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
        self._embedded = embedded
        self._closing = threading.Lock()

    def close(self) -> None:
        """As `Client.close`, and then closes the store."""
        with self._closing:
            try:
                super().close()
            finally:
                self._embedded.close()


def open_local(
    store: str | os.PathLike[str],
    *,
    read_only: bool = False,
    max_attempts: int = 3,
    worker: str | None = None,
    http: str | None = None,
    routes: "Routes | None" = None,
    patience: Patience = _PATIENCE,
) -> LocalClient:
    """A client of a store, and with `http` also the HTTP front on that loopback address.

    `patience` is for a full disk or a lost database.
    """
    address = None if http is None else Address.parse(http, "the HTTP address")
    if address:
        Access().check_listener(address)
    service = Service(open_store(store, read_only=read_only), max_attempts=max_attempts)
    return LocalClient(_Embedded(service, address, routes), patience, worker)
