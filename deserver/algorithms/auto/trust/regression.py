"""Fits slopes and curvatures at a centre to the points around it, however they lie.

This is a Gaussian process. The slope is free, and the curvature is as small as it can be, as in
Powell's NEWUOA. Cubic terms, and noise that grows with distance, take up what no quadratic
explains. So a far point counts for little, and no set of points makes the system singular.
"""

import numpy as np

from deserver.common.arrays import Floats

UNKNOWN = 1e7
"""The variance of the slope along a direction that no point shows."""

_CUBIC_FROM, _NOISY_FROM = 15.0, 40.0  # radii


class Regression:
    """For n offsets from the centre, in radii. The columns to fit are 0 at the centre.

    Attributes:
        covariance: Of a fitted slope: about 1 along a direction with one point a radius away.
        precision: For a column y, y @ precision @ y says how far it is from being linear.
        freedom: How many points there are beyond those that the slope takes.
    """

    def __init__(self, offsets: Floats) -> None:
        count, dimension = offsets.shape
        self._offsets = offsets
        products = offsets @ offsets.T
        kernel = _covariance(products)
        kernel.flat[:: count + 1] = variance(products.diagonal())
        sizes = np.sqrt(kernel.diagonal())
        sizes = sizes * sizes[:, None]
        inverse = np.linalg.inv(kernel / sizes) / sizes
        weighted = inverse @ offsets
        information, axes = np.linalg.eigh(offsets.T @ weighted)
        least = max(1 / UNKNOWN, 1e-15 * information[-1])
        self.covariance: Floats = axes / np.maximum(information, least) @ axes.T
        self._slopes: Floats = self.covariance @ weighted.T
        self.precision: Floats = inverse - weighted @ self._slopes
        self.freedom = count - dimension

    def slopes(self, columns: Floats) -> Floats:
        """A row for each column."""
        return (self._slopes @ columns).T

    def hessians(self, columns: Floats) -> Floats:
        """A matrix for each column."""
        weights = 2 * (self.precision @ columns).T
        return (self._offsets.T * weights[:, None]) @ self._offsets


def variance(squares: Floats) -> Floats:
    """Of all but the linear term, at offsets with these squared lengths."""
    rounding = 1e-11 * squares**2 + 1e-12 * squares + 1e-22
    return _covariance(squares) + (squares**2 / _NOISY_FROM**2) ** 2 + rounding


def _covariance(products: Floats) -> Floats:
    """Of the quadratic and cubic terms, from the products of two offsets."""
    return products * products * (1 + products / _CUBIC_FROM**2)
