"""Opening a problem's session, and refusing one whose results mean something else."""

import zlib

from deserver.client import Client, RemoteSession
from deserver.client.session import add_guess_once
from deserver.common.errors import InputError
from deserver.simulation.file.problem import ProblemFile
from deserver.v1.errors import Code, ServiceError

FINGERPRINT = "simulation"  # the key in a result's metadata

START_AFRESH = "To start afresh, give the problem another name."


def open_problem(client: Client, problem: ProblemFile) -> RemoteSession:
    """Creates the problem's session, or returns the one that it has."""
    try:
        session = client._create_from_spec(problem.name, problem.spec)
    except ServiceError as error:
        if error.code != Code.ALREADY_EXISTS:
            raise
        raise InputError(f"{problem.path} has changed: {error}\n{START_AFRESH}") from None
    if problem.initial is not None:
        add_guess_once(session, problem.initial, f"initial {zlib.crc32(problem.initial.tobytes())}")
    return session


def follow_budget(session: RemoteSession, problem: ProblemFile, *, may_lower: bool) -> None:
    """Gives the session the file's budget. One worker of many may only raise it."""
    status, wanted = session.status(), problem.spec.max_evaluations
    lowers = wanted < status.max_evaluations and may_lower and not status.ending
    if wanted > status.max_evaluations or lowers:
        session.update(max_evaluations=wanted)
