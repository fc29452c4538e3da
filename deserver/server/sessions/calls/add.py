"""The call that adds the caller's own points: guesses, results and corrections."""

import numpy as np

from deserver.common.checks import checked_text
from deserver.common.errors import InputError, located
from deserver.problem.cases import PLAIN, RunLabel, check_known
from deserver.problem.revisions import ProblemVersion
from deserver.server.sessions.calls import numbers, requests
from deserver.server.sessions.calls.turn import Turn
from deserver.server.stores import results, sessions
from deserver.server.stores.results import ResultRow
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.cases import label_from_message
from deserver.v1.errors import Code, ServiceError


def add_points(turn: Turn, request: pb.AddPointsRequest) -> pb.AddPointsResponse:
    """Adds points, with or without results, all of them or none."""
    receipt, search = f"add {checked_text(request.request_id, 'request_id')}", turn.search
    if request.request_id and (earlier := sessions.receipt(turn.tx, turn.key, receipt)):
        return pb.AddPointsResponse(ids=earlier)
    requests.check_batch(request.points, "points")
    problem, points = numbers.stated_problem(turn, request.problem_number), request.points[:]
    spec = problem.spec
    x = requests.read_points(dict(enumerate(points)), "points", spec)
    x = spec.space.check(x, evaluated=True)
    evaluated = {row: each for row, each in enumerate(points) if requests.has_outcome(each)}
    replaced = _replaced(turn, list(evaluated.values()))
    labels = [_label(each, row, problem) for row, each in enumerate(points)]
    own = [labels[row] for row in evaluated]
    for at, row in replaced.items():
        own[at] = RunLabel(case=own[at].case or row.run_label.case)
    if any(each.case not in (spec.cases or [""]) for each in own):
        raise InputError("points: the problem has cases, so each result needs one in its label")
    done = list(evaluated)
    inputs = list(map(spec.inputs, x[done], own)) if spec.goals.needs_inputs else None
    told = requests.read_outcomes(evaluated, "points", problem, inputs)
    requested = [row for row, each in enumerate(labels) if each.purpose]
    guessed = sorted(set(range(len(points))).difference(evaluated, requested))
    if len(done) < len(points) and not numbers.have_same_points(spec, search.spec):
        message = (
            "the problem has been revised: points without a result must follow the present one"
        )
        raise ServiceError(Code.ABORTED, message)
    try:
        x[guessed] = search.spec.space.check(x[guessed]) if guessed else x[guessed]
    except InputError as error:
        raise InputError(f"{'of those without an outcome, ' * bool(done)}{error}") from None

    ids = np.zeros(len(x), dtype=np.int64)
    if requested:
        ids[requested] = search.request(x[requested], [labels[row] for row in requested])
    if done:
        ids[done] = turn.recorder.add(x[done], told, [each.case for each in own], replaced)
    if guessed:
        ids[guessed] = search.add(x[guessed])
    if request.request_id and len(ids):
        sessions.add_receipt(turn.tx, turn.key, receipt, ids.tolist())
    turn.freed = True
    return pb.AddPointsResponse(ids=ids.tolist())


def _label(point: pb.Point, row: int, problem: ProblemVersion) -> RunLabel:
    """A point's label. Refuses what does not go with having an outcome, or with having none."""
    is_evaluated = requests.has_outcome(point)
    for field in () if is_evaluated else ("constraints", "metadata", "replaces"):
        if getattr(point, field):
            raise InputError(f"points[{row}] has {field} but no value")
    if not point.HasField("label"):
        return PLAIN
    with located(f"points[{row}]"):
        label = label_from_message(point.label)
        check_known(label.case or None, problem.spec.cases, "label")
        if is_evaluated and (label.purpose or label.scattered):
            raise InputError("a run with a purpose or scatter cannot be added with its result")
        if not (is_evaluated or label.purpose or label == PLAIN):
            raise InputError("a label needs an outcome or a purpose: a design runs every case")
    return label._replace(design=0)


def _replaced(turn: Turn, points: list[pb.Point]) -> dict[int, ResultRow]:
    """The stored results that some of these points correct, by their row among them."""
    named = {row: each.replaces for row, each in enumerate(points) if each.replaces}
    if len(set(named.values())) < len(named):
        raise InputError("points: two of them replace the same result")
    stored = {row.id: row for row in results.with_ids(turn.tx, turn.key, named.values())}
    for id_ in named.values():
        if id_ not in stored:
            raise InputError(f"id {id_} has no result to replace")
        if stored[id_].run_label.purpose or stored[id_].run_label.scattered:
            raise InputError(f"id {id_} has a purpose or scatter, and can only be retracted")
    return {row: stored[id_] for row, id_ in named.items()}
