"""Differential-evolution Markov chains with an archive and snooker moves.

After ter Braak and Vrugt, "Differential Evolution Markov Chain with snooker updater and fewer
chains" (2008). As in DREAM, some moves change only a part of the variables. Some are also shorter
than the paper's, for narrow curved valleys.
"""

import numpy as np
from numpy.random import Generator

from deserver.common.arrays import Bools, Floats

_SNOOKER, _JUMP = 0.1, 0.15  # shares of the moves; a jump is a whole difference, from peak to peak
_CROSSOVERS = np.array([0.2, 0.5, 1.0, 1.0])
_SCALES = np.array([0.1, 0.3, 1.0, 1.0])
_FROM_FIRST = 0.05  # the share of differences from the first archive, so that no peak is forgotten
_THINNING = 5
_GROUPS = 8


class Chains:
    """Chains that move together: `propose`, find the log densities, and `accept`.

    Args:
        archive: Points that are spread about like the distribution.
        is_warm: Whether the chains start from the distribution itself, so that all steps count.
    """

    def __init__(
        self,
        rng: Generator,
        points: Floats,
        densities: Floats,
        archive: Floats,
        is_warm: bool = False,
    ) -> None:
        self.points, self.densities, self.steps = points.copy(), densities.copy(), 0
        self._rng, self._first, self._is_warm = rng, archive, is_warm
        self._jitter = 1e-6 * archive.std(axis=0)
        self._trace, self._kept = np.empty((64, *points.shape)), 0
        self._proposed, self._corrections = self.points, np.zeros(len(points))

    @property
    def trace(self) -> Floats:
        """The thinned course by step, chain and variable, without a cold start's first half."""
        return self._trace[0 if self._is_warm else self._kept // 2 : self._kept]

    def propose(self) -> Floats:
        """A new point for each chain."""
        rng, (count, dimension) = self._rng, self.points.shape
        first, second, third = self._archived(3 * count).reshape(3, count, dimension)
        kinds = rng.random(count)
        changed = rng.random((count, dimension)) < _CROSSOVERS[rng.integers(4, size=(count, 1))]
        changed[np.arange(count), rng.integers(dimension, size=count)] = True
        sizes = 2.38 / np.sqrt(2 * changed.sum(axis=1)) * _SCALES[rng.integers(4, size=count)]
        sizes[kinds < _JUMP] = 1.0
        steps = sizes[:, None] * (first - second) + self._jitter * rng.normal(size=first.shape)
        steps *= changed

        # A snooker move goes along the line to an archived point.
        ways = self.points - third
        squares = np.einsum("ij,ij->i", ways, ways)
        is_snooker = (kinds > 1 - _SNOOKER) & (squares > 0)
        along = np.einsum("ij,ij->i", first - second, ways)[is_snooker] / squares[is_snooker]
        along *= rng.uniform(1.2, 2.2, len(along))
        steps[is_snooker] = along[:, None] * ways[is_snooker]
        self._corrections = np.zeros(count)
        self._corrections[is_snooker] = (dimension - 1) * np.log(np.abs(1 + along) + 1e-300)
        self._proposed = self.points + steps
        return np.asarray(self._proposed)

    def offer(self, points: Floats, corrections: Floats) -> None:
        """Proposes the caller's own points, with the logarithms of their Hastings ratios."""
        self._proposed, self._corrections = points, corrections

    def accept(self, densities: Floats) -> Bools:
        """Moves each chain by Metropolis's rule, and returns which moved."""
        threshold = self.densities - self._corrections - self._rng.exponential(size=len(densities))
        moved: Bools = densities > threshold
        self.points[moved], self.densities[moved] = self._proposed[moved], densities[moved]
        self.steps += 1
        if self.steps % _THINNING == 0:
            if self._kept == len(self._trace):
                self._trace = np.concatenate([self._trace, self._trace])
            self._trace[self._kept] = self.points
            self._kept += 1
        return moved

    def _archived(self, count: int) -> Floats:
        rng, later = self._rng, self.trace.reshape(-1, self.points.shape[1])
        picked = self._first[rng.integers(len(self._first), size=count)]
        if len(later):
            share = min(len(later) / (len(later) + len(self._first)), 1 - _FROM_FIRST)
            rows = rng.random(count) < share
            picked[rows] = later[rng.integers(len(later), size=int(rows.sum()))]
        return picked


def mixing(trace: Floats) -> tuple[float, float]:
    """The worst variable's split R-hat, and the worst error of an end of a 95% interval.

    That error is in standard deviations, and comes from how groups of the chains differ.
    """
    steps, chains, dimension = trace.shape
    if steps < 8:
        return np.inf, np.inf
    halves = np.concatenate([trace[: steps // 2], trace[-(steps // 2) :]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0) + 1e-300
    ratio = np.sqrt(1 + halves.mean(axis=0).var(axis=0, ddof=1) / within)
    groups = trace.reshape(steps * chains // _GROUPS, _GROUPS, dimension)
    ends = np.quantile(groups, [0.025, 0.975], axis=0)
    errors = ends.std(axis=1, ddof=1) / np.sqrt(_GROUPS) / (trace.std(axis=(0, 1)) + 1e-300)
    return float(ratio.max()), float(errors.max())
