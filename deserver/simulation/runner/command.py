"""One process's work on a problem, from joining its session to the last result."""

import os
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from deserver.client import Client, RemoteSession, ServiceError
from deserver.report.data import ReportData
from deserver.report.progress import ProgressDisplay
from deserver.simulation.execution.folders import RunFolders
from deserver.simulation.execution.preparer import RunPreparer
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.runner.recorder import RunRecorder
from deserver.simulation.runner.rereading import Rereader
from deserver.simulation.runner.sessions import follow_budget, open_problem
from deserver.simulation.runner.stopping import Stop
from deserver.simulation.runner.worker import Worker


@dataclass(frozen=True)
class RunSettings:
    """The options that `run` and `work` share."""

    workers: int = 1
    runs: Path | None = None
    keep_all: bool = False
    allow_changes: bool = False


class RunCommand:
    """One `run` or `work` command. `stores` are files never to copy into a run.

    Attributes:
        name: The worker's, in the history.
        findings, last_failure: How things stood when `run` ended.
    """

    def __init__(self, problem: ProblemFile, settings: RunSettings, stores: Iterable[Path]) -> None:
        self.problem = problem
        self.name = f"{socket.gethostname()}:{os.getpid()}"
        self.runs = settings.runs or problem.path.with_name(f"{problem.name}.runs")
        self.simulator = RunPreparer(problem, [self.runs, *stores])
        self.simulator.check_programs()
        self.findings: ReportData | None = None
        self.last_failure = ""
        self._settings = settings
        self._progress = ProgressDisplay(settings.workers, problem.spec)
        self._stop = Stop()

    def on_retry(self, error: ServiceError) -> None:
        """For the client: says that a call is held up, and gives up once the job must end."""
        if self._stop.overdue:
            raise error
        self._progress.remind("away", f"Trying again, and holding any results: {error}")

    def join(self, client: Client, *, in_charge: bool) -> RemoteSession:
        """The problem's session. Whoever is `in_charge` also lowers its budget and unpauses it."""
        session = open_problem(client, self.problem)
        setup, folders = self.simulator.setup, self._folders(session)
        rereader = Rereader(session, setup, folders, any_command=not in_charge)
        if reread := rereader.run(allow_changes=self._settings.allow_changes):
            self._progress.say(f"Runs that were read again from their folders: {reread}.")
        follow_budget(session, self.problem, may_lower=in_charge)
        if in_charge and session.paused:
            session.update(paused=False)
        return session

    def run(self, session: RemoteSession, *, exclusive: bool, alone: bool) -> None:
        """Works until the session is done.

        Args:
            exclusive: No other worker on this session can be alive.
            alone: Nor can anyone else tell it a result.
        """
        with self._folders(session) as folders, self._progress:
            recorder = RunRecorder(session, folders, keep_all=self._settings.keep_all)
            if recovered := recorder.recover(self.simulator.setup, exclusive=exclusive):
                self._progress.say(f"Finished runs whose results were not yet told: {recovered}.")
            worker = Worker(self.simulator, recorder, self._progress, self._stop, alone=alone)
            try:
                worker.run(self._settings.workers)
            finally:
                self.last_failure = worker.streak.last
                if status := self._progress.status:  # after a stop, the server may be away
                    self.findings = ReportData(self.problem.spec, status, recorder.folder_of)
                if untold := folders.count_finished():
                    self._progress.say(
                        f"Finished runs whose results could not be told: {untold}. They are kept "
                        f"in {folders.root}, and the same command tells them."
                    )
        if self.findings:
            self.findings = self.findings.completed(session, self.problem.initial)

    def _folders(self, session: RemoteSession) -> RunFolders:
        root = self.runs / session.uid[:8]
        return RunFolders(root, self.name, self.simulator.setup.fingerprint())
