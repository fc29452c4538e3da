"""What happens to a finished run: its result is told, and its folder kept or removed."""

import threading
from pathlib import Path

from deserver._errors import InputError
from deserver._records import Evaluation
from deserver.client import RemoteSession, Status
from deserver.simulation.folders import RunFolders, Ticket, remove_folder
from deserver.simulation.launcher import recorded_ending
from deserver.simulation.sessions import FINGERPRINT, FOLDER
from deserver.simulation.simulator import Simulator, Verdict
from deserver.tables.limits import Limits


class Ledger:
    """Keeps a session and the folders of its runs in step. Any thread may call it."""

    def __init__(
        self, session: RemoteSession, limits: Limits, folders: RunFolders, *, keep_all: bool
    ) -> None:
        self.session = session
        self.folders = folders
        self._limits, self._keep_all = limits, keep_all
        self._lock = threading.Lock()
        self._contenders: set[Path] = set()  # folders that are kept only while they are the best

    def tell(self, ticket: Ticket, verdict: Verdict) -> Status:
        """Records a run's result. Its ticket goes last, so a crash on the way loses nothing."""
        self._record(ticket, verdict)
        if verdict.objective:
            with self._lock:
                self._contenders.add(ticket.folder)
        status = self.refresh()
        ticket.discard(keep_folder=True)
        return status

    def give_back(self, id_: int, ticket: Ticket | None) -> None:
        """Returns a candidate, at no cost to the budget. Its run is of no use to anyone."""
        if ticket:
            ticket.discard()
        self.session.release(id_)

    def refresh(self) -> Status:
        """The session's status. Folders that it shows to be beaten are removed."""
        with self._lock:
            told = set(self._contenders)  # only these are sure to be in the status
        status = self.session.status()
        best = {folder} if (folder := self.folder_of(status.best)) else set()
        with self._lock:
            self._contenders = (self._contenders - told) | best
        if not self._keep_all:
            for beaten in told - best:
                remove_folder(beaten)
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
