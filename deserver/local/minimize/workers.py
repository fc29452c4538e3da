"""What the loop needs of the place where the function runs, and the plainest such place."""

import os
from concurrent.futures import Future
from typing import Any

from deserver.local.minimize.calls import Function, Reply, call


class WorkerCrashError(Exception):
    """The process that ran an evaluation died."""


class Workers:
    """Runs one call at a time, in the caller's thread. Subclasses run them elsewhere."""

    def __init__(self, f: Function, args: tuple[Any, ...]) -> None:
        self._f = f
        self._args = args

    def slots(self) -> int:
        """How many calls can run at once just now. Raises `BrokenExecutor` if none ever will."""
        return 1

    def submit(self, argument: Any) -> Future[Reply]:
        """Starts a call. Its reply may be packed."""
        future: Future[Reply] = Future()
        future.set_result(call(self._f, self._args, argument, Exception))
        return future

    def close(self) -> None:
        """Ends whatever was started for this run."""


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
