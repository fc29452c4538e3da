"""The limits and rules near the best result: where each would break, and which are active."""

from contextlib import suppress

import numpy as np

from deserver.analysis.model_cache import ModelCache
from deserver.analysis.response_surface import TRUSTED, ResponseSurface, UnmodelledError
from deserver.common.arrays import Bools, Floats
from deserver.problem.records import Evaluation
from deserver.problem.rules.rulebook import Rulebook

_MOST_MODELS = 6
_CLOSE = 0.01  # of a limit, or of its output's spread if that is less


class LimitModels:
    """The nearest few limits get a model. Rules need none.

    Attributes:
        close: The limited outputs that the best result has all but at their limits, or past them.
        unmodelled: Those of which `broken` cannot tell.
    """

    def __init__(self, models: ModelCache, best: Evaluation) -> None:
        self._models, self._best = models, best
        space, limited = models.spec.space, models.spec.goals.limited
        self._book = Rulebook(dict(zip(space.names, space.variables, strict=True)), space.rules)
        slacks = {name: self._slack(name) for name in limited}
        self.close = [name for name, slack in slacks.items() if slack <= _CLOSE]
        self._surfaces: dict[str, ResponseSurface] = {}
        for name in sorted(slacks, key=slacks.__getitem__)[:_MOST_MODELS]:
            with suppress(UnmodelledError):
                if models.surface(name).accuracy >= TRUSTED and np.isfinite(best.outputs[name]):
                    self._surfaces[name] = models.surface(name)
        self.unmodelled = [
            name for name in limited if name not in self._surfaces and slacks[name] < np.inf
        ]

    def broken(self, x: Floats) -> dict[str, Bools]:
        """By limited output and by rule, at which of n points it is expected to break."""
        best, found = self._best, {}
        for name, surface in self._surfaces.items():
            values = surface.from_known(x, best.x, best.outputs[name])
            # At an active limit, the least ripple in the model would otherwise break it.
            doubt = 2 * surface.errors(x, best.x, values, noisy=True)
            found[name] = np.zeros(len(x), dtype=np.bool_)
            for _, side, number in self._models.spec.goals.limited[name]:
                found[name] |= (values - number if side == "max" else number - values) > doubt
            found[name][(x == best.x).all(axis=1)] &= not best.feasible
        excesses = self._book.excess(self._models.spec.space.held(x), lenient=True)
        for part, excess in zip(self._book.conditions, excesses.T, strict=True):
            found[part.text] = found.get(part.text, False) | (excess > 0)
        return found

    def _slack(self, name: str) -> float:
        """Infinite for an output that meets its limit and never varies."""
        spec, values = self._models.spec, self._models.known(name)[1]
        if name in spec.limits and spec.limits[name].equal is not None:
            return 0.0
        # Of the first results, since those of a search that has closed in are much the same.
        spread = 0.0
        if len(values):
            with np.errstate(over="ignore", invalid="ignore"):
                spread = float(
                    np.quantile(np.abs(values[:100] - values[0]), 0.75) or np.ptp(values)
                )
        slacks = []
        for bound in spec.goals.limited[name]:
            slack = -bound.excess(self._best.outputs[name])
            scale = min(spread, abs(bound.number) or spread)
            slacks.append(slack / scale if scale else -np.inf if slack < 0 else np.inf)
        return min(slacks)
