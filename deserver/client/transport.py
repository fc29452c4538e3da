"""What carries a call to a service."""

from dataclasses import dataclass, field
from typing import Protocol

from google.protobuf.message import Message

from deserver.v1.address import Address
from deserver.v1.errors import Code

# After these, a call is worth repeating. gRPC reports some broken connections as UNKNOWN.
PASSING_CODES = {Code.UNAVAILABLE, Code.DEADLINE_EXCEEDED, Code.CANCELED, Code.UNKNOWN}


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
