"""A model of the value and the constraints: cubic radial basis functions over a quadratic trend.

The trend is part of the kernel, with a large weight. So one linear system fits any number of
points: with fewer than the trend has terms, it takes the flattest trend that fits.
"""

import numpy as np

from deserver.algorithms.auto.frame import RoundFrame, landmarks, squared_distances
from deserver.algorithms.scores import CONSTRAINTS, VALUE
from deserver.common.arrays import Floats, Ints

EXACT, NOISY = 3e-8, 1.0  # smoothing

_TREND_WEIGHT = 1e6
_OFFSETS = np.array([0.1, 0.3, 0.6, 1.1, 2.0, 4.0])  # guesses at how far down a cone's tip is
_HELD_OUT = 32
_LARGEST = 1e6  # in medians
_BLOCK = 32_768  # kernel entries at a time, so that they stay in the cache


class Surrogate:
    """Predicts a rising function of the value, and then each constraint in units of its median.

    A `separable` trend has no products of two variables, so it needs far fewer points.

    Attributes:
        error: How far it misplaces a point that was left out, in rank: 0 is perfect, 1 is chance.
    """

    def __init__(
        self, points: Floats, scores: Floats, frame: RoundFrame, separable: bool, smoothing: float
    ) -> None:
        order = scores[:, VALUE].argsort(kind="stable")
        points, scores, count = points[order], scores[order], len(points)
        self.frame = frame
        self._separable = separable
        self._centres = frame.enter(points)
        self.landmarks = landmarks(self._centres)
        self._features = self._features_of(points, self._centres).T.copy()

        warped = _warpings(_in_medians(scores[:, VALUE, None] / 2 - scores[0, VALUE] / 2)[:, 0])
        held = np.linspace(0, count - 1, min(count, _HELD_OUT)).astype(np.int64)
        units = (np.arange(count)[:, None] == held).astype(np.float64)
        kernel = np.concatenate([self._kernel(part) for part in self._parts(points)])
        kernel.flat[:: count + 1] += smoothing + 1e-15 * kernel.diagonal()  # never singular
        sides = [warped, units, _in_medians(scores[:, CONSTRAINTS])]
        solved = np.linalg.solve(kernel.T, np.hstack(sides))  # symmetric; this order copies faster
        values, inverse, constraints = np.hsplit(solved, np.cumsum([len(warped.T), len(held)]))

        # Rippa's formula gives what a fit without each point would predict there.
        left_out = warped[held] - values[held] / inverse[held].diagonal()[:, None]
        errors = _rank_errors(left_out, warped, held)
        self.error = float(errors.min())
        self._weights = np.column_stack([values[:, errors.argmin()], constraints])

    def __call__(self, points: Floats) -> Floats:
        """A row of predictions for each point."""
        return np.concatenate([self._kernel(part) @ self._weights for part in self._parts(points)])

    def gradients(self, point: Floats) -> Floats:
        """A row for each prediction, in the frame."""
        inner, offsets, distances = self._around(point)
        slopes = 1.0 if self._separable else 2 * (self._centres @ inner + 1)[:, None]
        terms = 3 * distances[:, None] * offsets + _TREND_WEIGHT * slopes * self._centres
        gradients: Floats = self._weights.T @ terms
        if self._separable:
            along_variables = self._curvatures(self._weights) * (point - self.frame.centre)
            gradients += along_variables @ self.frame.outward.T
        return gradients

    def hessian(self, point: Floats, mixture: Floats) -> Floats:
        """Of the predictions summed with the factors `mixture`, in the frame."""
        _, offsets, distances = self._around(point)
        weights, outward = self._weights @ mixture, self.frame.outward
        hessian: Floats = (offsets.T * (3 * weights / distances)) @ offsets
        hessian.flat[:: len(point) + 1] += 3 * weights @ distances
        if self._separable:
            hessian += (outward * self._curvatures(weights)) @ outward.T
        else:
            hessian += 2 * _TREND_WEIGHT * (self._centres.T * weights) @ self._centres
        return hessian

    def _around(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        inner = self.frame.enter(point)
        offsets = inner - self._centres
        return inner, offsets, np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + 1e-12

    def _curvatures(self, weights: Floats) -> Floats:
        """The second derivative of a separable trend along each variable."""
        spreads = self.frame.spreads
        squares = self._features[-len(spreads) :].T
        curvatures: Floats = 2 * _TREND_WEIGHT * (weights.T @ squares) / (len(spreads) * spreads**2)
        return curvatures

    def _parts(self, points: Floats) -> list[Floats]:
        rows = max(_BLOCK // len(self._centres), 1)
        return [points[start : start + rows] for start in range(0, len(points), rows)]

    def _features_of(self, points: Floats, inner: Floats) -> Floats:
        squares = [self.frame.squares(points)] if self._separable else []
        return np.column_stack([np.ones(len(points)), inner, *squares])

    def _kernel(self, points: Floats) -> Floats:
        inner = self.frame.enter(points)
        kernel = squared_distances(inner, self.landmarks)
        kernel *= np.sqrt(kernel)
        trend = self._features_of(points, inner) @ self._features
        if not self._separable:
            trend *= trend
        trend *= _TREND_WEIGHT
        kernel += trend
        return kernel


def _in_medians(columns: Floats) -> Floats:
    """Each column in units of its median size, with outliers cut so that nothing overflows."""
    sizes = np.sort(np.abs(columns), axis=0)
    median, largest = sizes[len(sizes) // 2], sizes[-1]
    units = np.where(median > 0, median, np.where(largest > 0, largest, 1.0))
    with np.errstate(over="ignore"):
        return (columns / units).clip(-_LARGEST, _LARGEST)


def _warpings(y: Floats) -> Floats:
    """Rising functions of values from 0 up. One may make a cone or a steep bowl quadratic."""
    return np.column_stack([y, np.sqrt(y + 0.1), np.log(y + 0.3), (y[:, None] + _OFFSETS) ** 2])


def _rank_errors(predicted: Floats, ascending: Floats, rows: Ints) -> Floats:
    """For each column, how far the predictions for `rows` are from their ranks; 1 for chance."""
    places = np.arange(len(ascending), dtype=np.float64)
    guessed = [np.interp(p, a, places) for p, a in zip(predicted.T, ascending.T, strict=True)]
    actual = np.interp(ascending[rows, 0], ascending[:, 0], places)  # equal values share a rank
    errors: Floats = np.abs(guessed - actual).mean(axis=1) / (len(ascending) / 3)
    return errors
