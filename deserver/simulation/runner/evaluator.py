"""One candidate's way from its inputs to a result that is told."""

import dataclasses
import functools
import signal
import time
from collections.abc import Callable

from deserver.client.session import problem_number_of
from deserver.common.errors import InputError, listed
from deserver.problem.cases import RunInputs
from deserver.problem.measurements import ToldResult
from deserver.problem.records import Candidate
from deserver.report.progress import ProgressDisplay
from deserver.simulation.execution import supervisor
from deserver.simulation.execution.cluster import ClusterLauncher, cancel_job
from deserver.simulation.execution.folders import OpenRun
from deserver.simulation.execution.launcher import LOST, Launcher, MachineError, RunEnding, RunPlan
from deserver.simulation.execution.preparer import RunPreparer, check_space
from deserver.simulation.file.fingerprint import Fingerprinter
from deserver.simulation.inputs.templates import UndefinedValueError
from deserver.simulation.runner.following import Follower, is_part
from deserver.simulation.runner.recorder import RunRecorder
from deserver.simulation.runner.results import FinishedRun, RunResult, last_words
from deserver.simulation.runner.stopping import Stop, Streak

# A scheduler that ends a job signals the simulator and the runner in any order.
_SHUTDOWN_CODES = {code for s in (signal.SIGINT, signal.SIGTERM) for code in (-s, 128 + s)}
_SHUTDOWN_SECONDS = 1.0
_SHUTDOWN_SHARE = 0.01  # of its time, any other run waits to see whether a signal ended it


@dataclasses.dataclass
class Evaluator:
    """Evaluates candidates, from any thread.

    Attributes:
        fault: The first sign that this machine, or its problem file, cannot go on.
    """

    preparer: RunPreparer
    simulation: Fingerprinter
    follower: Follower
    recorder: RunRecorder
    progress: ProgressDisplay
    stop: Stop
    streak: Streak
    fault: Exception | None = None

    def evaluate(self, launcher: Launcher, candidate: Candidate) -> bool:
        """Tells the candidate's result or gives it back. False if the simulator asked for time."""
        run, ending, result, session = None, None, None, self.recorder.session
        try:
            served = self.follower.problem(number := problem_number_of(session, candidate.id))
            self._refuse_unknown_inputs(candidate)
            x, inputs, undefined = None, RunInputs(candidate.params), None
            try:
                x, inputs = served.as_simulated(candidate)
            except UndefinedValueError as error:
                undefined = error
            design = 0 if candidate.purpose else candidate.design
            inherited = self._inherit(candidate, inputs, number)
            run = inherited or self.recorder.folders.open(candidate.id, x, inputs, number, design)
            if undefined:
                raise undefined
            needless = functools.partial(session.is_settled, candidate)
            finished = FinishedRun(served.spec, self.preparer.setup, run.id, inputs, run.folder)
            started = time.monotonic()
            if inherited and isinstance(launcher, ClusterLauncher):
                ending = launcher.follow(run.folder, run.record, needless)
            else:
                self.preparer.prepare(run.id, inputs, run.folder)
                self._refuse_changed_file()
            plan = self.preparer.plan(run.id, inputs, run.folder)
            launch = functools.partial(launcher.run, record=run.record, needless=needless)
            whole = bool(candidate.purpose) or is_part(candidate)
            ending = run_in_stages(finished, plan, launch, ending, whole=whole)
            result = self._result(ending, run, finished, time.monotonic() - started)
        except UndefinedValueError as error:
            result = RunResult(ToldResult(failure=f"the simulator was not started: {error}"))
        except (MachineError, InputError, OSError) as error:
            self.fault = self.fault or error
            if self.progress.busy > 1:
                self.progress.remind("fault", f"Starting no more runs: {error}")
        if run and result and self.streak.count(run, result, is_part=is_part(candidate)):
            self._show(run, result)
            self.recorder.tell(run, result)
        else:
            self.recorder.give_back(candidate.id, run)
        return not ending or ending.how not in {LOST, *self.preparer.setup.retry_exit_codes}

    def say_of_cluster(self, message: str) -> None:
        self.progress.remind(message[:30], message)

    def _refuse_unknown_inputs(self, candidate: Candidate) -> None:
        if unknown := sorted(candidate.params.keys() - self.preparer.setup.scope.samples.keys()):
            raise InputError(
                f"candidate {candidate.id} has a value for {listed(unknown)}, which this problem "
                "file lacks. Start this worker again with the file that has it in [scatter]."
            )

    def _refuse_changed_file(self) -> None:
        if path := self.simulation.changed_file():
            raise MachineError(
                f"{path} changed while the search ran, so no more runs start. The same command "
                "says how to go on."
            )

    def _inherit(self, candidate: Candidate, inputs: RunInputs, number: int) -> OpenRun | None:
        """The run whose job is out for this candidate. A restored store gives an id anew."""
        if (run := self.recorder.inherited.pop(candidate.id, None)) is None:
            return None
        served = self.follower.problem(number)
        given = run.inputs or RunInputs({} if run.x is None else served.spec.space.params(run.x))
        if given == inputs:
            return dataclasses.replace(run, x=served.as_simulated(candidate)[0], problem=number)
        cancel_job(run.record)
        run.discard()
        return None

    def _show(self, run: OpenRun, result: RunResult) -> None:
        if result.failure:
            self.progress.failed(run.id, result.failure, run.folder)
        elif run.inputs is None or run.inputs.case in (
            "",
            next(iter(self.preparer.setup.scope.cases), ""),
        ):
            self.progress.succeeded(result.value, result.found.warnings)
        else:  # the cases of one design may well agree
            self.progress.succeeded(None, result.found.warnings)

    def _result(
        self, ending: RunEnding, run: OpenRun, finished: FinishedRun, seconds: float
    ) -> RunResult | None:
        """None if the run says nothing about its candidate."""
        setup, how, stop = self.preparer.setup, ending.how, self.stop
        if how == supervisor.STOPPED:
            if self.recorder.session.is_settled(run.id) or stop.event.wait(_SHUTDOWN_SECONDS):
                return None
            raise MachineError("the process that starts the simulators was ended")
        if how == LOST:
            self.say_of_cluster(f"A candidate goes out again, at no cost: {ending.cause}")
            return None
        if how in setup.retry_exit_codes:
            self.progress.postponed(int(how), last_words(setup, run.folder))
            return None
        # A simulator that traps a signal may print half a result, and exit as if all were well.
        # A cluster's job gets none of our signals, and watches for its own.
        share = 1.0 if how in _SHUTDOWN_CODES else min(1.0, seconds * _SHUTDOWN_SHARE)
        if setup.queue is None and stop.is_signalled(share * _SHUTDOWN_SECONDS):
            return None
        result = finished.result(ending)
        if result.failure:
            if setup.queue is None and stop.event.is_set() and not result.unreadable:
                return None
            check_space(self.recorder.folders.root)
        return result


def run_in_stages(
    run: FinishedRun,
    plan: RunPlan,
    launch: Callable[[RunPlan], RunEnding],
    ending: RunEnding | None = None,
    *,
    whole: bool = False,
) -> RunEnding:
    """Runs the steps after an `ending`. Unless `whole`, a broken `after_step` limit ends them."""
    setup, started = run.setup, time.monotonic()
    while True:
        done = 0 if ending is None else ending.step + 1
        if ending is not None and (
            ending.how not in setup.success_exit_codes
            or done == len(plan.steps)
            or (run.is_ruled_out(done) and not whole)
        ):
            return ending
        last, timeout = next(each for each in setup.stages if each > done), plan.timeout
        if timeout and setup.queue is None:  # a job's wait in the queue must not count
            timeout = max(timeout - (time.monotonic() - started), 1e-3)
        ending = launch(plan._replace(steps=plan.steps[:last], first=done, timeout=timeout))
