"""A problem file that was changed: kept folders are read again, or the change is refused."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deserver.client import RemoteSession
from deserver.client.session import spec_of
from deserver.common.errors import InputError
from deserver.problem.records import Evaluation
from deserver.report.keys import FOLDER
from deserver.simulation.execution.folders import RunFolders, id_in, sole_use
from deserver.simulation.file.setup import (
    COMMAND,
    SOURCES,
    SimulatorSetup,
    changes_between,
)
from deserver.simulation.runner.read_run import RunOutputs, ended_well, read_run
from deserver.simulation.runner.recorder import as_told
from deserver.simulation.runner.sessions import FINGERPRINT, START_AFRESH


class _Reread(NamedTuple):
    result: Evaluation
    folder: Path
    outputs: RunOutputs


class Rereader:
    """Brings a session's results into line with how its problem file now reads them.

    Machines that share a session may each need their own command: `any_command` allows that.
    """

    def __init__(
        self,
        session: RemoteSession,
        setup: SimulatorSetup,
        folders: RunFolders,
        *,
        any_command: bool,
    ) -> None:
        self._session, self._setup, self._folders = session, setup, folders
        self._fingerprint = setup.fingerprint()
        self._allowed = {COMMAND} if any_command else set()
        self._unsettled: list[str] = []  # why a success cannot be read again

    def run(self, *, allow_changes: bool) -> int:
        """Returns how many results it replaced. Before any success, all may be mended."""
        status = self._session.status()
        changes = self._changes(status.best) if status.best and not allow_changes else []
        if set(changes) - {SOURCES}:
            raise self._refusal(changes, "")
        if not (changes or status.failures or status.retracted or allow_changes):
            return 0
        with sole_use(self._folders.root / "reading") as is_free:
            found = list(self._read_again()) if is_free else []
            if changes and self._unsettled:
                why = f"{len(self._unsettled)} of its results cannot be read again"
                raise self._refusal(changes, f", and {why}: {self._unsettled[0]}")
            for each in found:
                self._replace(*each)
        return len(found)

    def _changes(self, result: Evaluation) -> list[str]:
        changes = changes_between(result.metadata.get(FINGERPRINT, ""), self._fingerprint)
        return [part for part in changes if part not in self._allowed]

    def _refusal(self, changes: list[str], more: str) -> InputError:
        return InputError(
            f"{' and '.join(changes)} changed since the best result of {self._session.name!r} was "
            f"made{more}.\n{START_AFRESH} If the results are still comparable, pass "
            "--allow-changes."
        )

    def _read_again(self) -> Iterator[_Reread]:
        """The runs whose folders now give another result."""
        latest = {
            each.metadata[FOLDER]: each
            for each in self._session.iter_history()
            if FOLDER in each.metadata and FINGERPRINT in each.metadata
        }
        for stated, result in latest.items():
            changes, failure = self._changes(result), result.failure
            if failure is None:
                is_due = changes == [SOURCES] and not result.retracted
            else:  # even if retracted: a process may have died while replacing it
                is_due = changes in ([], [SOURCES]) and ended_well(failure)
            if not is_due:
                continue
            if (folder := self._folders.find(stated)) is None:
                if failure is None:
                    self._unsettled.append(f"the folder of candidate {result.id} was not kept")
                continue
            values = self._setup.scope.values(id_in(folder), result.x)
            outputs = read_run(self._setup, None, folder, values)
            if outputs.failure and failure is None and outputs.unreadable:
                self._unsettled.append(f"in {folder}, {outputs.failure.splitlines()[0]}")
            elif not (outputs.failure and failure) and self._differs(result, outputs):
                yield _Reread(result, folder, outputs)

    def _differs(self, result: Evaluation, outputs: RunOutputs) -> bool:
        if result.failure or outputs.failure:
            return True
        numbers = outputs.kept | outputs.goals
        if outputs.predictions:
            residuals = spec_of(self._session).goals.residuals
            predictions = np.concatenate(list(outputs.predictions.values()))
            numbers[""] = float(np.square(residuals(predictions)).sum())
        before = result.outputs | {"": result.value}
        return any(before.get(name) != number for name, number in numbers.items())

    def _replace(self, result: Evaluation, folder: Path, outputs: RunOutputs) -> None:
        """The run keeps its place in the budget: its point is asked for again, and told at once."""
        session, told = self._session, as_told(spec_of(self._session), outputs)
        notes = {FOLDER: str(folder), FINGERPRINT: self._fingerprint}
        session.retract([result.id])
        wanted, others = None, []
        with contextlib.suppress(InputError):  # a point off the steps cannot be asked for
            (wanted,) = session.add([result.x]) if session.status().state == "running" else [None]
        while wanted and wanted not in others and (batch := session.ask(1, wait_seconds=0)):
            others.append(batch[0].id)
        if wanted is not None and wanted in others:
            session.tell(others.pop(), *told, metadata=notes)
        else:
            session.add([result.x], [told[0]], told[1], metadata=notes)
        if others:
            session.release(others)
