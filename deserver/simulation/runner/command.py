"""One process's work on a problem, from joining its session to the last result."""

import math
import os
import socket
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from deserver.client import Client, RemoteSession, ServiceError
from deserver.client.session import spec_of
from deserver.report.data import ReportData
from deserver.report.progress import ProgressDisplay
from deserver.simulation.execution.folders import RunFolders, root_of
from deserver.simulation.execution.preparer import RunPreparer
from deserver.simulation.file.fingerprint import Fingerprinter
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.runner.evaluator import Evaluator
from deserver.simulation.runner.following import Follower
from deserver.simulation.runner.recorder import RunRecorder
from deserver.simulation.runner.revising import Consent, Reviser, refuse_other_simulation
from deserver.simulation.runner.sessions import (
    as_in_file,
    follow_budget,
    open_problem,
    queue_initial,
    refuse_other_problem,
    without_new_scatter,
)
from deserver.simulation.runner.stopping import Stop, Streak
from deserver.simulation.runner.version import SimulationRecord
from deserver.simulation.runner.worker import Worker


@dataclass(frozen=True)
class RunSettings(Consent):
    """The options that the commands which simulate share."""

    workers: int = 1
    runs: Path | None = None
    keep_all: bool = False
    max_time: float | None = None


class RunCommand:
    """One command that simulates. `stores` are files never to copy into a run.

        with command.joined(client, in_charge=True) as session:
            command.work()  # or command.work(until=session.add(points))

    Attributes:
        name: The worker's, in the history.
        report, last_failure: How things stood when `work` ended.
        is_out_of_time: Whether it ended at `max_time`.
    """

    def __init__(self, problem: ProblemFile, settings: RunSettings, stores: Iterable[Path]) -> None:
        self.name = f"{socket.gethostname()}:{os.getpid()}"
        self.runs = settings.runs or problem.default_runs
        self.problem = problem.beside([self.runs, *stores])
        self.settings = settings
        self.preparer = RunPreparer(self.problem.required_setup())
        self.preparer.check_programs()
        self.simulation = Fingerprinter(self.preparer.setup)
        self.report: ReportData | None = None
        self.last_failure, self.is_out_of_time = "", False
        self._deadline = time.monotonic() + (settings.max_time or math.inf)
        self._progress = ProgressDisplay(settings.workers, problem.spec)
        self._stop = Stop()
        self._joined: tuple[RunRecorder, bool] | None = None

    def on_retry(self, error: ServiceError) -> None:
        """For the client: says that a call is held up, and gives up once the command must end."""
        if self._stop.overdue or time.monotonic() > self._deadline + self._stop.PARTING_SECONDS:
            raise error
        self._progress.remind("away", f"Trying again, and holding any results: {error}")

    @contextmanager
    def joined(
        self,
        client: Client,
        *,
        in_charge: bool,
        release_all: Callable[[str], object] | None = None,
        alone: bool = False,
        verifying: bool = False,
    ) -> Iterator[RemoteSession]:
        """The problem's session, with the results that killed processes left.

        Args:
            in_charge: Whether to revise the session and to unpause it. Others only compare.
            release_all: Frees a session's leases. Given if no other worker on it can be alive.
            alone: Nor can anyone else tell it a result.
            verifying: Whether to leave the search as it is, and let the file's scatter differ.
        """
        session = open_problem(client, self.problem, self.simulation)
        if verifying or not in_charge:
            self._compare(session, verifying)
        root, fingerprint = root_of(self.runs, session.uid), str(self.simulation.fingerprint)
        with RunFolders(root, self.name, fingerprint) as folders:
            recorder = RunRecorder(session, self.problem, folders, keep_all=self.settings.keep_all)
            if recovered := recorder.recover(exclusive=bool(release_all)):
                self._progress.say(f"Finished runs whose results were not yet told: {recovered}.")
            if release_all:
                release_all(session.name)
            if in_charge and not verifying:
                self._revise(session)
            self._joined = (recorder, alone)
            try:
                yield session
            finally:
                if untold := folders.count_finished():
                    self._progress.say(
                        f"Finished runs whose results could not be told: {untold}. They are kept "
                        f"in {folders.root}, and the same command tells them."
                    )

    def work(self, until: Collection[int] | None = None, *, report: bool = True) -> None:
        """Simulates until the session is done, or only the queued runs or designs with these ids.

        It may be called again, as for runs that depend on earlier ones. Without `report`, only
        the status is put into `self.report`.
        """
        assert self._joined, "work needs a session that is joined"
        recorder, alone = self._joined
        session, self._stop = recorder.session, Stop()
        streak = Streak(self.preparer.setup.max_failures_in_a_row)
        follower = Follower(session, self.problem)
        evaluator = Evaluator(
            self.preparer, self.simulation, follower, recorder, self._progress, self._stop, streak
        )
        try:
            with self._progress:
                Worker(evaluator, until, alone=alone).run(self.settings.workers, self._deadline)
        finally:
            self.last_failure = streak.last
            if status := self._progress.status:  # after a stop, the server may be away
                self.is_out_of_time = time.monotonic() >= self._deadline and not status.ending
                spec = as_in_file(spec_of(session), self.problem)
                self.report = ReportData(spec, status, recorder.folder_of)
        if self.report and report:
            self.report = replace(self.report, lines=self.problem.lines()).completed(session)

    def expect(self, evaluations: int) -> None:
        """Shows the progress towards this count of evaluations, and not towards the budget."""
        self._progress.last = evaluations

    def expect_requested(self, runs: int) -> None:
        """Shows the progress of this many runs outside the budget, in place of the search's."""
        self._progress.expect_requested(runs)

    def _compare(self, session: RemoteSession, verifying: bool) -> None:
        problem, spec = self.problem, spec_of(session)
        refuse_other_problem(session, without_new_scatter(problem, spec) if verifying else problem)
        if not self.settings.allow_changes:
            refuse_other_simulation(session, self.problem, self.simulation, any_command=True)
        self.preparer.setup.scope.held = SimulationRecord.of(spec_of(session)).held
        if not verifying:
            queue_initial(session, problem)
            follow_budget(session, problem, may_lower=False)

    def _revise(self, session: RemoteSession) -> None:
        reviser = Reviser(session, self.problem, self.simulation, self.runs, self.settings)
        for line in reviser.apply():
            self._progress.say(line)
        if session.paused:
            session.update(paused=False)
