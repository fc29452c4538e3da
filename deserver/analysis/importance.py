"""Each variable's share in an output: the Sobol indices of a model.

A search's points crowd together and are correlated, so the shares are not read off the results.
They are those of the model, at points drawn evenly from all that the bounds and rules allow.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deserver.analysis.model_cache import ModelCache
from deserver.analysis.response_surface import ResponseSurface, UnmodelledError, poor_fit
from deserver.common.arrays import Floats, Ints
from deserver.models.designs import halton
from deserver.models.sobol import Effect, effect_of
from deserver.problem.space import Space

_WORK = 6_000_000  # predictions times the results that each one reads
_FEWEST_POINTS, _MOST_POINTS = 128, 4_096
_DRAWS = 10_000
_FEWEST_ALLOWED = 40
_LEAST_COVER = 0.25
_REPAIRS = 600  # each takes up to a millisecond
_ACCURATE, _LEADING = 0.97, 0.25  # shares of the variance
_SLICES, _ALWAYS_KEPT = 12, 6
_NEGLIGIBLE = 0.001  # a total share; a smaller effect has no direction


@dataclass(frozen=True)
class Importance:
    """What a model of the results says of the variables' shares in one output.

    Every dict is by variable, the largest total first, and is empty if there is a `doubt`.

    Attributes:
        output: Its name.
        shares: The `total` shares, scaled to sum to 1.
        accuracy: The share of the output's variation that the model predicts, from 0 to 1.
        results: How many the model was fitted to.
        logarithmic: Whether the shares are in the logarithm of an output that spans decades.
        doubt: Why the results cannot tell, as a sentence; else None.
        first_order: The share of the output's variance that a variable causes alone.
        total: The same with its interactions, which count for each variable in them.
        first_order_intervals, total_intervals: `(low, high)` of each, at about 95%.
        directions: What the output does as the variable grows: "rises", "falls", "valley",
            "peak", "wavy", "depends" (on other variables), "by label" (a choice), or "none".
        error: The model's cross-validated error (RMS), in the output's unit or its logarithm.
    """

    output: str
    shares: dict[str, float]
    accuracy: float = 0.0
    results: int = 0
    logarithmic: bool = False
    doubt: str | None = None
    first_order: dict[str, float] = field(default_factory=dict)
    total: dict[str, float] = field(default_factory=dict)
    first_order_intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    total_intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    directions: dict[str, str] = field(default_factory=dict)
    error: float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Importance("", {})) | state)  # older pickles have fewer fields


def importance(models: ModelCache, output: str | None = None) -> Importance:
    """The shares in an output, by default the first objective."""
    output, space = models.checked_output(output), models.spec.space
    try:
        found, leaders = _shares(space, surface := models.surface(output), output)
        # Where a search crowded into a crease, a model fits the crease and misjudges the rest.
        rows = _uncrowded(space, surface.x, leaders)
        if found.accuracy < _ACCURATE and 2 * len(rows) < len(surface.x):
            even = ResponseSurface(space, surface.x[rows], surface.values[rows])
            found = _shares(space, even, output)[0]
    except UnmodelledError as reason:
        return Importance(output, {}, doubt=str(reason))
    return found


def _shares(space: Space, surface: ResponseSurface, output: str) -> tuple[Importance, list[int]]:
    """The shares by one model, and the axes that lead in it even if it is poor."""
    # A variable that the model ignores can still switch others on, or move them through a rule.
    axes = np.arange(len(space.free)) if space.region else surface.axes_used
    x, fresh = _allowed_points(space, surface, _WORK // len(surface.x) // len(axes))
    levels = surface.levels(x)
    explained, unexplained = float(levels.var()), surface.unexplained(x[:_FEWEST_POINTS])
    # Results can predict each other well, and still leave much of the box unknown.
    accuracy = min(surface.accuracy, explained / (explained + unexplained + 1e-300))
    facts: dict[str, Any] = {"accuracy": accuracy, "results": len(surface.x)}
    facts |= {"logarithmic": surface.logarithmic, "error": surface.error}
    if doubt := _untried(space, surface, x):
        return Importance(output, {}, doubt=doubt, **facts), []

    effects = [Effect(0.0, 0.0, 0.0, "none")] * len(space.free)
    for axis in axes:
        effects[axis] = _effect(space, surface, x, levels, axis, fresh)
    leaders = [axis for axis, each in enumerate(effects) if each.total > _LEADING * explained]
    if not surface.trusts(accuracy):
        return Importance(output, {}, doubt=poor_fit(accuracy), **facts), leaders
    names = (space.names[index] for index in space.free)
    ranked = sorted(zip(names, effects, strict=True), key=lambda pair: -pair[1].total)
    summed = sum(each.total for each in effects) or 1.0

    def share(variance: float) -> float:
        return min(variance / explained, 1.0)

    def interval(variance: float, sampling: float) -> tuple[float, float]:
        """What the model misses may all be this variable's doing, or none of it."""
        chance = sampling + 4 * np.sqrt(variance * unexplained / len(surface.x))
        ends = np.array([variance - chance, variance + unexplained + chance])
        low, high = (ends / (explained + unexplained)).clip(0, 1).tolist()
        return min(low, share(variance)), max(high, share(variance))

    found = Importance(
        output,
        {name: each.total / summed for name, each in ranked},
        first_order={name: share(each.first_order) for name, each in ranked},
        total={name: share(each.total) for name, each in ranked},
        first_order_intervals={n: interval(each.first_order, each.sampling) for n, each in ranked},
        total_intervals={name: interval(each.total, each.sampling) for name, each in ranked},
        directions={
            name: each.direction if share(each.total) >= _NEGLIGIBLE else "none"
            for name, each in ranked
        },
        **facts,
    )
    return found, leaders


def _uncrowded(space: Space, x: Floats, axes: list[int]) -> Ints:
    """The first rows that leave no slice of these variables with more than twice its part."""
    rows, unit = np.arange(len(x)), space.encode(x)
    for axis in axes:
        slices = np.unique((unit[rows, axis] * _SLICES).astype(int), return_inverse=True)[1]
        most = max(2 * np.median(np.bincount(slices)), _ALWAYS_KEPT)
        earlier = np.tril(slices[:, None] == slices, -1).sum(axis=1)
        rows = rows[earlier < most]
    return rows


def _untried(space: Space, surface: ResponseSurface, allowed: Floats) -> str | None:
    """Why the results say too little of the whole box, where a model's own errors would not."""
    tried, open_ = (np.ptp(space.encode(x), axis=0) for x in (surface.x, allowed))
    for axis in np.flatnonzero(tried < _LEAST_COVER * open_)[:1]:
        name = space.names[space.free[axis]]
        return f"The results cover only {tried[axis] / open_[axis]:.0%} of the range of {name}."
    moved = (surface.x != np.median(surface.x, axis=0)).sum(axis=1)
    if np.count_nonzero(open_) > 1 and np.count_nonzero(moved > 1) < 3:
        return "The results change one variable at a time, which hides how they act together."
    return None


def _allowed_points(space: Space, surface: ResponseSurface, wanted: int) -> tuple[Floats, Floats]:
    """Points that meet the rules, and for each a fresh place in [0, 1] to move a variable to.

    Where the rules leave too little to hit by chance, the results stand in.
    """
    count = int(np.clip(wanted, _FEWEST_POINTS, _MOST_POINTS))
    drawn = halton(np.random.default_rng(0), _DRAWS if space.rules else count, len(space.free) + 1)
    # The first columns are the most even, so they go to the variables that matter.
    order = np.argsort(~np.isin(np.arange(len(space.free)), surface.axes_used), kind="stable")
    x = space.decode(drawn[:, 1 + order.argsort()])
    rows = np.flatnonzero(space.breach(x) == 0)[:count]
    if len(rows) >= _FEWEST_POINTS:
        return x[rows], drawn[rows, 0]
    return np.resize(surface.x, (count, len(space))), np.random.default_rng(0).random(count)


def _effect(
    space: Space, surface: ResponseSurface, x: Floats, levels: Floats, axis: int, fresh: Floats
) -> Effect:
    """What happens when one variable is drawn anew."""
    unit = space.encode(x)
    before = unit[:, axis].copy()
    unit[:, axis] = fresh
    moved = space.decode(unit)
    rows = np.flatnonzero(space.breach(moved) == 0)
    if space.region and len(rows) < _FEWEST_ALLOWED:  # under an equality, others must give way
        rows = np.arange(min(len(x), _REPAIRS // len(space.free)))
        moved[rows] = space.decode(space.region.repair(unit[rows]))
    after, changes = space.encode(moved[rows])[:, axis], surface.levels(moved[rows]) - levels[rows]
    return effect_of(before[rows], after, changes, ordered=not space.axes.unordered[axis])
