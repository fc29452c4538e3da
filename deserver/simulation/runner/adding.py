"""Holding the results that `deserver add` takes to the simulation of their session."""

from collections.abc import Callable

from deserver.client import Client, RemoteSession
from deserver.common.errors import InputError
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.problem.spec import Spec
from deserver.report.keys import FINGERPRINT
from deserver.results.restating import EARLIER_SIMULATION
from deserver.simulation.file.fingerprint import COMMAND, Fingerprint, Fingerprinter
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.runner.revising import (
    Consent,
    Reviser,
    changed,
    record_of,
)
from deserver.simulation.runner.sessions import open_problem, refuse_other_problem
from deserver.simulation.runner.version import SimulationRecord
from deserver.tables.added import Origin, other_cell
from deserver.tables.sheet import Row


def adding_to(
    client: Client, problem: ProblemFile, simulation: Fingerprinter | None, consent: Consent
) -> RemoteSession:
    """The problem's session. A simulation that has changed needs the same consent as in `run`."""
    session = open_problem(client, problem, simulation)
    if simulation and set(record_of(session, simulation).changes(problem, simulation)) - {COMMAND}:
        refuse_other_problem(session, problem)  # the consent must not revise anything else
        list(Reviser(session, problem, simulation, problem.default_runs, consent).apply())
    return session


def origins(spec: Spec, consent: Consent) -> Callable[[Row], Origin]:
    """Judges each row by the fingerprint that an export gave it."""
    record = SimulationRecord.of(spec)
    ours, computed = record.fingerprint, frozenset(spec.recipe.formulas)
    known = [
        Fingerprint.parse(it) for it, v in record.versions.items() if v == spec.recipe.simulation
    ]

    def origin_of(row: Row) -> Origin:
        theirs = Fingerprint.parse(other_cell(row, FINGERPRINT))
        is_ours = theirs.command and any(not each.changes_since(theirs) for each in known)
        if not is_ours and other_cell(row, "excluded").startswith(EARLIER_SIMULATION):
            return Origin("of an earlier simulation")
        if not (theirs.command and known):
            return Origin(metadata={FINGERPRINT: str(theirs)} if theirs.command else {})
        if consent.allow_changes:
            return Origin(metadata={FINGERPRINT: str(ours)})
        if not is_ours and consent.new_simulation:
            return Origin("of another simulation")
        if not is_ours:
            raise InputError(
                f"its result is from another simulation: {changed(ours.changes_since(theirs))}. If "
                "it still holds, pass --allow-changes; --new-simulation leaves such rows out"
            )
        foreign = computed if theirs.quantities != ours.quantities else frozenset()
        if theirs.quantities != ours.quantities and theirs.readings != ours.readings:
            foreign |= {UNNAMED_OBJECTIVE}
        elif theirs.quantities == ours.quantities and theirs.readings not in ("", ours.readings):
            raise InputError(
                "its numbers were read with another `decimal` or `encoding`. If they still hold, "
                "pass --allow-changes"
            )
        return Origin(foreign=foreign, metadata={FINGERPRINT: str(ours)})

    return origin_of
