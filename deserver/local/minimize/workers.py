"""Where the function runs: here, in processes of ours, or on the user's executor."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from deserver.common.checks import checked_whole
from deserver.common.errors import InputError, quote

Function = Callable[[Any], Any]

_MAX_WORKERS = 1_000_000


class Workers(NamedTuple):
    """How many calls can run at once, and how to start one."""

    slots: int
    submit: Callable[[Any], Future[Any]]


class WorkerCrashError(Exception):
    """The process that ran an evaluation died."""


@contextmanager
def open_workers(f: Function, workers: int, executor: Any) -> Iterator[Workers]:
    """The workers that the arguments of `minimize` ask for."""
    count = _cores() if workers == -1 else checked_whole(workers, "workers", 1, _MAX_WORKERS)
    if executor is not None:
        if hasattr(executor, "get_executor"):  # a Dask client; unless told, it caches calls
            executor = executor.get_executor(pure=False)
        if not hasattr(executor, "submit"):
            raise InputError(f"executor must have a submit method, not be {quote(executor)}")
        yield Workers(count if workers > 1 else _capacity(executor), partial(executor.submit, f))
    elif count == 1:
        yield Workers(1, partial(_call_here, f))
    else:
        processes = _Processes(f)
        try:
            yield Workers(count, processes.submit)
        finally:
            processes.close()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _capacity(executor: Executor) -> int:
    """Executors have no public way to say this."""
    if dask_client := getattr(executor, "_client", None):
        return sum(dask_client.nthreads().values()) or _cores()
    return getattr(executor, "_max_workers", None) or _cores()


def _call_here(f: Function, argument: Any) -> Future[Any]:
    future: Future[Any] = Future()
    try:
        future.set_result(f(argument))
    except Exception as error:
        future.set_exception(error)
    return future


class _Processes:
    """A pool for each process. In one shared pool, a crash would lose every running evaluation."""

    def __init__(self, f: Function) -> None:
        import cloudpickle

        try:
            self._pickled = cloudpickle.dumps(f)
        except Exception as error:
            raise InputError(
                f"f cannot be sent to another process ({error}); "
                "for threads, pass executor=ThreadPoolExecutor(n)"
            ) from error
        self._pools: list[Any] = []
        self._idle: list[Any] = []

    def submit(self, argument: Any) -> Future[Any]:
        outer: Future[Any] = Future()
        outer.set_running_or_notify_cancel()
        while True:
            pool = self._idle.pop() if self._idle else self._start()
            try:
                inner = pool.submit(_call_installed, argument)
            except BrokenExecutor:  # its process died while idle
                self._pools.remove(pool)
            else:
                inner.add_done_callback(partial(self._finish, pool, outer))
                return outer

    def close(self) -> None:
        for pool in list(self._pools):
            pool.shutdown(wait=True, kill_workers=pool not in self._idle)

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(1, initializer=_install, initargs=(self._pickled, os.getpid()))
        self._pools.append(pool)
        return pool

    def _finish(self, pool: Any, outer: Future[Any], inner: Future[Any]) -> None:
        error = inner.exception()
        if isinstance(error, BrokenExecutor):
            self._pools.remove(pool)
            crash = WorkerCrashError("the process that ran this evaluation died")
            crash.__cause__, error = error, crash
        else:
            self._idle.append(pool)
        if error is None:
            outer.set_result(inner.result())
        else:
            outer.set_exception(error)


_installed: Function


def _install(pickled: bytes, parent: int) -> None:
    """Runs once in each worker, so that the function is sent only once."""
    import cloudpickle

    global _installed
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C ends
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    _installed = cloudpickle.loads(pickled)


def _exit_with(parent: int) -> None:
    while os.getppid() == parent or os.name != "posix":
        time.sleep(1)
    os._exit(1)


def _call_installed(argument: Any) -> Any:
    return _installed(argument)
