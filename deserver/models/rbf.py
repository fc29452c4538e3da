"""Cubic radial basis functions over a polynomial trend, and two ways to choose their settings.

The trend is part of the kernel, with a large weight. So one linear system fits any number of
points: with fewer than the trend has terms, it takes the flattest trend that fits.
"""

from typing import Literal, TypeAlias

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.models.distances import Whitening, distance_columns, squared_distances_to
from deserver.models.scaling import in_medians
from deserver.models.warping import bowl_warpings, unwarp, warp

Trend: TypeAlias = Literal["linear", "separable", "quadratic"]

_TRENDS: tuple[Trend, ...] = ("linear", "separable", "quadratic")
_TREND_WEIGHT = 1e6
_EXACT, _NOISY = 3e-8, 1.0  # smoothing
_LOG_SCALES = np.array([1e4, 1.0, 0.1, 0.01])[:, None]  # in medians
_HELD_OUT = 32
_BLOCK = 32_768  # kernel entries at a time, so that they stay in the processor's cache


class Rbf:
    """An interpolant of each column at n points; with `noisy`, a smoothed one.

    A separable trend has squares but no products of two variables, so it needs far fewer points.

    Attributes:
        centres: The points, after `whitening`.
        weights: A column for each fitted column. Keep only some of them to predict only those.
        left_out: For the rows `held`, what a fit without that row would predict there.
    """

    def __init__(
        self,
        points: Floats,
        columns: Floats,
        whitening: Whitening,
        trend: Trend,
        held: Ints,
        noisy: bool = False,
    ) -> None:
        self.whitening, self._trend, count = whitening, trend, len(points)
        self.centres = whitening(points)
        self._columns = distance_columns(self.centres)
        self._features = self._features_of(points, self.centres).T.copy()
        kernel = np.concatenate([self._kernel(part) for part in self._blocks(points)])
        kernel.flat[:: count + 1] += (_NOISY if noisy else _EXACT) + 1e-15 * kernel.diagonal()
        sides = np.hstack([columns, np.arange(count)[:, None] == held])
        solved = np.linalg.solve(kernel.T, sides)  # it is symmetric, and this order copies faster
        self.weights, inverse = np.hsplit(solved, [columns.shape[1]])
        # This is Rippa's formula.
        diagonal = inverse[held].diagonal()[:, None]
        self.left_out = columns[held] - self.weights[held] / np.where(diagonal, diagonal, 1.0)

    def __call__(self, points: Floats) -> Floats:
        """A row of predictions for each point."""
        return np.concatenate([self._kernel(part) @ self.weights for part in self._blocks(points)])

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of the first column, by the whitened coordinates."""
        frame, centres, weights = self.whitening, self.centres, self.weights[:, 0]
        offsets = (inner := frame(point)) - centres
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + 1e-12
        gradient = 3 * (weights * distances) @ offsets
        hessian = (offsets.T * (3 * weights / distances)) @ offsets
        hessian.flat[:: len(point) + 1] += 3 * weights @ distances
        weights = _TREND_WEIGHT * weights
        if self._trend == "quadratic":
            gradient += 2 * (weights * (centres @ inner + 1)) @ centres
            return gradient, hessian + 2 * (centres.T * weights) @ centres
        gradient += weights @ centres
        if self._trend == "separable":
            bends = 2 * (self._features[-len(point) :] @ weights) / (len(point) * frame.spreads**2)
            gradient += frame.outward @ (bends * (point - frame.centre))
            hessian += (frame.outward * bends) @ frame.outward.T
        return gradient, hessian

    def _blocks(self, points: Floats) -> list[Floats]:
        rows = max(_BLOCK // len(self.centres), 1)
        return [points[start : start + rows] for start in range(0, len(points) or 1, rows)]

    def _features_of(self, points: Floats, inner: Floats) -> Floats:
        squares = [self.whitening.squares(points)] if self._trend == "separable" else []
        return np.column_stack([np.ones(len(points)), inner, *squares])

    def _kernel(self, points: Floats) -> Floats:
        inner = self.whitening(points)
        kernel = squared_distances_to(inner, self._columns)
        kernel *= np.sqrt(kernel)
        trend = self._features_of(points, inner) @ self._features
        if self._trend == "quadratic":
            trend *= trend
        trend *= _TREND_WEIGHT
        kernel += trend
        return kernel


class RankModel:
    """A model that ranks points. Its outputs are a value and then any constraints.

    It predicts a rising function of the value, and each constraint in units of its median.

    Attributes:
        error: How far it misplaces a point that was left out, in rank: 0 is perfect, 1 is chance.
    """

    def __init__(
        self, points: Floats, outputs: Floats, whitening: Whitening, separable: bool, noisy: bool
    ) -> None:
        order = outputs[:, 0].argsort(kind="stable")
        points, outputs, count = points[order], outputs[order], len(points)
        warped = bowl_warpings(in_medians(outputs[:, :1] / 2 - outputs[0, 0] / 2)[0][:, 0])
        held = np.linspace(0, count - 1, min(count, _HELD_OUT)).astype(np.int64)
        columns, width = np.hstack([warped, in_medians(outputs[:, 1:])[0]]), warped.shape[1]
        trend: Trend = "separable" if separable else "quadratic"
        self.rbf = Rbf(points, columns, whitening, trend, held, noisy)
        errors = _rank_errors(self.rbf.left_out[:, :width], warped, held)
        self.error = float(errors.min())
        self.rbf.weights = self.rbf.weights[:, [errors.argmin(), *range(width, len(columns.T))]]

    def __call__(self, points: Floats) -> Floats:
        """A row of predictions for each point."""
        return self.rbf(points)


class OutputModel:
    """A model of outputs in their own units. The first `objectives` have no natural zero.

    Each output takes the trend and the warping that best predict a point that was left out.

    Attributes:
        errors: For each output, its usual error at such a point.
    """

    def __init__(
        self, points: Floats, outputs: Floats, objectives: int = 0, noisy: bool = False
    ) -> None:
        count, width = outputs.shape
        whitening = Whitening(points, 0.05 * points.std(axis=0).max() + 1e-12, rotates=False)
        self._origin = outputs.min(axis=0) * (np.arange(width) < objectives)
        values, self._units = in_medians(outputs - self._origin)
        spans = np.ptp(values, axis=0)
        self._range = values.min(axis=0) - spans, values.max(axis=0) + spans

        warped = warp(values[:, None], _LOG_SCALES).reshape(count, -1)
        fits = [Rbf(points, warped, whitening, each, np.arange(count), noisy) for each in _TRENDS]
        left_out = np.stack([fit.left_out for fit in fits], 1).reshape(count, len(fits), -1, width)
        predicted = unwarp(left_out, _LOG_SCALES).clip(*self._range).reshape(count, -1, width)
        misses = np.abs(np.arcsinh(predicted) - np.arcsinh(values[:, None]))
        chosen, outputs_at = np.sqrt(misses).mean(axis=0).argmin(axis=0), np.arange(width)
        trends, scales = np.divmod(chosen, len(_LOG_SCALES))
        self._log_scales = _LOG_SCALES[scales, 0]
        self._fits = [(fits[trend], trends == trend) for trend in np.unique(trends)]
        for fit, own in self._fits:
            fit.weights = fit.weights[:, (scales * width + outputs_at)[own]]
        miss = np.median(misses[:, chosen, outputs_at], axis=0)
        self.errors: Floats = miss.clip(0, 1) * self._units

    def __call__(self, points: Floats) -> Floats:
        """A row of predicted outputs for each point."""
        warped = np.empty((len(points), len(self._units)))
        for fit, own in self._fits:
            warped[:, own] = fit(points)
        values = unwarp(warped, self._log_scales).clip(*self._range)
        with np.errstate(over="ignore"):
            outputs: Floats = values * self._units + self._origin
        return outputs.clip(-4e307, 4e307)


def fill_gaps(points: Floats, outputs: Floats) -> Floats:
    """The outputs, with each NaN predicted from the rows that have that output.

    An output that no row has becomes -1 throughout, which as a constraint is met.
    """
    if not (gaps := np.isnan(outputs)).any():
        return outputs
    filled = np.where(gaps, -1.0, outputs)
    patterns, groups = np.unique(gaps, axis=1, return_inverse=True)
    for group, missing in enumerate(patterns.T):
        if missing.any() and not missing.all():
            columns = groups.ravel() == group
            known = outputs[~missing][:, columns] / 4  # so that differences stay finite
            model = OutputModel(points[~missing], known)
            filled[np.ix_(missing, columns)] = 4 * model(points[missing])
    return filled


def _rank_errors(predicted: Floats, ascending: Floats, rows: Ints) -> Floats:
    """For each column, how far the predictions for `rows` are from their ranks; 1 for chance."""
    places = np.arange(len(ascending), dtype=np.float64)
    guessed = [np.interp(p, a, places) for p, a in zip(predicted.T, ascending.T, strict=True)]
    actual = np.interp(ascending[rows, 0], ascending[:, 0], places)  # equal values share a rank
    errors: Floats = np.abs(guessed - actual).mean(axis=1) / (len(ascending) / 3)
    return errors
