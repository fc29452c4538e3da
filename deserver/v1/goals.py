"""Objectives, limits and observations on the wire.

Clients of revision 0 know a limit only by its short form, the names in `Spec.constraints`, and
by JSON in the spec's metadata. That form goes no further than this module.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from deserver.common.errors import InputError, quote
from deserver.problem.goals import Goals
from deserver.problem.limits import Limit, bounds_of, checked_constraints
from deserver.problem.observations import UNNAMED_SERIES, Series
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb

_LIMITS_KEY = "deserver.limits"


class StatedLimits(NamedTuple):
    """A message's limits, whichever form they came in.

    Attributes:
        released: Whether that was the form of revision 0 alone.
        constraints: The names of the short form, in the order of a result's numbers.
        metadata: What is left of the spec's.
    """

    limits: dict[str, Limit]
    released: bool
    constraints: tuple[str, ...]
    metadata: dict[str, str]

    def as_keyword(self) -> dict[str, Limit | None] | tuple[str, ...]:
        """What `constraints=` takes."""
        if not self.limits:
            return self.constraints
        short = set(_short_names(self.limits))
        return {name: None for name in self.constraints if name not in short} | self.limits


def write_goals(message: pb.Spec, spec: Spec) -> None:
    """Completes the message. Limits that came in the old form keep it, and so stay unweighted."""
    for name, direction in spec.objectives.items():
        message.objectives.add(name=name, maximize=direction == "max")
    if spec.limits:
        bounds = list(spec.goals.bounds.values())
        message.metadata[_LIMITS_KEY] = json.dumps(bounds, separators=(",", ":"))
    for name, limit in () if spec.released_limits else spec.limits.items():
        message.limits.add(name=name, **asdict(limit))
    for name, (values, sigma, at, dated) in spec.observations.items():
        message.observations.add(
            name=name,
            values=values.tolist(),
            sigma=(sigma if np.ptp(sigma) else sigma[:1]).tolist(),
            at=None if at is None else at.tolist(),
            at_is_time=dated,
        )


def objectives_from_message(message: pb.Spec) -> dict[str, str]:
    """The direction of each named objective."""
    _check_distinct([each.name for each in message.objectives], "objectives")
    return {each.name: "max" if each.maximize else "min" for each in message.objectives}


def observations_from_message(message: pb.Spec) -> dict[str, Series]:
    """The series by name."""
    unnamed = UNNAMED_SERIES if len(message.observations) == 1 else ""
    names = [each.name or unnamed for each in message.observations]
    _check_distinct(names, "observations")
    return dict(zip(names, map(_series, message.observations), strict=True))


def limits_from_message(message: pb.Spec) -> StatedLimits:
    """The limits, and the constraints that they make."""
    listed, metadata = tuple(message.constraints), dict(sorted(message.metadata.items()))
    limits = {
        each.name: Limit(
            **{field.name: n for field, n in each.ListFields() if field.name != "name"}
        )
        for each in message.limits
    }
    _check_distinct([each.name for each in message.limits], "limits")
    if limits:
        _check_distinct(listed, "constraints")
        short, limits = checked_constraints(limits)
        for name in limits.keys() & set(listed) - set(short):
            raise InputError(f"constraints: {name!r} has a limit, so leave it out here")
        listed = tuple(dict.fromkeys([*listed, *short]))
    elif _LIMITS_KEY in metadata:
        limits = _released_limits(metadata[_LIMITS_KEY], listed)
    if limits:
        metadata.pop(_LIMITS_KEY, None)
    return StatedLimits(limits, bool(limits) and not message.limits, listed, metadata)


def goals_of_outputs(message: pb.Spec) -> Goals:
    """Enough of a stored spec's goals to name and rank results, without the cost of its space."""
    stated = limits_from_message(message)
    return Goals(
        objectives=objectives_from_message(message),
        maximize=message.maximize,
        constraints=stated.constraints,
        limits=stated.limits,
        weighted=not stated.released,
        series={},
        variables=(),
    )


def _series(message: pb.Series) -> Series:
    values, sigma = np.array(message.values[:]), np.array(message.sigma[:] or [1.0])
    if len(sigma) == 1:
        sigma = np.full(len(values), sigma[0])
    at = np.array(message.at[:]) if message.at else None
    return Series(values, sigma, at, message.at_is_time and at is not None)


def _released_limits(text: str, constraints: tuple[str, ...]) -> dict[str, Limit]:
    """The limits that a problem file of revision 0 stated. Anyone may have written the text."""
    sides: dict[str, dict[str, float]] = {}
    try:
        for output, side, number in json.loads(text):
            sides.setdefault(output, {})[{"min": "min", "max": "max"}[side]] = number
        names, limits = checked_constraints({name: Limit(**each) for name, each in sides.items()})
    except (KeyError, TypeError, ValueError, RecursionError):
        return {}
    return limits if sorted(names) == sorted(constraints) else {}


def _short_names(limits: Mapping[str, Limit]) -> list[str]:
    return [name for each in limits.items() for name in bounds_of(*each)]


def _check_distinct(names: Iterable[str], field: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{field}: the name {quote(name)} is given twice")
        seen.add(name)
