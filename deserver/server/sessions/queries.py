"""The calls that are answered from the store alone, without waiting for any session."""

import json
from functools import partial
from operator import attrgetter

from deserver.algorithms.registry import algorithm_names, find, options_class
from deserver.server.sessions import paging
from deserver.server.sessions.cache import existing
from deserver.server.sessions.checks import session_name
from deserver.server.sessions.session import spec_message
from deserver.server.stores import Transaction, results, sessions
from deserver.server.stores.results import ResultRow
from deserver.server.stores.sessions import Head
from deserver.v1 import optimizer_pb2 as pb

_ENDINGS = {
    None: pb.ENDING_UNSPECIFIED,
    "budget": pb.ENDING_BUDGET,
    "target": pb.ENDING_TARGET,
    "exhausted": pb.ENDING_EXHAUSTED,
}


def get_session(tx: Transaction, request: pb.GetSessionRequest) -> pb.GetSessionResponse:
    """GetSession."""
    head = existing(tx, session_name(request.session))
    return pb.GetSessionResponse(session=session_message(tx, head))


def list_sessions(tx: Transaction, request: pb.ListSessionsRequest) -> pb.ListSessionsResponse:
    """ListSessions, in order of name."""
    size = paging.page_size(request.page_size)
    heads = sessions.after(tx, paging.name_in(request.page_token), size + 1)
    found, token = paging.page(heads, size, partial(session_message, tx), attrgetter("name"))
    return pb.ListSessionsResponse(sessions=found, next_page_token=token)


def list_evaluations(
    tx: Transaction, request: pb.ListEvaluationsRequest
) -> pb.ListEvaluationsResponse:
    """ListEvaluations."""
    size, after = paging.page_size(request.page_size), paging.number_in(request.page_token)
    key = existing(tx, session_name(request.session)).session
    rows = results.scan(tx, key, after, size + 1, improvements_only=request.improvements_only)
    found, token = paging.page(rows, size, evaluation_message, attrgetter("seq"))
    return pb.ListEvaluationsResponse(evaluations=found, next_page_token=token)


def list_algorithms() -> pb.ListAlgorithmsResponse:
    """ListAlgorithms."""
    reply = pb.ListAlgorithmsResponse()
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
        )
    return reply


def state_of(ending: str | None, paused: int) -> pb.State:
    """A finished session is finished, even if it was paused."""
    if ending:
        return pb.STATE_FINISHED
    return pb.STATE_PAUSED if paused else pb.STATE_RUNNING


def session_message(tx: Transaction, head: Head) -> pb.Session:
    """A session as the protocol shows it."""
    best = results.at(tx, head.session, head.best_seq) if head.best_seq else None
    return pb.Session(
        name=head.name,
        spec=spec_message(tx, head),
        seed=head.seed,
        state=state_of(head.ending, head.paused),
        ending=_ENDINGS[head.ending],
        evaluations=head.evaluations,
        failures=head.failures,
        pending=head.pending,
        generation=head.generation,
        best=evaluation_message(best) if best else None,
        uid=head.uid,
    )


def evaluation_message(row: ResultRow) -> pb.Evaluation:
    """A result as the protocol shows it."""
    failed = row.value is None
    return pb.Evaluation(
        id=row.id,
        x=results.as_floats(row.x).tolist(),
        value=row.value,
        failure=row.failure if failed else None,
        constraints=None if failed else results.as_floats(row.constraints).tolist(),
        feasible=row.violation == 0,
        worker=row.worker,
        asked_at=row.asked_at,
        told_at=row.told_at,
        number=row.number,
        added=bool(row.added),
        metadata=json.loads(row.metadata) if row.metadata else None,
    )
