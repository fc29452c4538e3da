"""The call that changes a session's problem."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from deserver.common.checks import checked_text
from deserver.problem.recipe import CASE
from deserver.problem.revisions import Problems
from deserver.problem.spec import Spec
from deserver.results.scoring import score
from deserver.server.sessions.cache import existing
from deserver.server.sessions.calls.requests import session_name
from deserver.server.sessions.calls.turn import Turn, check_uid
from deserver.server.sessions.history import StoredHistory
from deserver.server.sessions.problems import store_problem, stored_problems
from deserver.server.stores import Transaction, sessions
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.conversions import spec_from_message
from deserver.v1.errors import Code, ServiceError


def revise(turn: Turn, request: pb.ReviseRequest) -> pb.ReviseResponse:
    """Stores the new problem, and makes the search and the scores again from the runs."""
    receipt, session = f"revise {checked_text(request.request_id, 'request_id')}", turn.session
    before = turn.search.problems
    if request.request_id and (earlier := sessions.receipt(turn.tx, turn.key, receipt)):
        number, used, excluded = earlier
        changes = before[number].changes
        return pb.ReviseResponse(
            problem_number=number, changes=changes, used=used, excluded=excluded
        )
    problems = _revised(before, session.counted_head(), request)
    if problems is before:
        return _report(session.history(turn.tx), before)
    # Failures of the old problem are no longer worth checking on another worker.
    workers, number = turn.state.workers, problems.present.number
    turn.recorder.close_reopened(sorted(workers.reopened))
    workers.drop({id_ for record in workers.failing.values() for id_ in record.ids})
    if problems.simulation(number) != problems.simulation(number - 1):
        turn.state.run_times.forget_times()
    turn.search.revise(problems)
    store_problem(turn.tx, turn.key, problems.present)
    session.head = session.head._replace(problem=number)
    standings = session.refresh(turn.tx)
    assert standings  # A revised search is stale.
    used, excluded, turn.freed = standings.used, standings.excluded, True
    if request.request_id:
        sessions.add_receipt(turn.tx, turn.key, receipt, [number, used, excluded])
    changes = problems.present.changes
    return pb.ReviseResponse(problem_number=number, changes=changes, used=used, excluded=excluded)


def dry_run(tx: Transaction, request: pb.ReviseRequest) -> pb.ReviseResponse:
    """What `revise` would reply. It only reads, and so waits for no other call."""
    head = existing(tx, session_name(request.session))
    check_uid(head, request.session_uid)
    before = stored_problems(tx, head)
    return _report(StoredHistory(tx, head, _revised(before, head, request)), before)


def _report(history: StoredHistory, before: Problems) -> pb.ReviseResponse:
    standings, is_same = score(history, history.problems), len(history.problems) == len(before)
    return pb.ReviseResponse(
        problem_number=len(before),
        changes=() if is_same else history.problems.present.changes,
        used=standings.used,
        excluded=standings.excluded,
    )


def _revised(before: Problems, head: SessionRow, request: pb.ReviseRequest) -> Problems:
    message = pb.Spec()
    message.CopyFrom(request.spec)
    message.max_evaluations = head.max_evaluations
    spec = replace(spec_from_message(message), lease_seconds=before.present.spec.lease_seconds)
    specs = [spec, *(each.spec for each in reversed(list(before)))]
    was = {name: _value(name, text, specs) for name, text in sorted(request.was.items())}
    is_behind = request.problem_number not in (0, len(before))
    problems = before.revised(spec, was, head.evaluations)
    if is_behind and problems is not before:
        raise ServiceError(
            Code.ABORTED,
            f"the problem of the session {head.name!r} has the number {len(before)}, not "
            f"{request.problem_number}: another revision has come first",
        )
    return problems


def _value(name: str, text: str, specs: list[Spec]) -> Any:
    """The value that a text of `was` stands for: a label or a case's value, or else a number."""
    checked_text(text, "was", 4096)
    for value in _known_values(name, specs):
        if str(value) == text:
            return value
    for kind in () if name == CASE else (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"True": True, "False": False, "None": None}.get(text, text)


def _known_values(name: str, specs: list[Spec]) -> Iterator[Any]:
    for spec in specs:
        labels: Mapping[str, Any] = spec.space.labels
        yield from labels.get(name, ())
        yield from (values[name] for values in spec.cases.values() if name in values)
