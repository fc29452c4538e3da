"""What models of the results say: the shares, and the surroundings of the best."""

from typing import Any

import numpy as np

from deserver.analysis.importance import Importance, importance
from deserver.analysis.model_cache import ModelCache
from deserver.analysis.surroundings import AroundBest, Section
from deserver.common.arrays import Floats
from deserver.dashboard.views.records import records
from deserver.problem.variables import Choice

_SLICES = 30


def sample(study: ModelCache) -> dict[str, Any]:
    """The successes that the analyses read."""
    return {"outputs": study.outputs, "results": records(study.spec, study.results)}


def shares(study: ModelCache, output: str) -> dict[str, Any] | None:
    """The variables' shares in one output. An empty name is the first, here and below."""
    if not study.outputs:
        return None
    found = importance(study, output or None)
    return _shares(found) | {"shares": list(found.shares.items()), "outputs": study.outputs}


def all_shares(study: ModelCache, most: int | None = None) -> dict[str, Any]:
    """The shares in as many outputs as can be modelled in a few seconds."""
    count = min(study.most_models, most or study.most_models)
    found = [_shares(importance(study, name)) for name in study.outputs[:count]]
    return {"outputs": found, "left_out": study.outputs[count:]}


def _shares(found: Importance) -> dict[str, Any]:
    facts = ("output", "accuracy", "error", "results", "logarithmic", "doubt")
    variables = [
        {
            "name": name,
            "total": total,
            "total_interval": found.total_intervals[name],
            "first_order": found.first_order[name],
            "first_order_interval": found.first_order_intervals[name],
            "direction": found.directions[name],
        }
        for name, total in found.total.items()
    ]
    return {name: getattr(found, name) for name in facts} | {"variables": variables}


def around(study: ModelCache, output: str, share: float) -> dict[str, Any] | None:
    """Each variable's range and slice, the narrowest first."""
    if study.best is None:
        return None
    vicinity, space = AroundBest(study, output or None), study.spec.space
    found, best = vicinity.within(share), study.best

    def narrowness(index: int) -> float:
        name, variable = space.names[index], space.variables[index]
        if name not in found.ranges:
            return 2.0
        if isinstance(variable, Choice):
            return len(found.ranges[name]) / len(variable.labels)
        ends = np.tile(best.x, (2, 1))
        ends[:, index] = found.ranges[name]
        return float(np.ptp(space.encode(ends), axis=0).max())

    unused = records(study.spec, [best])[0]["unused"]
    indices = sorted((at for at in space.free.tolist() if at not in unused), key=narrowness)
    variables = [
        {
            "index": index,
            "range": _texts(space.variables[index], found.ranges.get(name)),
            "feasible": _texts(space.variables[index], found.feasible_ranges.get(name)),
            "slice": _section(study, [name], found.section(name)) if rank < _SLICES else None,
        }
        for rank, index in enumerate(indices)
        if (name := space.names[index]) in found.ranges or rank < _SLICES
    ]
    facts = ("output", "share", "active", "on_bound", "accuracy", "doubt")
    return {name: getattr(found, name) for name in facts} | {
        "outputs": study.outputs,
        "best": records(study.spec, [best])[0],
        "variables": variables,
        "value": vicinity.value,
        "fault": vicinity.fault,
    }


def contour(study: ModelCache, output: str, across: str, up: str) -> dict[str, Any] | None:
    """A model's estimates over two variables, or None if the model is poor."""
    return _section(study, [across, up], AroundBest(study, output or None).section([across, up]))


def _section(study: ModelCache, names: list[str], found: Section | None) -> dict[str, Any] | None:
    if found is None:
        return None
    variables = [study.spec.space.variables[study.spec.space.names.index(n)] for n in names]
    return {
        "axes": list(map(_texts, variables, found.axes)),
        "values": _rounded(found.values),
        "errors": _rounded(found.errors) if len(names) == 1 else None,
        "broken": [
            (name, at.astype(int).tolist()) for name, at in found.broken.items() if at.any()
        ],
    }


def _texts(variable: object, values: Any) -> list[Any] | None:
    return values and [str(each) if isinstance(variable, Choice) else each for each in values]


def _rounded(values: Floats) -> list[Any]:
    """Estimates to eight digits, which keeps a saved page small."""
    return list(np.char.mod("%.8g", values).astype(float).tolist())
