"""Sends results, each with the lease that proves which point it was computed for."""

import secrets
from collections.abc import Sequence
from typing import Any

from deserver.client.caller import Caller
from deserver.client.connection import Connection
from deserver.client.leases import SessionKey
from deserver.client.requests import in_parts
from deserver.problem.arguments import Metadata, as_metadata
from deserver.problem.goals import Goals
from deserver.problem.measurements import Measurements
from deserver.v1 import optimizer_pb2 as pb


def write_outcomes(messages: Any, outcomes: Measurements, goals: Goals) -> None:
    """Completes Results or Points that have their values."""
    for row, failure in outcomes.failures.items():
        messages[row].failure = failure
    for row, outputs in outcomes.outputs.items():
        messages[row].outputs.update(outputs)
    if outcomes.constraints.size:
        for row, constraints in enumerate(outcomes.constraints.tolist()):
            if row not in outcomes.failures:
                messages[row].constraints.extend(constraints)
    if goals.series and outcomes.further is not None:
        for row, predictions in enumerate(outcomes.further):
            if row not in outcomes.failures:
                messages[row].predictions.extend(predictions.tolist())


def write_metadata(messages: Any, metadata: Metadata) -> None:
    """Gives Results or Points their notes."""
    for row, notes in enumerate(as_metadata(len(messages), metadata) or ()):
        messages[row].metadata.update(notes)


def send_results(
    connection: Connection, session: SessionKey, whole: pb.TellRequest, ids: list[int], what: object
) -> tuple[list[int], bool]:
    """Tells the results of `what`. Returns the ids ignored, and whether the session is finished."""
    leases = connection.leases.proofs(session, ids, what)
    if len(set(leases)) == 1:
        whole.lease = leases[0].name if leases[0] else ""
    else:
        for result, lease in zip(whole.results, leases, strict=True):
            result.lease = lease.name if lease else ""
    ignored: list[int] = []
    stale: set[int] = set()
    finished = False
    for request in in_parts(whole, "results"):
        reply = connection.caller.call("Tell", request)
        ignored += reply.ignored
        stale.update(reply.stale)
        finished = reply.state == pb.STATE_FINISHED
    if stale:  # the server has forgotten these candidates, but their results are still good
        points = [
            _as_point(result, lease.point(result.id))
            for result, lease in zip(whole.results, leases, strict=True)
            if lease and result.id in stale
        ]
        named = {"session": session.name, "session_uid": session.uid}
        send_points(connection.caller, pb.AddPointsRequest(**named, points=points))
    connection.leases.forget(session, ids, leases)
    return ignored, finished


def send_points(caller: Caller, whole: pb.AddPointsRequest) -> list[int]:
    """Adds points, each once however often a call is repeated, and returns their ids."""
    ids: list[int] = []
    for request in in_parts(whole, "points"):
        request.request_id = secrets.token_hex(16)
        ids += caller.call("AddPoints", request).ids
    return ids


def _as_point(result: pb.Result, handed_out: Sequence[float]) -> pb.Point:
    shared = pb.Point.DESCRIPTOR.fields_by_name
    fields = {field.name: value for field, value in result.ListFields() if field.name in shared}
    return pb.Point(**{"x": handed_out, **fields})
