"""`minimize`: the ask/tell loop, run for you."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Unpack

from deserver.common.errors import InputError, quote
from deserver.local.minimize.checkpoint import Checkpoint
from deserver.local.minimize.loop import Loop
from deserver.local.minimize.objective import Objective
from deserver.local.minimize.progress import progress_bar
from deserver.local.minimize.result import Result
from deserver.local.minimize.workers import open_workers
from deserver.local.optimizer import Optimizer
from deserver.problem.keywords import ProblemKeywords, shows_problem_keywords
from deserver.problem.space import SpaceLike


@shows_problem_keywords
def minimize(
    f: Callable[[Any], Any],
    space: SpaceLike,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    vectorized: bool = False,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    x0: Any = None,
    history: bool = True,
    **keywords: Unpack[ProblemKeywords],
) -> Result:
    """Optimizes a function.

        result = deserver.minimize(simulate, [(-5, 5)] * 10, max_evaluations=5000, workers=8)
        print(result.fun, result.x)

    An exception in `f` is a failed evaluation, but is raised if none of the first 10 calls
    succeeds. The arguments not listed here are those of `Optimizer`.

    Args:
        f: Gets an array for a list space and a dict for a named one. Returns a value, or
            `(value, constraints)`.
        workers: How many processes evaluate at once; -1 means one for each core. With an
            `executor`, how many calls are in it at once, by default as many as it has workers.
        executor: Any `concurrent.futures` executor, or a Dask client. It is left running.
        vectorized: `f` gets an n by D array, or a dict of arrays, and returns n values, or
            those and n by m constraints.
        progress: Whether to show a progress bar. By default, only on a terminal.
        checkpoint: A file that keeps the results. The same call resumes from it.
        x0: One or several starting guesses, evaluated first.
    """
    if not callable(f):
        raise InputError(f"f must be a function, not {quote(f)}")
    optimizer = Optimizer(
        space,
        **keywords,
        history=history,
    )
    if x0 is not None:
        optimizer.add(x0)
    saved = Checkpoint(checkpoint)
    optimizer = saved.resume(optimizer)
    with open_workers(f, workers, executor) as pool, progress_bar(optimizer, progress) as show:
        loop = Loop(optimizer, Objective(optimizer._spec, vectorized), pool, saved, show)
        return Result.of(optimizer, interruption=loop.run())
