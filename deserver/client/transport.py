"""What carries a call to a service."""

import os
import sys
from dataclasses import dataclass, field
from typing import Protocol

from google.protobuf.message import Message

from deserver.client.address import Address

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
    """A server, and how to talk to it. With `tls` and no `authorities`, public ones are trusted."""

    address: Address
    token: str | None = field(default=None, repr=False)
    tls: bool = False
    authorities: bytes | None = field(default=None, repr=False)

    def open(self) -> Transport:
        """A transport that works in this process."""
        if _forked_with_grpc:
            from deserver.client.relay import Relay

            return Relay(self)
        from deserver.client.channel import Channel

        return Channel(self)
