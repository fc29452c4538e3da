"""Calls on the user's executor or Dask cluster, which are left running."""

import contextlib
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any

from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote
from deserver.local.minimize import calls
from deserver.local.minimize.calls import Function, Reply
from deserver.local.minimize.randomness import generators_of
from deserver.local.minimize.workers import Workers, cores

_ASK_SECONDS = 1.0
_SILENT_SECONDS = 45.0


def on_executor(
    f: Function, args: tuple[Any, ...], timeout: float | None, count: int | None, executor: Any
) -> Workers:
    """Workers that keep `count` calls in the executor, or by default as many as it can run."""
    if hasattr(executor, "get_executor"):  # a Dask client; unless told, it caches calls
        executor = executor.get_executor(pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be an object with a submit method, such as ThreadPoolExecutor(4), "
            f"not {quote(executor)}"
        )
    if not isinstance(executor, ThreadPoolExecutor) and (shared := generators_of(f, args)):
        warn_user(
            f"f draws from the random generator {shared[0][0]!r}. An executor's processes "
            "get copies of it, which all give the same numbers: make the generator inside f, or "
            "use workers= without an executor"
        )
    is_dask = hasattr(getattr(executor, "_client", None), "nthreads")
    return (_DaskWorkers if is_dask else _ExecutorWorkers)(f, args, timeout, count, executor)


class _ExecutorWorkers(Workers):
    def __init__(
        self,
        f: Function,
        args: tuple[Any, ...],
        timeout: float | None,
        count: int | None,
        executor: Any,
    ) -> None:
        super().__init__(f, args)
        self._timeout = timeout
        self._count = count
        self._executor = executor
        in_threads = isinstance(executor, ThreadPoolExecutor)
        self._call: Function = calls.call_within if in_threads else calls.call_packed

    def slots(self) -> int:
        # Executors have no public way to say this.
        return self._count or getattr(self._executor, "_max_workers", None) or cores()

    def submit(self, argument: Any) -> Future[Reply]:
        try:
            future: Future[Reply] = self._executor.submit(
                self._call, self._f, self._args, self._timeout, argument
            )
        except (RuntimeError, OSError) as error:  # it was shut down, or its connection is gone
            if isinstance(error, BrokenExecutor):
                raise
            raise BrokenExecutor(str(error)) from error
        return future


class _DaskWorkers(_ExecutorWorkers):
    """A thread follows the cluster's size, since a question to a dead scheduler can block."""

    def __init__(self, *arguments: Any) -> None:
        import cloudpickle

        super().__init__(*arguments)
        self._client = self._executor._client
        cloudpickle.register_pickle_by_value(calls)  # the cluster need not have deserver
        call_packed = calls.call_packed

        def evaluate(*given: Any) -> Reply:  # Dask uses cloudpickle only where pickle fails
            return call_packed(*given)

        self._call = evaluate
        self._threads: int | None = None
        self._heard_at = time.monotonic()
        self._closed = threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def slots(self) -> int:
        if self._client.status in ("closing", "closed"):
            raise BrokenExecutor("the Dask client has lost its scheduler, or was closed")
        if time.monotonic() - self._heard_at > _SILENT_SECONDS:
            raise BrokenExecutor(f"the Dask scheduler has not answered for {_SILENT_SECONDS:g} s")
        if self._client.status != "running" or self._threads is None:
            return 0
        # An adaptive cluster grows only while calls wait.
        adapts = getattr(self._client.cluster, "_adaptive", None) is not None
        return self._count or max(1, self._threads) * (2 if adapts else 1)

    def close(self) -> None:
        self._closed.set()

    def _follow(self) -> None:
        while not self._closed.is_set():
            with contextlib.suppress(Exception):  # `slots` judges the silence
                self._threads = sum(self._client.nthreads().values())
                self._heard_at = time.monotonic()
            self._closed.wait(_ASK_SECONDS)
