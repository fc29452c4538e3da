"""The limits and rules near the best result: where each would break, and where all are safe."""

from contextlib import suppress

import numpy as np

from deserver.analysis.model_cache import ModelCache
from deserver.analysis.response_surface import ResponseSurface, UnmodelledError
from deserver.common.arrays import Bools, Floats
from deserver.problem.records import Evaluation
from deserver.problem.rules.rulebook import Rulebook

_CLOSE = 0.01  # of a limit, or of its output's spread if that is less
_SAFE = 3.0  # standard errors
_TINY_MOVE = 1e-5  # of a variable's range
_NO_EFFECT = 0.005  # of an output's spread


class LimitModels:
    """Models of the limited outputs, nearest to its bound first. Rules need none.

    Attributes:
        close: The limited outputs that the best result has almost at their limits, or past them.
        unmodelled: The limited outputs of which `broken` and `safe` cannot tell.
    """

    def __init__(self, models: ModelCache, best: Evaluation) -> None:
        self._models, self._best = models, best
        space, limited = models.spec.space, models.spec.goals.limited
        self._book = Rulebook(dict(zip(space.names, space.variables, strict=True)), space.rules)
        self._spreads = {name: self._spread(name) for name in limited}
        slacks = {name: self._slack(name) for name in limited}
        self.close = [name for name, slack in slacks.items() if slack <= _CLOSE]
        self._surfaces: dict[str, ResponseSurface] = {}
        for name in sorted(slacks, key=slacks.__getitem__)[: models.most_models - 1]:
            with suppress(UnmodelledError):
                if np.isfinite(models.measured(best, name)) and models.surface(name).is_trusted:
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
            found[name] = self._excess(name, values) > doubt
            found[name][(x == best.x).all(axis=1)] &= not best.feasible
        excesses = self._book.excess(self._models.spec.space.held(x), lenient=True)
        for part, excess in zip(self._book.conditions, excesses.T, strict=True):
            found[part.text] = found.get(part.text, False) | (excess > 0)
        return found

    def safe(self, line: Floats) -> Bools:
        """Which points of a whole line through the best result meet the rules and modelled limits.

        A limit must hold by three standard errors, unless its output is flat along the line.
        """
        best, space = self._best, self._models.spec.space
        safe = np.ones(len(line), dtype=np.bool_)
        for name, surface in self._surfaces.items():
            values = surface.from_known(line, best.x, best.outputs[name])
            with np.errstate(over="ignore", invalid="ignore"):
                doubt = _SAFE * surface.cautious_errors(line, best.x, values)
                # At an active limit, doubt alone would shut out a variable that plays no part.
                change = np.abs(values - best.outputs[name]).max()
                if not change <= doubt.max() <= _NO_EFFECT * self._spreads[name]:
                    safe &= self._excess(name, values) + doubt <= 0
        # Rounding swamps a tiny move, so it is judged by the next larger one on its side.
        moves = (space.encode(line) - space.encode(best.x[None])).sum(axis=1)
        for side in (moves, -moves):
            if (larger := side >= _TINY_MOVE).any():
                safe[(side > 0) & ~larger] = safe[larger][side[larger].argmin()]
        return np.asarray(safe & (space.breach(line) == 0))

    def _excess(self, name: str, values: Floats) -> Floats:
        """How far each value of a limited output is past its bounds; negative within them."""
        bounds = self._models.spec.goals.limited[name]
        with np.errstate(over="ignore"):
            excesses = [(values - b.number) * (1 if b.side == "max" else -1) for b in bounds]
        return np.asarray(np.max(excesses, axis=0))

    def _spread(self, name: str) -> float:
        """An output's usual distance from the best's. A search's later results are much alike."""
        values = self._models.known(name)[1]
        if not len(values):
            return 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.quantile(np.abs(values[:100] - values[0]), 0.75) or np.ptp(values))

    def _slack(self, name: str) -> float:
        """How far the best is from a limit; infinite for a constant output that meets it."""
        spec, spread = self._models.spec, self._spreads[name]
        if name not in self._best.outputs:
            return 1.0
        if name in spec.limits and spec.limits[name].equal is not None:
            return 0.0
        slacks = []
        for bound in spec.goals.limited[name]:
            slack = -bound.excess(self._best.outputs[name])
            scale = min(spread, abs(bound.number) or spread)
            slacks.append(slack / scale if scale else -np.inf if slack < 0 else np.inf)
        return min(slacks)
