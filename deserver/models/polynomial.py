"""Robust least squares of a quadratic on noisy points, over as many as it can explain."""

import math

import numpy as np

from deserver.common.arrays import Floats, Ints

_FEWEST, _MOST = 4, 20_000  # results
_GROWTH = 1.6
_MOST_WORK = 3e8  # results times terms squared
_OUTLIER = 15.0  # median misses
_SIGNIFICANT = 3.3  # standard deviations


class LocalFit:
    """A polynomial fitted to outputs at n offsets. The first output is the value.

    It is a full quadratic, one without products, or a constant: the richest that n can settle.

    Attributes:
        offsets: The offsets that it was fitted to.
        kept: Which of them are no outliers.
        misses: For each, the outputs less the fit; 0 for an outlier.
        rank, freedom: The number of terms that count, and of results beyond those.
        scatter: The variance of each output around the fit.
        noise: Turns independent standard normal numbers into errors of the value's coefficients.
    """

    def __init__(self, offsets: Floats, outputs: Floats) -> None:
        count, dimension = offsets.shape
        self.offsets, self._unit = offsets, float(np.abs(offsets).max(initial=0.0)) or 1.0
        linear, full = 1 + 2 * dimension, (dimension + 1) * (dimension + 2) // 2
        self._is_curved, self._has_products = (_settles(count, each) for each in (linear, full))
        terms, self.kept = self._terms(offsets), np.ones(count, dtype=np.bool_)
        for _ in range(3):
            left, sizes, right = np.linalg.svd(terms * self.kept[:, None], full_matrices=False)
            self.rank = int(np.count_nonzero(sizes > 1e-9 * sizes[0]))
            left, self._solving = left[:, : self.rank], right[: self.rank].T / sizes[: self.rank]
            projected = left.T @ (outputs * self.kept[:, None])
            self._coefficients: Floats = self._solving @ projected
            self.misses = (outputs - terms @ self._coefficients) * self.kept[:, None]
            # Each miss as it would be in a fit without that result, in part.
            spread = self.misses[:, 0] / np.sqrt(np.maximum(1 - (left**2).sum(axis=1), 1e-3))
            usual = float(np.quantile(np.abs(spread), 0.75))
            outliers = np.abs(spread) > max(_OUTLIER * usual, np.abs(spread).max() / 2)
            if usual < 1e-6 * np.abs(spread).max() or not outliers.any():
                break
            self.kept &= ~outliers
        self.freedom = int(self.kept.sum()) - self.rank
        self.scatter: Floats = (self.misses**2).sum(axis=0) / max(self.freedom, 1)
        # White's covariance, since noise often grows with the value.
        self.noise: Floats = self._solving @ np.linalg.qr(left * spread[:, None]).R.T

    def __call__(self, offsets: Floats) -> Floats:
        """A row of outputs for each offset."""
        return self._terms(offsets) @ self._coefficients

    def disturbances(self, offsets: Floats) -> Floats:
        """For each offset, a row whose length is the standard error of the value there."""
        return self._terms(offsets) @ self.noise

    def leverages(self, offsets: Floats) -> Floats:
        """The variance of the fit at each offset, as a share of one result's."""
        leverages: Floats = ((self._terms(offsets) @ self._solving) ** 2).sum(axis=1)
        return leverages

    def minima(self) -> Floats:
        """Offsets of the value's minimum, held back towards the origin by more and more."""
        dimension, values = self.offsets.shape[1], self._coefficients[:, 0]
        if not self._is_curved or not dimension:
            return np.zeros((1, dimension))
        gradient, hessian = values[1 : dimension + 1], np.zeros((dimension, dimension))
        hessian[self._pairs(dimension)] = values[dimension + 1 :]
        curvatures, axes = np.linalg.eigh(hessian + hessian.T)
        dampings = np.geomspace(1e-3, 300, 16)[:, None] * np.linalg.norm(gradient) + 1e-300
        steps: Floats = (-gradient @ axes / (np.abs(curvatures) + dampings)) @ axes.T
        return steps * self._unit

    def agrees_with(self, inner: "LocalFit") -> bool:
        """Whether it explains the results of a narrower fit about as well as that does."""
        gaps = (inner(inner.offsets) - self(inner.offsets))[inner.kept, 0]
        misses = inner.misses[inner.kept, 0]
        loss = float(((misses + gaps) ** 2 - misses**2).sum())
        doubt = math.sqrt(2 * inner.rank * (1 + inner.rank / max(inner.freedom, 1)))
        allowed = (inner.rank + _SIGNIFICANT * doubt) * (1 + 6 / max(inner.freedom, 1))
        return loss <= allowed * float(inner.scatter[0]) + 1e-24

    def misfit(self, offset: Floats) -> tuple[float, float]:
        """What the results nearest to an offset add to the value there, and to its error."""
        order = ((self.offsets - offset) ** 2).sum(axis=1)[self.kept].argsort(kind="stable")
        misses = self.misses[self.kept, 0][order]
        if not self._is_curved:  # the scatter may be the function's own, unless all are one point
            return 0.0, math.sqrt(self.scatter[0]) * bool(np.ptp(self.offsets, axis=0).any())
        counts = np.arange(1, len(misses) + 1)
        means, squares = misses.cumsum() / counts, (misses**2).cumsum() / counts
        # The scatter among the nearest, which the whole fit's stands in for while they are few.
        variances = (counts * (squares - means**2) + 2 * self.scatter[0]) / (counts + 1) / counts
        beyond_chance = means**2 - _SIGNIFICANT**2 * variances
        row = beyond_chance.argmax()
        if beyond_chance[row] <= 0:
            return 0.0, 0.0
        return float(means[row]), abs(float(means[row]))

    def _pairs(self, dimension: int) -> tuple[Ints, ...]:
        return np.triu_indices(dimension) if self._has_products else np.diag_indices(dimension)

    def _terms(self, offsets: Floats) -> Floats:
        ones, offsets = np.ones((len(offsets), 1)), offsets / self._unit
        if not self._is_curved:
            return ones
        first, second = self._pairs(offsets.shape[1])
        return np.hstack([ones, offsets, offsets[:, first] * offsets[:, second]])


def widest_fit(offsets: Floats, outputs: Floats) -> LocalFit:
    """The widest fit that agrees with every narrower one. The offsets come nearest first."""
    most = min(len(offsets), _MOST)
    fits: list[LocalFit] = []
    widest, count, refused = None, min(_FEWEST, most), 0
    while widest is None or (len(fits[-1].offsets) < most and refused < 4):
        fit = LocalFit(offsets[:count], outputs[:count])
        if widest is None or all(map(fit.agrees_with, fits)):
            widest, refused = fit, 0
        else:
            refused += fit.rank > 1
        fits.append(fit)
        count = min(math.ceil(count * _GROWTH), most)
    return widest


def _settles(count: int, terms: int) -> bool:
    return count >= 2 * terms and count * terms**2 <= _MOST_WORK
