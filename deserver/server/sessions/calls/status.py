"""The calls that look at a loaded session and change nothing."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from deserver.common.errors import InputError, quote
from deserver.problem.keywords import GENERATIONAL
from deserver.search.queue import TOLD
from deserver.server.sessions.calls import paging
from deserver.server.sessions.session import Session
from deserver.server.sessions.workers.leases import Lease
from deserver.v1 import optimizer_pb2 as pb

_MOST_HOLDUPS = 20
_IDS_SHOWN = 5
_UNITS = ((2 * 86_400, 86_400, "days"), (2 * 3_600, 3_600, "h"), (120, 60, "min"))


def list_pending(
    session: Session, uptime: float, request: pb.ListPendingRequest
) -> pb.ListPendingResponse:
    """A page of the candidates that are out, in order of id."""
    size, after = paging.page_size(request.page_size), paging.number_in(request.page_token)
    leases, run_times = session.state.leases, session.state.run_times
    ids, x = session.state.search.pending()

    def message(row: int) -> pb.Pending:
        id_ = int(ids[row])
        lease = leases.latest[id_]
        return pb.Pending(
            candidate=pb.Candidate(id=id_, x=x[row].tolist()),
            worker=lease.terms.worker,
            asked_at=lease.terms.asked_at,
            attempts=leases.attempts(id_),
            straggling=run_times.straggles_at(lease) <= uptime,
            other_workers=run_times.others_on(id_),
        )

    rows = range(int(ids.searchsorted(after, "right")), len(ids))
    found, token = paging.page(rows, size, message, lambda row: ids[row])
    holdups = () if after else islice(_holdups(session, uptime), _MOST_HOLDUPS)
    return pb.ListPendingResponse(pending=found, next_page_token=token, holdups=holdups)


def list_workers(
    session: Session, uptime: float, request: pb.ListWorkersRequest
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
    all_out = search.queue.count(TOLD) + state.leases.pending == len(search.queue)
    is_blocked = search.issued >= head.max_evaluations or (
        all_out and search.spec.schedule == GENERATIONAL
    )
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
