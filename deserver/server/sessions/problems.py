"""A session's numbered problems in the store."""

import json
import threading
from dataclasses import replace

from google.protobuf.message import DecodeError

from deserver.problem.revisions import Problems, ProblemVersion
from deserver.problem.spec import Spec
from deserver.server.stores import StoreError, Transaction, sessions
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.conversions import spec_from_message, spec_to_message

_KEPT = 32

# Parsing a spec costs more than most calls do. The notes hold each revision's time, so they tell
# it from one of the same number that came after a backup was put back.
_parsed: dict[tuple[int, tuple[str, ...]], Problems] = {}
_lock = threading.Lock()


def spec_message(tx: Transaction, head: SessionRow, number: int = 0) -> pb.Spec:
    """The spec of a problem, by default the present one, with the present budget and timeout."""
    message = pb.Spec.FromString(sessions.spec(tx, head.session, number or head.problem))
    message.max_evaluations, message.timeout_seconds = head.max_evaluations, head.timeout_seconds
    return message


def stored_spec(tx: Transaction, head: SessionRow) -> Spec:
    """The spec of the present problem, with the present budget."""
    return stored_problems(tx, head).present.spec


def stored_problems(tx: Transaction, head: SessionRow) -> Problems:
    """Every version of a session's problem."""
    notes = tuple(sessions.revisions(tx, head))
    with _lock:
        problems = _parsed.pop((head.session, notes), None)
    problems = problems or parsed_problems(tx, head)
    if (spec := problems.present.spec).max_evaluations != head.max_evaluations:
        problems = problems.with_spec(replace(spec, max_evaluations=head.max_evaluations))
    with _lock:
        _parsed[head.session, notes] = problems
        if len(_parsed) > _KEPT:
            del _parsed[next(iter(_parsed))]
    return problems


def store_problem(tx: Transaction, key: int, problem: ProblemVersion) -> None:
    """Stores one version of a session's problem."""
    spec = spec_to_message(problem.spec).SerializeToString()
    sessions.add_problem(tx, key, problem.number, json.dumps(problem.notes()), spec)


def parsed_problems(tx: Transaction, head: SessionRow) -> Problems:
    """As `stored_problems`, read from this very store and not from the cache."""
    notes = sessions.revisions(tx, head)
    try:
        if len(notes) + 1 != head.problem:
            raise LookupError("a version of its problem is missing")
        return Problems(
            ProblemVersion.from_notes(
                spec_from_message(spec_message(tx, head, number), trusted=True), json.loads(text)
            )
            for number, text in enumerate(["{}", *notes], start=1)
        )
    except (DecodeError, ValueError, TypeError, LookupError) as error:
        raise StoreError(f"the session {head.name!r} cannot be read: {error}") from error
