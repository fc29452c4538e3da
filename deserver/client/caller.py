"""Calls that are repeated until a server answers."""

import random
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from google.protobuf.message import Message

from deserver.client.transport import PASSING_CODES, Transport
from deserver.common.errors import DeserverError, InputError
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0
_SHORTEST_ATTEMPT, _LONGEST_ATTEMPT = 10.0, 60.0
_jitter = random.SystemRandom()  # leaves the user's random numbers alone


@dataclass(frozen=True)
class Patience:
    """How long to repeat a call: before a server has ever answered, and after."""

    connect_seconds: float
    retry_seconds: float
    on_retry: Callable[[ServiceError], object] | None = None


class Caller:
    """One process's line to a service, which `where` names in errors."""

    def __init__(self, transport: Transport, where: str, patience: Patience) -> None:
        self._transport = transport
        self._where = where
        self._patience = patience
        self._answered = False
        self._revision: int | None = None
        self._closed = threading.Event()

    def call(self, method: str, request: Message) -> Any:
        """The reply. Raises `InputError` for a bad request, and otherwise `ServiceError`."""
        seconds = self._patience.retry_seconds
        if not self._answered:
            seconds = min(seconds, self._patience.connect_seconds)
        timeout = min(max(seconds, _SHORTEST_ATTEMPT), _LONGEST_ATTEMPT)
        timeout += getattr(request, "wait_seconds", 0)
        pause, failing_since = _FIRST_PAUSE, None
        while True:
            try:
                return self.attempt(method, request, timeout)
            except DeserverError as error:
                if self._closed.is_set():
                    raise _closed_error() from None
                if not isinstance(error, ServiceError) or error.code not in PASSING_CODES:
                    raise
                failing_since = failing_since or time.monotonic()
                if time.monotonic() - failing_since >= seconds:
                    raise self._given_up(error, seconds) from None
                if self._patience.on_retry:
                    self._patience.on_retry(error)
            self._closed.wait(pause * _jitter.uniform(0.5, 1.0))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def attempt(self, method: str, request: Message, timeout: float) -> Any:
        """As `call`, but tries once."""
        if self._closed.is_set():
            raise _closed_error()
        try:
            reply = self._transport.call(method, request, timeout)
        except ServiceError as error:
            if error.code is Code.INVALID_ARGUMENT:
                raise InputError(error.message) from None
            raise
        self._answered = True
        return reply

    def revision(self) -> int:
        """The revision of the protocol that the server speaks. It drops later fields in silence."""
        if self._revision is None:
            reply = self.call("ListAlgorithms", pb.ListAlgorithmsRequest())
            self._revision = reply.protocol_revision
        return self._revision or 0

    def require(self, feature: str, revision: int = 1) -> None:
        """Refuses to go on with a server that would ignore a feature."""
        if self.revision() < revision:
            message = f"the server at {self._where} is too old for {feature}: upgrade it"
            raise ServiceError(Code.UNIMPLEMENTED, message)

    def pages(self, method: str, request: Any) -> Iterator[Any]:
        """Every reply of a listing."""
        while True:
            page = self.call(method, request)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def close(self) -> None:
        """Ends the calls in progress, and refuses later ones."""
        if not self._closed.is_set():
            self._closed.set()
            self._transport.close()

    def _given_up(self, error: ServiceError, seconds: float) -> ServiceError:
        hint = "" if self._answered else " Is `deserver serve` running there? Do both use TLS?"
        return ServiceError(
            Code.UNAVAILABLE,
            f"{self._where} is unavailable after {seconds:g} s of trying.{hint} ({error})",
        )


def _closed_error() -> ServiceError:
    return ServiceError(Code.CANCELED, "the client is closed")
