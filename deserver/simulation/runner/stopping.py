"""When a worker gives up, and how its threads learn that they are to finish."""

import contextlib
import queue
import threading
import time
from dataclasses import dataclass, field
from typing import ClassVar

from deserver.common.systems import take_pending_signals
from deserver.simulation.execution.folders import OpenRun
from deserver.simulation.execution.launcher import MachineError
from deserver.simulation.runner.results import RunResult

_FIRST_FAILURES, _LATER_FAILURES = 10, 30
_ANSWER_SECONDS = 0.5


@dataclass
class Streak:
    """This process's failures in a row. A `limit` of 0 is none; None takes the defaults."""

    limit: int | None
    length: int = 0
    any_success: bool = False
    last: str = ""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def too_long(self) -> bool:
        default = _LATER_FAILURES if self.any_success else _FIRST_FAILURES
        return self.limit != 0 and self.length >= (self.limit or default)

    def count(self, run: OpenRun, result: RunResult, *, is_part: bool) -> bool:
        """Whether the result is to be told: crashes past the limit are the machine's.

        A run that only could not be read is always told, so that it is kept to be read again.
        Once a run has succeeded, a scattered part that fails is only a part that does not work.
        """
        with self._lock:
            if result.failure is None:
                self.length, self.any_success = 0, True
            elif self.too_long:
                return result.unreadable
            elif not (is_part and self.any_success):
                self.length += 1
                self.last = f"Candidate {run.id}, in {run.folder}:\n{result.failure}"
            return True

    def error(self) -> MachineError:
        opening = "the last" if self.any_success else "the first"
        return MachineError(
            f"{opening} {self.length} runs on this machine all failed, so it stops.\n\n{self.last}"
            "\n\nIf so many failures are normal, set max_failures_in_a_row in [simulation]."
        )


@dataclass
class Stop:
    """Tells every thread to finish, and keeps the first error that was a reason to."""

    PARTING_SECONDS: ClassVar[float] = 5.0

    event: threading.Event = field(default_factory=threading.Event)
    error: BaseException | None = None
    deadline: float = float("inf")
    signalled: threading.Event = field(default_factory=threading.Event)
    _calls: queue.SimpleQueue[threading.Event] = field(default_factory=queue.SimpleQueue)

    def listen(self, seconds: float) -> bool:
        """Waits a while in the main thread, and says whether to go on."""
        with contextlib.suppress(queue.Empty):
            answer = self._calls.get(timeout=seconds)
            take_pending_signals()
            answer.set()
        return not self.event.is_set()

    def is_signalled(self, grace: float) -> bool:
        """Tells another thread whether a signal has come, or comes within some seconds.

        Only the main thread handles signals, so its answer shows that none is waiting for it.
        """
        if not self.event.is_set():
            self._calls.put(answer := threading.Event())
            answer.wait(_ANSWER_SECONDS)
            self.event.wait(grace)
        return self.signalled.is_set()

    def set(self, error: BaseException | None = None) -> None:
        if not self.event.is_set():
            self.error, self.deadline = error, time.monotonic() + self.PARTING_SECONDS
            self.event.set()
            self._calls.put(threading.Event())

    @property
    def overdue(self) -> bool:
        """Whether a server that is away has been waited for long enough."""
        return time.monotonic() > self.deadline
