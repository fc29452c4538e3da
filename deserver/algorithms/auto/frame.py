"""Coordinates in which a cloud of points is round, so that distances in it mean something."""

import numpy as np

from deserver.common.arrays import Floats

_THINNEST = 1e-14  # a variance, in units of the variables' own


class RoundFrame:
    """Whitens points by their covariance, to a radius of about 1.

    Attributes:
        centre, spreads: The mean and standard deviation of each variable.
        outward: Turns a step in the frame into one in the unit cube.
    """

    def __init__(self, points: Floats, least_spreads: Floats) -> None:
        count, dimension = points.shape
        self.centre = points.mean(axis=0)
        offsets = points - self.centre
        self.spreads = np.maximum(np.sqrt((offsets**2).mean(axis=0)), least_spreads + 1e-16)
        offsets /= self.spreads
        correlation = offsets.T @ offsets / count
        # Few points show correlations that are not there.
        shrinkage = 4 * (dimension / count) ** 3 if count < 6 * dimension else 0.0
        correlation.flat[:: dimension + 1] = 1 + shrinkage
        variances, axes = np.linalg.eigh(correlation)
        lengths = np.sqrt(np.maximum(variances, _THINNEST) * dimension)
        self.outward: Floats = (axes * lengths).T * self.spreads
        self._inward = axes / lengths / self.spreads[:, None]

    def enter(self, points: Floats) -> Floats:
        """Points of the unit cube in this frame."""
        inner: Floats = (points - self.centre) @ self._inward
        return inner

    def squares(self, points: Floats) -> Floats:
        """The square of each standardized variable, scaled to sum to about 1."""
        squares: Floats = ((points - self.centre) / self.spreads) ** 2 / len(self.centre)
        return squares


def landmarks(points: Floats) -> Floats:
    """m points in the form that lets `squared_distances` take one matrix product."""
    return np.vstack([points.T, np.ones(len(points)), np.einsum("ij,ij->i", points, points)])


def squared_distances(rows: Floats, columns: Floats) -> Floats:
    """From each of n points to each of m `landmarks`, as n by m."""
    left = np.column_stack([-2 * rows, np.einsum("ij,ij->i", rows, rows), np.ones(len(rows))])
    distances: Floats = left @ columns
    return np.abs(distances, out=distances)
