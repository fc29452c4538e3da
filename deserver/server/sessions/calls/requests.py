"""Reads requests into arrays. Each refusal is an `InputError` that names the field."""

import json
import math
import re
from collections.abc import Mapping, Sequence, Sized
from typing import TypeAlias

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.checks import checked_metadata, checked_seconds, checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.cases import RunInputs
from deserver.problem.measurements import Measurements
from deserver.problem.revisions import ProblemVersion
from deserver.problem.spec import Spec
from deserver.server.maxima import MAX_BATCH, MAX_PENDING_CELLS, MAX_SESSION_NAME_LENGTH
from deserver.server.sessions.told import ToldResults
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.records import told_from_message

Messages: TypeAlias = Mapping[int, pb.Result | pb.Point]  # by their position in the request
Inputs: TypeAlias = Sequence[RunInputs | None] | None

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


def has_outcome(message: pb.Result | pb.Point) -> bool:
    """Whether a message says what came of an evaluation."""
    has_numbers = message.outputs or message.predictions or message.series
    return bool(has_numbers or message.HasField("outcome"))


def read_points(messages: Messages, field: str, spec: Spec) -> Floats:
    """The `x` of each message, not yet checked against the bounds."""
    dimension = len(spec.space)
    for position, message in messages.items():
        if len(message.x) != dimension:
            raise InputError(
                f"{field}[{position}].x needs {dimension} numbers, one for each variable, "
                f"not {len(message.x)}"
            )
    rows = [each.x[:] for each in messages.values()]
    return np.array(rows, dtype=np.float64).reshape(-1, dimension)


def read_outcomes(
    messages: Messages, field: str, problem: ProblemVersion, inputs: Inputs
) -> ToldResults:
    """The outcomes and notes of some Results or Points, measured by one problem."""
    spec, goals, listed = problem.spec, problem.spec.goals, messages.values()
    is_short = goals.has_goal and not (goals.several or goals.series or goals.needs_inputs)
    if is_short and not any(
        it.metadata or it.outputs or it.predictions or it.series for it in listed
    ):
        return ToldResults(problem.number, _short_forms(messages, field, spec))
    notes = {
        row: _metadata(each, f"{field}[{position}]")
        for row, (position, each) in enumerate(messages.items())
        if each.metadata
    }
    if is_short and not any(it.outputs or it.predictions or it.series for it in listed):
        return ToldResults(problem.number, _short_forms(messages, field, spec), notes)
    _check_cells(messages, field, len(spec.constraints) + goals.observed + len(goals.signs) - 1)
    for position, each in messages.items():
        if not has_outcome(each):
            raise InputError(f"{field}[{position}] {_EMPTY}")
    named = list(map(told_from_message, listed))
    return ToldResults(problem.number, goals.measure(named, field[:-1], inputs), notes)


def _check_cells(messages: Messages, field: str, width: int) -> None:
    if len(messages) * width > MAX_PENDING_CELLS:
        raise InputError(f"{field}: the limit is {MAX_PENDING_CELLS // width:,} a call")


def _short_forms(messages: Messages, field: str, spec: Spec) -> Measurements:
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
