"""A Gaussian process that learns how much each variable counts.

Its kernel has a smooth term and a rough one, which share a length for each variable, a polynomial
in each variable alone, and noise. The polynomials carry trends to where there are few results.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from deserver.common.arrays import Bools, Floats, Ints

_DEGREE = 10
_STEPS = 45
_PULL = 0.02  # towards the start, for parameters of which the results say nothing
_BLOCK = 2_000  # points predicted at once


class _Kernel(NamedTuple):
    """Its parameters.

    Attributes:
        sharpness: The inverse square of each variable's length.
        linear, decay: The variance of each one's linear term, and the factor for each degree more.
        smooth_and_rough, noise: Variances.
    """

    sharpness: Floats
    linear: Floats
    decay: Floats
    smooth_and_rough: Floats
    noise: Floats


class _Features(NamedTuple):
    """Of n points: their places for the smooth and rough terms, and their polynomials."""

    places: Floats
    terms: Floats


class Kriging:
    """A model of n values, which must differ, at n points. `unordered` columns hold labels.

    Attributes:
        misses: For each point, its value less what the other points predict.
        noise: The deviation of what the model takes for noise, or for detail too fine to follow.
    """

    def __init__(self, points: Floats, values: Floats, unordered: Bools) -> None:
        self._low, self._width = points.min(axis=0), np.ptp(points, axis=0)
        self._width[self._width == 0] = 1.0
        self._ordered = np.flatnonzero(~unordered)
        labels = [(at, each) for at in np.flatnonzero(unordered) for each in set(points[:, at])]
        self._labelled: Ints = np.array([at for at, _ in labels], dtype=np.int64)
        self._labels = np.array([each for _, each in labels])
        # The variable of each column of the features, and the degree of each term less 1.
        self._place_of = np.concatenate([self._ordered, self._labelled])
        self._term_of = np.concatenate([self._ordered.repeat(_DEGREE), self._labelled])
        degrees = np.tile(np.arange(_DEGREE), len(self._ordered))
        self._degree_of = np.concatenate([degrees, 0 * self._labelled])

        self._known = self._features(points)
        self._level, self._size = values.mean(), values.std()
        scaled = (values - self._level) / self._size
        self._kernel = self._most_likely(scaled, points.shape[1])
        self._whitening = self._whitened(self._kernel)[0]
        self._weights = self._whitening.T @ (self._whitening @ scaled)
        self.misses: Floats = self._size * self._weights / np.square(self._whitening).sum(axis=0)
        self.noise = float(self._size * np.sqrt(self._kernel.noise[0]))

    def predict(self, points: Floats) -> Floats:
        """The most likely values."""
        parts = [
            self._covariance(self._kernel, self._features(points[at : at + _BLOCK]))[0]
            @ self._weights
            for at in range(0, len(points), _BLOCK)
        ]
        return np.asarray(self._level + self._size * np.concatenate([[], *parts]))

    def error(self, points: Floats, origin: Floats) -> Floats:
        """The standard error of each point's value less that at one origin."""
        kernel, both = self._kernel, self._features(np.vstack([origin, points]))
        explained = self._covariance(kernel, both)[0] @ self._whitening.T
        squares = np.square(both.places - both.places[0]) @ kernel.sharpness[self._place_of]
        prior = 2 * kernel.smooth_and_rough @ (1 - _correlations(squares)[0])
        prior += np.square(both.terms - both.terms[0]) @ self._term_variances(kernel)
        left = prior - np.square(explained - explained[0]).sum(axis=1)
        return np.asarray(self._size * np.sqrt(left[1:].clip(0)))

    def _features(self, points: Floats) -> _Features:
        unit = ((points - self._low) / self._width)[:, self._ordered]
        flags = points[:, self._labelled] == self._labels
        # Beyond the results a polynomial would shoot off, so it goes on as a parabola at most.
        terms = legvander(2 * unit.clip(0, 1) - 1, _DEGREE)[..., 1:]
        terms[..., :2] = legvander(2 * unit - 1, 2)[..., 1:]
        return _Features(
            np.hstack([unit - 0.5, flags / 2]), np.hstack([terms.reshape(len(points), -1), flags])
        )

    def _term_variances(self, kernel: _Kernel) -> Floats:
        owners = self._term_of
        return np.asarray(kernel.linear[owners] * kernel.decay[owners] ** self._degree_of)

    def _covariance(self, kernel: _Kernel, of: _Features) -> tuple[Floats, Floats, Floats]:
        """With the known points; then the `_correlations`, and their slopes."""
        scales = np.sqrt(kernel.sharpness[self._place_of])
        both, slopes = _correlations(_squared_gaps(of.places * scales, self._known.places * scales))
        trend = (of.terms * self._term_variances(kernel)) @ self._known.terms.T
        return np.tensordot(kernel.smooth_and_rough, both, 1) + trend + 1, both, slopes

    def _whitened(self, kernel: _Kernel) -> tuple[Floats, Floats, Floats]:
        covariance, both, slopes = self._covariance(kernel, self._known)
        covariance[np.diag_indices_from(covariance)] += kernel.noise
        return np.linalg.inv(np.linalg.cholesky(covariance)), both, slopes

    def _most_likely(self, values: Floats, dimension: int) -> _Kernel:
        """By Rprop on the logarithms, which needs no scaling and no line search."""
        sizes = [dimension, dimension, dimension, 2, 1]
        start = np.log(np.repeat([2 / dimension, 1 / dimension, 0.3, 1, 0.01], sizes))
        start[-2] -= 3
        least = np.log(np.repeat([1e-6, 1e-8, 1e-3, 1e-6, 1e-8], sizes))
        most = np.log(np.repeat([300, 30, 1, 1e3, 2], sizes))

        def kernel_at(logs: Floats) -> _Kernel:
            return _Kernel(*np.split(np.exp(logs), np.cumsum(sizes)[:-1]))

        logs, steps, before = start, np.full(len(start), 0.3), np.zeros(len(start))
        for _ in range(_STEPS):
            signs = np.sign(self._gradient(kernel_at(logs), values) - _PULL * (logs - start))
            turned = signs * before
            steps = (steps * np.select([turned > 0, turned < 0], [1.25, 0.5], 1)).clip(max=1)
            before = np.where(turned < 0, 0, signs)
            logs = (logs + before * steps).clip(least, most)
        return kernel_at(logs)

    def _gradient(self, kernel: _Kernel, values: Floats) -> Floats:
        """Of the logarithm of the likelihood, by those of the parameters."""
        whitening, both, slopes = self._whitened(kernel)
        inverse = whitening.T @ whitening
        weights = inverse @ values
        pull = (np.outer(weights, weights) - inverse) / 2
        places, terms = self._known
        bend = pull * np.tensordot(kernel.smooth_and_rough, slopes, 1)
        by_place = 2 * (bend.sum(axis=1) @ places**2 - (places * (bend @ places)).sum(axis=0))
        by_term = (terms * (pull @ terms)).sum(axis=0) * self._term_variances(kernel)
        return np.concatenate(
            [
                np.bincount(self._place_of, by_place) * kernel.sharpness,
                np.bincount(self._term_of, by_term),
                np.bincount(self._term_of, by_term * self._degree_of),
                kernel.smooth_and_rough * np.tensordot(both, pull),
                kernel.noise * pull.trace(),
            ]
        )


def _squared_gaps(ours: Floats, theirs: Floats) -> Floats:
    """The squared distance between each of some points and each of others."""
    squares = np.square(ours).sum(axis=1)[:, None] + np.square(theirs).sum(axis=1)
    return np.asarray((squares - 2 * ours @ theirs.T).clip(0))


def _correlations(squares: Floats) -> tuple[Floats, Floats]:
    """The Gaussian and Matérn 3/2 correlations, and their slopes by the squared distance."""
    reach = np.sqrt(3 * squares)
    bell, decay = np.exp(-squares.clip(max=200) / 2), np.exp(-reach)
    return np.array([bell, (1 + reach) * decay]), np.array([-0.5 * bell, -1.5 * decay])
