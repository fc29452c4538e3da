"""Keeps the workers busy, and tells the optimizer what they find."""

import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from queue import Empty, SimpleQueue
from typing import Any

from deserver.common.doubts import warn_user
from deserver.common.errors import InputError
from deserver.common.systems import WAKE_SECONDS
from deserver.local.minimize.calls import Reply, describe, failed, unpacked
from deserver.local.minimize.checkpoint import Checkpoint
from deserver.local.minimize.exceptions import ExceptionWatch, in_short
from deserver.local.minimize.interrupts import Interrupts
from deserver.local.minimize.objective import Objective
from deserver.local.minimize.result import Result
from deserver.local.minimize.workers import Workers
from deserver.local.optimizer import Optimizer
from deserver.problem.records import Batch, show_params

_DOUBTFUL_NONES = 10


class Loop:
    """One run of `minimize`."""

    def __init__(
        self,
        optimizer: Optimizer,
        objective: Objective,
        workers: Workers,
        checkpoint: Checkpoint,
        callback: Callable[[Optimizer], Any] | None,
        deadline: float,
        lacks_return: bool = False,
    ) -> None:
        self._optimizer = optimizer
        self._objective = objective
        self._workers = workers
        self._checkpoint = checkpoint
        self._callback = callback
        self._deadline = deadline
        self._lacks_return = lacks_return
        self._waiting: list[Batch] = []
        self._running: dict[Future[Reply], tuple[int, Batch]] = {}
        self._finished: SimpleQueue[Future[Reply]] = SimpleQueue()
        self._started = self._nones = 0
        self._watch = ExceptionWatch()
        self._interrupts = Interrupts()
        self._stop: str | None = None

    def run(self, show_progress: Callable[[], None]) -> None:
        """Runs until the search ends, or something stops it."""
        with self._interrupts:
            try:
                while not self._optimizer.done and self._stop is None:
                    self._step()
                    show_progress()
            except BrokenExecutor as error:
                if not self._has_succeeded:
                    raise
                self._give_up(f"the executor broke: {error}")
            finally:
                if not self._interrupts.forced:  # or else the optimizer may be half changed
                    self._wind_up()
        if self._stop is None:
            self._raise_if_never_worked()

    def result(self, cause: BaseException | None = None) -> Result:
        """The result so far. `cause` is the exception that ended the run."""
        stop = None if self._optimizer.done else self._stop
        if cause is not None:
            stop = f"it was interrupted by {in_short(cause)}"
        first = None if self._watch.first is None else in_short(self._watch.first)
        return Result.of(self._optimizer, stop and f"Stopped early, because {stop}.", first)

    @property
    def _has_succeeded(self) -> bool:
        return self._optimizer.evaluations > self._optimizer.failures

    def _step(self) -> None:
        if time.monotonic() >= self._deadline:
            self._stop = "max_seconds have passed"
            return
        slots = self._workers.slots()
        if not self._watch.broken:  # then the calls that still run have the last word
            self._fill(slots)
        if slots and not self._running:
            cause = self._watch.last
            self._give_up(
                f"f fails every time now, even at a point where it worked: {in_short(cause)}"
                if self._watch.broken and cause is not None
                else "the remaining candidates were asked for elsewhere, and never told"
            )
            return
        for future in self._await_some():
            if self._collect(future):
                self._call_back()
        self._checkpoint.save(self._optimizer)
        if self._watch.first_calls_ended:
            self._raise_if_never_worked()
        if self._watch.wants_trial and (best := self._optimizer.best):
            [self._watch.trial_id] = self._optimizer.add(best.params)
            self._waiting += filter(len, [self._optimizer.ask(1)])

    def _fill(self, slots: int) -> None:
        while len(self._running) < slots:
            if not self._waiting and not self._ask(slots):
                return
            argument = self._objective.argument(self._waiting[-1])
            future = self._interrupts.allowing(self._workers.submit, argument)
            self._running[future] = self._started, self._waiting.pop()
            self._started += 1
            future.add_done_callback(self._finished.put)

    def _ask(self, slots: int) -> bool:
        vectorized = self._objective.vectorized
        batch = self._optimizer.ask(
            None if vectorized or slots == 1 else slots - len(self._running)
        )
        size = max(1, math.ceil(len(batch) / slots)) if vectorized else 1
        self._waiting = [batch[at : at + size] for at in reversed(range(0, len(batch), size))]
        return bool(self._waiting)

    def _await_some(self) -> list[Future[Reply]]:
        """The calls that have ended, in the order of starting; perhaps none."""
        ended = []
        if self._finished.empty():
            seconds = min(WAKE_SECONDS, max(0.0, self._deadline - time.monotonic()))
            with contextlib.suppress(Empty):
                ended.append(self._interrupts.allowing(self._finished.get, True, seconds))
        while not self._finished.empty():
            ended.append(self._finished.get())
        return sorted(ended, key=lambda each: self._running[each][0])

    def _collect(self, future: Future[Reply]) -> bool:
        """Tells what came of a call, and returns whether that was a result."""
        call, batch = self._running[future]
        self._watch.ended(call)
        if not future.cancelled():
            returned, error, trace, stops = _reply_of(future)
            if isinstance(error, KeyboardInterrupt):
                raise error
            if not stops:
                error = self._tell(batch, returned) if error is None else error
                del self._running[future]
                if error is not None:
                    self._optimizer.tell(batch, [Exception(describe(error))] * len(batch))
                    point = show_params(batch.params[0])
                    self._watch.raised(batch.ids.tolist(), error, trace, point)
                return True
            self._stop = "f raised StopIteration"
        del self._running[future]
        self._optimizer.release(batch)
        return False

    def _tell(self, batch: Batch, returned: Any) -> InputError | None:
        """Tells what f returned. What cannot be read ends the run only if nothing has worked."""
        if returned is None and not self._has_succeeded and self._optimizer._spec.has_goal:
            self._note_none()
        failures = self._optimizer.failures
        try:
            self._objective.tell(self._optimizer, batch, returned)
        except InputError as unreadable:
            if not self._has_succeeded:
                raise
            return unreadable
        if self._optimizer.failures - failures < len(batch):
            self._watch.succeeded()
        elif self._watch.trial_id in batch.ids:
            self._watch.broken = True
        return None

    def _note_none(self) -> None:
        """None means a failure, but it is also what a function gives that forgets to return."""
        self._nones += 1
        if self._stop is None and self._lacks_return:
            self._give_up("f has no `return` that gives a value")
        elif self._nones == _DOUBTFUL_NONES:
            warn_user(
                f"f has returned None {self._nones} times and never a value. None counts as a "
                "failed evaluation: is a `return` missing?"
            )

    def _call_back(self) -> None:
        if self._callback is None or self._stop is not None:
            return
        try:
            stops = bool(self._interrupts.allowing(self._callback, self._optimizer))
        except StopIteration:
            stops = True
        if stops:
            self._stop = "the callback asked for it"

    def _give_up(self, reason: str) -> None:
        self._stop = reason
        warn_user(f"minimize stopped early, because {reason}")

    def _raise_if_never_worked(self) -> None:
        if self._watch.first is not None and not self._has_succeeded:
            raise self._watch.first

    def _wind_up(self) -> None:
        """Keeps the values that are in, but no errors: the stop itself may have caused them."""
        for future, (_, batch) in self._running.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                returned, error, *_ = future.result()
                if error is None:
                    with contextlib.suppress(InputError):
                        self._objective.tell(self._optimizer, batch, returned)
        for batch in self._waiting + [batch for _, batch in self._running.values()]:
            self._optimizer.release(batch)
        self._checkpoint.save(self._optimizer, now=True)
        for future in self._running:
            with contextlib.suppress(Exception):  # Dask asks its scheduler, which may be gone
                future.cancel()


def _reply_of(future: Future[Reply]) -> Reply:
    """An exception of the future itself is the executor's: f's own come inside the reply."""
    error = future.exception()
    if isinstance(error, BrokenExecutor):
        raise error
    return unpacked(future.result()) if error is None else failed(error)
