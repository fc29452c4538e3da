"""A Gaussian process on the variables that matter, with errors that cross-validation has checked.

With many variables and few points, a process fits its noise with idle variables, and can miss a
variable that acts only together with another. So it is pressed to use few, and the few are tried
again beside the two others that best explain its misses.
"""

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints
from deserver.models.gaussian_process import GaussianProcess

_MOST_TUNED = 250  # points that set the hyperparameters; the rest only add to the predictions
_STEPS, _FOLD_STEPS, _FOLDS = 36, 10, 4
_ENOUGH_HELD_OUT = 100  # points
_LEADERS, _NEWCOMERS = 6, 2  # variables
_IDLE = 0.03  # of the noise's variance
_EXPLAINED = 0.02  # of the variance; smaller misses hide no variable worth a search
_PRICE = 2.0  # the log-likelihood that a variable must earn


class ScreenedProcess:
    """A model of n values at n points in the unit cube. The most useful points come first.

    Attributes:
        columns: The variables that it uses.
        checked: The rows that were cross-validated.
        misses: For each of those, the value less what the other points predict, with
            hyperparameters that were fitted without it.
        noise: The deviation of what it takes for noise, or for detail too fine to follow.
    """

    def __init__(self, points: Floats, values: Floats, unordered: Bools) -> None:
        self._points, self._values = points[:_MOST_TUNED], values[:_MOST_TUNED]
        self._unordered = unordered
        self.columns, self._process = self._selected()
        if len(points) > _MOST_TUNED:
            more = points[_MOST_TUNED:, self.columns], values[_MOST_TUNED:]
            self._process = self._process.conditioned(*more)
        self.checked, self.misses, errors = self._cross_validated(points, values)
        # The process is too sure of itself where an output has kinks, or the points are few.
        ratios = np.abs(self.misses) / np.maximum(errors, 1e-300)
        self._inflation = max(1.0, float(np.quantile(ratios, 0.95)) / 1.8)
        self.noise = self._inflation * float(self._process.noise)

    def predict(self, points: Floats) -> Floats:
        """The most likely values at n points."""
        return self._process.predict(points[:, self.columns])

    def errors(self, points: Floats, origin: Floats | None = None) -> Floats:
        """The standard errors of `predict` without the noise, or of the changes from an origin."""
        points = points[:, self.columns]
        if origin is None:
            return self._inflation * self._process.mean_and_error(points)[1]
        return self._inflation * self._process.change_error(points, origin[self.columns])

    def _fit(self, columns: Ints) -> GaussianProcess:
        points, degree = self._points[:, columns], _degree(len(columns))
        return GaussianProcess(
            points, self._values, self._unordered[columns], degree=degree, steps=_STEPS, sparsity=1
        )

    def _selected(self) -> tuple[Ints, GaussianProcess]:
        columns = np.arange(self._points.shape[1])
        process = self._fit(columns)
        for _ in range(2 if len(columns) > _LEADERS + _NEWCOMERS else 0):
            ranked = columns[np.argsort(-process.relevance())][: max(self._live(process), 1)]
            is_explained = (
                np.mean(process.leave_one_out()[0] ** 2) < _EXPLAINED * self._values.var()
            )
            if not is_explained:
                ranked = np.append(ranked[:_LEADERS], self._newcomers(process, ranked[:_LEADERS]))
            elif 2 * len(ranked) > len(columns):
                break
            trial = self._fit(fewer := np.sort(ranked))
            if self._merit(trial) < self._merit(process) - _PRICE:
                break
            columns, process = fewer, trial
            if is_explained:
                break
        return columns, process

    def _live(self, process: GaussianProcess) -> int:
        """How many variables a process uses."""
        noise = (process.noise / self._values.std()) ** 2
        return int(np.count_nonzero(process.relevance() > max(_IDLE * noise, 1e-6)))

    def _merit(self, process: GaussianProcess) -> float:
        return process.log_likelihood() - _PRICE * self._live(process)

    def _newcomers(self, process: GaussianProcess, leaders: Ints) -> Ints:
        """The variables whose line or parabola, alone or times a leader, best explains the misses.

        This is the score test of a further term in the kernel, for all variables at once.
        """
        inverse, weights = process.precision()
        slopes, diagonal = np.outer(weights, weights) - inverse, inverse.diagonal()
        centred = self._points - self._points.mean(axis=0)
        terms = np.hstack([centred, centred**2 - centred.var(axis=0)])
        terms /= terms.std(axis=0) + 1e-300
        scores = []
        for leader in [np.zeros(len(terms)), *centred[:, leaders].T]:
            near = np.exp(-8 * np.subtract.outer(leader, leader) ** 2)
            chance = np.sqrt(diagonal @ near**2 @ diagonal)
            scores.append((terms * ((slopes * near) @ terms)).sum(axis=0) / chance)
        best = np.reshape(scores, (-1, centred.shape[1])).max(axis=0)
        best[leaders] = -np.inf
        return np.argsort(-best)[:_NEWCOMERS]

    def _cross_validated(self, points: Floats, values: Floats) -> tuple[Ints, Floats, Floats]:
        """Rows, their misses, and the standard errors that the process gave those misses."""
        rows = np.arange(len(points))
        misses, errors = self._process.leave_one_out()
        if len(points) >= _MOST_TUNED + _ENOUGH_HELD_OUT:
            return rows[_MOST_TUNED:], misses[_MOST_TUNED:], errors[_MOST_TUNED:]
        points, unordered = points[:, self.columns], self._unordered[self.columns]
        degree, start = _degree(len(self.columns)), self._process.tuning.copy()
        start[1:] = [[0.3], [0.0]]  # the search starts afresh from these hyperparameters
        for fold in range(_FOLDS):
            out = rows % _FOLDS == fold
            known = points[~out], values[~out], unordered
            tuned = GaussianProcess(
                *known, degree=degree, start=start, steps=_FOLD_STEPS, sparsity=1
            )
            whole = GaussianProcess(
                points, values, unordered, degree=degree, start=tuned.tuning, steps=0
            )
            misses[out], errors[out] = (each[out] for each in whole.leave_one_out())
        return rows, misses, errors


def _degree(dimension: int) -> int:
    """The degree of each variable's polynomial. Many variables leave too few points for more."""
    return int(np.clip(300 // dimension, 3, 10))
