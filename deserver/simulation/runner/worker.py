"""The loop of `run` and `work`: several simulations at once, until the session is done."""

import contextlib
import threading
import time
from collections.abc import Collection

from deserver.client import Status
from deserver.client.session import spec_of
from deserver.common.errors import DeserverError
from deserver.problem.records import Candidate
from deserver.simulation.execution.cluster import launcher_for
from deserver.simulation.execution.launcher import Launcher
from deserver.simulation.file.problem import LEASE_SECONDS
from deserver.simulation.runner.evaluator import Evaluator

_ASK_SECONDS = 1.0  # a stop waits this long for an ask, whose candidate would else be stranded
_WATCH_SECONDS, _REFRESH_SECONDS = 0.2, 2.0
_LONGEST_RETRY_DELAY = 60.0


class Worker:
    """Evaluates candidates in threads.

    Args:
        until: The ids of queued runs or designs. If given, only what is queued is evaluated.
        alone: Whether nobody else can tell the session a result.
    """

    def __init__(self, evaluator: Evaluator, until: Collection[int] | None, *, alone: bool) -> None:
        self._evaluator, self._setup = evaluator, evaluator.preparer.setup
        self._recorder, self._session = evaluator.recorder, evaluator.recorder.session
        self._progress, self._stop, self._alone = evaluator.progress, evaluator.stop, alone
        self._until = None if until is None else set(until)
        self._asking = threading.Lock()
        self._changed = threading.Condition()
        self._busy = 0

    def run(self, slots: int, deadline: float) -> None:
        """Returns when the work is done or the time is up. No simulator is left running."""
        inherited = [run.record for run in self._recorder.inherited.values()]
        if inherited:
            self._progress.say(f"Jobs of an earlier start that are picked up: {len(inherited)}.")
        launcher = launcher_for(self._setup, self._evaluator.say_of_cluster, inherited)
        threads = [
            threading.Thread(target=self._serve, args=(launcher,), daemon=True)
            for _ in range(slots)
        ]
        try:
            self._show(self._recorder.refresh())
            for thread in threads:
                thread.start()
            self._watch(deadline)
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

    def _watch(self, deadline: float) -> None:
        """Shows this process's results at once, and those of others now and then."""
        refreshed = time.monotonic()
        while self._stop.listen(_WATCH_SECONDS) and time.monotonic() < deadline:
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
        first_delay = delay = self._setup.retry_delay
        try:
            while candidate := self._await_candidate():
                try:
                    while candidate and self._evaluator.evaluate(launcher, candidate):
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
        batch = self._session._ask(1, wait, lease, added_only=self._until is not None)
        return next(iter(batch), None)

    def _await_candidate(self) -> Candidate | None:
        """Idle slots take turns, so that a process has one waiting call however many it has."""
        with self._asking:
            while not self._stop.event.is_set():
                idle = self._await_good_standing()
                stuck = idle and self._alone
                if candidate := self._ask(0 if stuck else _ASK_SECONDS):
                    self._count_busy(+1)
                    return candidate
                self._show(status := self._recorder.refresh())
                if self._until is not None and not self._awaits_queued(idle):
                    self._stop.set()
                elif stuck and not status.ending:
                    raise DeserverError(
                        f"the search waits for {status.pending} candidates that `deserver ask` "
                        "handed out. Give their results to `deserver tell`; with --release it "
                        "gives back those that have none."
                    )
        return None

    def _awaits_queued(self, idle: bool) -> bool:
        """Whether any of the runs in `until` is still under way, here or elsewhere."""
        out = (number for each in self._session.pending for number in (each.id, each.design))
        return not idle or not (self._until or set()).isdisjoint(out)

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
        streak = self._evaluator.streak
        return self._evaluator.fault or (streak.error() if streak.too_long else None)

    def _count_busy(self, change: int) -> None:
        with self._changed:
            self._busy += change
            self._progress.busy = self._busy
            self._changed.notify_all()

    def _show(self, status: Status) -> None:
        self._progress.update(status)
        if status.ending:
            self._stop.set()
