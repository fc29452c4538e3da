"""The protocol's calls, whatever carries them."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from google.protobuf.message import Message

from deserver.common.checks import checked_seconds, checked_whole
from deserver.common.errors import InputError, quote
from deserver.problem.differences import differences
from deserver.problem.spec import Spec
from deserver.server.sessions.cache import Cache
from deserver.server.sessions.calls import add, ask, manage, read, revise, status, tell
from deserver.server.sessions.calls.requests import session_name
from deserver.server.sessions.calls.turn import Turn, check_uid
from deserver.server.sessions.id_leap import skip_used_ids
from deserver.server.sessions.problems import stored_spec
from deserver.server.sessions.session import Session
from deserver.server.sessions.waker import AskWaker
from deserver.server.stores import Store, StoreError, StoreUnavailableError, Transaction, sessions
from deserver.server.stores.base import DuplicateError
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.conversions import spec_from_message
from deserver.v1.errors import Code, ServiceError

_log = logging.getLogger(__name__)

_TICK_SECONDS = 0.1
_TRIM_SECONDS = 2.0

_CODES = {
    InputError: Code.INVALID_ARGUMENT,
    StoreUnavailableError: Code.UNAVAILABLE,
    StoreError: Code.DATA_LOSS,
}
_QUERIES: dict[str, Callable[[Transaction, Any], Message]] = {
    "GetSession": read.get_session,
    "ListSessions": read.list_sessions,
    "ListEvaluations": read.list_evaluations,
}
_TURNS: dict[str, Callable[[Turn, Any], Message]] = {
    "Ask": ask.ask,
    "Tell": tell.tell,
    "Renew": ask.renew,
    "Release": ask.release,
    "AddPoints": add.add_points,
    "Revise": revise.revise,
    "Retract": tell.retract,
    "Fail": tell.fail,
    "UpdateSession": manage.update,
    "Readmit": manage.readmit,
}
_LOOKS: dict[str, Callable[[Transaction, Session, Any], Message]] = {
    "ListPending": status.list_pending,
    "ListWorkers": status.list_workers,
}


class Service:
    """Sessions over a store, which it closes in the end. Thread-safe.

    Calls that change one session take turns; all others run side by side.

    Args:
        max_attempts: A candidate fails once its lease has run out this many times.
        remote: Whether its workers are other processes. Only those can differ from one another,
            and outlive a store that is put back from a backup.
    """

    def __init__(self, store: Store, max_attempts: int = 3, *, remote: bool = False) -> None:
        self.store = store
        self._remote = remote
        self._max_attempts = checked_whole(max_attempts, "max_attempts", 1, 2**31 - 1)
        self._cache = Cache(store)
        self._waker = AskWaker(store)
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep_house, name="housekeeping", daemon=True)
        self._keeper.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def sessions_in_memory(self) -> int:
        """How many sessions are loaded."""
        return len(self._cache)

    def call(self, method: str, request: Message) -> Any:
        """The reply to a call such as "Ask", which never waits for candidates.

        Raises `ServiceError` alone. After UNAVAILABLE the call may or may not have been stored,
        and is safe to repeat.
        """
        with _ServiceErrors(method):
            return self._dispatch(method, request)

    def subscribe(self, listener: Callable[[str], object]) -> None:
        """Has `listener(name)` called, from any thread, when an empty Ask is worth repeating."""
        self._waker.subscribe(listener)

    def release_leases(self, name: str) -> int:
        """Takes back every lease with a time limit, for a caller who knows the holders are gone.

        No attempt counts as lost. Returns the number of candidates.
        """
        with _ServiceErrors("release_leases"):
            self._check_writable()
            with self._turn(name) as turn:
                return ask.release_timed_leases(turn)

    def close(self) -> None:
        """Closes the store. Later calls fail with UNAVAILABLE."""
        self._closing.set()
        self._keeper.join()
        self.store.close()

    def _dispatch(self, method: str, request: Any) -> Message:
        if self._closing.is_set():
            raise ServiceError(Code.UNAVAILABLE, "the server is stopping")
        if method in _QUERIES:
            with self.store.reading() as tx:
                return _QUERIES[method](tx, request)
        if method == "Revise" and request.dry_run:
            with self.store.reading() as tx:
                return revise.dry_run(tx, request)
        if method == "ListAlgorithms":
            return read.list_algorithms()
        if method in _LOOKS:
            with self._cache.changing(session_name(request.session)) as (tx, session):
                return _LOOKS[method](tx, session, request)
        self._check_writable()
        if method in _TURNS:
            with self._turn(request.session, getattr(request, "session_uid", "")) as turn:
                return _TURNS[method](turn, request)
        if method == "CreateSession":
            return self._create(request)
        if method == "DeleteSession":
            return self._delete(request)
        raise ServiceError(Code.UNIMPLEMENTED, f"there is no call {quote(method)}")

    def _check_writable(self) -> None:
        if self.store.read_only:
            message = f"the store {self.store.description} is open for reading only"
            raise ServiceError(Code.FAILED_PRECONDITION, message)

    @contextmanager
    def _turn(self, name: str, uid: str = "") -> Iterator[Turn]:
        with self._cache.changing(session_name(name)) as (tx, session):
            check_uid(session.head, uid)
            lineage = session.head.lineage
            if lineage != tx.lineage and (self._remote or not lineage):
                skip_used_ids(session, tx.lineage)
            turn = Turn(tx, session, self._max_attempts, remote=self._remote)
            yield turn
            turn.freed |= session.refresh(tx) is not None
            if turn.starved:
                self._waker.follow(session.head, tx.now().uptime, turn.policy.next_change())
        if turn.wakes:
            self._waker.announce(name)

    def _create(self, request: pb.CreateSessionRequest) -> pb.CreateSessionResponse:
        name, spec = session_name(request.name, "name"), spec_from_message(request.spec)
        timeout = checked_seconds(request.spec.timeout_seconds, "timeout_seconds")
        created = False
        while True:
            with self.store.reading() as tx:
                if head := sessions.find(tx, name):
                    if not created:
                        _check_same(name, stored_spec(tx, head), spec)
                    return pb.CreateSessionResponse(session=read.session_message(tx, head))
            with suppress(DuplicateError):  # another server was quicker
                created = self._cache.create(name, spec, timeout)
            if created:
                _log.info("created the session %s", name)
                if warning := spec.warning():  # Python clients show it to their user themselves
                    _log.info("session %s: %s", name, warning)

    def _delete(self, request: pb.DeleteSessionRequest) -> pb.DeleteSessionResponse:
        name = session_name(request.session)
        if self._cache.delete(name):
            _log.info("deleted the session %s", name)
        self._waker.announce(name)
        while not self._closing.is_set() and sessions.sweep(self.store):
            pass
        return pb.DeleteSessionResponse()

    def _keep_house(self) -> None:
        trimmed_at = time.monotonic()
        while not self._closing.wait(_TICK_SECONDS):
            if time.monotonic() - trimmed_at > _TRIM_SECONDS:
                self._cache.trim()
                trimmed_at = time.monotonic()
            with suppress(ServiceError), _ServiceErrors("housekeeping"):  # calls report outages
                self.store.keep_time()
                self._waker.look()


def _check_same(name: str, stored: Spec, given: Spec) -> None:
    if found := differences(stored, given):
        message = (
            f"the session {name!r} exists with another spec: {'; '.join(found)}. To change it and "
            "keep its results, revise it: with `session.revise`, or `deserver run` for a file"
        )
        raise ServiceError(Code.ALREADY_EXISTS, message)


class _ServiceErrors:
    """Turns a block's errors into `ServiceError`s. A generator would cost each call more."""

    def __init__(self, what: str) -> None:
        self._what = what

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if not isinstance(error, Exception) or isinstance(error, ServiceError):
            return
        for known, code in _CODES.items():
            if isinstance(error, known):
                raise ServiceError(code, str(error)) from error
        _log.error("%s failed", self._what, exc_info=error)
        message = f"{self._what} failed: {type(error).__name__}: {error}"
        raise ServiceError(Code.INTERNAL, message) from error
