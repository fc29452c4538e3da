"""Keeps the workers busy, and tells the optimizer what they find."""

import math
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from deserver.common.errors import InputError
from deserver.local.minimize.checkpoint import Checkpoint
from deserver.local.minimize.objective import Objective
from deserver.local.minimize.workers import Workers
from deserver.local.optimizer import Optimizer
from deserver.problem.records import Batch

_FIRST_CALLS = 10


class Loop:
    """One run of `minimize`."""

    def __init__(
        self,
        optimizer: Optimizer,
        objective: Objective,
        workers: Workers,
        checkpoint: Checkpoint,
        show_progress: Callable[[], None],
    ) -> None:
        self._optimizer = optimizer
        self._objective = objective
        self._workers = workers
        self._checkpoint = checkpoint
        self._show_progress = show_progress
        self._waiting: list[Batch] = []
        self._running: dict[Future[Any], tuple[int, Batch]] = {}
        self._started = 0
        self._first_calls_open = _FIRST_CALLS
        self._first_error: BaseException | None = None
        # Ctrl-C can land inside the optimizer, whose half-changed state must not be saved.
        self._changing = False

    def run(self) -> str | None:
        """Runs to the end, or returns why it could not."""
        try:
            while not self._optimizer.done:
                self._step()
        except BrokenExecutor as error:
            if not self._has_succeeded:
                raise
            interruption = f"Stopped early, because the executor broke: {error}"
            warnings.warn(interruption, stacklevel=3)
            return interruption
        finally:
            self._wind_up()
        self._raise_if_broken()
        return None

    @property
    def _has_succeeded(self) -> bool:
        return self._optimizer.evaluations > self._optimizer.failures

    def _step(self) -> None:
        while len(self._running) < self._workers.slots and (batch := self._next_call()):
            future = self._workers.submit(self._objective.argument(batch))
            self._running[future] = self._started, batch
            self._started += 1
        timeout = self._checkpoint.seconds_until_due(self._optimizer)
        finished = wait(self._running, timeout, FIRST_COMPLETED).done
        for future in sorted(finished, key=lambda each: self._running[each][0]):
            self._collect(future)
        self._checkpoint.save(self._optimizer)
        self._show_progress()
        # Going by the order of starting, quick failures cannot outrun a slow success.
        if not self._first_calls_open:
            self._raise_if_broken()

    def _next_call(self) -> Batch | None:
        if not self._waiting:
            slots, vectorized = self._workers.slots, self._objective.vectorized
            self._changing = True
            batch = self._optimizer.ask(
                None if vectorized or slots == 1 else slots - len(self._running)
            )
            self._changing = False
            size = max(1, math.ceil(len(batch) / slots)) if vectorized else 1
            self._waiting = [batch[at : at + size] for at in reversed(range(0, len(batch), size))]
        return self._waiting.pop() if self._waiting else None

    def _collect(self, future: Future[Any]) -> None:
        call, batch = self._running.pop(future)
        self._first_calls_open -= call < _FIRST_CALLS
        if future.cancelled():
            self._optimizer.release(batch)
            return
        error = future.exception()
        if isinstance(error, BrokenExecutor | KeyboardInterrupt):
            raise error
        if error is None:
            try:
                values, constraints = self._objective.read(batch, future.result())
            except InputError as unreadable:
                if not self._has_succeeded:
                    raise
                error = unreadable
        if error is not None:
            self._first_error = self._first_error or error
            values, constraints = [error] * len(batch), None
        self._changing = True
        self._optimizer.tell(batch, values, constraints)
        self._changing = False

    def _raise_if_broken(self) -> None:
        if self._first_error is not None and not self._has_succeeded:
            raise self._first_error

    def _wind_up(self) -> None:
        """Keeps the values that are in, but no errors: the stop itself may have caused them."""
        finished = [each for each in self._running if not each.cancel() and each.done()]
        if self._changing:
            return
        for future in finished:
            if future.exception() is None:
                self._collect(future)
        for batch in self._waiting + [batch for _, batch in self._running.values()]:
            self._optimizer.release(batch)
        self._checkpoint.save(self._optimizer, now=True)
