"""Slopes and curvatures at a centre, fitted to the points around it, however they lie.

This is a Gaussian process. The slope is free, and the curvature is as small as it can be, as in
Powell's NEWUOA. Cubic terms, and noise that grows with distance, take up what no quadratic
explains. So a far point counts for little, and no set of points makes the system singular.
"""

import numpy as np

from deserver.common.arrays import Floats

UNKNOWN = 1e7
"""The variance of the slope along a direction that no point shows."""

_CUBIC, _QUARTIC = 1 / 15**2, 1 / 40**2  # they matter from 15 and from 40 radii on


class LocalQuadratic:
    """The fit for n offsets from the centre, in radii. The columns to fit are 0 at the centre.

    Attributes:
        covariance: Of a fitted slope: about 1 along a direction with one point a radius away.
        precision: For a column y, y @ precision @ y says how far it is from being linear.
        freedom: How many points there are beyond those that the slope takes.
    """

    def __init__(self, offsets: Floats) -> None:
        count, dimension = offsets.shape
        self._offsets = offsets
        kernel = curvature_kernel(offsets)
        kernel.flat[:: count + 1] = nonlinear_variance((offsets * offsets).sum(axis=1))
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
        """A row of slopes for each column."""
        return (self._slopes @ columns).T

    def hessians(self, columns: Floats) -> Floats:
        """A Hessian for each column."""
        weights = 2 * (self.precision @ columns).T
        return (self._offsets.T * weights[:, None]) @ self._offsets


def curvature_kernel(offsets: Floats, cubic: float = _CUBIC, quartic: float = _QUARTIC) -> Floats:
    """The n by n covariance of everything beyond the linear term, at n offsets.

    `cubic` weighs the cubic terms. `quartic` weighs the noise that stands in for higher ones.
    """
    products = offsets @ offsets.T
    kernel: Floats = products * products * (1 + cubic * products)
    kernel.flat[:: len(offsets) + 1] = _variance(products.diagonal(), cubic, quartic)
    return kernel


def nonlinear_variance(squares: Floats) -> Floats:
    """The variance beyond the linear term at offsets of these squared lengths. It is never 0."""
    return _variance(squares, _CUBIC, _QUARTIC) + 1e-12 * squares + 1e-22


def _variance(squares: Floats, cubic: float, quartic: float) -> Floats:
    return squares * squares * (1 + 1e-11 + cubic * squares + (quartic * squares) ** 2)
