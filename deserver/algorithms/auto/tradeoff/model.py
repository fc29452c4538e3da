"""A model of every objective and constraint: cubic radial basis functions over a trend.

Each output takes the trend, and the compression of its large values, that best predict a point
that was left out.
"""

import numpy as np

from deserver.algorithms.auto.frame import landmarks, squared_distances
from deserver.common.arrays import Floats

_TREND_WEIGHT = 1e4
_KNEES = np.array([1e4, 1.0, 0.1, 0.01])[:, None, None]  # in medians: where compression sets in
_LARGEST = 1e6  # in medians
_EXACT, _NOISY = 1e-8, 0.3  # smoothing


class OutputModel:
    """Fitted to n points and their outputs, of which the first `objectives` are objectives.

    Attributes:
        errors: For each output, its usual error at a point that was left out.
    """

    def __init__(self, points: Floats, outputs: Floats, objectives: int, noisy: bool) -> None:
        self._centre = points.mean(axis=0)
        spreads = points.std(axis=0)
        self._spreads = (spreads + 0.05 * spreads.max() + 1e-12) * np.sqrt(len(spreads))
        self._inner = (points - self._centre) / self._spreads
        self._landmarks = landmarks(self._inner)
        self._origin = outputs.min(axis=0) * (np.arange(outputs.shape[1]) < objectives)
        sizes = np.sort(np.abs(outputs - self._origin), axis=0)
        median, largest = sizes[len(sizes) // 2], sizes[-1]
        self._units = np.where(median > 0, median, np.where(largest > 0, largest, 1.0))
        with np.errstate(over="ignore"):
            values = ((outputs - self._origin) / self._units).clip(-_LARGEST, _LARGEST)
        spans = np.ptp(values, axis=0)
        self._range = values.min(axis=0) - spans, values.max(axis=0) + spans

        warped = np.arcsinh(values / _KNEES)
        weights, misses = [], []
        for kernel in self._kernels(self._inner):
            kernel.flat[:: len(points) + 1] += (_NOISY if noisy else _EXACT) + 1e-14 * kernel.max()
            inverse = np.linalg.inv(kernel)
            weights.append(inverse @ warped)
            # Rippa's formula gives what a fit without each point would predict there.
            left_out = warped - weights[-1] / inverse.diagonal()[:, None]
            misses.append(np.abs(np.arcsinh(self._unwarped(left_out, _KNEES)) - np.arcsinh(values)))
        miss = np.concatenate(misses)
        chosen, columns = np.sqrt(miss).mean(axis=1).argmin(axis=0), np.arange(len(spans))
        self._trends, knees = np.divmod(chosen, len(_KNEES))
        self._knees = _KNEES[knees, 0, 0]
        self._weights = np.concatenate(weights)[chosen, :, columns].T
        self.errors: Floats = np.median(miss[chosen, :, columns], axis=1).clip(0, 1) * self._units

    def __call__(self, points: Floats) -> Floats:
        """A row of predicted outputs for each point."""
        inner = ((points - self._centre) / self._spreads).clip(-_LARGEST, _LARGEST)
        warped = np.empty((len(points), len(self._trends)))
        for trend, kernel in enumerate(self._kernels(inner)):
            warped[:, self._trends == trend] = kernel @ self._weights[:, self._trends == trend]
        with np.errstate(over="ignore"):
            outputs: Floats = self._unwarped(warped, self._knees) * self._units + self._origin
        return outputs.clip(-4e307, 4e307)

    def _unwarped(self, warped: Floats, knees: Floats) -> Floats:
        values: Floats = (np.sinh(warped.clip(-30, 30)) * knees).clip(*self._range)
        return values

    def _kernels(self, inner: Floats) -> list[Floats]:
        """With a linear trend, with squares too, and with all products of two variables."""
        radial = squared_distances(inner, self._landmarks)
        radial *= np.sqrt(radial)
        linear = inner @ self._inner.T + 1
        squares = (_TREND_WEIGHT * inner**2) @ (self._inner**2).T
        full = linear * linear
        full *= _TREND_WEIGHT
        full += radial
        linear *= _TREND_WEIGHT
        linear += radial
        squares += linear
        return [linear, squares, full]
