"""The calls that record results, and take them back."""

import numpy as np

from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote
from deserver.server.sessions.calls import requests
from deserver.server.sessions.calls.turn import Turn
from deserver.server.stores import results, sessions
from deserver.server.stores.results import ResultRow
from deserver.v1 import optimizer_pb2 as pb


def tell(turn: Turn, request: pb.TellRequest) -> pb.TellResponse:
    """Records the results of candidates."""
    ids, told = requests.read_results(request, turn.search.spec)
    stale, ignored = [], []
    if rows := turn.recorder.stale_rows(ids, told.leases):
        stale, proven = ids[rows].tolist(), np.delete(np.arange(len(ids)), rows)
        ids, told = ids[proven], told.take(proven)
    try:
        counted = turn.recorder.record(ids, told)
    except InputError as error:
        raise InputError(f"results: {error}") from None
    if len(counted) < len(ids):
        ignored = turn.recorder.take_late(ids, np.delete(np.arange(len(ids)), counted), told)
    turn.policy.review()
    _wake_after(turn, len(ids))
    return pb.TellResponse(ignored=ignored, state=turn.progress, stale=stale)


def fail(turn: Turn, request: pb.FailRequest) -> pb.FailResponse:
    """Records failures for which no worker is blamed."""
    ids = turn.issued_ids(request.ids)
    counted = turn.recorder.fail(ids, request.failure or "failed by hand")
    _wake_after(turn, len(counted))
    return pb.FailResponse(ignored=np.delete(ids, counted).tolist(), state=turn.progress)


def add_points(turn: Turn, request: pb.AddPointsRequest) -> pb.AddPointsResponse:
    """Adds the caller's own points, with or without results."""
    key, receipt = turn.key, f"add {request.request_id}"
    checked_text(request.request_id, "request_id")
    if request.request_id and (earlier := sessions.receipt(turn.tx, key, receipt)):
        return pb.AddPointsResponse(ids=earlier)
    x, evaluated, told = requests.read_points(request.points, turn.search.spec)
    ids = np.zeros(len(x), dtype=np.int64)
    if evaluated:
        ids[evaluated] = turn.recorder.add(x[evaluated], told)
    if len(evaluated) < len(x):
        ids[ids == 0] = turn.search.add(x[ids == 0])
    if request.request_id and len(ids):
        sessions.add_receipt(turn.tx, key, receipt, ids.tolist())
    turn.freed = True
    return pb.AddPointsResponse(ids=ids.tolist())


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


def _wake_after(turn: Turn, recorded: int) -> None:
    """A result frees nothing unless it completes a generation or ends the session."""
    turn.freed = recorded > 0 and (not turn.leases.latest or turn.search.ending is not None)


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
