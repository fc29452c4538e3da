"""`minimize`: the ask/tell loop, run for you."""

import contextlib
import math
import os
import time
from collections.abc import Callable
from concurrent.futures import Executor
from datetime import timedelta
from typing import Any, Unpack

from deserver.common.checks import checked_seconds, checked_whole
from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote
from deserver.local.minimize.calls import Function
from deserver.local.minimize.checkpoint import Checkpoint
from deserver.local.minimize.executors import on_executor
from deserver.local.minimize.guesses import add_guesses
from deserver.local.minimize.identity import returns_nothing
from deserver.local.minimize.loop import Loop
from deserver.local.minimize.objective import Objective
from deserver.local.minimize.progress import progress_bar
from deserver.local.minimize.result import Result
from deserver.local.minimize.workers import Workers, cores
from deserver.local.optimizer import Optimizer
from deserver.problem.idling import idle_warning
from deserver.problem.keywords import ProblemKeywords, shows_problem_keywords
from deserver.problem.space import SpaceLike

_MAX_WORKERS = 1_000_000


@shows_problem_keywords
def minimize(
    f: Callable[..., Any],
    space: SpaceLike,
    *,
    args: Any = (),
    workers: int = 1,
    executor: Executor | None = None,
    vectorized: bool = False,
    callback: Callable[[Optimizer], Any] | None = None,
    max_seconds: float | timedelta | None = None,
    timeout: float | timedelta | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    x0: Any = None,
    history: bool = True,
    **keywords: Unpack[ProblemKeywords],
) -> Result:
    """Optimizes a function.

        result = deserver.minimize(simulate, [(-5, 5)] * 10, max_evaluations=5000, workers=8)
        print(result.fun, result.x)

    An exception in `f` is a failed evaluation, and the first of each class gives a warning. It is
    raised if none of the first 10 calls succeeds. Whatever ends a run by an exception, Ctrl-C
    included, has the result so far as its `result`. The arguments not listed here are those of
    `Optimizer`.

    Args:
        f: Gets an array for a list space and a dict for a named one. Returns a value,
            `(value, constraints)`, a dict of outputs, a tuple of several objectives, or the
            predictions for `observations`. `raise StopIteration` stops the run.
        args: Further arguments of `f`, after the point.
        workers: How many processes evaluate at once; -1 means one for each core. With an
            `executor`, how many calls are in it at once, by default as many as it has workers.
        executor: Any `concurrent.futures` executor, or a Dask client. It is left running.
        vectorized: `f` gets an n by D array, or a dict of arrays, and returns n of each thing.
        callback: Gets the optimizer after each result, and stops the run by returning true.
        max_seconds: A limit for the whole run.
        timeout: A limit in seconds for one call, after which it is a failure. Without an
            `executor`, `f` then runs in a process of its own, so that it can be ended.
        progress: Whether to show a progress bar. By default, only on a terminal.
        checkpoint: A file that keeps the results. The same call resumes from it.
        x0: One or several starting guesses, evaluated first.
    """
    args, timeout = checked_call(f, args, timeout)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {quote(callback)}")
    limit = _seconds(max_seconds, "max_seconds")
    deadline = math.inf if limit is None else time.monotonic() + limit
    optimizer = Optimizer(space, **keywords, history=history)
    saved = Checkpoint(checkpoint)
    optimizer = saved.resume(optimizer, f, args)
    if x0 is not None:
        add_guesses(optimizer, x0)
    objective = Objective(optimizer._spec, vectorized)
    pool = start_workers(f, args, timeout, workers, executor)
    if warning := idle_warning(optimizer._spec, pool.slots()):
        warn_user(warning)
    loop = Loop(optimizer, objective, pool, saved, callback, deadline, returns_nothing(f))
    try:
        with contextlib.closing(pool), progress_bar(optimizer, progress) as show:
            loop.run(show)
        return loop.result()
    except BaseException as error:
        if isinstance(getattr(error, "result", None), Result | None):  # not the user's own
            vars(error)["result"] = loop.result(error)
        raise


def _seconds(given: object, what: str) -> float | None:
    if isinstance(given, timedelta):
        given = given.total_seconds()
    endless = given is None or (isinstance(given, float) and given == math.inf)
    return None if endless else checked_seconds(given, what)


def checked_call(f: object, args: Any, timeout: object) -> tuple[tuple[Any, ...], float | None]:
    """The further arguments of a function, and the limit in seconds for one call."""
    if not callable(f):
        raise InputError(f"f must be a function, not {quote(f)}")
    if (seconds := _seconds(timeout, "timeout")) == 0:
        raise InputError("timeout must be above 0, or None for no limit")
    return tuple(args) if isinstance(args, tuple | list) else () if args is None else (
        args,
    ), seconds


def start_workers(
    f: Function, args: tuple[Any, ...], timeout: float | None, workers: int, executor: Any
) -> Workers:
    """Where a function is to run."""
    if callable(workers) or hasattr(workers, "submit"):
        raise InputError("workers must be a number: pass a pool or a client as `executor`")
    count = cores() if workers == -1 else checked_whole(workers, "workers", 1, _MAX_WORKERS)
    if executor is not None:
        return on_executor(f, args, timeout, count if workers > 1 else None, executor)
    if count == 1 and timeout is None:
        return Workers(f, args)
    from deserver.local.minimize.processes import ProcessWorkers

    return ProcessWorkers(f, args, timeout, count)
