"""What carries a call to a service."""

import os
from dataclasses import dataclass, field
from typing import Protocol

from google.protobuf.message import Message

from deserver.client.address import Address

_grpc_process: int | None = None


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
        global _grpc_process
        _grpc_process = _grpc_process or os.getpid()
        if _grpc_process != os.getpid():
            from deserver.client.relay import Relay

            return Relay(self)
        from deserver.client.channel import Channel

        return Channel(self)
