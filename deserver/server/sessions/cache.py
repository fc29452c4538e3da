"""The sessions that are in memory, each behind its own lock."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from deserver.common.errors import InputError, quote
from deserver.problem.spec import Spec
from deserver.server.sessions.session import Session
from deserver.server.stores import Store, Transaction, sessions
from deserver.server.stores.sessions import SessionRow
from deserver.v1.errors import Code, ServiceError

IDLE_SECONDS = 300.0
MOST_BYTES = 500_000_000

_BUSY_SECONDS = 5.0  # a session in steady use stays, even if it alone is past MOST_BYTES


@dataclass(slots=True)
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    session: Session | None = None
    users: int = 0
    used_at: float = 0.0


class Cache:
    """The loaded sessions. One is kept only once its change is stored, so none runs ahead."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._slots: dict[str, _Slot] = {}

    def __len__(self) -> int:
        return len(self._slots)

    @contextmanager
    def changing(self, name: str) -> Iterator[tuple[Transaction, Session]]:
        """A session as it is stored, for this caller alone. The block's end stores any change."""
        with self._locked(name) as slot:
            with self._store.writing() as tx:
                cached, slot.session = slot.session, None
                if cached and not self._store.shared:
                    session = cached
                else:
                    session = Session.load(tx, existing(tx, name), cached)
                try:
                    yield tx, session
                except (InputError, ServiceError):
                    slot.session = None if session.has_changed else session
                    raise
                session.save(tx)
            slot.session = session

    def create(self, name: str, spec: Spec, timeout_seconds: float) -> bool:
        """Starts a session, unless the name is taken. Returns whether it did."""
        with self._locked(name) as slot:
            with self._store.writing() as tx:
                if sessions.find(tx, name):
                    return False
                session = Session.create(tx, name, spec, timeout_seconds)
            slot.session = session
        return True

    def delete(self, name: str) -> bool:
        """Removes a session, even one that cannot be loaded. Returns whether there was one."""
        with self._locked(name) as slot, self._store.writing() as tx:
            slot.session = None
            if head := sessions.find(tx, name):
                sessions.delete(tx, head.session)
        return head is not None

    def trim(self) -> None:
        """Forgets sessions that are idle, and the least recently used ones if memory is short."""
        now, size = time.monotonic(), 0
        with self._lock:
            for name, slot in sorted(self._slots.items(), key=lambda item: -item[1].used_at):
                if not slot.users and slot.session:
                    size += slot.session.size
                    if now - slot.used_at >= (_BUSY_SECONDS if size > MOST_BYTES else IDLE_SECONDS):
                        del self._slots[name]

    @contextmanager
    def _locked(self, name: str) -> Iterator[_Slot]:
        with self._lock:
            slot = self._slots.get(name) or self._slots.setdefault(name, _Slot())
            slot.users += 1
        try:
            with slot.lock:
                yield slot
        finally:
            with self._lock:
                slot.users -= 1
                slot.used_at = time.monotonic()
                if not slot.users and not slot.session:
                    del self._slots[name]


def existing(tx: Transaction, name: str) -> SessionRow:
    """As `sessions.find`, for a session that has to exist."""
    if head := sessions.find(tx, name):
        return head
    raise ServiceError(Code.NOT_FOUND, f"there is no session {quote(name)}")
