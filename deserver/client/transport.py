"""What carries a call to a service."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from google.protobuf.message import Message

from deserver.v1.address import Address
from deserver.v1.errors import Code, ServiceError

# After these, a call is worth repeating. gRPC reports some broken connections as UNKNOWN.
PASSING_CODES = {Code.UNAVAILABLE, Code.DEADLINE_EXCEEDED, Code.CANCELED, Code.UNKNOWN}

_forked_with_grpc = False


def _note_fork() -> None:
    global _forked_with_grpc
    _forked_with_grpc = "grpc" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


class Transport(Protocol):
    """Makes single attempts, from any thread."""

    def call(self, method: str, request: Message, timeout: float) -> Message:
        """The reply. Raises `ServiceError`."""

    def close(self) -> None:
        """Ends the calls in progress."""


@dataclass(frozen=True)
class Endpoint:
    """A server or its replicas. With `tls` and no `authorities`, public ones are trusted."""

    addresses: tuple[Address, ...]
    token: str | None = field(default=None, repr=False)
    tls: bool = False
    authorities: bytes | None = field(default=None, repr=False)

    def open(self) -> Transport:
        """A transport that works in this process."""
        if _forked_with_grpc:
            from deserver.client.relay import Relay

            return Relay(self)
        from deserver.client.channel import Channel

        channels = [Channel(address, self) for address in self.addresses]
        return channels[0] if len(channels) == 1 else _Replicas(channels)


class _Replicas:
    """Stays with one server until it fails, so that the next attempt goes to another."""

    def __init__(self, transports: Sequence[Transport]) -> None:
        self._transports = transports
        self._current = 0

    def call(self, method: str, request: Message, timeout: float) -> Message:
        used = self._current
        try:
            return self._transports[used].call(method, request, timeout)
        except ServiceError as error:
            if error.code in PASSING_CODES and used == self._current:
                self._current = (used + 1) % len(self._transports)
            raise

    def close(self) -> None:
        for transport in self._transports:
            transport.close()
