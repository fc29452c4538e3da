"""Sends results, each with the lease that proves which point it was computed for."""

import logging
import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from deserver.client.caller import Caller
from deserver.client.connection import Connection
from deserver.client.leases import HeldLease, SessionKey
from deserver.client.requests import in_parts
from deserver.common.doubts import warn_user
from deserver.problem.arguments import Metadata, as_metadata
from deserver.problem.goals import Goals
from deserver.problem.measurements import Measurements, ToldResult
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.records import write_told

_log = logging.getLogger(__name__)


def write_outcomes(messages: Any, outcomes: Measurements | list[ToldResult]) -> None:
    """Gives Results or Points their outcomes. The server measures those that are not yet."""
    if not isinstance(outcomes, Measurements):
        for message, told in zip(messages, outcomes, strict=True):
            write_told(message, told)
        return
    for message, value in zip(messages, outcomes.values.tolist(), strict=True):
        message.value = value
    for row, failure in outcomes.failures.items():
        messages[row].failure = failure
    for row, outputs in outcomes.outputs.items():
        messages[row].outputs.update(outputs)
    for row, predictions in outcomes.predictions.items():
        messages[row].predictions.extend(predictions.tolist())
    for row, constraints in enumerate(
        outcomes.constraints.tolist() * bool(outcomes.constraints.size)
    ):
        if row not in outcomes.failures:
            messages[row].constraints.extend(constraints)


def for_older_server(
    caller: Caller, goals: Goals, outcomes: Measurements | list[ToldResult]
) -> Measurements:
    """Results with their short form, which is all that a server of revision 0 reads."""
    measured = outcomes if isinstance(outcomes, Measurements) else goals.measure(outcomes)
    is_partial = np.isnan(measured.values) | np.isnan(measured.constraints).any(axis=1)
    if np.count_nonzero(is_partial) > len(measured.failures):
        caller.require("a result that lacks some outputs", 2)
    if any(it.keys() - goals.names for it in measured.outputs.values()) and not caller.revision():
        warn_user("this server is too old to keep outputs: upgrade it")
    return measured


def write_metadata(messages: Any, metadata: Metadata) -> None:
    """Gives Results or Points their notes."""
    for row, notes in enumerate(as_metadata(len(messages), metadata) or ()):
        messages[row].metadata.update(notes)


def send_results(
    connection: Connection,
    session: SessionKey,
    whole: pb.TellRequest,
    ids: list[int],
    leases: Sequence[HeldLease | None],
) -> tuple[list[int], bool]:
    """Tells results. Returns the ids ignored, and whether the session is finished."""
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
    if stale:  # The server has forgotten these candidates, but their results are still good.
        points = [
            _as_point(result, lease.by_id[result.id])
            for result, lease in zip(whole.results, leases, strict=True)
            if lease and result.id in stale
        ]
        added = pb.AddPointsRequest(
            session=session.name,
            session_uid=session.uid,
            points=filter(None, points),
            problem_number=whole.problem_number,
        )
        send_points(connection.caller, added)
    connection.leases.forget(session, ids, leases)
    return ignored, finished


def send_points(caller: Caller, whole: pb.AddPointsRequest) -> list[int]:
    """Adds points, each once however often a call is repeated, and returns their ids."""
    ids: list[int] = []
    for request in in_parts(whole, "points"):
        request.request_id = secrets.token_hex(16)
        ids += caller.call("AddPoints", request).ids
    return ids


def _as_point(result: pb.Result, handed_out: pb.Candidate) -> pb.Point | None:
    label = handed_out.label
    if label.purpose or label.scattered:
        _log.warning("the server has forgotten the draw %d, so its result is dropped", result.id)
        return None
    shared = pb.Point.DESCRIPTOR.fields_by_name
    fields = {field.name: value for field, value in result.ListFields() if field.name in shared}
    return pb.Point(
        **{"x": handed_out.x, "label": pb.RunLabel(case_name=label.case_name), **fields}
    )
