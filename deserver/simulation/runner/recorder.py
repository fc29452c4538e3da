"""What happens to a finished run: its result is told, and its folder kept or removed."""

import threading
from pathlib import Path
from typing import Any

from deserver.client import RemoteSession, Status
from deserver.client.session import spec_of
from deserver.common.errors import InputError
from deserver.problem.goals import UNNAMED_OBJECTIVE
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.keys import FOLDER
from deserver.simulation.execution.cluster import can_pick_up, cancel_job
from deserver.simulation.execution.folders import OpenRun, RunFolders, job_note, remove_folder
from deserver.simulation.execution.launcher import recorded_ending
from deserver.simulation.file.setup import SOURCES, SimulatorSetup, changes_between
from deserver.simulation.runner.read_run import RunOutputs, read_run
from deserver.simulation.runner.sessions import FINGERPRINT
from deserver.v1.errors import Code, ServiceError


class RunRecorder:
    """Keeps a session and the folders of its runs in step. Any thread may call it.

    Attributes:
        inherited: By id, the runs of a killed process whose cluster jobs are worth waiting for.
    """

    def __init__(self, session: RemoteSession, folders: RunFolders, *, keep_all: bool) -> None:
        self.session = session
        self.folders = folders
        self.inherited: dict[int, OpenRun] = {}
        self._spec, self._keep_all = spec_of(session), keep_all
        self._tidying = threading.Lock()
        self._news = threading.Event()
        self._told: list[OpenRun] = []  # successes whose folders stay only if they are leading
        self._leading: set[Path] = set()  # the folders of the best, and of the front
        self._counts: tuple[int, int] | None = None

    @property
    def has_news(self) -> bool:
        """Whether a result was told since the last `refresh`."""
        return self._news.is_set()

    def tell(self, run: OpenRun, outputs: RunOutputs) -> None:
        """Records a run's result. Its folder is left to `refresh`, as a large one is slow to go."""
        self._record(run, outputs, run.fingerprint)
        if outputs.failure or self._keep_all:
            run.discard(keep_folder=True)
        else:
            run.record.unlink(missing_ok=True)
            self._told.append(run)
        self._news.set()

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
            counts = (status.evaluations, status.retracted)
            if told or counts != self._counts:
                front = self.session.front() if self._spec.goals.several else []
                leading = set(filter(None, map(self.folder_of, [status.best, *front])))
                for beaten in set() if self._keep_all else self._leading - leading:
                    remove_folder(beaten)
                self._leading, self._counts = leading, counts
            for run in told:
                run.discard(keep_folder=run.folder in self._leading)
            del self._told[: len(told)]
        return status

    def folder_of(self, result: Evaluation | None) -> Path | None:
        """The folder in which a result was made, if it is still there."""
        return self.folders.find(result.metadata.get(FOLDER, "")) if result else None

    def recover(self, setup: SimulatorSetup, *, exclusive: bool) -> int:
        """Deals with the runs that killed processes left. Returns how many had an untold result."""
        self.refresh()
        recovered, unfinished = 0, set()
        for run in self.folders.leftovers(exclusive=exclusive):
            if exclusive and run.id not in self.inherited and _is_still_wanted(setup, run):
                self.inherited[run.id] = run
                continue
            if run.orphaned:
                cancel_job(run.record)
            outputs = _late_outputs(setup, run)
            try:
                is_news = outputs is not None and self._record(run, outputs, setup.fingerprint())
            except InputError:  # the store was put back to a time before this id
                continue
            recovered += is_news
            if run.orphaned:
                self.refresh()
                run.discard(keep_folder=self._keep_all or run.folder in self._leading)
                unfinished.add((run.id, run.worker))
        if unfinished and not exclusive:
            held = self.session.pending
            self.session.release([each.id for each in held if (each.id, each.worker) in unfinished])
        return recovered

    def _record(self, run: OpenRun, outputs: RunOutputs, fingerprint: str) -> bool:
        """Whether the result was news."""
        notes = {FOLDER: str(run.folder), FINGERPRINT: fingerprint}
        told = as_told(self._spec, outputs)
        try:
            return not self.session.tell(run.id, *told, metadata=notes, x=run.x)
        except ServiceError as error:
            if error.code != Code.UNIMPLEMENTED:  # an older server takes no point with a result
                raise
            return not self.session.tell(run.id, *told, metadata=notes)


def as_told(spec: Spec, outputs: RunOutputs) -> tuple[Any, Any]:
    """A verdict as the values and the constraints of `tell` and `add`."""
    if outputs.failure:
        return Exception(outputs.failure), None
    numbers = outputs.kept | outputs.goals
    if "" not in numbers:
        return numbers | outputs.predictions, None
    if UNNAMED_OBJECTIVE not in spec.goals.limited:
        value = numbers.pop("")
        return numbers | {UNNAMED_OBJECTIVE: value}, None
    # A constraint has taken the objective's name, so only the short form tells the two apart.
    return numbers[""], [[each.excess(numbers[each.output]) for each in spec.goals.bounds.values()]]


def _is_still_wanted(setup: SimulatorSetup, run: OpenRun) -> bool:
    """Whether it is a job like the one that would now be submitted, with no result to tell yet."""
    is_alike = run.fingerprint == setup.fingerprint() and can_pick_up(setup, run.record)
    return is_alike and _late_outputs(setup, run) is None


def _late_outputs(setup: SimulatorSetup, run: OpenRun) -> RunOutputs | None:
    """Of a run that a dead process left. A failure may have had the same cause, so is void."""
    changes = changes_between(run.fingerprint, setup.fingerprint())
    if changes not in ([], [SOURCES]) or (changes and run.x is None):
        return None
    ending = recorded_ending(run.record)
    if ending is None or ending.how not in setup.success_exit_codes:
        return None
    outputs = read_run(setup, None, run.folder, setup.scope.values(run.id, run.x))
    return None if outputs.failure else outputs
