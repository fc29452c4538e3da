"""Opening a problem's session, and refusing one whose results mean something else."""

from deserver.client import Client, RemoteSession
from deserver.client.session import spec_of
from deserver.common.errors import InputError
from deserver.simulation.problem_file.problem import ProblemFile
from deserver.simulation.problem_file.setup import COMMAND, SimulatorSetup
from deserver.tables.limits import Limits
from deserver.v1.errors import Code, ServiceError

# The keys of a result's metadata.
FOLDER, FINGERPRINT = "folder", "simulation"

_START_AFRESH = "To start afresh, give the problem another name."


def open_problem(client: Client, problem: ProblemFile) -> RemoteSession:
    """Creates the problem's session, or returns the one that it has."""
    try:
        session = client._create_from_spec(problem.name, problem.spec)
    except ServiceError as error:
        if error.code != Code.ALREADY_EXISTS:
            raise
        raise InputError(f"{problem.path} has changed: {error}\n{_START_AFRESH}") from None
    before, now = Limits.stated_in(spec_of(session)), Limits.of(problem.spec)
    changes = [
        f"constraint {name!r} had {before.describe(name)} and now has {now.describe(name)}"
        for name in now.quantities
        if before and before.describe(name) != now.describe(name)
    ]
    if changes:
        raise InputError(f"{problem.path} has changed: {'; '.join(changes)}\n{_START_AFRESH}")
    return session


def follow_budget(session: RemoteSession, problem: ProblemFile, *, may_lower: bool) -> None:
    """Gives the session the file's budget. One worker of many may only raise it."""
    status, wanted = session.status(), problem.spec.max_evaluations
    lowers = wanted < status.max_evaluations and may_lower and not status.ending
    if wanted > status.max_evaluations or lowers:
        session.update(max_evaluations=wanted)


def check_simulation(session: RemoteSession, setup: SimulatorSetup, *, any_command: bool) -> None:
    """Refuses a simulation other than the best result's. Before any success, all may be mended.

    Machines that share a session may each need their own command: `any_command` allows that.
    """
    best = session.best
    changes = setup.changes_since(best.metadata.get(FINGERPRINT, "")) if best else []
    if changes := [part for part in changes if not (any_command and part == COMMAND)]:
        raise InputError(
            f"{' and '.join(changes)} changed since the best result of {session.name!r} was "
            f"made.\n{_START_AFRESH} If the results are still comparable, pass --allow-changes."
        )
