"""Reads requests into arrays. Each refusal is an `InputError` that names the field."""

import json
import math
import re
from collections.abc import Mapping, Sequence, Sized
from typing import TypeAlias

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_metadata, checked_seconds, checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.measurements import Measurements, ToldResult
from deserver.problem.spec import Spec
from deserver.server.maxima import MAX_BATCH, MAX_PENDING_CELLS, MAX_SESSION_NAME_LENGTH
from deserver.server.sessions.writer import ToldResults
from deserver.v1 import optimizer_pb2 as pb

_Messages: TypeAlias = Mapping[int, pb.Result | pb.Point]  # by their position in the request

_EMPTY = "needs a value or a failure, or else outputs or predictions"
_SESSION_NAME = re.compile(rf"[A-Za-z0-9._-]{{1,{MAX_SESSION_NAME_LENGTH}}}")


def is_session_name(text: str) -> bool:
    """Whether a session can have this name."""
    return _SESSION_NAME.fullmatch(text) is not None


def session_name(text: str, field: str = "session") -> str:
    """A valid name."""
    if not is_session_name(text):
        raise InputError(
            f"{field} must be 1 to {MAX_SESSION_NAME_LENGTH} letters, digits, '.', '_' or '-', "
            f"not {quote(text)}"
        )
    return text


def check_batch(items: Sized, field: str) -> None:
    """Refuses too many items for one call."""
    if len(items) > MAX_BATCH:
        raise InputError(f"{field} has {len(items):,} items; the limit is {MAX_BATCH:,} a call")


def check_ask(request: pb.AskRequest) -> None:
    """Refuses a malformed Ask."""
    if request.count < 0:
        raise InputError(f"count must be 0 or more, not {request.count}")
    checked_text(request.worker, "worker")
    checked_text(request.request_id, "request_id")
    for field in ("wait_seconds", "lease_seconds"):
        if seconds := getattr(request, field):
            checked_seconds(seconds, field)


def read_results(request: pb.TellRequest, spec: Spec) -> tuple[Ints, ToldResults]:
    """The ids and outcomes of a Tell."""
    check_batch(request.results, "results")
    listed, lease = request.results[:], checked_text(request.lease, "lease")
    ids, messages = np.array([each.id for each in listed], dtype=np.int64), dict(enumerate(listed))
    leases = [lease] * len(listed) if lease else []
    if not spec.goals.further_width and not any(
        it.metadata or it.outputs or it.predictions or it.x or it.lease for it in listed
    ):
        return ids, ToldResults(_short_forms(messages, "results", spec), leases=leases)
    told = _told(messages, "results", spec)
    if moved := {row: each for row, each in messages.items() if each.x}:
        x = spec.space.check(_points(moved, "results", spec), evaluated=True)
        told = told._replace(points=dict(zip(moved, x, strict=True)))
    if any(each.lease for each in listed):
        leases = [checked_text(each.lease, "results: a lease") or lease for each in listed]
    return ids, told._replace(leases=leases)


def read_points(points: Sequence[pb.Point], spec: Spec) -> tuple[Floats, list[int], ToldResults]:
    """The points of an AddPoints, the rows of those that have an outcome, and these outcomes."""
    check_batch(points, "points")
    x = spec.space.check(_points(dict(enumerate(points)), "points", spec), evaluated=True)
    evaluated, waiting = {}, []
    for row, point in enumerate(points):
        if point.HasField("outcome") or point.outputs or point.predictions:
            evaluated[row] = point
        elif point.constraints or point.metadata:
            extra = "constraints" if point.constraints else "metadata"
            raise InputError(f"points[{row}] has {extra} but no value")
        else:
            waiting.append(row)
    try:
        x[waiting] = spec.space.check(x[waiting])
    except InputError as error:
        raise InputError(f"{'of those without an outcome, ' * bool(evaluated)}{error}") from None
    return x, list(evaluated), _told(evaluated, "points", spec)


def _points(messages: _Messages, field: str, spec: Spec) -> Floats:
    dimension = len(spec.space)
    for position, message in messages.items():
        if len(message.x) != dimension:
            raise InputError(
                f"{field}[{position}].x needs {dimension} numbers, one for each variable, "
                f"not {len(message.x)}"
            )
    rows = [each.x[:] for each in messages.values()]
    return np.array(rows, dtype=np.float64).reshape(-1, dimension)


def _told(messages: _Messages, field: str, spec: Spec) -> ToldResults:
    notes = {
        row: _metadata(each, f"{field}[{position}]")
        for row, (position, each) in enumerate(messages.items())
        if each.metadata
    }
    if spec.goals.further_width or any(it.outputs or it.predictions for it in messages.values()):
        _check_cells(messages, field, len(spec.constraints) + spec.goals.further_width)
        named = [_named(each, f"{field}[{position}]") for position, each in messages.items()]
        return ToldResults(spec.goals.measure(named, field.removesuffix("s")), notes)
    return ToldResults(_short_forms(messages, field, spec), notes)


def _check_cells(messages: _Messages, field: str, width: int) -> None:
    if len(messages) * width > MAX_PENDING_CELLS:
        raise InputError(f"{field}: the limit is {MAX_PENDING_CELLS // width:,} a call")


def _named(message: pb.Result | pb.Point, place: str) -> ToldResult:
    if not (message.HasField("outcome") or message.outputs or message.predictions):
        raise InputError(f"{place} {_EMPTY}")
    return ToldResult(
        value=message.value if message.HasField("value") else None,
        constraints=message.constraints[:] or None,
        outputs=dict(message.outputs),
        predictions=np.array(message.predictions[:]) if message.predictions else None,
        failure=message.failure if message.HasField("failure") else None,
    )


def _short_forms(messages: _Messages, field: str, spec: Spec) -> Measurements:
    wanted = len(spec.constraints)
    _check_cells(messages, field, wanted)
    values, causes = [each.value for each in messages.values()], {}
    constraints = np.full((len(messages), wanted), np.nan)
    for row, (position, message) in enumerate(messages.items()):
        if not values[row] and not message.HasField("value"):
            if not message.HasField("failure"):
                raise InputError(f"{field}[{position}] {_EMPTY}")
            causes[row] = message.failure
        elif (given := len(message.constraints)) != wanted:
            if given or math.isfinite(values[row]):  # a NaN is a failure, and needs none
                raise InputError(
                    f"{field}[{position}].constraints needs {wanted} numbers, one for each of "
                    f"the spec's constraints, not {given}"
                )
        elif wanted:
            constraints[row] = message.constraints[:]
    return Measurements.of(np.array(values, dtype=np.float64), constraints, causes)


def _metadata(result: pb.Result | pb.Point, place: str) -> str:
    try:
        return json.dumps(checked_metadata(dict(result.metadata)), ensure_ascii=False)
    except InputError as error:
        raise InputError(f"{place}.{error}") from None
