"""One kernel regression for many outputs at once, which is most exact at the points that matter.

The kernel is an inverse multiquadric plus a quadratic trend. Its metric, length and noise are
those with the least leave-one-out error.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.models.distances import distance_columns, squared_distances_to


class _Settings(NamedTuple):
    metric: int = 0
    length: float = 3.0
    noise: float = 1e-10
    power: float = 2.0  # of the remoteness, by which the noise grows
    trend: float = 1.0


_CHOICES = {
    "length": (0.5, 1.2, 3.0, 8.0, 20.0),
    "noise": (1e-13, 1e-10, 1e-7, 1e-4, 1e-2),
    "power": (1.0, 2.0, 4.0),
    "trend": (1.0, 1e3),
}


class Emulator:
    """A model of n rows of outputs at n points.

    Args:
        remoteness: For each point, 0 if it matters fully, and above 1 as it matters less and less.
    """

    def __init__(self, points: Floats, outputs: Floats, remoteness: Floats) -> None:
        self._points, self._outputs, self._remoteness = points, outputs, remoteness
        weights = 1 / (1 + remoteness**2)
        # However few points matter, enough of them must count to span every direction.
        weights = np.minimum(weights, np.sort(weights)[-min(3 * points.shape[1], len(points))])
        self._shares = weights / weights.sum()
        self._centre = self._shares @ points
        self._metrics = self._possible_metrics()
        errors: dict[_Settings, float] = {}
        best, choices = _Settings(), {"metric": range(len(self._metrics)), **_CHOICES}
        for _, (name, values) in product(range(2), choices.items()):
            for settings in (best._replace(**{name: each}) for each in values):  # type: ignore[arg-type]
                if settings not in errors:
                    errors[settings] = self._fit(settings)
            best = min(errors, key=errors.__getitem__)
        self._fit(best)

    def __call__(self, points: Floats) -> Floats:
        """The outputs at m points."""
        return self._kernel(points) @ self._coefficients

    def weights(self, points: Floats) -> Floats:
        """For each of m points, the weights of the n known rows, for any other outputs."""
        return np.asarray(np.linalg.solve(self._matrix, self._kernel(points).T).T)

    def _kernel(self, points: Floats) -> Floats:
        settings = self._settings
        inner = (points - self._centre) @ self._metrics[settings.metric] / settings.length
        kernel = squared_distances_to(inner, self._columns)
        kernel += 1
        np.sqrt(kernel, out=kernel)
        np.reciprocal(kernel, out=kernel)
        trend = (points - self._centre) @ self._trend_columns
        trend += np.sqrt(settings.trend)
        trend *= trend
        kernel += trend
        return kernel

    def _fit(self, settings: _Settings) -> float:
        """Returns the mean logarithm of the leave-one-out errors."""
        self._settings, offsets = settings, self._points - self._centre
        self._columns = distance_columns(offsets @ self._metrics[settings.metric] / settings.length)
        whitening = self._metrics[1] / settings.length
        self._trend_columns = np.sqrt(settings.trend) * whitening @ (offsets @ whitening).T
        matrix = self._kernel(self._points)
        noises = settings.noise * (1 + self._remoteness) ** settings.power
        matrix.flat[:: len(matrix) + 1] += noises + 1e-14 * matrix.diagonal()
        sizes = np.sqrt(matrix.diagonal())[:, None]
        both = np.hstack([self._outputs / sizes, np.eye(len(matrix))])
        solved = np.linalg.solve(matrix / sizes / sizes.T, both) / sizes
        self._matrix, self._coefficients = matrix, solved[:, : self._outputs.shape[1]].copy()
        misses = self._coefficients * sizes / solved[:, -len(matrix) :].diagonal()[:, None]
        return float(self._shares @ np.log(np.square(misses).sum(axis=1) + 1e-5))

    def _possible_metrics(self) -> list[Floats]:
        """By the spread of each variable, by their covariance, and by the outputs' curvature."""
        offsets, dimension = self._points - self._centre, self._points.shape[1]
        covariance = (offsets.T * self._shares) @ offsets * dimension + 1e-24 * np.eye(dimension)
        variances, axes = np.linalg.eigh(covariance)
        whitening = axes / np.sqrt(np.maximum(variances, 1e-12 * variances[-1]))
        metrics = [np.diag(covariance.diagonal() ** -0.5), whitening]
        if dimension == 1 or len(offsets) < dimension * (dimension + 3) // 2:
            return metrics
        inner, (rows, columns) = offsets @ whitening, np.triu_indices(dimension)
        terms = np.column_stack([inner[:, rows] * inner[:, columns], inner, np.ones(len(inner))])
        weights = 1 / (1 + self._remoteness[:, None] + np.square(inner).sum(axis=1, keepdims=True))
        fitted = np.linalg.lstsq(terms * weights, self._outputs * weights, rcond=1e-10)[0]
        hessians = np.zeros((self._outputs.shape[1], dimension, dimension))
        hessians[:, rows, columns] = fitted[: len(rows)].T
        hessians += hessians.transpose(0, 2, 1)
        bends, axes = np.linalg.eigh((hessians @ hessians).sum(axis=0))
        for floor in (1e-2, 1e-6) if bends[-1] > 0 else ():
            scales = np.maximum(bends / bends[-1], floor) ** 0.25
            metrics.append(whitening @ axes * scales / np.sqrt(np.mean(scales**2)))
        return metrics
