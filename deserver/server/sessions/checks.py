"""Reads requests into arrays. Each refusal is an `InputError` that names the field."""

import json
import math
import re
from collections.abc import Mapping, Sequence, Sized

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_metadata, checked_seconds, checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.measurements import Measurements
from deserver.problem.spec import Spec
from deserver.server.maxima import MAX_BATCH, MAX_PENDING_CELLS, MAX_SESSION_NAME_LENGTH
from deserver.server.sessions.result_writer import ToldResults
from deserver.v1 import optimizer_pb2 as pb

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


def read_results(results: Sequence[pb.Result], spec: Spec) -> tuple[Ints, ToldResults]:
    """The ids and outcomes of a Tell."""
    check_batch(results, "results")
    listed = results[:]
    notes = {row: _metadata(each, row) for row, each in enumerate(listed) if each.metadata}
    ids = np.array([each.id for each in listed], dtype=np.int64)
    return ids, ToldResults(_outcomes(dict(enumerate(listed)), "results", spec), notes)


def read_points(points: Sequence[pb.Point], spec: Spec) -> tuple[Floats, list[int], ToldResults]:
    """The points of an AddPoints, the rows of those that have an outcome, and these outcomes."""
    check_batch(points, "points")
    evaluated, dimension = {}, len(spec.space)
    for row, point in enumerate(points):
        if len(point.x) != dimension:
            raise InputError(
                f"points[{row}].x needs {dimension} numbers, one for each variable, "
                f"not {len(point.x)}"
            )
        if point.HasField("outcome"):
            evaluated[row] = point
        elif point.constraints:
            raise InputError(f"points[{row}] has constraints but no value")
    x = np.array([each.x[:] for each in points], dtype=np.float64).reshape(-1, dimension)
    spec.space.check(x)
    return x, list(evaluated), ToldResults(_outcomes(evaluated, "points", spec), {})


def _outcomes(messages: Mapping[int, pb.Result | pb.Point], field: str, spec: Spec) -> Measurements:
    wanted = len(spec.constraints)
    if len(messages) * wanted > MAX_PENDING_CELLS:
        raise InputError(f"{field}: the limit is {MAX_PENDING_CELLS // wanted:,} a call")
    values, causes = [each.value for each in messages.values()], {}
    constraints = np.full((len(messages), wanted), np.nan)
    for row, (position, message) in enumerate(messages.items()):
        if not values[row] and not message.HasField("value"):
            if not message.HasField("failure"):
                raise InputError(f"{field}[{position}] needs a value or a failure")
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


def _metadata(result: pb.Result, row: int) -> str:
    try:
        return json.dumps(checked_metadata(dict(result.metadata)), ensure_ascii=False)
    except InputError as error:
        raise InputError(f"results[{row}].{error}") from None
