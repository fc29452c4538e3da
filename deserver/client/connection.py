"""What a client and its sessions share, made anew in each process that uses them."""

import os
import socket
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

from deserver.client.caller import Caller, Patience
from deserver.client.leases import HeldLeases
from deserver.client.transport import Transport

# What a forked process got from its parent. Even freeing it could hang on a lock or in gRPC.
_inherited: list[object] = []


class _ProcessLink(NamedTuple):
    process: int
    caller: Caller
    leases: HeldLeases
    worker: str


class Connection:
    """A caller and its leases. After a fork or a pickle, the original keeps the leases."""

    def __init__(
        self,
        open_transport: Callable[[], Transport],
        where: str,
        patience: Patience,
        worker: str | None,
    ) -> None:
        self.where = where
        self._open_transport = open_transport
        self._patience = patience
        self._worker = worker
        self._lines: dict[int, _ProcessLink] = {}
        self._line()

    @property
    def caller(self) -> Caller:
        return self._line().caller

    @property
    def leases(self) -> HeldLeases:
        return self._line().leases

    @property
    def worker(self) -> str:
        return self._line().worker

    def close(self) -> None:
        """Gives back what this process holds, and hangs up."""
        line = self._lines.get(os.getpid())
        if line and line.leases.stop():
            line.caller.close()
            line.leases.give_back(self._open_transport)

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection, (self._open_transport, self.where, self._patience, self._worker)

    def _line(self) -> _ProcessLink:
        process = os.getpid()
        if process not in self._lines:
            caller = Caller(self._open_transport(), self.where, self._patience)
            worker = self._worker or f"{socket.gethostname()}:{process}"
            line = _ProcessLink(process, caller, HeldLeases(caller), worker)
            weakref.finalize(self, _abandon, line).atexit = False
            self._lines.setdefault(process, line)  # of two racing threads, one wins
        return self._lines[process]


def _abandon(line: _ProcessLink) -> None:
    if line.process == os.getpid():
        line.leases.stop()  # its thread was the last to refer to the transport
    else:
        _inherited.append(line)
