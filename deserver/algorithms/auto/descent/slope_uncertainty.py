"""How well the points show the slope in every direction, counting those that are still out."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.local_quadratic import nonlinear_variance

_WAYS = 3


@declared
class SlopeUncertainty:
    """The uncertainty of a fitted slope. All offsets are in radii.

    Attributes:
        covariance: Of the slope, once every pending point has its result.
    """

    covariance: Floats

    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self.covariance = np.empty((0, 0))

    def expect(self, offsets: Floats) -> None:
        """Counts points whose results are yet to come."""
        if len(offsets):
            spread = offsets @ self.covariance
            products = spread @ offsets.T
            noise = nonlinear_variance((offsets * offsets).sum(axis=1))
            noise += 1e-9 * np.abs(products.diagonal())
            products.flat[:: len(offsets) + 1] += noise
            self.covariance = self.covariance - spread.T @ np.linalg.solve(products, spread)

    def deviations(self, offsets: Floats) -> Floats:
        """The standard deviation of the linear term at each offset."""
        deviations: Floats = np.sqrt(np.abs(((offsets @ self.covariance) * offsets).sum(axis=1)))
        return deviations

    def least_known(self) -> Floats:
        """A few offsets of length 1, and their opposites, along which the slope is least known."""
        ways = self._rng.standard_normal((_WAYS, len(self.covariance)))
        for _ in range(3):
            ways = ways @ self.covariance
            ways /= np.sqrt((ways * ways).sum(axis=1, keepdims=True)) + 1e-300
        return np.concatenate([ways, -ways])
