"""The loop of `run` and `work`: several simulations at once, until the session is done."""

import contextlib
import functools
import signal
import threading
import time

import numpy as np

from deserver.client import Status
from deserver.client.session import spec_of
from deserver.common.arrays import Floats
from deserver.common.errors import DeserverError, InputError
from deserver.problem.records import Candidate
from deserver.simulation.problem_file.problem import LEASE_SECONDS
from deserver.simulation.problem_file.templates import UndefinedValueError
from deserver.simulation.progress import ProgressDisplay
from deserver.simulation.recorder import RunRecorder
from deserver.simulation.runs import supervisor
from deserver.simulation.runs.cluster import ClusterLauncher, cancel_job, launcher_for
from deserver.simulation.runs.folders import Ticket
from deserver.simulation.runs.launcher import LOST, Launcher, MachineError, RunEnding
from deserver.simulation.runs.simulator import Simulator, check_space
from deserver.simulation.runs.verdict import NOT_STARTED, Verdict, judge, last_words
from deserver.simulation.stopping import Stop, Streak

_ASK_SECONDS = 1.0  # a stop waits this long for an ask, whose candidate would else be stranded
_WATCH_SECONDS, _REFRESH_SECONDS = 0.2, 2.0
_LONGEST_RETRY_DELAY = 60.0
# A scheduler that ends a job signals the simulator and the runner in any order.
_SHUTDOWN_CODES = {code for s in (signal.SIGINT, signal.SIGTERM) for code in (-s, 128 + s)}
_SHUTDOWN_SECONDS = 1.0
_SHUTDOWN_SHARE = 0.01  # of its time, any other run waits to see whether a signal ended it


class Worker:
    """Evaluates candidates in threads. If `alone`, nobody else can tell the session."""

    def __init__(
        self,
        simulator: Simulator,
        recorder: RunRecorder,
        progress: ProgressDisplay,
        stop: Stop,
        *,
        alone: bool,
    ) -> None:
        self.streak = Streak(simulator.setup.max_failures_in_a_row)
        self._simulator, self._recorder, self._session = simulator, recorder, recorder.session
        self._progress, self._stop, self._alone = progress, stop, alone
        self._asking = threading.Lock()
        self._changed = threading.Condition()
        self._busy = 0
        self._fault: Exception | None = None

    def run(self, slots: int) -> None:
        """Returns when the session is done. However it ends, no simulator is left running."""
        inherited = [ticket.record for ticket in self._recorder.inherited.values()]
        if inherited:
            self._progress.say(f"Jobs of an earlier start that are picked up: {len(inherited)}.")
        launcher = launcher_for(self._simulator.setup, self._say_of_cluster, inherited)
        threads = [
            threading.Thread(target=self._serve, args=(launcher,), daemon=True)
            for _ in range(slots)
        ]
        try:
            self._show(self._recorder.refresh())
            for thread in threads:
                thread.start()
            self._watch()
        except DeserverError as error:
            self._stop.set(error)
        except BaseException:
            self._stop.signalled.set()
            raise
        finally:
            self._stop.set()
            launcher.close()
            self._await_all(threads)
            last_look = threading.Thread(target=self._refresh_if_possible, daemon=True)
            last_look.start()
            self._await_all([last_look])
        if self._stop.error:
            raise self._stop.error

    def _watch(self) -> None:
        """Shows this process's results at once, and those of others now and then."""
        refreshed = time.monotonic()
        while self._stop.listen(_WATCH_SECONDS):
            pause = _WATCH_SECONDS if self._recorder.has_news else _REFRESH_SECONDS
            if time.monotonic() - refreshed >= pause:
                self._show(self._recorder.refresh())
                refreshed = time.monotonic()

    def _await_all(self, threads: list[threading.Thread]) -> None:
        """A call to a server that hangs must not hold up the end."""
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(0.0, self._stop.deadline + 1 - time.monotonic()))

    def _refresh_if_possible(self) -> None:
        with contextlib.suppress(DeserverError):
            self._show(self._recorder.refresh())

    def _serve(self, launcher: Launcher) -> None:
        first_delay = delay = self._simulator.setup.retry_delay
        try:
            while candidate := self._await_candidate():
                try:
                    while candidate and self._evaluate(launcher, candidate):
                        delay = first_delay
                        self._count_busy(0)  # a success may have ended a streak
                        candidate = None if self._reason_to_give_up() else self._ask(0)
                finally:
                    self._count_busy(-1)
                if candidate:  # the simulator asked to be tried later
                    self._stop.event.wait(min(delay, threading.TIMEOUT_MAX))
                    delay = max(first_delay, min(2 * delay, _LONGEST_RETRY_DELAY))
        except BaseException as error:
            self._stop.set(error)

    def _ask(self, wait: float) -> Candidate | None:
        if self._stop.event.is_set():
            return None
        lease = spec_of(self._session).lease_seconds or LEASE_SECONDS
        return next(iter(self._session.ask(1, wait_seconds=wait, lease_seconds=lease)), None)

    def _await_candidate(self) -> Candidate | None:
        """Idle slots take turns, so that a process has one waiting call however many it has."""
        with self._asking:
            while not self._stop.event.is_set():
                stuck = self._await_good_standing() and self._alone
                if candidate := self._ask(0 if stuck else _ASK_SECONDS):
                    self._count_busy(+1)
                    return candidate
                self._show(status := self._recorder.refresh())
                if stuck and not status.ending:
                    raise DeserverError(
                        f"the search waits for {status.pending} candidates that `deserver ask` "
                        "handed out. Give their results to `deserver tell`; with --release it "
                        "gives back those that have none."
                    )
        return None

    def _await_good_standing(self) -> bool:
        """Whether no slot is busy. Before giving up, it lets the runs under way finish.

        They may have cost hours; and since failures are quick, one may yet end a streak.
        """
        with self._changed:
            self._changed.wait_for(lambda: not (self._busy and self._reason_to_give_up()))
            reason, idle = self._reason_to_give_up(), not self._busy
        if reason:
            self._show(self._recorder.refresh())  # a search that has finished is no error
            raise reason
        return idle

    def _reason_to_give_up(self) -> Exception | None:
        return self._fault or (self.streak.error() if self.streak.too_long else None)

    def _evaluate(self, launcher: Launcher, candidate: Candidate) -> bool:
        """Tells the candidate's result or gives it back. False if the simulator asked for time."""
        ticket, how, verdict = None, None, None
        try:
            x = self._simulator.rounding.as_written(candidate.x)
            needless = functools.partial(self._session.is_settled, candidate)
            if isinstance(launcher, ClusterLauncher) and (ticket := self._inherit(candidate.id, x)):
                await_end = functools.partial(launcher.follow, ticket.folder)
            else:
                ticket = self._recorder.folders.open(candidate.id, x)
                plan = self._simulator.prepare(candidate.id, x, ticket.folder)
                await_end = functools.partial(launcher.run, plan)
            started = time.monotonic()
            how, *_ = ending = await_end(ticket.record, needless)
            verdict = self._verdict(ending, ticket, time.monotonic() - started)
        except UndefinedValueError as error:
            verdict = Verdict(failure=f"{NOT_STARTED}: {error}")
        except (MachineError, InputError, OSError) as error:
            self._fault = self._fault or error
            if self._busy > 1:
                self._progress.remind("fault", f"Starting no more runs: {error}")
        if ticket and verdict and self.streak.count(ticket, verdict):
            self._progress.judged(ticket, verdict)
            self._recorder.tell(ticket, verdict)
        else:
            self._recorder.give_back(candidate.id, ticket)
        return how != LOST and how not in self._simulator.setup.retry_exit_codes

    def _inherit(self, id_: int, x: Floats) -> Ticket | None:
        """The run whose job is out for this candidate. A restored store gives an id anew."""
        ticket = self._recorder.inherited.pop(id_, None)
        if ticket and (ticket.x is None or not np.array_equal(ticket.x, x)):
            cancel_job(ticket.record)
            ticket.discard()
            return None
        return ticket

    def _say_of_cluster(self, message: str) -> None:
        self._progress.remind(message[:30], message)

    def _verdict(self, ending: RunEnding, ticket: Ticket, seconds: float) -> Verdict | None:
        """None if the run says nothing about its candidate."""
        setup, how = self._simulator.setup, ending.how
        if how == supervisor.STOPPED:
            if self._session.is_settled(ticket.id) or self._stop.event.wait(_SHUTDOWN_SECONDS):
                return None
            raise MachineError("the process that starts the simulators was ended")
        if how == LOST:
            self._say_of_cluster(f"A candidate goes out again, at no cost: {ending.cause}")
            return None
        if how in setup.retry_exit_codes:
            self._progress.postponed(int(how), last_words(setup, ticket.folder))
            return None
        # A simulator that traps a signal may print half a result, and exit as if all were well.
        # A cluster's job gets none of our signals, and watches for its own.
        share = 1.0 if how in _SHUTDOWN_CODES else min(1.0, seconds * _SHUTDOWN_SHARE)
        if setup.queue is None and self._stop.is_signalled(share * _SHUTDOWN_SECONDS):
            return None
        verdict = judge(setup, ending, ticket.folder, setup.scope.values(ticket.id, ticket.x))
        if verdict.failure:
            if setup.queue is None and self._stop.event.is_set() and not verdict.unreadable:
                return None
            check_space(self._recorder.folders.root)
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
