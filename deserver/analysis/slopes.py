"""The slopes of residuals at the best fit, and how well they are known, from the results near it.

Near results suffer from rounding and noise, and far ones from curvature. So a Gaussian process
with terms for both is fitted within each of many radii, and the most precise fit is kept.
"""

from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.models.local_quadratic import curvature_kernel

_RADII = np.geomspace(10, 1e-9, 21)
_NOISES = np.geomspace(1e-10, 100, 9)  # beside the curvature's effect at the farthest point
_BENDING = 0.01  # a distance over which the curvature itself may change
_SPARE = 2  # results beyond those that a plane takes, to see how good it is
_TINY = 1e-150


class Slopes(NamedTuple):
    """The residuals at a centre and their slopes, in fewer coordinates with the same geometry.

    Attributes:
        jacobian, residuals: The slopes and the residuals at the centre.
        sharpness: Its columns are steps over which the change of the residuals has an error of 1.
    """

    jacobian: Floats
    residuals: Floats
    sharpness: Floats


def slopes_at_first(offsets: Floats, residuals: Floats) -> Slopes | None:
    """The slopes at the first of n offsets, which is 0. None if the offsets are too few."""
    dimension = offsets.shape[1]
    distances = np.linalg.norm(offsets, axis=1)
    order = distances.argsort(kind="stable")[1:]
    best, least = None, np.inf
    for count in np.unique(distances[order].searchsorted(_RADII)).tolist():
        rows = order[max(count - 6 * dimension - 30, 0) : count]
        changes = residuals[rows] - residuals[0]
        if len(rows) < dimension + _SPARE or not changes.any() or not distances[rows[-1]]:
            continue
        radius, size = distances[rows[-1]], np.abs(changes).max()
        table = np.vstack([changes / size, residuals[0]])
        fewer = np.asarray(np.linalg.qr(table.T, mode="r")).T
        origin = np.zeros((1, dimension))
        jacobian, sharpness = _fit(
            np.vstack([origin, offsets[rows] / radius]),
            np.vstack([0 * fewer[-1], fewer[:-1]]),
            radius,
        )
        doubt = -np.linalg.slogdet(sharpness * np.linalg.norm(jacobian))[1]
        if doubt < least:
            best = Slopes(jacobian * (size / radius), fewer[-1], sharpness * (radius / size))
            least = doubt
    return best


def _fit(offsets: Floats, changes: Floats, radius: float) -> tuple[Floats, Floats]:
    """The Jacobian and its sharpness, at the level of noise that is most likely."""
    count, dimension = offsets.shape
    freedom = count - dimension - 1
    cubic = min(radius / _BENDING, 0.2) ** 2
    curved = curvature_kernel(offsets, cubic, quartic=cubic)
    fits = []
    for noise in _NOISES:
        kernel = curved + noise**2 * np.eye(count)
        sizes = np.sqrt(kernel.diagonal())[:, None]
        root = np.linalg.cholesky(kernel / sizes / sizes.T)
        white = np.linalg.solve(root, np.hstack([np.ones((count, 1)), offsets, changes]) / sizes)
        level = np.linalg.norm(white[:, 0])
        white = white[:, 1:] - np.outer(white[:, 0] / level, white[:, 0] / level @ white[:, 1:])
        left, strengths, axes = np.linalg.svd(white[:, :dimension], full_matrices=False)
        strengths = np.maximum(strengths, 1e-12 * strengths[0])
        explained = left.T @ white[:, dimension:]
        misfit = np.linalg.norm(white[:, dimension:] - left @ explained)
        scatter = (misfit + 1e-14 * np.linalg.norm(explained) + _TINY) / np.sqrt(freedom)
        volume = np.log(np.concatenate([root.diagonal() * sizes[:, 0], strengths, [level]])).sum()
        jacobian = (axes.T / strengths @ explained).T
        sharpness = axes.T * strengths / (scatter * (1 + 3 / freedom))
        fits.append((freedom * np.log(scatter) + volume, jacobian, sharpness))
    return min(fits, key=lambda fit: fit[0])[1:]
