"""The calls that look at a loaded session and change nothing."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote
from deserver.problem.cases import PLAIN
from deserver.problem.idling import idle_warning
from deserver.problem.keywords import GENERATIONAL
from deserver.results.points import carried_points
from deserver.search.queue import BRED, TOLD
from deserver.search.search import Search
from deserver.server.sessions.calls import paging, requests
from deserver.server.sessions.session import Session
from deserver.server.sessions.workers.leases import Lease
from deserver.server.stores import Transaction, results
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.cases import label_to_message

_MOST_HOLDUPS = 20
_IDS_SHOWN = 5
_UNITS = ((2 * 86_400, 86_400, "days"), (2 * 3_600, 3_600, "h"), (120, 60, "min"))


def list_pending(
    tx: Transaction, session: Session, request: pb.ListPendingRequest
) -> pb.ListPendingResponse:
    """A page of the candidates that are out, in order of id."""
    if request.ids:
        return _problems_of(tx, session, request.ids)
    uptime = tx.now().uptime
    size, after = paging.page_size(request.page_size), paging.number_in(request.page_token)
    search, leases, run_times = session.state.search, session.state.leases, session.state.run_times
    held = sorted(id_ for lease in leases.live.values() for id_ in lease.ids if id_ > after)
    queued = _queued(search, after) if request.include_queued else {}
    ids = sorted({*held[: size + 1], *queued})[: size + 1]
    points = search.open_points(np.array(ids, dtype=np.int64)) | queued

    def message(id_: int) -> pb.Pending:
        candidate = pb.Candidate(id=id_, x=points[id_].tolist())
        if run := search.open_runs.get(id_):
            x = carried_points(run.latest.x[None], max(run.versions), search.problems).x
            candidate.x[:] = x[0].tolist()
            if run.latest.label != PLAIN:
                candidate.label.CopyFrom(label_to_message(run.latest.label))
        if not leases.holds(id_):
            return pb.Pending(candidate=candidate)
        lease = leases.latest[id_]
        return pb.Pending(
            candidate=candidate,
            worker=lease.terms.worker,
            asked_at=lease.terms.asked_at,
            attempts=leases.attempts(id_),
            straggling=run_times.straggles_at(lease) <= uptime,
            other_workers=run_times.others_on(id_),
            problem_number=lease.terms.problem,
        )

    found, token = paging.page(ids, size, message, int)
    holdups = () if after else islice(_holdups(session, uptime), _MOST_HOLDUPS)
    return pb.ListPendingResponse(
        pending=found, next_page_token=token, holdups=holdups, problem_number=session.head.problem
    )


def list_workers(
    tx: Transaction, session: Session, request: pb.ListWorkersRequest
) -> pb.ListWorkersResponse:
    """A page of the workers, in order of name."""
    size, token = paging.page_size(request.page_size), request.page_token
    if token and not token.startswith(">"):
        raise InputError(f"page_token {quote(token)} is not one that this call gave out")
    workers, held = session.state.workers, Counter[str]()
    for lease in session.state.leases.live.values():
        held[lease.terms.worker] += len(lease.ids)

    def message(name: str) -> pb.Worker:
        record = workers.records[name]
        return pb.Worker(
            name=name,
            evaluations=record.evaluations,
            failures=record.failures,
            pending=held[name],
            seen_at=record.seen_at,
            set_aside=workers.why_doubted(name) if record.aside else "",
        )

    names = sorted(name for name in workers.records if f">{name}" > token)
    found, token = paging.page(names, size, message, lambda name: f">{name}")
    return pb.ListWorkersResponse(workers=found, next_page_token=token)


def _problems_of(tx: Transaction, session: Session, ids: Sequence[int]) -> pb.ListPendingResponse:
    requests.check_batch(ids, "ids")
    latest, reply = session.state.leases.latest, pb.ListPendingResponse()
    lost = results.lost(tx, session.head.session, sorted(set(ids) - latest.keys()))
    for id_ in sorted(lost.keys() | (latest.keys() & set(ids))):
        number = lost[id_].problem if id_ in lost else latest[id_].terms.problem
        reply.pending.add(candidate=pb.Candidate(id=id_), problem_number=number)
    reply.problem_number = session.head.problem
    return reply


def _queued(search: Search, after: int) -> dict[int, Floats]:
    """The points that were added or given back and wait to go out, by id."""
    queue = search.proposals.queue
    rows = np.flatnonzero(queue.status < BRED)
    found = dict(zip(queue.ids[rows].tolist(), queue.x[rows], strict=True))
    found |= {id_: search.open_runs[id_].latest.x for id_ in search.open_runs.ready()}
    return {id_: x for id_, x in found.items() if id_ > after}


def _holdups(session: Session, uptime: float) -> Iterator[str]:
    state, head = session.state, session.head
    if head.ending:
        return
    if head.paused:
        yield "The session is paused."
    for name, record in state.workers.failing.items():
        if record.aside:
            yield f"The worker {quote(name)} is set aside: {state.workers.why_doubted(name)}"
    search = state.search
    queue = search.proposals.queue
    all_out = bool(search.cases) or queue.count(TOLD) + state.leases.pending == len(queue)
    is_blocked = search.issued >= head.max_evaluations or (
        all_out and search.spec.schedule == GENERATIONAL
    )
    workers = len(state.workers.present(uptime))
    if is_blocked and (warning := idle_warning(search.spec, workers)):
        yield f"{warning[0].upper()}{warning[1:]}."
    for lease in state.leases.live.values():
        who, age = quote(lease.terms.worker), _span(uptime - lease.active_at)
        if lease.expires_at <= uptime:
            yield f"The lease of {who} on {_listed(lease)} ran out, and no worker has asked since."
        elif state.run_times.straggles_at(lease) <= uptime:
            usual = _span(state.run_times.longest(lease))
            yield f"{who} has had {_listed(lease)} for {age}; the longest took {usual} so far."
        elif is_blocked and not lease.terms.seconds:
            yield f"It waits for {_listed(lease)}, which {who} took with no time limit."
        elif is_blocked:
            yield f"It waits for {_listed(lease)}, out with {who} for {age}."
    if not (head.paused or state.leases.live or state.workers.present(uptime)):
        yield "No worker is at work on it."


def _listed(lease: Lease) -> str:
    shown, more = ", ".join(map(str, islice(lease.ids, _IDS_SHOWN))), len(lease.ids) - _IDS_SHOWN
    return f"candidate{'s' * (len(lease.ids) > 1)} {shown}{f' and {more:,} more' * (more > 0)}"


def _span(seconds: float) -> str:
    for least, size, unit in _UNITS:
        if seconds >= least:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 0):.{int(seconds < 10)}f} s"
