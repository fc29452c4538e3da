"""What happens to a finished run: its result is told, and its folder kept or removed."""

import threading
from pathlib import Path

from deserver.client import RemoteSession, Status
from deserver.common.errors import InputError
from deserver.problem.records import Evaluation
from deserver.simulation.runs.folders import RunFolders, Ticket, remove_folder
from deserver.simulation.runs.launcher import recorded_ending
from deserver.simulation.runs.simulator import Simulator, Verdict
from deserver.simulation.sessions import FINGERPRINT, FOLDER
from deserver.tables.limits import Limits


class RunRecorder:
    """Keeps a session and the folders of its runs in step. Any thread may call it."""

    def __init__(
        self, session: RemoteSession, limits: Limits, folders: RunFolders, *, keep_all: bool
    ) -> None:
        self.session = session
        self.folders = folders
        self._limits, self._keep_all = limits, keep_all
        self._tidying = threading.Lock()
        self._news = threading.Event()
        self._told: list[Ticket] = []  # successes whose folders stay only if they are the best
        self._best_folder: Path | None = None

    @property
    def has_news(self) -> bool:
        """Whether a result was told since the last `refresh`."""
        return self._news.is_set()

    def tell(self, ticket: Ticket, verdict: Verdict) -> None:
        """Records a run's result. Its folder is left to `refresh`, as a large one is slow to go."""
        self._record(ticket, verdict)
        if verdict.failure or self._keep_all:
            ticket.discard(keep_folder=True)
        else:
            ticket.record.unlink(missing_ok=True)
            self._told.append(ticket)
        self._news.set()

    def give_back(self, id_: int, ticket: Ticket | None) -> None:
        """Returns a candidate, at no cost to the budget. Its run is of no use to anyone."""
        if ticket:
            ticket.discard()
        self.session.release(id_)

    def refresh(self) -> Status:
        """The session's status. Folders that it shows to be beaten are removed."""
        with self._tidying:
            self._news.clear()
            told = self._told[:]  # only these are sure to be in the status
            status = self.session.status()
            former, self._best_folder = self._best_folder, self.folder_of(status.best)
            if former and former != self._best_folder and not self._keep_all:
                remove_folder(former)
            for ticket in told:
                ticket.discard(keep_folder=ticket.folder == self._best_folder)
            del self._told[: len(told)]
        return status

    def folder_of(self, result: Evaluation | None) -> Path | None:
        """The folder in which a result was made, if it is still there."""
        return self.folders.find(result.id, result.metadata.get(FOLDER, "")) if result else None

    def recover(self, simulator: Simulator, *, exclusive: bool) -> int:
        """Deals with the runs that killed processes left. Returns how many had an untold result."""
        self.refresh()
        recovered, fingerprint = 0, simulator.setup.fingerprint()
        unfinished = set()
        for ticket in self.folders.leftovers(exclusive=exclusive):
            # A failure is not taken on trust: what ended the runner may have caused it.
            ending = recorded_ending(ticket.record) if ticket.fingerprint == fingerprint else None
            verdict = Verdict() if ending is None else simulator.judge(ending, ticket.folder)
            try:
                recovered += bool(verdict.objective) and self._record(ticket, verdict)
            except InputError:  # the store was put back to a time before this id
                continue
            if ticket.orphaned:
                is_best = ticket.folder == self.folder_of(self.refresh().best)
                ticket.discard(keep_folder=self._keep_all or is_best)
                unfinished.add((ticket.id, ticket.worker))
        if unfinished and not exclusive:
            held = self.session.pending
            self.session.release([each.id for each in held if (each.id, each.worker) in unfinished])
        return recovered

    def _record(self, ticket: Ticket, verdict: Verdict) -> bool:
        """Whether the result was news."""
        notes = {FOLDER: str(ticket.folder), FINGERPRINT: ticket.fingerprint}
        if verdict.objective is None:
            return not self.session.tell(ticket.id, Exception(verdict.failure), metadata=notes)
        excesses = [self._limits.excesses(verdict.measured)]
        return not self.session.tell(ticket.id, verdict.objective.number, excesses, notes)
