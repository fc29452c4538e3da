"""A whole server: the store, the service and both fronts, until a signal stops it."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field

from deserver.server.service import Service
from deserver.server.stores import Store, StoreError, open_store
from deserver.server.transports.access import Access
from deserver.server.transports.dispatcher import HEALTH_SECONDS, Dispatcher
from deserver.server.transports.grpc_front import grpc_front
from deserver.server.transports.http_front import Routes, http_front
from deserver.server.transports.logs import log_call
from deserver.v1.address import Address

try:
    from uvloop import run as _run  # saves CPU on every call, but does not exist for Windows
except ImportError:
    from asyncio import run as _run  # type: ignore[assignment]

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ServerSettings:
    """What `deserver serve` was told."""

    grpc: Address
    http: Address | None
    store: str = field(repr=False)  # a URL may hold a password
    access: Access
    max_attempts: int
    max_waiting: int
    routes: Routes | None = None


def serve(settings: ServerSettings, on_ready: Callable[[Address, str | None], None]) -> None:
    """Serves until SIGTERM or SIGINT. `on_ready` gets the gRPC address and the HTTP URL."""
    for address in filter(None, (settings.grpc, settings.http)):
        settings.access.check_listener(address)  # first, so that a refusal creates no store
    _allow_many_connections()
    with Service(open_store(settings.store), settings.max_attempts, remote=True) as service:
        _run(_serve(service, settings, on_ready))
    logger.info("stopped")


async def _serve(
    service: Service, settings: ServerSettings, on_ready: Callable[[Address, str | None], None]
) -> None:
    stop = _stop_on_signals()
    dispatcher = Dispatcher(service, settings.max_waiting)
    dispatcher.observers.append(log_call)
    access, url = settings.access, None
    async with AsyncExitStack() as stack:
        stack.push_async_callback(dispatcher.close)
        if settings.http:
            front = http_front(dispatcher, settings.http, access, settings.routes)
            url = await stack.enter_async_context(front)
        address = await stack.enter_async_context(grpc_front(dispatcher, settings.grpc, access))
        logger.info(
            "serving %s, %s a token, %s TLS",
            service.store.description,
            "with" if access.token else "without",
            "with" if access.certificate else "without",
        )
        gc.freeze()  # later collections need not walk the modules
        on_ready(address, url)
        await stop.wait()
        logger.info("stopping: calls in progress may finish")
        dispatcher.stop_waiting()
        threading.Thread(target=_end_if_frozen, args=[service.store], daemon=True).start()


def _end_if_frozen(store: Store) -> None:
    """Calls into a frozen database never finish. Ending without them loses nothing acknowledged."""

    def end() -> None:
        logger.warning("stopped without waiting for the store, which does not answer")
        os._exit(0)

    while True:
        timer = threading.Timer(HEALTH_SECONDS, end)
        timer.start()
        with suppress(StoreError):
            store.check()
        timer.cancel()
        time.sleep(0.5)


def _stop_on_signals() -> asyncio.Event:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def on_signal(number: int) -> None:
        stop.set()
        with suppress(NotImplementedError):
            loop.remove_signal_handler(number)
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process, which is safe

    for number in (signal.SIGTERM, signal.SIGINT):
        try:
            loop.add_signal_handler(number, on_signal, number)
        except NotImplementedError:  # on Windows
            signal.signal(number, lambda got, _: loop.call_soon_threadsafe(on_signal, got))
    return stop


def _allow_many_connections() -> None:
    """Each worker takes a file descriptor, and the usual soft limit is 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
