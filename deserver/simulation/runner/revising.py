"""Bringing a session into line with an edited problem file, without mixing two simulations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deserver.client import RemoteSession
from deserver.client.session import revise_to, spec_of
from deserver.common.errors import InputError
from deserver.problem.initial import INITIAL_KEY, LATER_INITIAL
from deserver.problem.revisions import Revision
from deserver.problem.spec import Spec
from deserver.report.keys import ALLOWED_KEY, BUDGET_KEY, FINGERPRINT
from deserver.simulation.file.fingerprint import COMMAND, Fingerprint, Fingerprinter
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.runner.rereading import Rereader
from deserver.simulation.runner.sessions import (
    follow_budget,
    noted,
    queue_initial,
    way_to_revise,
)
from deserver.simulation.runner.version import RECORD_KEY, SimulationRecord, new_version

_SHOWN_CHANGES, _KEPT_NOTES = 5, 10


@dataclass(frozen=True)
class Consent:
    """What the user has said of a simulation that changed: that the old runs hold, or do not."""

    allow_changes: bool = False
    new_simulation: bool = False

    def __post_init__(self) -> None:
        if self.allow_changes and self.new_simulation:
            raise InputError("give --allow-changes or --new-simulation, not both")


class Reviser:
    """The change that a problem file makes to its session. Nothing happens before `apply`.

    Without a `simulation`, as for results by hand, its version stays as it is.

    Attributes:
        spec: The session's problem afterwards.
        refusal: Why the change needs the user's consent, if it lacks that.
    """

    def __init__(
        self,
        session: RemoteSession,
        problem: ProblemFile,
        simulation: Fingerprinter | None,
        runs: Path,
        consent: Consent,
    ) -> None:
        self._session, self._problem, self._before = session, problem, spec_of(session)
        self._record = record_of(session, simulation)
        self._was = self._earlier_values()
        self.spec, self.refusal = self._unchanged_simulation(), ""
        self._rereader: Rereader | None = None
        self._first: Spec | None = None
        if simulation:
            self._rereader = Rereader(session, problem, simulation, self._record, runs)
            self._choose_version(simulation, self._rereader, consent)

    def preview(self) -> Revision:
        """What the change would do. Raises `InputError` if it cannot be made."""
        return revise_to(self._session, self.spec, was=self._was, dry_run=True)

    def described(self) -> list[str]:
        """What `apply` would say, or why it would refuse."""
        revision = self.preview()
        lines = [f"Going on would change the problem:{str(revision).partition(':')[2]}"]
        return (
            [f"Going on would be refused: {self.refusal}"]
            if self.refusal
            else lines * bool(revision.changes)
        )

    def apply(self) -> Iterator[str]:
        """Revises the problem and reads kept folders again. It yields what to tell the user."""
        session = self._session
        if self.refusal:
            raise InputError(self.refusal)
        if self.spec.metadata[BUDGET_KEY] != self._before.metadata.get(BUDGET_KEY):
            self.preview()  # a change that is refused must not alter the budget either
            follow_budget(session, self._problem, may_lower=True)
        if self._first:
            revise_to(session, self._first)
        revision = revise_to(session, self.spec, was=self._was)
        if reread := self._rereader.run() if self._rereader else 0:
            revision = replace(self.preview(), changes=revision.changes)
        if revision.changes:
            yield str(revision)
        if reread:
            yield f"Runs that were read again: {reread}."
        queue_initial(session, self._problem)

    def _earlier_values(self) -> dict[str, Any]:
        problem, before = self._problem, {*self._before.space.names, *self._record.held}
        held = {
            name: value
            for name, value in problem.constants.items()
            if name in before and name not in problem.spec.space.names
        }
        return problem.was | held

    def _unchanged_simulation(self) -> Spec:
        before, spec = self._before, self._problem.spec
        notes = {
            key: text
            for key, text in before.metadata.items()
            if key not in (INITIAL_KEY, LATER_INITIAL)
        }
        if design := spec.metadata.get(INITIAL_KEY):
            is_first = design == before.metadata.get(INITIAL_KEY)
            notes[INITIAL_KEY if is_first else LATER_INITIAL] = design
        notes[BUDGET_KEY] = str(spec.max_evaluations)
        return noted(replace(spec, metadata={}), notes, before.recipe.simulation)

    def _choose_version(self, now: Fingerprinter, rereader: Rereader, consent: Consent) -> None:
        record, before = self._record, self._before
        present = before.recipe.simulation or record.version or new_version(now.fingerprint)
        self._was |= (case := record.earlier_case(self._problem, now))
        changes = record.changes(self._problem, now, case)
        known = record.version_of(now.fingerprint, exactly=not changes)
        version, cause = known or present, None
        if version == present:  # else the file has gone back to an earlier simulation
            cause = changed(changes) if changes and not known else rereader.obstacle()
        allowed = before.metadata.get(ALLOWED_KEY, "").splitlines()
        used = self.preview().used if cause else 0  # this names a variable that lacks its `was`
        if cause and consent.allow_changes:
            what = cause.partition(", and ")[0][:400]
            allowed.append(f"After {self._session.evaluations} evaluations, {what}")
        elif cause:
            version = new_version(now.fingerprint, after=present)
            if used and self._session.best and not consent.new_simulation:
                self.refusal = (
                    f"{cause}.\nIf the earlier runs of {self._session.name!r} still hold, pass "
                    "--allow-changes. If not, pass --new-simulation: they stay in the history, "
                    "no longer count, and the best few are run again."
                )
        if version != present and not before.recipe.simulation:
            self._first = noted(before, {}, present)  # or its runs would adopt the new version
        renewed = record.renewed(self._problem, now, version)
        self._problem.required_setup().scope.held = renewed.held
        notes = {RECORD_KEY: renewed.to_text()}
        if allowed:
            notes[ALLOWED_KEY] = "\n".join(allowed[-_KEPT_NOTES:] if version == present else [])
        self.spec = noted(self.spec, notes, version)


def record_of(session: RemoteSession, now: Fingerprinter | None) -> SimulationRecord:
    """The session's record of its simulation, or else what a result's fingerprint tells."""
    record = SimulationRecord.of(spec_of(session))
    if record.versions or now is None or (best := session.best) is None:
        return record
    successes = (each for each in session.iter_history() if not (each.failure or each.retracted))
    text = best.metadata.get(FINGERPRINT) or next(
        filter(None, (each.metadata.get(FINGERPRINT) for each in successes)), ""
    )
    found = Fingerprint.parse(text)
    is_read_alike = found.reading in (now.fingerprint.readings, now.fingerprint.quantities)
    readings = {found.reading: now.readings} if is_read_alike else {}
    return SimulationRecord(
        {str(found): new_version(found)} if found.command else {}, readings=readings
    )


def refuse_other_simulation(
    session: RemoteSession, problem: ProblemFile, now: Fingerprinter, *, any_command: bool
) -> None:
    """Refuses a file whose runs, or whose way to read them, differ from the session's."""
    record = record_of(session, now)
    changes = [it for it in record.changes(problem, now) if not (any_command and it == COMMAND)]
    if record.versions and record.readings.get(record.fingerprint.reading) != now.readings:
        changes += ["the file or pattern of a result"] * (
            record.fingerprint.reading != now.fingerprint.readings
        )
    if changes:
        raise InputError(
            f"{changed(changes)} since the session {session.name!r} took up its simulation.\n"
            f"{way_to_revise(problem)} If this machine's results are comparable all the same, pass "
            "--allow-changes."
        )


def changed(parts: list[str]) -> str:
    """Such as "the command and mesh.inp changed"."""
    more = len(parts) - _SHOWN_CHANGES
    *first, last = [*parts[:_SHOWN_CHANGES], *[f"{more} more"] * (more > 0)]
    return f"{', '.join(first)}{' and ' * bool(first)}{last} changed"
