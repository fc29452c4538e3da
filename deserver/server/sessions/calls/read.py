"""The calls that are answered from the store alone, without waiting for any session."""

import json
from collections.abc import Iterable, Iterator
from functools import partial
from operator import attrgetter

from deserver.algorithms.registry import algorithm_names, find, options_class
from deserver.analysis.thinning import sampled_places
from deserver.common.errors import InputError
from deserver.problem.goals import Goals
from deserver.server.sessions.cache import existing
from deserver.server.sessions.calls import paging
from deserver.server.sessions.calls.requests import session_name
from deserver.server.sessions.fronts import front_of, front_places
from deserver.server.sessions.session import spec_message, stored_spec
from deserver.server.stores import Transaction, results, sessions
from deserver.server.stores.results import ResultRow
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.goals import goals_of_outputs
from deserver.v1.methods import PROTOCOL_REVISION

_ENDINGS = {
    None: pb.ENDING_UNSPECIFIED,
    "budget": pb.ENDING_BUDGET,
    "target": pb.ENDING_TARGET,
    "exhausted": pb.ENDING_EXHAUSTED,
}


def get_session(tx: Transaction, request: pb.GetSessionRequest) -> pb.GetSessionResponse:
    """One session's state, counts and best result."""
    head = existing(tx, session_name(request.session))
    found = session_message(tx, head, spec=not request.omit_spec, best=not request.omit_best)
    return pb.GetSessionResponse(session=found)


def list_sessions(tx: Transaction, request: pb.ListSessionsRequest) -> pb.ListSessionsResponse:
    """A page of the sessions, in order of name."""
    size = paging.page_size(request.page_size)
    heads = sessions.after(tx, paging.name_in(request.page_token), size + 1)
    message = partial(session_message, tx, predictions=False)
    found, token = paging.page(heads, size, message, attrgetter("name"))
    return pb.ListSessionsResponse(sessions=found, next_page_token=token)


def list_evaluations(
    tx: Transaction, request: pb.ListEvaluationsRequest
) -> pb.ListEvaluationsResponse:
    """A page of a session's results, in the order of recording."""
    size, after = paging.page_size(request.page_size), paging.number_in(request.page_token)
    head = existing(tx, session_name(request.session))
    goals = goals_of_outputs(spec_message(tx, head))
    if request.improvements_only + request.front_only + request.sample_only > 1:
        raise InputError("give only one of front_only, improvements_only and sample_only")
    if request.sample_only:
        sample = sample_rows(tx, head, after, further=request.with_predictions)
        rows: Iterable[ResultRow] = (
            row for row in sample if request.with_retracted or not row.retracted
        )
    elif not request.front_only:
        rows = results.scan(
            tx,
            head.session,
            after,
            size + 1,
            improvements_only=request.improvements_only,
            retracted=request.with_retracted,
            further=request.with_predictions,
        )
    else:
        places = front_places(tx, head, goals, after, size + 1)
        rows = results.at_each(tx, head.session, places, further=request.with_predictions)
    found, token = paging.page(rows, size, partial(evaluation_message, goals), attrgetter("seq"))
    return pb.ListEvaluationsResponse(evaluations=found, next_page_token=token)


def sample_rows(
    tx: Transaction, head: SessionRow, after: int = 0, *, further: bool = False
) -> Iterator[ResultRow]:
    """The results that analyses read."""
    places = sampled_places(stored_spec(tx, head), head.last_seq)
    seqs = [place + 1 for place in places if place >= after]
    return results.at_each(tx, head.session, seqs, further=further)


def list_algorithms() -> pb.ListAlgorithmsResponse:
    """The algorithms and their options."""
    reply = pb.ListAlgorithmsResponse(protocol_revision=PROTOCOL_REVISION)
    for algorithm in map(find, algorithm_names()):
        options = [
            pb.Option(name=name, default_value=default, description=description)
            for name, default, description in options_class(algorithm).describe()
        ]
        reply.algorithms.add(
            name=algorithm.name,
            summary=algorithm.summary,
            citation=algorithm.citation,
            options=options,
            takes_several_objectives=algorithm.takes_several_objectives,
        )
    return reply


def state_of(ending: str | None, paused: int) -> pb.State:
    """The state as the protocol shows it. An ending counts before a pause."""
    if ending:
        return pb.STATE_FINISHED
    return pb.STATE_PAUSED if paused else pb.STATE_RUNNING


def session_message(
    tx: Transaction,
    head: SessionRow,
    *,
    spec: bool = True,
    best: bool = True,
    predictions: bool = True,
) -> pb.Session:
    """A session as the protocol shows it, with the parts that are wanted."""
    shown = pb.Spec(max_evaluations=head.max_evaluations, timeout_seconds=head.timeout_seconds)
    best_result = None
    if spec:
        shown = spec_message(tx, head)
    if best and head.best_seq:
        goals = goals_of_outputs(shown if spec else spec_message(tx, head))
        compromise = front_of(tx, head, goals).compromise() if goals.several else None
        row = results.at(tx, head.session, compromise or head.best_seq, further=predictions)
        best_result = evaluation_message(goals, row)
    return pb.Session(
        name=head.name,
        spec=shown,
        seed=head.seed,
        state=state_of(head.ending, head.paused),
        ending=_ENDINGS[head.ending],
        evaluations=head.evaluations,
        failures=head.failures,
        pending=head.pending,
        generation=head.generation,
        best=best_result,
        uid=head.uid,
        retracted=head.retracted,
    )


def evaluation_message(goals: Goals, row: ResultRow) -> pb.Evaluation:
    """A result as the protocol shows it."""
    failed = row.value is None
    constraints = [] if failed else results.as_floats(row.constraints).tolist()
    predictions = None if goals.several else row.further
    return pb.Evaluation(
        id=row.id,
        x=results.as_floats(row.x).tolist(),
        value=row.value,
        failure=row.failure if failed else None,
        constraints=constraints,
        feasible=row.violation == 0,
        worker=row.worker,
        asked_at=row.asked_at,
        told_at=row.told_at,
        number=row.number,
        added=bool(row.added),
        metadata=json.loads(row.metadata) if row.metadata else None,
        outputs=goals.outputs(
            row.value, constraints, json.loads(row.outputs) if row.outputs else {}
        ),
        retracted=bool(row.retracted),
        predictions=results.as_floats(predictions).tolist() if predictions else None,
    )
