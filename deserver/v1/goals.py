"""Objectives, limits and observations on the wire.

Clients of revision 0 know a limit only by its short form, the names in `Spec.constraints`, and
by JSON in the spec's metadata. That form goes no further than this module.

A new setting of `Goal`, `Limit` or `Series` needs only a field of the same name in its message.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.message import Message

from deserver.common.errors import InputError, quote
from deserver.problem.limits import Limit, bounds_of, checked_constraints
from deserver.problem.objectives import WORST, Goal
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
    for name, aim in spec.aims.items():
        over = "" if aim.over == WORST else aim.over
        message.objectives.add(
            name=name, maximize=aim.direction == "max", over=over, cases=aim.case
        )
    if spec.limits:
        bounds = list(spec.goals.bounds.values())
        message.metadata[_LIMITS_KEY] = json.dumps(bounds, separators=(",", ":"))
    for name, limit in () if spec.released_limits else spec.limits.items():
        message.limits.add(name=name, **_as_fields(asdict(limit)))
    for name, series in spec.observations.items():
        settings = series._asdict()
        values, sigma, at, dated = map(settings.pop, ("values", "sigma", "at", "dated"))
        message.observations.add(
            name=name,
            values=values.tolist(),
            sigma=(sigma if np.ptp(sigma) else sigma[:1]).tolist(),
            at=None if at is None else at.tolist(),
            at_is_time=dated,
            **_as_fields(settings),
        )


def objectives_from_message(message: pb.Spec) -> dict[str, Goal]:
    """The named objectives."""
    _check_distinct([each.name for each in message.objectives], "objectives")
    return {
        each.name: Goal("max" if each.maximize else "min", **_settings(each, "name", "maximize"))
        for each in message.objectives
    }


def observations_from_message(message: pb.Spec) -> dict[str, Series]:
    """The series by name."""
    unnamed = UNNAMED_SERIES if len(message.observations) == 1 else ""
    names = [each.name or unnamed for each in message.observations]
    _check_distinct(names, "observations")
    return dict(zip(names, map(_series, message.observations), strict=True))


def limits_from_message(message: pb.Spec) -> StatedLimits:
    """The limits, and the constraints that they make."""
    listed, metadata = tuple(message.constraints), dict(sorted(message.metadata.items()))
    limits = {each.name: Limit(**_settings(each, "name")) for each in message.limits}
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


def _series(message: pb.Series) -> Series:
    values, sigma = np.array(message.values[:]), np.array(message.sigma[:] or [1.0])
    if len(sigma) == 1:
        sigma = np.full(len(values), sigma[0])
    at = np.array(message.at[:]) if message.at else None
    settings = _settings(message, "name", "values", "sigma", "at", "at_is_time")
    return Series(values, sigma, at, message.at_is_time and at is not None, **settings)


def _as_fields(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A goal's settings as the fields of its message. Only `case` has another name there."""
    return {"cases" if name == "case" else name: each for name, each in settings.items()}


def _settings(message: Message, *without: str) -> dict[str, Any]:
    """The inverse of `_as_fields`, for the fields that are set."""
    found = {field.name: each for field, each in message.ListFields() if field.name not in without}
    if "cases" in found:
        found["case"] = tuple(found.pop("cases"))
    return found


def _released_limits(text: str, constraints: tuple[str, ...]) -> dict[str, Limit]:
    """The limits that a problem file of revision 0 stated. Anyone may have written the text."""
    sides: dict[str, dict[str, Any]] = {}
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
