"""Calls from a forked process.

gRPC's threads do not survive a fork, and a child that uses the library may hang or crash. So the
child starts a fresh interpreter, which makes the calls for it and ends when the child does.
"""

import itertools
import os
import pickle
import subprocess
import sys
import threading
import weakref
from concurrent.futures import Future
from contextlib import suppress
from typing import IO, Any

from google.protobuf.message import Message

from deserver.client.transport import Endpoint, Transport
from deserver.common.errors import DeserverError
from deserver.v1.errors import ServiceError
from deserver.v1.methods import METHODS

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as relay; relay.serve()"
_ENDED = "the process that makes this forked client's calls has ended; connect again"
_forked_with_grpc = False


def _note_fork() -> None:
    global _forked_with_grpc
    _forked_with_grpc = "grpc" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def open_transport(endpoint: Endpoint) -> Transport:
    """A transport that works in this process."""
    if _forked_with_grpc:
        return Relay(endpoint)
    from deserver.client.channel import open_channels

    return open_channels(endpoint)


class Relay:
    """A `Transport` through a process of its own."""

    def __init__(self, endpoint: Endpoint) -> None:
        process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C must leave it able to release candidates
        )
        assert process.stdin and process.stdout
        self._requests, self._inbox = _Pipe(process.stdin), _Inbox(_Pipe(process.stdout))
        self._end = weakref.finalize(self, _end, process, self._requests, os.getpid())
        self._requests.send(endpoint)

    def call(self, method: str, request: Message, timeout: float) -> Message:
        number, future = self._inbox.expect()
        self._requests.send((number, method, request.SerializeToString(), timeout))
        reply = future.result()
        if isinstance(reply, ServiceError):
            raise reply
        return METHODS[method].response.FromString(reply)

    def close(self) -> None:
        self._end()


def _end(process: subprocess.Popen[bytes], requests: "_Pipe", owner: int) -> None:
    if os.getpid() == owner:
        process.kill()
        process.wait()
        requests.close()


class _Inbox:
    """Gives each reply to the thread that waits for it."""

    def __init__(self, replies: "_Pipe") -> None:
        self._replies = replies
        self._numbers = itertools.count()
        self._waiting: dict[int, Future[bytes | ServiceError]] = {}
        self._ended = False
        threading.Thread(target=self._deliver, name="deserver-relay", daemon=True).start()

    def expect(self) -> tuple[int, Future[bytes | ServiceError]]:
        number = next(self._numbers)
        future = self._waiting[number] = Future()
        if self._ended:
            raise DeserverError(_ENDED)
        return number, future

    def _deliver(self) -> None:
        while received := self._replies.receive():
            number, reply = received
            self._waiting.pop(number).set_result(reply)
        self._ended = True
        self._replies.close()
        for future in list(self._waiting.values()):
            future.set_exception(DeserverError(_ENDED))


class _Pipe:
    """Objects through a pipe. Its other end may go at any time."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()

    def send(self, item: object) -> None:
        with self._lock, suppress(OSError, ValueError):
            self._file.write(pickle.dumps(item))
            self._file.flush()

    def receive(self) -> Any:
        with suppress(EOFError, pickle.UnpicklingError):
            return pickle.load(self._file)
        return None

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


def serve() -> None:
    """The relay process: answers each request on standard input in a thread of its own."""
    requests, replies = _Pipe(sys.stdin.buffer), _Pipe(sys.stdout.buffer)
    transport = open_transport(requests.receive() or sys.exit())

    def answer(number: int, method: str, data: bytes, timeout: float) -> None:
        try:
            reply = transport.call(method, METHODS[method].request.FromString(data), timeout)
            replies.send((number, reply.SerializeToString()))
        except ServiceError as error:
            replies.send((number, error))

    while request := requests.receive():
        threading.Thread(target=answer, args=request).start()
    os._exit(0)
