"""Worker processes that each carry out one run at a time."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from ctypes import c_bool
from itertools import islice
from multiprocessing.sharedctypes import Synchronized
from threading import Lock, Thread
from typing import NamedTuple

from deserver import DeserverError
from deserver_cec._results import Run, RunResult
from deserver_cec._run.plugins import import_all
from deserver_cec._run.solve import Setup, solve

_LARGEST_POOL = 60 if os.name == "nt" else 2**31  # Windows cannot wait for more processes
_REFRESH_SECONDS = 0.2
_ORPHAN_SECONDS = 5.0


class _Shared(NamedTuple):
    setup: Setup
    spent: "Synchronized[int]"
    stop: c_bool
    """No Event, whose lock a killed worker could keep for ever."""


class _StoppedError(Exception):
    """The command is ending, and this run with it."""


_shared: _Shared
_busy = Lock()


def solve_all(
    runs: Sequence[Run],
    setup: Setup,
    workers: int,
    on_result: Callable[[RunResult], None],
    on_progress: Callable[[int], None],
) -> None:
    """Carries out the runs. However it ends, the workers first delete their sessions."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # the processes already fill the cores
    context = multiprocessing.get_context("spawn")  # gRPC does not survive a fork
    shared = _Shared(setup, context.Value("q", 0), context.RawValue(c_bool))
    waiting = iter(runs)
    running: list[Future[RunResult]] = []
    with ProcessPoolExecutor(
        min(workers, len(runs), _LARGEST_POOL), context, _start, (shared,)
    ) as pool:
        try:
            while running := running + [
                pool.submit(_solve, run) for run in islice(waiting, 2 * workers - len(running))
            ]:
                finished = wait(running, _REFRESH_SECONDS, FIRST_COMPLETED).done
                done = [future for future in running if future in finished]  # in the plan's order
                running = [future for future in running if future not in finished]
                # Results before errors, so that none that is finished gets lost.
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    on_result(future.result())
                on_progress(shared.spent.get_obj().value)
        except BrokenProcessPool:
            raise DeserverError("a worker process died. Run the command again to go on.") from None
        finally:
            shared.stop.value = True


def _start(shared: _Shared) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    Thread(target=_end_with_parent, daemon=True).start()
    import_all(shared.setup.imports)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    _shared.stop.value = True
    _busy.acquire(timeout=_ORPHAN_SECONDS)  # time to delete the session
    os._exit(1)


def _solve(run: Run) -> RunResult:
    with _busy:
        _advance(0)
        return solve(run, _shared.setup, _advance)


def _advance(evaluations: int) -> None:
    if _shared.stop.value:
        raise _StoppedError
    with _shared.spent.get_lock():
        _shared.spent.value += evaluations
