"""Connections that are opened on demand and kept for the next caller."""

import threading
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from deserver.server.stores.base import StoreUnavailableError

_MOST_CONNECTIONS = 20
_PATIENCE_SECONDS = 30.0


class _Closable(Protocol):
    def close(self) -> None: ...


C = TypeVar("C", bound=_Closable)


class Pool(Generic[C]):
    """It never backs off: the first call after an outage connects, or says why it cannot."""

    def __init__(self, connect: Callable[[], C]) -> None:
        self._connect = connect
        self._free = threading.Semaphore(_MOST_CONNECTIONS)
        self._lock = threading.Lock()
        self._idle: list[C] = []
        self._closed = False

    def take(self) -> C:
        """A connection, which must come back through `give_back` or `discard`."""
        if not self._free.acquire(timeout=_PATIENCE_SECONDS):
            raise StoreUnavailableError("every connection to the database is busy")
        try:
            with self._lock:
                if self._closed:
                    raise StoreUnavailableError("the store is closed")
                if self._idle:
                    return self._idle.pop()
            return self._connect()
        except BaseException:
            self._free.release()
            raise

    def give_back(self, connection: C) -> None:
        """Keeps a sound connection that is outside any transaction."""
        with self._lock:
            self._idle.append(connection)
        self._free.release()
        if self._closed:
            self.close_idle()

    def discard(self, connection: C) -> None:
        """Closes a broken connection, and the idle ones, which the same outage has broken."""
        self._free.release()
        connection.close()
        self.close_idle()

    def close(self) -> None:
        """Closes the idle connections now, and the others as they come back."""
        self._closed = True
        self.close_idle()

    def close_idle(self) -> None:
        """Makes the next callers connect anew."""
        with self._lock:
            idle, self._idle = self._idle, []
        for connection in idle:
            connection.close()
