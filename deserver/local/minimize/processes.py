"""Calls in processes of our own, each of which can crash or be ended without harm to the rest."""

import contextlib
import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import cloudpickle
from loky.backend import get_context
from loky.backend.utils import kill_process_tree

from deserver.common.errors import InputError
from deserver.local.minimize.calls import Function, Reply, call, describe, failed, packed, timed_out
from deserver.local.minimize.randomness import reseed
from deserver.local.minimize.workers import WorkerCrashError, Workers

_POLL_SECONDS = 0.1
_EXIT_SECONDS = 5.0

_starting = threading.Lock()


class ProcessWorkers(Workers):
    """A thread waits for each process, since one wait on Windows takes 61 at the most."""

    def __init__(
        self, f: Function, args: tuple[Any, ...], timeout: float | None, count: int
    ) -> None:
        try:
            self._pickled = cloudpickle.dumps((f, args))
        except Exception as error:
            raise InputError(
                f"f{' or args' * bool(args)} cannot be sent to another process, which workers and "
                f"timeout need ({error}); for threads, pass executor=ThreadPoolExecutor(n)"
            ) from error
        self._timeout = timeout or math.inf
        self._count = count
        self._threads = ThreadPoolExecutor(count)
        self._closing = threading.Event()
        self._idle: list[_WorkerProcess] = []
        self._is_first = True

    def slots(self) -> int:
        return self._count

    def submit(self, argument: Any) -> Future[Reply]:
        return self._threads.submit(self._evaluate, argument)

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._idle:
            worker.connection.close()
        deadline = time.monotonic() + _EXIT_SECONDS
        for worker in self._idle:
            worker.end(patience=deadline - time.monotonic())

    def _evaluate(self, argument: Any) -> Reply:
        worker = self._take_idle()
        try:
            if worker is None:
                with _starting:
                    worker = _WorkerProcess(self._closing, fresh_draws=not self._is_first)
                    self._is_first = False
                if refusal := worker.exchange(self._pickled, math.inf):
                    worker.end()
                    return refusal
            reply = worker.exchange(pickle.dumps(argument), self._timeout)
        except (EOFError, OSError) as error:
            if worker is None:
                raise
            if isinstance(error, TimeoutError):
                worker.end()
                return timed_out(self._timeout)
            ending = worker.end(patience=1.0)
            return failed(WorkerCrashError(f"the process that ran this evaluation died{ending}"))
        self._idle.append(worker)
        assert reply is not None
        return reply

    def _take_idle(self) -> "_WorkerProcess | None":
        with contextlib.suppress(IndexError):
            while not (worker := self._idle.pop()).process.is_alive():
                worker.end()
            return worker
        return None


class _WorkerProcess:
    """Started by loky, which does not run the user's script again."""

    def __init__(self, closing: threading.Event, fresh_draws: bool) -> None:
        context, current = get_context("loky"), multiprocessing.current_process()
        self._closing = closing
        self.connection, theirs = context.Pipe()
        watched, self._lifeline = context.Pipe(duplex=False)
        self.process = context.Process(target=_serve, args=(theirs, watched, fresh_draws))
        # A pool's process may have no children, lest they outlive it. Ours never do.
        in_a_pool = current.daemon
        try:
            if in_a_pool:
                current.daemon = False
            self.process.start()
        finally:
            if in_a_pool:
                current.daemon = True
            theirs.close()
            watched.close()

    def exchange(self, request: bytes, seconds: float) -> Reply | None:
        """The answer. Raises `TimeoutError`, also once the run is over, or `EOFError`."""
        self.connection.send_bytes(request)
        deadline = time.monotonic() + seconds
        while not self.connection.poll(min(_POLL_SECONDS, max(0, deadline - time.monotonic()))):
            if self._closing.is_set() or time.monotonic() >= deadline:
                raise TimeoutError
            if not self.process.is_alive() and not self.connection.poll():
                raise EOFError  # something that it forked holds the pipe open
        data = self.connection.recv_bytes()
        try:
            answer: Reply | None = pickle.loads(data)
        except Exception as error:
            return _unsendable(error)
        return answer

    def end(self, patience: float = 0.0) -> str:
        """Ends it and all that it started. Returns how it ended by itself, for a message."""
        self.process.join(max(0.0, patience))
        if (code := self.process.exitcode) is None:
            kill_process_tree(self.process)
        self.connection.close()
        self._lifeline.close()
        if code is None:
            return ""
        return f" with exit code {code}" if code >= 0 else f" of signal {-code}"


def _unsendable(error: Exception) -> Reply:
    return failed(InputError(f"what f returned cannot leave its process: {describe(error)}"))


def _serve(connection: Any, lifeline: Any, fresh_draws: bool) -> None:
    """A worker's life. The function is sent only once."""
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C ends
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        pickled = connection.recv_bytes()
        try:
            f, args = pickle.loads(pickled)
        except Exception as error:
            cause = InputError(f"f cannot be loaded in another process: {describe(error)}")
            connection.send(failed(cause))
            return
        if fresh_draws:
            reseed(f, args)
        connection.send(None)
        while True:
            reply = packed(call(f, args, pickle.loads(connection.recv_bytes())))
            for stream in filter(None, (sys.stdout, sys.stderr)):
                with contextlib.suppress(OSError, ValueError):
                    stream.flush()  # or a later kill would lose what f printed
            try:
                data = cloudpickle.dumps(reply)
            except Exception as error:
                data = pickle.dumps(_unsendable(error))
            connection.send_bytes(data)


def _end_with_parent(lifeline: Any) -> None:
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv_bytes()
    try:
        kill_process_tree(multiprocessing.current_process())
    finally:
        os._exit(1)
