"""Each variable's share in an output: total Sobol indices of a model, by Jansen's formula.

A search's points crowd together and are correlated, so the shares are not read off the results.
They are those of the model, at points drawn evenly from all that the bounds and rules allow.
"""

from dataclasses import dataclass

import numpy as np

from deserver.analysis.model_cache import ModelCache
from deserver.analysis.response_surface import TRUSTED, ResponseSurface, UnmodelledError, poor_fit
from deserver.common.arrays import Floats
from deserver.problem.space import Space

_PREDICTIONS = 20_000
_FEWEST_POINTS, _MOST_POINTS = 300, 2_000
_DRAWS = 10_000
_FEWEST_ALLOWED = 40
_LEAST_COVER = 0.25
_REPAIRS = 600  # each takes up to a millisecond


@dataclass(frozen=True)
class Importance:
    """What a model of the results says of the variables' shares in one output.

    Attributes:
        output: Its name.
        shares: By variable, the largest first. They sum to 1, and an interaction counts for each
            variable in it. Empty if there is a `doubt`.
        accuracy: The share of the output's variation that the model predicts, from 0 to 1.
        results: How many the model was fitted to.
        logarithmic: Whether the shares are in the logarithm of an output that spans decades.
        doubt: Why the results cannot tell, as a sentence; else None.
    """

    output: str
    shares: dict[str, float]
    accuracy: float = 0.0
    results: int = 0
    logarithmic: bool = False
    doubt: str | None = None


def importance(models: ModelCache, output: str | None = None) -> Importance:
    """The shares in an output, by default the first objective."""
    output, space = models.checked_output(output), models.spec.space
    try:
        surface = models.surface(output)
    except UnmodelledError as reason:
        return Importance(output, {}, doubt=str(reason))
    rng = np.random.default_rng(0)
    x = _allowed_points(space, surface, rng)
    levels = surface.levels(x)
    # Results can predict each other well, and still leave much of the box unknown.
    unknown = np.mean(surface.level_errors(x[:_FEWEST_POINTS], surface.x[0]) ** 2)
    accuracy = min(surface.accuracy, float(levels.var() / (levels.var() + unknown + 1e-300)))
    if doubt := _untried(space, surface, x) or (poor_fit(accuracy) if accuracy < TRUSTED else None):
        return Importance(output, {}, accuracy, len(surface.x), doubt=doubt)
    effects = np.array(
        [_effect(space, surface, x, levels, at, rng) for at in range(len(space.free))]
    )
    shares = effects / (effects.sum() or 1.0)
    named = {space.names[space.free[at]]: float(shares[at]) for at in np.argsort(-shares)}
    return Importance(output, named, accuracy, len(surface.x), surface.logarithmic)


def _untried(space: Space, surface: ResponseSurface, allowed: Floats) -> str | None:
    """A model's own errors are too small far from all its results."""
    tried, open_ = (np.ptp(space.encode(x), axis=0) for x in (surface.x, allowed))
    for axis in np.flatnonzero(tried < _LEAST_COVER * open_)[:1]:
        name = space.names[space.free[axis]]
        return f"The results cover only {tried[axis] / open_[axis]:.0%} of the range of {name}."
    return None


def _allowed_points(space: Space, surface: ResponseSurface, rng: np.random.Generator) -> Floats:
    """Where the rules leave too little to hit by chance, the results stand in."""
    count = int(np.clip(_PREDICTIONS // len(space.free), _FEWEST_POINTS, _MOST_POINTS))
    x = space.decode(_strata(_DRAWS if space.rules else count, len(space.free), rng))
    x = x[space.breach(x) == 0][:count]
    return x if len(x) >= _FEWEST_POINTS else np.resize(surface.x, (count, len(space)))


def _strata(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    return rng.permuted(np.tile((np.arange(count)[:, None] + 0.5) / count, dimension), axis=0)


def _effect(
    space: Space,
    surface: ResponseSurface,
    x: Floats,
    levels: Floats,
    axis: int,
    rng: np.random.Generator,
) -> float:
    """The mean square of the change when one variable is drawn anew."""
    unit = space.encode(x)
    unit[:, axis] = _strata(len(x), 1, rng)[:, 0]
    moved = space.decode(unit)
    rows = np.flatnonzero(space.breach(moved) == 0)
    if space.region and len(rows) < _FEWEST_ALLOWED:  # under an equality, others must give way
        rows = np.arange(min(len(x), _REPAIRS // len(space.free)))
        moved[rows] = space.decode(space.region.repair(unit[rows]))
    return float(np.mean((surface.levels(moved[rows]) - levels[rows]) ** 2))
