"""Points by their variables: the best, the good ones, and those that are out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.dashboard.digest import Digest
from deserver.problem.records import Evaluation
from deserver.problem.space import Space
from deserver.problem.variables import Choice, Variable
from deserver.tables.limits import Limits

_ROWS = 1_000
_AXES = 30
_AXIS_LABELS = 8
_PENDING_VARIABLES = 6
_GOOD_SHARE = 0.1
_FEWEST_GOOD = 10
_FEWEST_TO_PRESS = 5
_BEST_MARGIN = 0.02  # of a variable's range
_GOOD_MARGIN = 0.05


def best(digest: Digest) -> dict[str, Any] | None:
    """The best result, with each variable's place in its range and each constraint's limit."""
    result, space = digest.status.best, digest.spec.space
    if result is None:
        return None
    bounds = _pressed_bounds(space, _good(digest))
    places = dict(zip(space.free.tolist(), _places(space, [result])[0].tolist(), strict=False))
    variables = [
        _described(space, index, result, bounds) | {"place": places.get(index)}
        for index in _chosen(range(len(space)), bounds, _ROWS)
    ]
    return {
        "id": result.id,
        "value": result.value,
        "feasible": result.feasible,
        "number": result.number,
        "added": result.added,
        "folder": result.metadata.get("folder"),
        "variables": variables,
        "constraints": _constraints(Limits.of(digest.spec), result.constraints.tolist())[:_ROWS],
    }


def good_points(digest: Digest) -> dict[str, Any] | None:
    """Parallel coordinates: an axis for each free variable, and a line for each good result."""
    good, space = _good(digest), digest.spec.space
    if not good or not len(space.free):
        return None
    bounds = _pressed_bounds(space, good)
    shown = _chosen(space.free.tolist(), bounds, _AXES)
    places = _places(space, good)[:, space.free.searchsorted(shown)].round(4).tolist()
    return {
        "free": len(space.free),
        "pressing": len(bounds),
        "axes": [
            _described(space, index, good[0], bounds) | {"labels": _labels(space, index, good)}
            for index in shown
        ],
        "lines": places,
    }


def pending(digest: Digest) -> list[dict[str, Any]] | None:
    """The candidates that are out, longest first, each with its first few variables."""
    if digest.pending is None:
        return None
    space = digest.spec.space
    shown = space.free[:_PENDING_VARIABLES].tolist()
    return [
        {
            "id": each.id,
            "worker": each.worker,
            "asked_at": each.asked_at,
            "attempts": each.attempts,
            "params": [(space.names[i], _shown(space.variables[i], each.x[i])) for i in shown],
        }
        for each in sorted(digest.pending, key=lambda each: each.asked_at)
    ]


def _good(digest: Digest) -> list[Evaluation]:
    """The best tenth of the results, and no infeasible ones beside feasible ones."""
    count = max(_FEWEST_GOOD, int(_GOOD_SHARE * len(digest.sample) * digest.stride))
    return [each for each in digest.good[:count] if each.feasible == digest.good[0].feasible]


def _places(space: Space, results: Sequence[Evaluation]) -> Floats:
    """The free variables on their own scales, from 0 at `low` to 1 at `high`."""
    unit = space.encode(np.array([space.low, space.high, *(each.x for each in results)]))
    widths = unit[1] - unit[0]
    places: Floats = (unit[2:] - unit[0]) / np.where(widths > 0, widths, 1.0)
    return places


def _pressed_bounds(space: Space, good: Sequence[Evaluation]) -> dict[int, str]:
    """By variable, the bound at which the best result and half of the good ones lie."""
    if len(good) < _FEWEST_TO_PRESS or not len(space.free):
        return {}
    places = _places(space, good)
    pressed: dict[int, str] = {}
    # Choices have no order, and a variable with two values is always at a bound.
    ordered = np.array([not isinstance(each, Choice) for each in space.variables])
    can_press = (ordered & ~(space.discrete & (space.high - 1 == space.low)))[space.free]
    for bound, gaps in (("low", places), ("high", 1 - places)):
        near = (gaps[0] <= _BEST_MARGIN) & (np.median(gaps, axis=0) <= _GOOD_MARGIN)
        pressed |= dict.fromkeys(space.free[near & can_press].tolist(), bound)
    return pressed


def _chosen(indices: Sequence[int], bounds: dict[int, str], count: int) -> list[int]:
    """In order. Where not all fit, those that press on a bound are sure of a place."""
    return sorted(sorted(indices, key=lambda index: index not in bounds)[:count])


def _described(
    space: Space, index: int, result: Evaluation, bounds: dict[int, str]
) -> dict[str, Any]:
    variable = space.variables[index]
    value = _shown(variable, result.x[index])
    described = {"name": space.names[index], "value": value, "pressing": bounds.get(index)}
    if isinstance(variable, Choice):
        return described | {"choices": len(variable.labels)}
    return described | {"low": variable.low, "high": variable.high, "log": variable.log}


def _labels(space: Space, index: int, good: Sequence[Evaluation]) -> list[tuple[float, str]]:
    """A choice's labels with their places: all of a few, or else those of the best results."""
    variable = space.variables[index]
    if not isinstance(variable, Choice):
        return []
    count = len(variable.labels)
    used = dict.fromkeys(int(each.x[index]) for each in good)
    shown = range(count) if count <= _AXIS_LABELS else list(used)[:_AXIS_LABELS]
    return [(each / (count - 1), str(variable.labels[each])) for each in shown]


def _shown(variable: Variable, x: float) -> str | float:
    return str(variable.labels[int(x)]) if isinstance(variable, Choice) else float(x)


def _constraints(limits: Limits, excesses: list[float]) -> list[dict[str, Any]]:
    """In the problem file's own terms, the broken ones first."""
    rows: dict[str, dict[str, Any]] = {
        name: {"name": name, "value": value, "met": True}
        for name, value in limits.measured(excesses).items()
    }
    for limit, excess in zip(limits.each, excesses, strict=True):
        rows[limit.quantity][limit.side] = limit.bound
        rows[limit.quantity]["met"] &= excess <= 0
    return sorted(rows.values(), key=lambda row: row["met"])
