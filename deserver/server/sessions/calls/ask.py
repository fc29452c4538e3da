"""The calls that hand out candidates, keep their leases alive, and take them back."""

import secrets
from collections.abc import Mapping

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_text
from deserver.problem.cases import RunLabel
from deserver.server.maxima import MAX_BATCH, MAX_PENDING, MAX_PENDING_CELLS, MAX_REPLY_BYTES
from deserver.server.sessions.calls import numbers, requests
from deserver.server.sessions.calls.turn import Turn
from deserver.server.sessions.workers.leases import Lease, LeaseTerms
from deserver.server.stores import results, sessions
from deserver.server.stores.base import Moment
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.cases import label_to_message
from deserver.v1.errors import Code, ServiceError
from deserver.v1.methods import MAX_WAIT_SECONDS

_CANDIDATE_FRAMING_BYTES = 14
_LABEL_BYTES = 2_000


def ask(turn: Turn, request: pb.AskRequest) -> pb.AskResponse:
    """Leases the candidates that are ready. The waiting is left to the transport."""
    requests.check_ask(request)
    numbers.stated_problem(turn, request.problem_number)
    now, problem = turn.tx.now(), turn.session.head.problem
    count = request.count if request.HasField("count") else None
    own_time = request.HasField("lease_seconds")
    seconds = request.lease_seconds if own_time else turn.search.spec.lease_seconds
    reply = pb.AskResponse(
        lease_seconds=seconds, session_uid=turn.session.head.uid, problem_number=problem
    )
    earlier = turn.leases.for_request(request.request_id)
    if earlier and earlier.terms.problem != problem:  # Its reply was lost, so nobody runs these.
        _give_back(turn, list(earlier.ids))
        earlier = None
    if earlier and earlier.expires_at > now.uptime:
        _repeat(turn, earlier, now, reply)
    elif not request.problem_number and (why := numbers.why_no_candidates(turn)):
        reply.set_aside = why
    elif count != 0 and turn.progress == pb.STATE_RUNNING:
        terms = LeaseTerms(
            _lease_name(turn), request.request_id, request.worker, now.wall, seconds, problem
        )
        turn.policy.note_ask(terms, now, min(request.wait_seconds, MAX_WAIT_SECONDS))
        _hand_out(turn, count, terms, now, reply, breed=not request.added_only)
    reply.state = turn.progress
    # An ask that was refused, or wanted nothing, does not show when others should ask again.
    is_empty = not (reply.candidates or reply.set_aside or count == 0)
    turn.starved = is_empty and reply.state != pb.STATE_FINISHED
    return reply


def renew(turn: Turn, request: pb.RenewRequest) -> pb.RenewResponse:
    """Restarts leases, even those that ran out, as far as nobody took their candidates."""
    requests.check_batch(request.leases, "leases")
    names = dict.fromkeys(checked_text(name, "leases") for name in request.leases)
    key, uptime = turn.key, turn.tx.now().uptime
    timed_out = turn.policy.enforce_timeout(uptime)
    ids: set[int] = set()
    for name in names:
        if not turn.policy.may_finish(name, uptime):
            ids.update(sessions.receipt(turn.tx, key, f"lease {name}") or ())
        if name in turn.leases.live:
            _restart(turn, turn.leases.live[name], uptime)
    if turn.search.ending != "target":
        ids.difference_update(turn.leases.latest.keys() & ids)
        lost = results.lost(turn.tx, key, list(ids.difference(timed_out))).values()
        ids.difference_update(row.id for row in lost if row.failure_kind == results.LOST)
    return pb.RenewResponse(settled=sorted(ids))


def release(turn: Turn, request: pb.ReleaseRequest) -> pb.ReleaseResponse:
    """Takes candidates back unevaluated."""
    ids = turn.issued_ids(request.ids)
    _give_back(turn, [id_ for id_ in ids if turn.leases.holds(id_, request.lease)])
    return pb.ReleaseResponse()


def release_timed_leases(turn: Turn) -> int:
    """Takes back all that is leased with a time limit, and returns how many candidates."""
    timed = [lease for lease in turn.leases.live.values() if lease.terms.seconds]
    ids = [id_ for lease in timed for id_ in lease.ids]
    _give_back(turn, ids)
    return len(ids)


def _lease_name(turn: Turn) -> str:
    # The version keeps receipts in order; the rest tells it from a deleted session's lease.
    return f"{turn.session.head.version:08x}-{secrets.token_hex(4)}"


def _hand_out(
    turn: Turn,
    count: int | None,
    terms: LeaseTerms,
    now: Moment,
    reply: pb.AskResponse,
    *,
    breed: bool,
) -> None:
    size = 8 * len(turn.search.spec.space) + _CANDIDATE_FRAMING_BYTES
    if turn.search.open_runs or turn.search.cases:
        size = 8 * size + _LABEL_BYTES  # A scattered value comes with its name.
    limit = min(MAX_BATCH, max(1, MAX_REPLY_BYTES // size))
    reply.set_aside, most = turn.policy.admit(terms.worker, min(count or limit, limit), now)
    if not most:
        return
    count = count and min(count, most)
    turn.policy.reclaim(most, now)
    turn.session.refresh(turn.tx)
    ids, x = turn.search.hand_out(count, min(most, _room(turn)), breed=breed)
    if not len(ids):
        reply.set_aside, copies = turn.policy.overtake(terms.worker, most, now)
        if copies:
            ids, x = turn.search.hand_out(copies, breed=breed)
    if len(ids):
        labels = turn.search.labels(ids)
        if turn.search.cases:
            terms = terms._replace(cases=sorted({each.case for each in labels.values()}))
        turn.state.grant(terms, now.uptime, ids)
        turn.policy.note_grant(terms.worker, now)
        key, receipt = turn.key, f"lease {terms.name}"
        sessions.add_receipt(
            turn.tx, key, receipt, ids.tolist(), terms.worker, now.wall, terms.problem
        )
        _fill(reply, terms, ids, x, labels)


def _room(turn: Turn) -> int:
    spec = turn.search.spec
    width = len(spec.constraints) + spec.goals.observed
    most = min(MAX_PENDING, MAX_PENDING_CELLS // (len(spec.space) + width))
    if turn.leases.pending >= most:
        raise ServiceError(
            Code.RESOURCE_EXHAUSTED,
            f"{most:,} candidates are pending, which is the limit: tell or release some",
        )
    return most - turn.leases.pending


def _repeat(turn: Turn, lease: Lease, now: Moment, reply: pb.AskResponse) -> None:
    _restart(turn, lease, now.uptime)  # the worker only now gets its candidates
    ids, x = turn.search.pending()
    rows = ids.searchsorted(list(lease.ids))
    _fill(reply, lease.terms, ids[rows], x[rows], turn.search.labels(ids[rows]))


def _restart(turn: Turn, lease: Lease, uptime: float) -> None:
    if lease.terms.seconds:
        turn.state.renew(lease.terms.name, uptime)


def _give_back(turn: Turn, ids: list[int]) -> None:
    turn.state.release(ids)
    turn.freed = bool(ids)


def _fill(
    reply: pb.AskResponse, terms: LeaseTerms, ids: Ints, x: Floats, labels: Mapping[int, RunLabel]
) -> None:
    reply.lease, reply.lease_seconds = terms.name, terms.seconds
    add = reply.candidates.add
    for id_, point in zip(ids.tolist(), x.tolist(), strict=True):
        add(id=id_, x=point)
    for row, label in labels.items():
        reply.candidates[row].label.CopyFrom(label_to_message(label))
