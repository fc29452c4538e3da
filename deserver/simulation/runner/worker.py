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
from deserver.report.progress import ProgressDisplay
from deserver.simulation.execution import supervisor
from deserver.simulation.execution.cluster import ClusterLauncher, cancel_job, launcher_for
from deserver.simulation.execution.folders import OpenRun
from deserver.simulation.execution.launcher import LOST, Launcher, MachineError, RunEnding
from deserver.simulation.execution.preparer import RunPreparer, check_space
from deserver.simulation.file.problem import LEASE_SECONDS
from deserver.simulation.inputs.templates import UndefinedValueError
from deserver.simulation.runner.read_run import NOT_STARTED, RunOutputs, last_words, read_run
from deserver.simulation.runner.recorder import RunRecorder
from deserver.simulation.runner.stopping import Stop, Streak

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
        simulator: RunPreparer,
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
        inherited = [run.record for run in self._recorder.inherited.values()]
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
        run, how, outputs = None, None, None
        try:
            x = self._simulator.rounding.as_written(candidate.x)
            needless = functools.partial(self._session.is_settled, candidate)
            if isinstance(launcher, ClusterLauncher) and (run := self._inherit(candidate.id, x)):
                await_end = functools.partial(launcher.follow, run.folder)
            else:
                run = self._recorder.folders.open(candidate.id, x)
                plan = self._simulator.prepare(candidate.id, x, run.folder)
                await_end = functools.partial(launcher.run, plan)
            started = time.monotonic()
            how, *_ = ending = await_end(run.record, needless)
            outputs = self._read(ending, run, time.monotonic() - started)
        except UndefinedValueError as error:
            outputs = RunOutputs(failure=f"{NOT_STARTED}: {error}")
        except (MachineError, InputError, OSError) as error:
            self._fault = self._fault or error
            if self._busy > 1:
                self._progress.remind("fault", f"Starting no more runs: {error}")
        if run and outputs and self.streak.count(run, outputs):
            self._note(run, outputs)
            self._recorder.tell(run, outputs)
        else:
            self._recorder.give_back(candidate.id, run)
        return how != LOST and how not in self._simulator.setup.retry_exit_codes

    def _note(self, run: OpenRun, outputs: RunOutputs) -> None:
        if outputs.failure:
            self._progress.failed(run.id, outputs.failure, run.folder)
            return
        numbers = [outputs.goals.get(name) for name in spec_of(self._session).objectives or [""]]
        series = [each.tobytes() for each in outputs.predictions.values()]
        self._progress.succeeded(hash((*numbers, *series)), outputs.doubts)

    def _inherit(self, id_: int, x: Floats) -> OpenRun | None:
        """The run whose job is out for this candidate. A restored store gives an id anew."""
        run = self._recorder.inherited.pop(id_, None)
        if run and (run.x is None or not np.array_equal(run.x, x)):
            cancel_job(run.record)
            run.discard()
            return None
        return run

    def _say_of_cluster(self, message: str) -> None:
        self._progress.remind(message[:30], message)

    def _read(self, ending: RunEnding, run: OpenRun, seconds: float) -> RunOutputs | None:
        """None if the run says nothing about its candidate."""
        setup, how = self._simulator.setup, ending.how
        if how == supervisor.STOPPED:
            if self._session.is_settled(run.id) or self._stop.event.wait(_SHUTDOWN_SECONDS):
                return None
            raise MachineError("the process that starts the simulators was ended")
        if how == LOST:
            self._say_of_cluster(f"A candidate goes out again, at no cost: {ending.cause}")
            return None
        if how in setup.retry_exit_codes:
            self._progress.postponed(int(how), last_words(setup, run.folder))
            return None
        # A simulator that traps a signal may print half a result, and exit as if all were well.
        # A cluster's job gets none of our signals, and watches for its own.
        share = 1.0 if how in _SHUTDOWN_CODES else min(1.0, seconds * _SHUTDOWN_SHARE)
        if setup.queue is None and self._stop.is_signalled(share * _SHUTDOWN_SECONDS):
            return None
        outputs = read_run(setup, ending, run.folder, setup.scope.values(run.id, run.x))
        if outputs.failure:
            if setup.queue is None and self._stop.event.is_set() and not outputs.unreadable:
                return None
            check_space(self._recorder.folders.root)
        return outputs

    def _count_busy(self, change: int) -> None:
        with self._changed:
            self._busy += change
            self._progress.busy = self._busy
            self._changed.notify_all()

    def _show(self, status: Status) -> None:
        self._progress.update(status)
        if status.ending:
            self._stop.set()
