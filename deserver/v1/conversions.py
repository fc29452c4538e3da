"""Conversions between the protocol's messages and the package's own types."""

from collections.abc import Sequence

import numpy as np

from deserver.common.errors import InputError
from deserver.common.maxima import MAX_VARIABLES
from deserver.problem.keywords import ASYNCHRONOUS, DEFAULT_LEASE_SECONDS, GENERATIONAL
from deserver.problem.records import Batch, Evaluation
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice, Integer, Real, Variable
from deserver.v1 import optimizer_pb2 as pb

_SCHEDULES: dict[int, str] = {
    pb.SCHEDULE_UNSPECIFIED: ASYNCHRONOUS,
    pb.SCHEDULE_ASYNCHRONOUS: ASYNCHRONOUS,
    pb.SCHEDULE_GENERATIONAL: GENERATIONAL,
}


def spec_to_message(spec: Spec) -> pb.Spec:
    """A spec as it goes on the wire. Labels become text."""
    generational = spec.schedule == GENERATIONAL
    return pb.Spec(
        variables=map(_variable_to_message, spec.space.names, spec.space.variables),
        algorithm=spec.algorithm,
        options=spec.options,
        max_evaluations=spec.max_evaluations,
        seed=spec.seed,
        maximize=spec.maximize,
        target=spec.target,
        constraints=spec.constraints,
        schedule=pb.SCHEDULE_GENERATIONAL if generational else pb.SCHEDULE_ASYNCHRONOUS,
        lease_seconds=spec.lease_seconds,
        noisy=spec.noisy,
        metadata=spec.metadata,
    )


def spec_from_message(message: pb.Spec, *, trusted: bool = False) -> Spec:
    """The spec that a message means. Raises `InputError`, naming the field.

    A server's reply is `trusted`: it may name an algorithm that this release does not have.
    """
    if message.schedule not in _SCHEDULES:
        raise InputError(f"schedule cannot be {message.schedule}")
    has = message.HasField
    return (Spec if trusted else Spec.create)(
        space_from_message(message),
        max_evaluations=message.max_evaluations,
        algorithm=message.algorithm,
        options=dict(sorted(message.options.items())),
        seed=message.seed if has("seed") else None,
        maximize=message.maximize,
        target=message.target if has("target") else None,
        constraints=tuple(message.constraints),
        schedule=_SCHEDULES[message.schedule],
        noisy=message.noisy,
        lease_seconds=message.lease_seconds if has("lease_seconds") else DEFAULT_LEASE_SECONDS,
        metadata=dict(sorted(message.metadata.items())),
    )


def space_from_message(message: pb.Spec) -> Space:
    """The variables of a spec. Raises `InputError`, naming the variable."""
    variables = message.variables[: MAX_VARIABLES + 1]  # enough for Space to refuse
    return Space(
        (each.name, _variable_from_message(each, position))
        for position, each in enumerate(variables, start=1)
    )


def batch_from_messages(space: Space, candidates: Sequence[pb.Candidate]) -> Batch:
    """The candidates of a reply."""
    ids = np.array([each.id for each in candidates], dtype=np.int64)
    x = np.array([each.x[:] for each in candidates], dtype=np.float64)
    return Batch(space, ids, x.reshape(len(ids), len(space)))


def evaluation_from_message(space: Space, message: pb.Evaluation) -> Evaluation:
    """An evaluation of a reply."""
    x, failed = np.array(message.x[:]), message.HasField("failure")
    return Evaluation(
        id=message.id,
        x=x,
        params=space.params(x),
        value=None if failed else message.value,
        failure=message.failure if failed else None,
        constraints=np.array(message.constraints[:]),
        feasible=message.feasible,
        worker=message.worker,
        asked_at=message.asked_at,
        told_at=message.told_at,
        number=message.number,
        added=message.added,
        metadata=dict(sorted(message.metadata.items())),
    )


def _variable_to_message(name: str, variable: Variable) -> pb.Variable:
    if isinstance(variable, Choice):
        return pb.Variable(name=name, choice=pb.Choice(labels=map(str, variable.labels)))
    low, high, log = variable.low, variable.high, variable.log
    if isinstance(variable, Integer):
        return pb.Variable(name=name, integer=pb.IntegerRange(low=low, high=high, log=log))
    start_low, start_high = variable.start or (None, None)
    real = pb.RealRange(low=low, high=high, log=log, start_low=start_low, start_high=start_high)
    return pb.Variable(name=name, real=real)


def _variable_from_message(message: pb.Variable, position: int) -> Variable:
    name, kind = message.name[:80] or f"x{position}", message.WhichOneof("kind")
    if kind is None:
        raise InputError(f"variable {name!r}: one of real, integer and choice is required")
    if kind == "choice":
        return Choice(message.choice.labels[:])
    bounds = getattr(message, kind)
    for bound in ("low", "high"):
        if not bounds.HasField(bound):
            raise InputError(f"variable {name!r}: {kind}.{bound} is required")
    if kind == "integer":
        return Integer(bounds.low, bounds.high, bounds.log)
    start = (
        bounds.start_low if bounds.HasField("start_low") else bounds.low,
        bounds.start_high if bounds.HasField("start_high") else bounds.high,
    )
    return Real(bounds.low, bounds.high, bounds.log, start)
