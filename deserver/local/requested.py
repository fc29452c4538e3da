"""Evaluates the runs with a purpose that a search has queued, here or on a server."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, cast

from deserver.common.errors import InputError, quote
from deserver.local.minimize import checked_call, start_workers
from deserver.local.minimize.checkpoint import Checkpoint
from deserver.local.minimize.loop import Loop
from deserver.local.minimize.objective import Objective
from deserver.local.optimizer import Optimizer
from deserver.problem.arguments import as_told
from deserver.problem.measurements import Measurements
from deserver.problem.records import Batch

_WAIT_SECONDS = 1.0


def search_of(given: Any) -> Any:
    """The optimizer or the remote session that a user means, also by a result of `minimize`."""
    search = getattr(given, "optimizer", given)
    if not hasattr(search, "_request"):
        raise InputError(f"expected an optimizer, a result or a session, not {quote(given)}")
    return search


class RequestedRuns:
    """Workers for one function, as `minimize` has them. Close it, or use it in `with`."""

    def __init__(
        self,
        f: Callable[..., Any],
        search: Any,
        *,
        args: Any = (),
        workers: int = 1,
        executor: Executor | None = None,
        vectorized: bool = False,
        timeout: float | None = None,
    ) -> None:
        args, timeout = checked_call(f, args, timeout)
        self._queue = _Queue(search)
        self._objective = Objective(search._spec, vectorized)
        self._pool = start_workers(f, args, timeout, workers, executor)

    def run(self) -> None:
        """Evaluates until no run with a purpose is open. Other workers may share them."""
        queue, none = self._queue, Checkpoint(None)
        queue.ran_dry = False
        try:
            loop = Loop(cast(Optimizer, queue), self._objective, self._pool, none, None, math.inf)
            loop.run(lambda: None)
        except Exception:
            if queue.failed and queue.evaluations == queue.failures:  # f is broken, not the parts
                queue.search.retract(queue.failed)
            raise

    def close(self) -> None:
        """Ends the workers."""
        self._pool.close()

    def __enter__(self) -> "RequestedRuns":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Queue:
    """What the loop of `minimize` needs of an optimizer, for the runs that were asked for."""

    best = None

    def __init__(self, search: Any) -> None:
        self.search, self._spec, self.ran_dry = search, search._spec, False
        self.evaluations = 0
        self.failed: list[int] = []
        self._held: set[int] = set()
        self._next: Batch | None = None

    @property
    def failures(self) -> int:
        return len(self.failed)

    @property
    def done(self) -> bool:
        while not (self._held or self._next or self.ran_dry):
            self._next = self._take(1, 0.0) or None
            is_shared = not isinstance(self.search, Optimizer)
            if not self._next and is_shared and any(c.purpose for c in self.search.pending):
                self._next = self._take(1, _WAIT_SECONDS) or None
            else:
                self.ran_dry = not self._next
        return self.ran_dry

    def ask(self, count: int | None = None) -> Batch:
        batch, self._next = self._next, None
        return batch or self._take(count or 64, 0.0)

    def tell(self, batch: Batch, values: Any, constraints: Any = None) -> None:
        told = as_told(self.search._spec, batch, values, constraints, None)[1]
        self.search.tell(batch, values, constraints)
        if isinstance(told, Measurements):
            rows = list(told.failures)
        else:
            rows = [row for row, each in enumerate(told) if each.failure is not None]
        self.failed += batch.ids[rows].tolist()
        self.evaluations += len(batch)
        self._held.difference_update(batch.ids.tolist())

    def release(self, batch: Batch) -> None:
        self.search.release(batch)
        self._held.difference_update(batch.ids.tolist())

    def _take(self, count: int, wait_seconds: float) -> Batch:
        """Candidates of the search itself go back: they were given back before, or queued."""
        batch = self.search._ask(count, wait_seconds, added_only=True)
        wanted = sum(bool(each.purpose) for each in batch)  # those come first
        if wanted < len(batch):
            self.search.release(batch[wanted:])
        self._held.update(batch.ids[:wanted].tolist())
        return cast(Batch, batch[:wanted])
