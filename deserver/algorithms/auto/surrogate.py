"""A model of the value and the constraints: cubic radial basis functions over a quadratic trend.

The trend is part of the kernel, with a large weight. So one linear system fits any number of
points: with fewer than the trend has terms, it takes the flattest trend that fits.
"""

from typing import NamedTuple

import numpy as np

from deserver._arrays import Floats, Ints
from deserver.algorithms.auto.frame import Frame, squared_distances
from deserver.algorithms.scores import CONSTRAINTS, VALUE

_LINEAR = 1e6
_OFFSETS = np.array([0.1, 0.3, 0.6, 1.1, 2.0, 4.0])  # guesses at how far down a cone's tip is
_HELD_OUT = 32
_LARGEST = 1e6  # in medians
_BLOCK = 32_768  # kernel entries at a time, so that they stay in the cache


class Trend(NamedTuple):
    """The weights in the kernel of all products of two variables, and of the squares alone."""

    products: float
    squares: float


TRENDS = (Trend(products=1e6, squares=0.0), Trend(products=1.0, squares=1e6))


class Surrogate:
    """Predicts a rising function of the value, and then each constraint in units of its median.

    Attributes:
        error: How far it misplaces a point that was left out, in rank: 0 is perfect, 1 is chance.
    """

    def __init__(
        self, points: Floats, scores: Floats, frame: Frame, trend: Trend, smoothing: float
    ) -> None:
        order = scores[:, VALUE].argsort(kind="stable")
        points, scores, count = points[order], scores[order], len(points)
        self.frame = frame
        self._trend = trend
        self.centres = frame.enter(points)
        self._squares = frame.squares(points)

        warped = _warpings(_in_medians(scores[:, VALUE, None] / 2 - scores[0, VALUE] / 2)[:, 0])
        held = np.linspace(0, count - 1, min(count, _HELD_OUT)).astype(np.int64)
        units = (np.arange(count)[:, None] == held).astype(np.float64)
        kernel = self._kernel(points)
        kernel.flat[:: count + 1] += smoothing
        sides = [warped, units, _in_medians(scores[:, CONSTRAINTS])]
        solved = np.linalg.solve(kernel, np.hstack(sides))
        values, inverse, constraints = np.hsplit(solved, np.cumsum([len(warped.T), len(held)]))

        # Rippa's formula gives what a fit without each point would predict there.
        left_out = warped[held] - values[held] / inverse[held].diagonal()[:, None]
        errors = _rank_errors(left_out, warped, held)
        self.error = float(errors.min())
        self._weights = np.column_stack([values[:, errors.argmin()], constraints])

    def __call__(self, points: Floats) -> Floats:
        """A row of predictions for each point."""
        return np.concatenate([self._block(part) @ self._weights for part in self._parts(points)])

    def gradients(self, point: Floats) -> Floats:
        """A row for each prediction, in the frame."""
        inner, offsets, distances = self._around(point)
        slopes = 2 * self._trend.products * (self.centres @ inner + 1) + _LINEAR
        terms = 3 * distances[:, None] * offsets + slopes[:, None] * self.centres
        along_variables = self._curvatures(self._weights) * (point - self.frame.centre)
        gradients: Floats = self._weights.T @ terms + along_variables @ self.frame.outward.T
        return gradients

    def hessian(self, point: Floats, mixture: Floats) -> Floats:
        """Of the predictions summed with the factors `mixture`, in the frame."""
        _, offsets, distances = self._around(point)
        weights, outward = self._weights @ mixture, self.frame.outward
        hessian: Floats = (offsets.T * (3 * weights / distances)) @ offsets
        hessian.flat[:: len(point) + 1] += 3 * weights @ distances
        hessian += 2 * self._trend.products * (self.centres.T * weights) @ self.centres
        hessian += (outward * self._curvatures(weights)) @ outward.T
        return hessian

    def _around(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        inner = self.frame.enter(point)
        offsets = inner - self.centres
        return inner, offsets, np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + 1e-12

    def _curvatures(self, weights: Floats) -> Floats:
        """The second derivative of the squares' part of the trend, along each variable."""
        spreads = self.frame.spreads
        return 2 * self._trend.squares * (weights.T @ self._squares) / (len(spreads) * spreads**2)

    def _parts(self, points: Floats) -> list[Floats]:
        rows = max(_BLOCK // len(self.centres), 1)
        return [points[start : start + rows] for start in range(0, len(points), rows)]

    def _kernel(self, points: Floats) -> Floats:
        return np.concatenate([self._block(part) for part in self._parts(points)])

    def _block(self, points: Floats) -> Floats:
        inner = self.frame.enter(points)
        kernel = squared_distances(inner, self.centres)
        kernel *= np.sqrt(kernel)
        linear = inner @ self.centres.T
        linear += 1
        trend = self._trend.products * linear
        trend += _LINEAR
        trend *= linear
        kernel += trend
        if self._trend.squares:
            kernel += (self._trend.squares * self.frame.squares(points)) @ self._squares.T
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
