"""Conversions between the protocol's messages and the package's own types."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deserver.common.errors import InputError
from deserver.problem.keywords import ASYNCHRONOUS, DEFAULT_LEASE_SECONDS, GENERATIONAL
from deserver.problem.records import Batch, Evaluation
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.goals import (
    limits_from_message,
    objectives_from_message,
    observations_from_message,
    write_goals,
)
from deserver.v1.variables import variable_to_message, variables_from_messages

_SCHEDULES: dict[int, str] = {
    pb.SCHEDULE_UNSPECIFIED: ASYNCHRONOUS,
    pb.SCHEDULE_ASYNCHRONOUS: ASYNCHRONOUS,
    pb.SCHEDULE_GENERATIONAL: GENERATIONAL,
}


def spec_to_message(spec: Spec) -> pb.Spec:
    """A spec as it goes on the wire."""
    generational = spec.schedule == GENERATIONAL
    message = pb.Spec(
        variables=map(variable_to_message, spec.space.names, spec.space.variables),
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
        rules=spec.space.rules,
        option_defaults=spec.option_defaults,
    )
    write_goals(message, spec)
    return message


def spec_from_message(message: pb.Spec, *, trusted: bool = False) -> Spec:
    """The spec that a message means. Raises `InputError`, naming the field.

    A server's reply is `trusted`: it may name an algorithm that this release does not have.
    """
    if message.schedule not in _SCHEDULES:
        raise InputError(f"schedule cannot be {message.schedule}")
    has, variables = message.HasField, variables_from_messages(message.variables)
    objectives, stated = objectives_from_message(message), limits_from_message(message)
    observations = observations_from_message(message)
    settings: dict[str, Any] = {
        "max_evaluations": message.max_evaluations,
        "algorithm": message.algorithm,
        "options": dict(sorted(message.options.items())),
        "seed": message.seed if has("seed") else None,
        "maximize": message.maximize,
        "target": message.target if has("target") else None,
        "schedule": _SCHEDULES[message.schedule],
        "noisy": message.noisy,
        "lease_seconds": message.lease_seconds if has("lease_seconds") else DEFAULT_LEASE_SECONDS,
        "metadata": stated.metadata,
        "released_limits": stated.released,
    }
    if trusted:
        return Spec(
            Space(variables, rules=tuple(message.rules)),
            constraints=stated.constraints,
            objectives=objectives,
            limits=stated.limits,
            observations=observations,
            option_defaults=dict(sorted(message.option_defaults.items())),
            **settings,
        )
    spec = Spec.create(
        Space(variables),
        rules=tuple(message.rules),
        constraints=stated.as_keyword(),
        objectives=objectives or None,
        observations=observations or None,
        **settings,
    )
    return replace(spec, constraints=stated.constraints)  # in the order that results follow


def batch_from_messages(space: Space, candidates: Sequence[pb.Candidate]) -> Batch:
    """The candidates of a reply."""
    ids = np.array([each.id for each in candidates], dtype=np.int64)
    x = np.array([each.x[:] for each in candidates], dtype=np.float64)
    return Batch(space, ids, x.reshape(len(ids), len(space)))


def evaluation_from_message(spec: Spec, message: pb.Evaluation) -> Evaluation:
    """An evaluation of a reply."""
    x, failed = np.array(message.x[:]), message.HasField("failure")
    value, constraints = None if failed else message.value, message.constraints[:]
    return Evaluation(
        id=message.id,
        x=x,
        params=spec.space.params(x),
        value=value,
        failure=message.failure if failed else None,
        constraints=np.array(constraints),
        feasible=message.feasible,
        worker=message.worker,
        asked_at=message.asked_at,
        told_at=message.told_at,
        number=message.number,
        added=message.added,
        metadata=dict(sorted(message.metadata.items())),
        outputs=spec.goals.outputs(value, constraints, dict(message.outputs)),
        retracted=message.retracted,
        predictions=np.array(message.predictions[:]) if message.predictions else None,
    )
