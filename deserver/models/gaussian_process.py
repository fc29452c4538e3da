"""A Gaussian process that learns how much each variable counts, and states its own errors.

Its kernel is a sum: a Gaussian term and a Matérn 3/2 term, which share a length for each variable;
a polynomial in each variable alone, which carries trends to where there are few points; a
constant; and noise. The hyperparameters are those of the greatest likelihood.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints
from deserver.models.distances import squared_distances

_PULL = 0.02  # towards the default, for hyperparameters of which the points say nothing
_SLIGHT, _STANDS_OUT = (0.03, 1e-4), 5.0  # a sharpness and a linear variance; medians
_BLOCK = 200  # points predicted at once, so that the arrays stay in the processor's cache


class _Kernel(NamedTuple):
    """The hyperparameters.

    Attributes:
        sharpness: The inverse square of each variable's length.
        linear, decay: The variance of each one's linear term, and the factor for each degree more.
        smooth_and_rough: The variances of the Gaussian term and the Matérn term.
        noise: The variance of the noise.
    """

    sharpness: Floats
    linear: Floats
    decay: Floats
    smooth_and_rough: Floats
    noise: Floats


class _Features(NamedTuple):
    """The coordinates of n points for the Gaussian and Matérn terms, and their polynomials."""

    places: Floats
    terms: Floats


class GaussianProcess:
    """A model of n values at n points, or of k columns of values that share one kernel.

    With columns, every answer has a last axis of k.

    Args:
        unordered: Which columns hold labels. By default none does.
        degree: That of the polynomial in each variable, at least 1.
        start: The `tuning` of an earlier model with as many columns, to go on from.
        steps: How many steps to climb the likelihood. Each costs about two fits with `steps=0`.
        unit_cube: Measure lengths in the unit cube, and not in the extent of the points, so that a
            `tuning` keeps its meaning as points are added.
        sparsity: How hard each variable is pressed to count for nothing. About 1 keeps many idle
            variables from fitting the noise.

    Attributes:
        tuning: The hyperparameters and the state of their search, as one array that can be stored.
        noise: The deviation of what the model takes for noise, or for detail too fine to follow.
    """

    def __init__(
        self,
        points: Floats,
        values: Floats,
        unordered: Bools | None = None,
        *,
        degree: int = 10,
        start: Floats | None = None,
        steps: int = 45,
        unit_cube: bool = False,
        sparsity: float = 0.0,
    ) -> None:
        dimension = points.shape[1]
        unordered = np.zeros(dimension, dtype=np.bool_) if unordered is None else unordered
        corners = np.repeat([[0.0], [1.0]], dimension, axis=1) if unit_cube else points
        self._low, self._width = corners.min(axis=0), np.ptp(corners, axis=0)
        self._width[self._width == 0] = 1.0
        self._degree, self._ordered = degree, np.flatnonzero(~unordered)
        labels = [(at, v) for at in np.flatnonzero(unordered) for v in np.unique(points[:, at])]
        self._labelled: Ints = np.array([at for at, _ in labels], dtype=np.int64)
        self._labels = np.array([each for _, each in labels])
        # The variable of each column of the features, and the degree of each term less 1.
        self._place_of = np.concatenate([self._ordered, self._labelled])
        self._term_of = np.concatenate([np.tile(self._ordered, degree), self._labelled])
        degrees = np.arange(degree).repeat(len(self._ordered))
        self._degree_of = np.concatenate([degrees, 0 * self._labelled])

        self._known = self._features(points)
        self._level, spread = values.mean(axis=0), values.std(axis=0)
        self._size = np.where(spread > 0, spread, 1.0)
        self._scaled = (values - self._level) / self._size
        self.tuning = self._most_likely(dimension, start, steps, sparsity)
        self._kernel = _kernel_at(self.tuning[0])
        self._whitening = _whitening(self._covariance(self._kernel, self._known), self._kernel)
        self._weights = self._whitening.T @ (self._whitening @ self._scaled)
        self.noise: Floats = self._size * np.sqrt(self._kernel.noise[0])

    def predict(self, points: Floats) -> Floats:
        """The most likely values at n points."""
        kernel, parts = self._kernel, []
        coefficients = (self._known.terms * self._variances(kernel)).T @ self._weights
        for at in range(0, len(points) or 1, _BLOCK):
            features = self._features(points[at : at + _BLOCK])
            smooth, rough, _ = _correlations(self._squares(kernel, features))
            local = kernel.smooth_and_rough[0] * (smooth @ self._weights)
            local += kernel.smooth_and_rough[1] * (rough @ self._weights)
            parts.append(local + features.terms @ coefficients + self._weights.sum(axis=0))
        return np.asarray(self._level + self._size * np.concatenate(parts))

    def mean_and_error(self, points: Floats) -> tuple[Floats, Floats]:
        """The most likely values at n points, and their standard errors without the noise."""
        kernel, features = self._kernel, self._features(points)
        covariance = self._covariance(kernel, features)
        prior = kernel.smooth_and_rough.sum() + features.terms**2 @ self._variances(kernel) + 1
        left = prior - np.square(covariance @ self._whitening.T).sum(axis=1)
        mean = self._level + self._size * (covariance @ self._weights)
        return mean, self._errors(left)

    def change_error(self, points: Floats, origin: Floats) -> Floats:
        """The standard error of the value at each of n points less that at one origin."""
        kernel, both = self._kernel, self._features(np.vstack([origin, points]))
        explained = self._covariance(kernel, both) @ self._whitening.T
        squares = np.square(both.places - both.places[0]) @ kernel.sharpness[self._place_of]
        prior = 2 * kernel.smooth_and_rough @ (1 - np.array(_correlations(squares)[:2]))
        prior += np.square(both.terms - both.terms[0]) @ self._variances(kernel)
        left = prior - np.square(explained - explained[0]).sum(axis=1)
        return self._errors(left[1:])

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each value less what the other points predict, and the standard error of that miss."""
        precisions = np.square(self._whitening).sum(axis=0)
        return self._size * (self._weights.T / precisions).T, self._errors(1 / precisions)

    def log_likelihood(self) -> float:
        """The logarithm of the likelihood of one column of values, up to a constant."""
        return float(np.log(self._whitening.diagonal()).sum() - self._scaled @ self._weights / 2)

    def relevance(self) -> Floats:
        """About how much variance the kernel gives each variable, as a share of the values'."""
        kernel = self._kernel
        trends = np.bincount(self._term_of, self._variances(kernel) / (2 * self._degree_of + 3))
        return np.asarray(trends + kernel.sharpness * (kernel.smooth_and_rough @ [1, 3]) / 12)

    def precision(self) -> tuple[Floats, Floats]:
        """The inverse covariance of the known points, and its product with their scaled values."""
        return self._whitening.T @ self._whitening, self._weights

    def conditioned(self, points: Floats, values: Floats | None = None) -> "GaussianProcess":
        """A copy that also knows k more points, with the same hyperparameters. It costs k·n².

        Without `values`, as for evaluations that are still out, the mean stays and errors shrink.
        """
        kernel, new, other = self._kernel, self._features(points), copy(self)
        other._known = _Features(*map(np.vstack, zip(self._known, new, strict=True)))
        old, own = np.hsplit(other._covariance(kernel, new), [len(self._scaled)])
        explained = old @ self._whitening.T
        corner = _whitening(own - explained @ explained.T, kernel)
        other._whitening = np.block(
            [[self._whitening, 0 * old.T], [-corner @ explained @ self._whitening, corner]]
        )
        scaled = old @ self._weights if values is None else (values - self._level) / self._size
        other._scaled = np.concatenate([self._scaled, scaled])
        other._weights = other._whitening.T @ (other._whitening @ other._scaled)
        return other

    def _errors(self, variances: Floats) -> Floats:
        """Standard errors in the values' units, from variances in the kernel's."""
        return np.asarray(np.multiply.outer(np.sqrt(variances.clip(0)), self._size))

    def _features(self, points: Floats) -> _Features:
        unit = ((points - self._low) / self._width)[:, self._ordered]
        flags = points[:, self._labelled] == self._labels
        terms = _legendre(2 * unit - 1, self._degree)
        return _Features(np.hstack([unit - 0.5, flags / 2]), np.hstack([*terms, flags]))

    def _variances(self, kernel: _Kernel) -> Floats:
        """The prior variance of each polynomial term."""
        owners = self._term_of
        return np.asarray(kernel.linear[owners] * kernel.decay[owners] ** self._degree_of)

    def _squares(self, kernel: _Kernel, of: _Features) -> Floats:
        """The squared distances to the known points, in the kernel's lengths."""
        scales = np.sqrt(kernel.sharpness[self._place_of])
        return squared_distances(of.places * scales, self._known.places * scales)

    def _covariance(
        self, kernel: _Kernel, of: _Features, correlations: tuple[Floats, ...] | None = None
    ) -> Floats:
        """The prior covariance of some points with the known ones."""
        smooth, rough, _ = correlations or _correlations(self._squares(kernel, of))
        covariance: Floats = (of.terms * self._variances(kernel)) @ self._known.terms.T
        covariance += kernel.smooth_and_rough[0] * smooth
        covariance += kernel.smooth_and_rough[1] * rough
        covariance += 1
        return covariance

    def _most_likely(
        self, dimension: int, start: Floats | None, steps: int, sparsity: float
    ) -> Floats:
        """The `tuning` that Rprop finds. On logarithms, it needs no scaling and no line search."""
        sizes = [dimension, dimension, dimension, 1, 1, 1]
        default = np.log(np.repeat([2 / dimension, 1 / dimension, 0.3, 1, 0.05, 0.01], sizes))
        least = np.log(np.repeat([1e-6, 1e-8, 1e-3, 1e-6, 1e-6, 1e-8], sizes))
        most = np.log(np.repeat([300, 30, 1, 1e3, 1e3, 2], sizes))
        logs, strides, before = default, np.full(len(default), 0.3), np.zeros(len(default))
        if start is not None:  # new points move the peak, so the strides must not have died away
            logs, strides, before = start[0], start[1].clip(0.05), start[2]
        for _ in range(steps):
            prior = _PULL * (logs - default)
            if sparsity:
                # Only what stands out is pressed, so that many equal variables can all count.
                values = np.exp(logs[: 2 * dimension]).reshape(2, -1)
                slight = np.maximum(_SLIGHT, _STANDS_OUT * np.median(values, axis=1))[:, None]
                prior[: 2 * dimension] += sparsity * (values / (values + slight)).ravel()
            signs = np.sign(self._gradient(_kernel_at(logs)) - prior)
            turned = signs * before
            strides = (strides * np.select([turned > 0, turned < 0], [1.25, 0.5], 1)).clip(max=1)
            before = np.where(turned < 0, 0, signs)
            logs = (logs + before * strides).clip(least, most)
        return np.array([logs, strides, before])

    def _gradient(self, kernel: _Kernel) -> Floats:
        """The slopes of the log-likelihood by the logarithms of the hyperparameters."""
        smooth, rough, decay = correlations = _correlations(self._squares(kernel, self._known))
        whitening = _whitening(self._covariance(kernel, self._known, correlations), kernel)
        inverse = whitening.T @ whitening
        weights = inverse @ self._scaled.reshape(len(inverse), -1)
        pull = weights @ weights.T - weights.shape[1] * inverse  # twice the slope by the covariance
        places, terms = self._known
        variances = kernel.smooth_and_rough
        bend = pull * (-0.5 * variances[0] * smooth - 1.5 * variances[1] * decay)
        by_place = 2 * (bend.sum(axis=1) @ places**2 - (places * (bend @ places)).sum(axis=0))
        by_term = (terms * (pull @ terms)).sum(axis=0) * self._variances(kernel)
        slopes = [
            np.bincount(self._place_of, by_place) * kernel.sharpness,
            np.bincount(self._term_of, by_term),
            np.bincount(self._term_of, by_term * self._degree_of),
            variances * [np.vdot(smooth, pull), np.vdot(rough, pull)],
            kernel.noise * pull.trace(),
        ]
        return np.concatenate(slopes, dtype=np.float64) / 2


def _kernel_at(logs: Floats) -> _Kernel:
    values = np.exp(logs)
    sharpness, linear, decay = values[:-3].reshape(3, -1)
    return _Kernel(sharpness, linear, decay, values[-3:-1], values[-1:])


def _legendre(x: Floats, degree: int) -> list[Floats]:
    """Legendre's polynomials from degree 1. Those above 2 stay level beyond -1 and 1."""
    terms, inside = [x, 1.5 * x * x - 0.5], x.clip(-1, 1)
    lower, last = inside, 1.5 * inside * inside - 0.5
    for n in range(3, degree + 1):
        lower, last = last, (2 - 1 / n) * inside * last - (1 - 1 / n) * lower
        terms.append(last)
    return terms[:degree]


def _correlations(squares: Floats) -> tuple[Floats, Floats, Floats]:
    """The Gaussian and Matérn 3/2 correlations, and the exponential factor of the latter."""
    reach = np.sqrt(3 * squares)
    decay = np.exp(-reach)
    return np.exp(-0.5 * np.minimum(squares, 200)), (1 + reach) * decay, decay


def _whitening(covariance: Floats, kernel: _Kernel) -> Floats:
    """The inverse of the Cholesky factor of a covariance with the noise added."""
    diagonal, noise = covariance.diagonal().copy(), float(kernel.noise[0])
    while True:
        np.fill_diagonal(covariance, diagonal + noise)
        try:
            return _inverse_of_lower(np.asarray(np.linalg.cholesky(covariance)))
        except np.linalg.LinAlgError:
            # Rounding can outweigh the noise where points almost coincide.
            if not (noise := 100 * noise) < 1e3:
                raise


def _inverse_of_lower(matrix: Floats) -> Floats:
    """The inverse of a lower triangle, by halves. NumPy's general one takes four times as long."""
    if len(matrix) <= 32:
        return np.asarray(np.linalg.inv(matrix))
    half, inverse = len(matrix) // 2, np.zeros_like(matrix)
    inverse[:half, :half] = first = _inverse_of_lower(matrix[:half, :half])
    inverse[half:, half:] = second = _inverse_of_lower(matrix[half:, half:])
    inverse[half:, :half] = -second @ matrix[half:, :half] @ first
    return inverse
