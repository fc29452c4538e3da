"""The loop of `run` and `work`: several simulations at once, until the session is done."""

import signal
import threading
import time
from dataclasses import dataclass, field

from deserver._errors import DeserverError
from deserver._records import Candidate
from deserver.client import Status
from deserver.simulation import keeper
from deserver.simulation.folders import Ticket
from deserver.simulation.launcher import Launcher, MachineError
from deserver.simulation.ledger import Ledger
from deserver.simulation.problem import LEASE_SECONDS
from deserver.simulation.progress import Progress
from deserver.simulation.simulator import Simulator, Verdict, check_space

_FIRST_FAILURES, _LATER_FAILURES = 10, 30
_ASK_SECONDS = 1.0  # a stop waits this long for an ask, whose candidate would else be stranded
_REFRESH_SECONDS = 2.0
_LONGEST_RETRY_DELAY = 60.0
_PARTING_SECONDS = 5.0
# A scheduler that ends a job signals the simulator and the runner in any order.
_SHUTDOWN_CODES = {code for s in (signal.SIGINT, signal.SIGTERM) for code in (-s, 128 + s)}
_SHUTDOWN_SECONDS = 1.0


@dataclass
class Streak:
    """This process's failures in a row. A `limit` of 0 is none; None takes the defaults."""

    limit: int | None
    length: int = 0
    any_success: bool = False
    last: str = ""

    @property
    def too_long(self) -> bool:
        default = _LATER_FAILURES if self.any_success else _FIRST_FAILURES
        return self.limit != 0 and self.length >= (self.limit or default)

    def count(self, ticket: Ticket, verdict: Verdict) -> bool:
        """Whether the verdict is to be told: failures past the limit are the machine's."""
        if verdict.failure is None:
            self.length, self.any_success = 0, True
        elif self.too_long:
            return False
        else:
            self.length += 1
            self.last = f"Candidate {ticket.id}, in {ticket.folder}:\n{verdict.failure}"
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

    event: threading.Event = field(default_factory=threading.Event)
    error: BaseException | None = None
    deadline: float = float("inf")

    def set(self, error: BaseException | None = None) -> None:
        if not self.event.is_set():
            self.error, self.deadline = error, time.monotonic() + _PARTING_SECONDS
            self.event.set()

    @property
    def overdue(self) -> bool:
        """Whether a server that is away has been waited for long enough."""
        return time.monotonic() > self.deadline


class Worker:
    """Evaluates candidates in threads. If `alone`, nobody else can tell the session."""

    def __init__(
        self, simulator: Simulator, ledger: Ledger, progress: Progress, stop: Stop, *, alone: bool
    ) -> None:
        self.streak = Streak(simulator.setup.max_failures_in_a_row)
        self._simulator, self._ledger, self._session = simulator, ledger, ledger.session
        self._progress, self._stop, self._alone = progress, stop, alone
        self._asking = threading.Lock()
        self._changed = threading.Condition()
        self._busy = 0

    def run(self, slots: int) -> None:
        """Returns when the session is done. However it ends, no simulator is left running."""
        launcher = Launcher()
        threads = [
            threading.Thread(target=self._serve, args=(launcher,), daemon=True)
            for _ in range(slots)
        ]
        try:
            self._show(self._ledger.refresh())
            for thread in threads:
                thread.start()
            while not self._stop.event.wait(_REFRESH_SECONDS):
                self._show(self._ledger.refresh())
        except DeserverError as error:
            self._stop.set(error)
        finally:
            self._stop.set()
            launcher.close()
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join(max(0.0, self._stop.deadline + 1 - time.monotonic()))
        if self._stop.error:
            raise self._stop.error

    def _serve(self, launcher: Launcher) -> None:
        first_delay = delay = self._simulator.setup.retry_delay
        try:
            while candidate := self._next():
                try:
                    try_later = self._evaluate(launcher, candidate)
                except BaseException as error:
                    self._stop.set(error)  # first, so that no other slot takes the candidate
                    raise
                finally:
                    self._count_busy(-1)
                if try_later:
                    self._stop.event.wait(min(delay, threading.TIMEOUT_MAX))
                longer = max(first_delay, min(2 * delay, _LONGEST_RETRY_DELAY))
                delay = longer if try_later else first_delay
        except BaseException as error:
            self._stop.set(error)

    def _next(self) -> Candidate | None:
        lease = self._session.spec.lease_seconds or LEASE_SECONDS
        with self._asking:
            while not self._stop.event.is_set():
                idle = self._await_good_standing()
                wait = 0 if idle and self._alone else _ASK_SECONDS
                for candidate in self._session.ask(1, wait_seconds=wait, lease_seconds=lease):
                    self._count_busy(+1)
                    return candidate
                self._show(status := self._ledger.refresh())
                if idle and self._alone and not status.ending:
                    raise DeserverError(
                        f"the search waits for {status.pending} candidates that `deserver ask` "
                        "handed out. Give their results to `deserver tell`; with --release it "
                        "gives back those that have none."
                    )
        return None

    def _await_good_standing(self) -> bool:
        """Whether no slot is busy. Failures are quick, so slow runs get to end a streak."""
        with self._changed:
            self._changed.wait_for(lambda: not (self.streak.too_long and self._busy))
            if self.streak.too_long:
                raise self.streak.error()
            return not self._busy

    def _evaluate(self, launcher: Launcher, candidate: Candidate) -> bool:
        """Tells the candidate's result or gives it back. True if the simulator asked for time."""
        ticket = self._ledger.folders.open(candidate.id)
        try:
            command = self._simulator.prepare(candidate.id, candidate.x, ticket.folder)
            ending = self._simulator.run(
                launcher,
                command,
                ticket.folder,
                ticket.record,
                lambda: self._session.is_settled(candidate),
            )
            verdict = self._verdict(ending, ticket)
        except DeserverError:
            ticket.discard()  # closing the client gives the candidate back
            raise
        with self._changed:
            counts = verdict is not None and self.streak.count(ticket, verdict)
        if verdict is None or not counts:
            self._ledger.give_back(ticket)
            return ending in self._simulator.setup.retry_exit_codes
        if verdict.failure:
            self._progress.failed(ticket, verdict.failure)
        self._show(self._ledger.tell(ticket, verdict))
        return False

    def _verdict(self, ending: int | str, ticket: Ticket) -> Verdict | None:
        """None if the run says nothing about its candidate."""
        if ending == keeper.STOPPED:
            if self._session.is_settled(ticket.id) or self._stop.event.wait(_SHUTDOWN_SECONDS):
                return None
            raise MachineError("the process that starts the simulators was ended")
        if ending in self._simulator.setup.retry_exit_codes:
            self._progress.postponed(int(ending), self._simulator.last_words(ticket.folder))
            return None
        verdict = self._simulator.judge(ending, ticket.folder)
        if verdict.failure:
            if self._stop.event.wait(_SHUTDOWN_SECONDS if ending in _SHUTDOWN_CODES else 0):
                return None
            check_space(self._ledger.folders.root)
        return verdict

    def _count_busy(self, change: int) -> None:
        with self._changed:
            self._busy += change
            self._progress.busy = self._busy
            self._changed.notify_all()

    def _show(self, status: Status) -> None:
        self._progress.update(status)
        if status.ending:
            self._stop.set()
