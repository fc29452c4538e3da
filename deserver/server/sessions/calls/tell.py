"""The calls that record results, and take them back."""

from contextlib import suppress

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, located, quote
from deserver.problem.revisions import ProblemVersion
from deserver.server.sessions.calls import numbers, requests
from deserver.server.sessions.calls.turn import Turn
from deserver.server.sessions.told import ToldResults
from deserver.server.stores import results, sessions
from deserver.server.stores.results import ResultRow
from deserver.v1 import optimizer_pb2 as pb


def tell(turn: Turn, request: pb.TellRequest) -> pb.TellResponse:
    """Records the results of candidates, each read by the problem under which it went out."""
    requests.check_batch(request.results, "results")
    listed, lease = request.results[:], checked_text(request.lease, "lease")
    ids, leases = np.array([each.id for each in listed], dtype=np.int64), [lease] * len(listed)
    if any(each.lease for each in listed):
        leases = [checked_text(each.lease, "results: a lease") or lease for each in listed]
    elif not lease:
        leases = []
    stale = turn.recorder.stale_rows(ids, leases)
    closed = set(ids.tolist()).difference(turn.leases.latest)
    lost = results.lost(turn.tx, turn.key, sorted(closed))
    parts = []
    for problem, rows in _by_problem(turn, request.problem_number, ids, leases, stale, lost):
        own, named = ids[rows], [leases[row] for row in rows] if leases else []
        parts.append((own, _read(turn, problem, own, {r: listed[r] for r in rows}, named, lost)))
    ignored = []
    for own, told in parts:
        with located("results"):
            counted = turn.recorder.record(own, told)
        if len(counted) < len(own):
            others = np.delete(np.arange(len(own)), counted)
            ignored += turn.recorder.take_late(own[others], told.take(others), lost)
    turn.policy.review()
    state = turn.progress
    _wake_after(turn, len(ids) - len(stale))
    return pb.TellResponse(ignored=ignored, state=state, stale=[ids[row] for row in sorted(stale)])


def fail(turn: Turn, request: pb.FailRequest) -> pb.FailResponse:
    """Records failures for which no worker is blamed."""
    ids = turn.issued_ids(request.ids)
    counted = turn.recorder.fail(ids, request.failure or "failed by hand", results.GIVEN_UP)
    state = turn.progress
    _wake_after(turn, len(counted))
    return pb.FailResponse(ignored=sorted(set(ids).difference(counted)), state=state)


def retract(turn: Turn, request: pb.RetractRequest) -> pb.RetractResponse:
    """Marks results as false."""
    key, receipt = turn.key, f"retract {request.request_id}"
    checked_text(request.request_id, "request_id")
    ids = sessions.receipt(turn.tx, key, receipt) if request.request_id else None
    if ids is None:
        rows = _named_in(turn, request)
        turn.recorder.retract(rows)
        ids, turn.freed = [row.id for row in rows], bool(rows)
        if request.request_id:
            sessions.add_receipt(turn.tx, key, receipt, ids)
    return pb.RetractResponse(ids=ids, state=turn.progress)


def _by_problem(
    turn: Turn,
    stated: int,
    ids: Ints,
    leases: list[str],
    stale: list[int],
    lost: dict[int, ResultRow],
) -> list[tuple[ProblemVersion, list[int]]]:
    """The rows of a Tell that are not `stale`, by their problem.

    A late result joins the stale ones if its stored failure has the point in other terms.
    """
    problems, rows = turn.search.problems, list(range(len(ids)))
    rows = sorted(set(rows).difference(stale)) if stale else rows
    if len(problems) == 1:
        return [(problems[stated or 1], rows)]
    with located("results"):
        turn.search.check_issued(ids[rows])
    named = [leases[row] for row in rows] if leases else []
    found = numbers.problems_of_results(turn, ids[rows], named, stated, lost)
    grouped: dict[int, list[int]] = {}
    for row, number in zip(rows, found.tolist(), strict=True):
        failure = lost.get(int(ids[row]))
        specs = problems[number].spec, problems[failure.problem if failure else number].spec
        if not failure or numbers.have_same_points(*specs):
            grouped.setdefault(number, []).append(row)
        elif leases and leases[row]:
            stale.append(row)
        else:
            raise InputError(f"id {failure.id} went out under the problem number {failure.problem}")
    for number, own in grouped.items():  # No part may be refused after an earlier one has counted.
        turn.search.versions(ids[own], number)
    return [(problems[number], own) for number, own in grouped.items()]


def _read(
    turn: Turn,
    problem: ProblemVersion,
    ids: Ints,
    messages: dict[int, pb.Result],
    leases: list[str],
    lost: dict[int, ResultRow],
) -> ToldResults:
    """The results of one problem. A worker that followed a revision may give the new outputs."""
    problems = turn.search.problems
    try:
        return _measured(turn, problem, ids, messages, lost)._replace(leases=leases)
    except InputError:
        present = problems.present
        is_named = not any(it.constraints or it.HasField("value") for it in messages.values())
        is_same = problems.simulation(problem.number) == problems.simulation(present.number)
        is_same &= numbers.have_same_points(problem.spec, present.spec)
        if problem is not present and is_named and is_same:
            with suppress(InputError):
                turn.search.versions(ids, present.number)
                return _measured(turn, present, ids, messages, lost)._replace(leases=leases)
        raise


def _measured(
    turn: Turn,
    problem: ProblemVersion,
    ids: Ints,
    messages: dict[int, pb.Result],
    lost: dict[int, ResultRow],
) -> ToldResults:
    """Some results, with formulas and priors read at the points that were really evaluated."""
    spec, inputs = problem.spec, None
    moved = (
        _moved(turn, problem, ids, messages, lost) if any(it.x for it in messages.values()) else {}
    )
    if spec.goals.needs_inputs:
        inputs = turn.search.inputs(ids, problem.number, moved)
        for row, id_ in enumerate(ids.tolist()):
            if failure := lost.get(id_):
                x = moved.get(row, results.as_floats(failure.x))
                inputs[row] = spec.inputs(x, failure.run_label)
    return requests.read_outcomes(messages, "results", problem, inputs)._replace(points=moved)


def _moved(
    turn: Turn,
    problem: ProblemVersion,
    ids: Ints,
    messages: dict[int, pb.Result],
    lost: dict[int, ResultRow],
) -> dict[int, Floats]:
    """By row, the points that results state. A scattered run keeps its nominal one."""
    space, stated = problem.spec.space, {}
    labels = {id_: row.run_label for id_, row in lost.items()}
    labels |= {id_: it.label for id_, it in turn.search.versions(ids, problem.number).items()}
    for row, (position, message) in enumerate(messages.items()):
        label = labels.get(message.id)  # A repeat has none, and does not count.
        if message.x and label and label.scattered.keys().isdisjoint(space.names):
            stated[row] = position
    x = requests.read_points({at: messages[at] for at in stated.values()}, "results", problem.spec)
    return dict(zip(stated, space.check(x, evaluated=True), strict=True))


def _wake_after(turn: Turn, recorded: int) -> None:
    """Only with cases does a result free anything, unless it ends a generation or the session."""
    search = turn.search
    turn.freed = recorded > 0 and bool(not turn.leases.pending or search.ending or search.cases)


def _named_in(turn: Turn, request: pb.RetractRequest) -> list[ResultRow]:
    """The results that a request is to retract, without those that already are."""
    requests.check_batch(request.ids, "ids")
    if not request.HasField("worker"):
        rows = results.with_ids(turn.tx, turn.key, request.ids)
        if missing := set(request.ids).difference(row.id for row in rows):
            raise InputError(f"id {min(missing)} has no result to retract")
    elif request.ids:
        raise InputError("give ids or a worker, not both")
    else:
        rows = results.of_worker(turn.tx, turn.key, checked_text(request.worker, "worker"))
        if not rows:
            raise InputError(f"the worker {quote(request.worker)} has no result to retract")
    return [row for row in rows if not row.retracted]
