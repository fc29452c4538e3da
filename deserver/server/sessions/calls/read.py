"""The calls that are answered from the store alone, without waiting for any session."""

import json
from collections.abc import Iterator
from functools import partial
from operator import attrgetter, itemgetter

import numpy as np

from deserver.algorithms.registry import algorithm_names, find, options_class
from deserver.analysis.thinning import sampled_places
from deserver.common.errors import InputError
from deserver.problem.records import Evaluation
from deserver.results.scoring import score
from deserver.server.maxima import MAX_REPLY_BYTES
from deserver.server.sessions.cache import existing
from deserver.server.sessions.calls import paging
from deserver.server.sessions.calls.requests import session_name
from deserver.server.sessions.fronts import front_of
from deserver.server.sessions.history import StoredHistory
from deserver.server.sessions.problems import spec_message
from deserver.server.stores import Transaction, results, sessions
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.methods import PROTOCOL_REVISION
from deserver.v1.records import evaluation_to_message

_ENDINGS = {
    None: pb.ENDING_UNSPECIFIED,
    "budget": pb.ENDING_BUDGET,
    "target": pb.ENDING_TARGET,
    "exhausted": pb.ENDING_EXHAUSTED,
    "sampled": pb.ENDING_SAMPLED,
}


def get_session(tx: Transaction, request: pb.GetSessionRequest) -> pb.GetSessionResponse:
    """One session's state, counts and best result."""
    head = existing(tx, session_name(request.session))
    found = session_message(tx, head, spec=not request.omit_spec, best=not request.omit_best)
    if number := request.problem_number:
        if not 1 <= number <= head.problem:
            raise InputError(f"there is no problem number {number}; the latest is {head.problem}")
        found.spec.CopyFrom(spec_message(tx, head, number))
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
    history = StoredHistory(tx, existing(tx, session_name(request.session)))
    if request.improvements_only + request.front_only + request.sample_only > 1:
        raise InputError("give only one of front_only, improvements_only and sample_only")
    listed = _listed(history, request, after)
    found, token = paging.page(listed, size, lambda it: evaluation_to_message(it[1]), itemgetter(0))
    return pb.ListEvaluationsResponse(
        evaluations=found, next_page_token=token, problem_number=history.head.problem
    )


def best_of(history: StoredHistory, *, predictions: bool = True) -> Evaluation | None:
    """The best design. With several objectives, the compromise among those of the front."""
    if not (seq := history.head.best_seq):
        return None
    place = front_of(history).compromise() if history.spec.goals.several else None
    rows = results.at_each(history.tx, history.head.session, [seq if place is None else place + 1])
    return next(history.designs(rows, predictions=predictions))[1]


def sample_of(
    history: StoredHistory, after: int = 0, *, predictions: bool = False
) -> Iterator[tuple[int, Evaluation]]:
    """The places and the designs that analyses read. A design stands at its first sampled run."""
    seqs = [place + 1 for place in sampled_places(history.spec, history.head.last_seq)]
    seqs = seqs if history.spec.groups_runs else [seq for seq in seqs if seq > after]
    first: dict[int, results.ResultRow] = {}
    for row in results.at_each(history.tx, history.head.session, seqs):
        first.setdefault(row.design or row.id, row)
    rows = (row for row in first.values() if row.seq > after)
    return history.designs(rows, predictions=predictions)


def _listed(
    history: StoredHistory, request: pb.ListEvaluationsRequest, after: int
) -> Iterator[tuple[int, Evaluation]]:
    """The places and the records that a listing gives after one place."""
    tx, head, wanted = history.tx, history.head, request.with_predictions
    if request.front_only and not history.spec.goals.several:
        best = best_of(history, predictions=wanted)
        return iter([(head.best_seq or 0, best)] if best and best.feasible and not after else [])
    if request.front_only or (request.improvements_only and head.rescoring):
        if request.front_only:
            seqs = front_of(history).keys() + 1
        else:
            seqs = np.flatnonzero(score(history, history.problems).improved) + 1
        rows = results.at_each(tx, head.session, seqs[seqs > after].tolist())
        return history.designs(rows, predictions=wanted)
    if request.sample_only:
        found = sample_of(history, after, predictions=wanted)
    else:
        are_designs = request.designs_only or request.improvements_only
        rows = results.scan(
            tx,
            head.session,
            after,
            head.last_seq,
            improvements_only=request.improvements_only,
            designs_only=history.spec.groups_runs and are_designs and not request.improvements_only,
        )
        found = (history.designs if are_designs else history.records)(rows, predictions=wanted)
    return (each for each in found if request.with_retracted or not each[1].retracted)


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
    if spec:
        shown = spec_message(tx, head)
    has_best = best and head.best_seq
    found = best_of(StoredHistory(tx, head), predictions=predictions) if has_best else None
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
        best=None if found is None else evaluation_to_message(found),
        uid=head.uid,
        retracted=head.retracted,
        problem_number=head.problem,
        revisions=_revisions(sessions.revisions(tx, head) if best else []),
    )


def _revisions(notes: list[str]) -> list[pb.Revision]:
    """The revisions, with the sentences of as many of the latest as leave room in a reply."""
    messages, room = [], MAX_REPLY_BYTES // 4
    for found in map(json.loads, reversed(notes)):
        room -= len("".join(found["changes"]).encode())
        shown = {"at": found["at"], "evaluations": found["evaluations"]}
        changes = found["changes"] if room >= 0 else ()
        messages.append(pb.Revision(problem_number=found["number"], changes=changes, **shown))
    return messages[::-1]
