"""What happens to a finished run: its result is told, and its folder kept or removed."""

import threading
from collections.abc import Hashable
from pathlib import Path

from deserver.client import RemoteSession, Status
from deserver.client.session import spec_of
from deserver.common.errors import InputError
from deserver.problem.cases import RunInputs
from deserver.problem.records import Evaluation
from deserver.report.keys import FINGERPRINT, FOLDER, STEPS_RUN
from deserver.simulation.execution.cluster import can_pick_up, cancel_job
from deserver.simulation.execution.folders import (
    OpenRun,
    RunFolders,
    find_folder,
    job_note,
    remove_folder,
)
from deserver.simulation.execution.launcher import recorded_ending
from deserver.simulation.file.fingerprint import Fingerprint
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.runner.results import FinishedRun, RunResult
from deserver.simulation.runner.sessions import as_in_file
from deserver.v1.errors import Code, ServiceError

_OPEN_DESIGNS = 20  # so many of the newest may still get further cases, and so become the best


class RunRecorder:
    """Keeps a session and the folders of its runs in step. Any thread may call it.

    Attributes:
        inherited: By id, the runs of a killed process whose cluster jobs are worth waiting for.
    """

    def __init__(
        self, session: RemoteSession, problem: ProblemFile, folders: RunFolders, *, keep_all: bool
    ) -> None:
        self.session, self.folders = session, folders
        self.inherited: dict[int, OpenRun] = {}
        self._problem, self._setup, self._keep_all = problem, problem.required_setup(), keep_all
        self._tidying = threading.Lock()
        self._news = threading.Event()
        self._told: list[OpenRun] = []  # successes whose folders stay only if they are leading
        self._kept: dict[Hashable, set[Path]] = {}  # the folders of each design that has any
        self._counts: tuple[int, ...] | None = None

    @property
    def has_news(self) -> bool:
        """Whether a result was told since the last `refresh`."""
        return self._news.is_set()

    def tell(self, run: OpenRun, result: RunResult) -> bool:
        """Records a run's result, and says whether it was news.

        Its folder is left to `refresh`, as a large one is slow to go.
        """
        is_news = self._record(run, result)
        if result.failure or self._keep_all:
            run.discard(keep_folder=True)
        else:
            run.record.unlink(missing_ok=True)
            self._told.append(run)
        self._news.set()
        return is_news

    def give_back(self, id_: int, run: OpenRun | None) -> None:
        """Returns a candidate, at no cost to the budget. Its run is of no use to anyone."""
        if run and not job_note(run.record).exists():  # or the next start must cancel it
            run.discard()
        self.session.release(id_)

    def refresh(self) -> Status:
        """The session's status. Folders that it shows to be beaten are removed."""
        with self._tidying:
            self._news.clear()
            told = self._told[:]  # only these are sure to be in the status
            status = self.session.status()
            counts = (status.evaluations, status.retracted, status.pending, status.problem_number)
            for run in told:
                design = self._design(run.folder, run)
                self._kept[design] = {*self._kept.pop(design, ()), run.folder}
            if (told or counts != self._counts) and not self._keep_all:
                self._remove_beaten(status)
                self._counts = counts
            for run in told:
                run.discard(keep_folder=True)
            del self._told[: len(told)]
        return status

    def folder_of(self, result: Evaluation) -> Path | None:
        """The folder in which a result was made, if it is still there."""
        return find_folder(self.folders.root, result.metadata.get(FOLDER, ""))

    def recover(self, *, exclusive: bool) -> int:
        """Deals with the runs that killed processes left. Returns how many had an untold result."""
        recovered, unfinished = 0, set()
        for run in self.folders.leftovers(exclusive=exclusive):
            result = self._late_result(run)
            if exclusive and not result and run.id not in self.inherited and self._is_wanted(run):
                self.inherited[run.id] = run
                continue
            if run.orphaned:
                cancel_job(run.record)
            try:
                if result:
                    recovered += (self.tell if run.orphaned else self._record)(run, result)
            except InputError:  # the store was put back to a time before this id
                continue
            if run.orphaned and not result:
                self._told.append(run)  # it may have been told already, and be the best
                unfinished.add((run.id, run.worker))
        if unfinished and not exclusive:
            held = self.session.pending
            self.session.release([each.id for each in held if (each.id, each.worker) in unfinished])
        return recovered

    def _design(self, folder: Path | None, run: OpenRun | Evaluation) -> Hashable:
        """What the runs of one design have in common."""
        return run.design if spec_of(self.session).groups_runs and run.design else folder

    def _remove_beaten(self, status: Status) -> None:
        spec, leading = spec_of(self.session), set()
        front = self.session.front() if spec.goals.several else []
        for each in filter(None, [status.best, *front]):
            leading.add(design := self._design(folder := self.folder_of(each), each))
            self._kept.setdefault(design, set()).update(filter(None, [folder]))
        if spec.groups_runs and not status.ending:
            leading.update([it for it in self._kept if isinstance(it, int)][-_OPEN_DESIGNS:])
            leading.update(each.design for each in self.session.pending)
        for design in self._kept.keys() - leading:
            for folder in self._kept.pop(design):
                remove_folder(folder)

    def _record(self, run: OpenRun, result: RunResult) -> bool:
        notes = {FOLDER: str(run.folder), FINGERPRINT: self.folders.fingerprint}
        if 0 < result.steps < len(self._setup.steps):
            notes[STEPS_RUN] = str(result.steps)
        ids, told, tell = [run.id], [result.told], self.session.tell
        try:
            x = None if run.x is None else [run.x]
            return not tell(ids, told, metadata=notes, x=x, problem_number=run.problem)
        except ServiceError as error:
            if error.code != Code.UNIMPLEMENTED:  # an older server takes no point with a result
                raise
            return not tell(ids, told, metadata=notes)

    def _is_wanted(self, run: OpenRun) -> bool:
        """Whether it is a job like the one that would now be submitted."""
        return self._is_alike(run) and can_pick_up(self._setup, run.record)

    def _is_alike(self, run: OpenRun) -> bool:
        ours = Fingerprint.parse(self.folders.fingerprint)
        return not ours.changes_since(Fingerprint.parse(run.fingerprint))

    def _late_result(self, run: OpenRun) -> RunResult | None:
        """That of a run which a dead process left. A failure may have had the same cause."""
        setup, ending = self._setup, recorded_ending(run.record)
        if not self._is_alike(run) or ending is None or ending.how not in setup.success_exit_codes:
            return None
        spec = as_in_file(spec_of(self.session, run.problem), self._problem)
        inputs = run.inputs or RunInputs({} if run.x is None else spec.space.params(run.x))
        finished, steps = FinishedRun(spec, setup, run.id, inputs, run.folder), ending.step + 1
        if steps < len(setup.steps) and not finished.is_ruled_out(steps):
            return None
        return None if (result := finished.read(steps)).failure else result
