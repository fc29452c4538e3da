"""The trust region's shape, which follows the curvature so that a thin valley looks round."""

import numpy as np

from deserver.algorithms.state import declared
from deserver.common.arrays import Floats

_LEARNING = 0.1  # at each fit, of the way to the shape of the model's contours
_FORGETTING = 0.02  # at each fit, of the way back to a ball
_THINNEST = 1e-5


@declared
class TrustRegion:
    """An ellipsoid. It turns points of the cube into offsets, in which it is the unit ball.

    Attributes:
        shape: Its half-axes as rows, for a radius of 1. Their lengths multiply to 1.
        centre, radius: Where it was last placed.
    """

    shape: Floats
    centre: Floats
    radius: float

    def __init__(self, directions: Floats) -> None:
        self._directions = directions
        self.clear()

    def clear(self) -> None:
        self.shape = self._directions
        self.centre, self.radius = np.zeros(self.shape.shape[1]), 1.0

    @property
    def frame(self) -> Floats:
        """Its half-axes."""
        return self.radius * self.shape

    def offsets(self, points: Floats) -> Floats:
        return (points - self.centre) @ self._inward()

    def points(self, offsets: Floats) -> Floats:
        return self.centre + offsets @ self.frame

    def distances(self, points: Floats, others: Floats) -> Floats:
        """The squared lengths, in radii, between points and others; the two broadcast."""
        offsets = (points - others) @ self._inward()
        squares: Floats = (offsets * offsets).sum(axis=-1)
        return squares

    def place(self, centre: Floats, radius: float, fitted: tuple[Floats, float] | None) -> Floats:
        """Moves it, and learns from a Hessian and the length of a gradient, both in its offsets.

        Returns the matrix that turns a new offset's direction into a former one's.
        """
        former = self._inward()
        if fitted is not None and len(self.shape) > 1:
            self._reshape(*fitted)
        self.centre, self.radius = centre, radius
        return self.frame @ former

    def _reshape(self, hessian: Floats, slope: float) -> None:
        curvatures, axes = np.linalg.eigh(hessian)
        sizes = np.abs(curvatures)
        logs = np.log(sizes + 0.03 * slope + 0.01 * sizes.mean() + 1e-30)
        shape = (axes * np.exp((logs.mean() - logs) * _LEARNING / 2)).T @ self.shape
        squares, axes = np.linalg.eigh(shape @ shape.T)
        logs = np.log(np.maximum(squares, _THINNEST**2 * squares[-1])) * (1 - _FORGETTING) / 2
        shape = axes.T @ shape
        self.shape = shape * (np.exp(logs - logs.mean()) / np.linalg.norm(shape, axis=1))[:, None]

    def _inward(self) -> Floats:
        inward: Floats = self.shape.T / (
            self.radius * np.einsum("ij,ij->i", self.shape, self.shape)
        )
        return inward
