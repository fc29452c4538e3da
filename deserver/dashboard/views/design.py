"""Points by their variables: the best, the good ones, and those that are out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deserver.analysis.lines import AxisLines
from deserver.common.arrays import Floats
from deserver.dashboard.digest import Digest
from deserver.dashboard.views.records import extent, records, shown
from deserver.problem.records import Evaluation
from deserver.problem.space import Space
from deserver.problem.variables import Choice

_AXES = 30
_AXIS_LABELS = 8
_PENDING_VARIABLES = 6
_GOOD_SHARE = 0.1
_FEWEST_GOOD = 10


def best(digest: Digest) -> dict[str, Any] | None:
    """The best design, and by their indices the variables that are at a bound."""
    found, spec = digest.status.best, digest.spec
    if found is None:
        return None
    # A record keeps the count of its own time, which a later retraction does not lower.
    number = digest.curve[-1].number if digest.curve and not digest.archive else found.number
    return records(spec, [found])[0] | {"bounds": _at_bounds(spec.space, found), "number": number}


def estimate(digest: Digest) -> dict[str, Any] | None:
    """With noise: the recommended point, in the form of a result, and the error of its value."""
    found, result = digest.estimate, digest.status.best
    if not (found and result):
        return None
    stand_in = replace(result, x=found.x, value=found.value, outputs={}, metadata={}, cases={})
    return records(digest.spec, [stand_in])[0] | {"error": found.error, "feasible": found.feasible}


def good_points(digest: Digest) -> dict[str, Any] | None:
    """Parallel coordinates: an axis for each free variable, and a line for each good result."""
    good, space = _good(digest), digest.spec.space
    if not good or not len(space.free):
        return None
    bounds = _at_bounds(space, digest.status.best or good[0])
    drawn = _chosen(space.free.tolist(), bounds, _AXES)
    places = _places(space, good)[:, space.free.searchsorted(drawn)].round(4).tolist()
    return {
        "free": len(space.free),
        "at_bounds": len(bounds),
        "axes": [
            _described(space, index, good[0], bounds) | {"labels": _labels(space, index, good)}
            for index in drawn
        ],
        "lines": places,
    }


def pending(digest: Digest) -> list[dict[str, Any]] | None:
    """The candidates that are out, longest first, each with its first few variables."""
    if digest.pending is None:
        return None
    space = digest.spec.space
    drawn = space.free[:_PENDING_VARIABLES].tolist()
    return [
        {
            "id": each.id,
            "worker": each.worker,
            "label": " ".join(filter(None, [each.purpose, each.case])),
            "asked_at": each.asked_at,
            "attempts": each.attempts,
            "straggling": each.straggling,
            "other_workers": each.other_workers,
            "params": [(space.names[i], shown(space.variables[i], each.x[i])) for i in drawn],
        }
        for each in sorted(digest.pending, key=lambda each: each.asked_at)
    ]


def _good(digest: Digest) -> list[Evaluation]:
    """The best tenth of the results, and no infeasible ones beside feasible ones."""
    if digest.spec.goals.several:  # they would be good in the first objective alone
        return []
    count = max(_FEWEST_GOOD, int(_GOOD_SHARE * len(digest.sample) * digest.stride))
    return [each for each in digest.good[:count] if each.feasible == digest.good[0].feasible]


def _places(space: Space, results: Sequence[Evaluation]) -> Floats:
    """The free variables on their own scales, from 0 at `low` to 1 at `high`."""
    unit = space.encode(
        np.array(
            [
                *space.axes.values(np.array([space.axes.first, space.axes.last])),
                *(each.x for each in results),
            ]
        )
    )
    widths = unit[1] - unit[0]
    places: Floats = (unit[2:] - unit[0]) / np.where(widths > 0, widths, 1.0)
    return places


def _at_bounds(space: Space, design: Evaluation) -> dict[int, str]:
    """By variable, the bound at which a design lies. The printed report starts from the same."""
    lines = AxisLines(space, design.x)
    return {
        int(space.free[axis]): "high" if lines.unit[axis] > 0.5 else "low"
        for axis in lines.axes_at_bound()
    }


def _chosen(indices: Sequence[int], bounds: dict[int, str], count: int) -> list[int]:
    """The variables to draw, in order. Those at a bound are sure of a place."""
    return sorted(sorted(indices, key=lambda index: index not in bounds)[:count])


def _described(
    space: Space, index: int, result: Evaluation, bounds: dict[int, str]
) -> dict[str, Any]:
    variable = space.variables[index]
    value = shown(variable, result.x[index])
    return {"name": space.names[index], "value": value, "bound": bounds.get(index)} | extent(
        variable
    )


def _labels(space: Space, index: int, good: Sequence[Evaluation]) -> list[tuple[float, str]]:
    """A choice's labels with their places: all of a few, or else those of the best results."""
    variable = space.variables[index]
    if not isinstance(variable, Choice):
        return []
    count = len(variable.labels)
    used = dict.fromkeys(int(each.x[index]) for each in good)
    drawn = range(count) if count <= _AXIS_LABELS else list(used)[:_AXIS_LABELS]
    return [(each / (count - 1), str(variable.labels[each])) for each in drawn]
