"""Tells those who wait for candidates when to ask again."""

import logging
import threading
from collections.abc import Callable
from typing import NamedTuple

from deserver.server.stores import Store, sessions
from deserver.server.stores.sessions import SessionRow

_log = logging.getLogger(__name__)

_LONGEST_WATCH_SECONDS = 600.0  # whoever still waits then asks again, and so starts a new one


class _Starved(NamedTuple):
    key: int
    version: int
    due: float


class AskWaker:
    """Wakes the waiting asks of a session when it may have candidates again.

    A call on this server announces its own change. Expired leases and the changes of other
    servers are found by polling.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._listeners: list[Callable[[str], object]] = []
        self._lock = threading.Lock()
        self._starved: dict[str, _Starved] = {}

    def subscribe(self, listener: Callable[[str], object]) -> None:
        """As `Service.subscribe`."""
        self._listeners.append(listener)

    def follow(self, head: SessionRow, uptime: float, due: float) -> None:
        """Watches a session that had nothing to hand out, and may have some at the time `due`."""
        due = min(due, uptime + _LONGEST_WATCH_SECONDS)
        with self._lock:
            self._starved[head.name] = _Starved(head.session, head.version, due)

    def announce(self, name: str) -> None:
        """Calls the listeners."""
        with self._lock:
            self._starved.pop(name, None)
        for listener in self._listeners:
            try:
                listener(name)
            except Exception:  # the change is stored, so its caller must not see a failure
                _log.exception("a listener failed")

    def look(self) -> None:
        """Announces the watched sessions whose time has come, or in which another server worked."""
        with self._lock:
            starved = dict(self._starved)
        if not starved:
            return
        with self._store.reading() as tx:
            uptime = tx.now().uptime
            versions = {each.key: each.version for each in starved.values()}
            if self._store.shared:
                versions = sessions.versions(tx, list(versions))
        for name, seen in starved.items():
            if seen.due <= uptime or versions.get(seen.key) != seen.version:
                self.announce(name)
