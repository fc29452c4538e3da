"""Distances between sets of points, and coordinates in which they mean something."""

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints

_THINNEST = 1e-14  # a variance, in units of the variables' own


class Whitening:
    """Coordinates in which a cloud of points is round, with a radius of about 1.

    Args:
        least_spreads: The least standard deviation that each variable is taken to have.
        rotates: Whether correlations are taken out too, or each variable is only scaled.

    Attributes:
        centre, spreads: The mean and standard deviation of each variable.
    """

    def __init__(
        self, points: Floats, least_spreads: Floats | float = 0.0, *, rotates: bool = True
    ) -> None:
        count, dimension = points.shape
        self.centre: Floats = points.mean(axis=0)
        offsets = points - self.centre
        self.spreads: Floats = np.maximum(np.sqrt((offsets**2).mean(axis=0)), least_spreads + 1e-16)
        variances, axes = np.ones(dimension), np.eye(dimension)
        if rotates:
            offsets /= self.spreads
            correlation = offsets.T @ offsets / count
            # Few points show correlations that are not there.
            shrinkage = 4 * (dimension / count) ** 3 if count < 6 * dimension else 0.0
            correlation.flat[:: dimension + 1] = 1 + shrinkage
            variances, axes = np.linalg.eigh(correlation)
        lengths = np.sqrt(np.maximum(variances, _THINNEST) * dimension)
        self.outward: Floats = (axes * lengths).T * self.spreads
        self._inward = axes / lengths / self.spreads[:, None]

    def __call__(self, points: Floats) -> Floats:
        """Points in these coordinates. A step s in them is `s @ outward` in the original ones."""
        inner: Floats = (points - self.centre) @ self._inward
        return inner

    def squares(self, points: Floats) -> Floats:
        """The square of each standardized variable, scaled to sum to about 1."""
        squares: Floats = ((points - self.centre) / self.spreads) ** 2 / len(self.centre)
        return squares


def distance_columns(points: Floats) -> Floats:
    """m points in the form that lets `squared_distances_to` take one matrix product."""
    return np.vstack([points.T, np.ones(len(points)), np.einsum("ij,ij->i", points, points)])


def squared_distances_to(points: Floats, columns: Floats) -> Floats:
    """As `squared_distances`, for others that were prepared once by `distance_columns`."""
    squares = np.einsum("ij,ij->i", points, points)
    distances: Floats = np.column_stack([-2 * points, squares, np.ones(len(points))]) @ columns
    return np.abs(distances, out=distances)


def squared_distances(points: Floats, others: Floats) -> Floats:
    """From each of n points to each of m others, as n by m. Its rounding is about 1e-16 of x²."""
    return squared_distances_to(points, distance_columns(others))


def clearance(points: Floats, others: Floats) -> Floats:
    """The exact distance from each of a few points to the nearest of the others; inf if none."""
    squares = ((points[:, None] - others) ** 2).sum(axis=2)
    nearest: Floats = np.sqrt(squares.min(axis=1, initial=np.inf))
    return nearest


def nearer_to(points: Floats, these: Floats, than: Floats) -> Bools:
    """Which points are nearer to one of `these` than to any of `than`."""
    ours, theirs = (
        squared_distances(points, others).min(axis=1, initial=np.inf) for others in (these, than)
    )
    nearer: Bools = ours < theirs
    return nearer


def spread_out(points: Floats, gap: float, most: int) -> Ints:
    """Up to `most` rows, in order, each more than `gap` from all that were taken before it."""
    is_free, taken = np.ones(len(points), dtype=np.bool_), list[int]()
    while len(taken) < most and is_free.any():
        taken.append(int(is_free.argmax()))
        is_free &= ((points - points[taken[-1]]) ** 2).sum(axis=1) > gap**2
    return np.array(taken, dtype=np.int64)
