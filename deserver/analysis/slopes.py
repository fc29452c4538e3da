"""The slopes of residuals at the best fit, and how well they are known, from the results near it.

Near results suffer from rounding and noise, and far ones from curvature. So a Gaussian process
with terms for both is fitted within each of many radii, and the most precise fit is kept.
"""

from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.models.local_quadratic import curvature_kernel

_RADII = np.geomspace(10, 1e-9, 21)
_NOISES = np.geomspace(1e-10, 100, 9)  # beside the curvature's effect at the farthest point
_BENDING = 0.01  # a distance over which the curvature itself may change
_SPARE = 2  # results beyond those that a plane takes, to see how good it is
_SKETCH = 4096  # columns
_TINY = 1e-150


class Slopes(NamedTuple):
    """The slopes at a centre, as weighted sums of how some results differ from it.

    Attributes:
        rows, weights: Those results, and a row of weights for each direction.
        sharpness: Its columns are steps over which the change of the residuals has an error of 1.
        misfits: Weights that give what the slopes and the curvature leave unexplained.
        roughness: The length of the noise in one result's residuals.
    """

    rows: Ints
    weights: Floats
    sharpness: Floats
    misfits: Floats
    roughness: float

    def of(self, table: Floats) -> Floats:
        """The Jacobian of any quantities. The table has a row for each result, the centre first."""
        return np.asarray((self.weights @ (table[self.rows] - table[0])).T)

    def overlap(self, residuals: Floats, columns: Floats) -> Floats:
        """The share of the slopes' error that lies along each of some columns of length 1."""
        errors = self.misfits @ (residuals[self.rows] - residuals[0])
        return np.asarray(
            np.linalg.norm(errors @ columns, axis=0) / (np.linalg.norm(errors) + _TINY)
        )


def slopes_at_first(offsets: Floats, residuals: Floats) -> Slopes | None:
    """The slopes at the first of n offsets, which is 0. None if the offsets are too few."""
    dimension, sketch = offsets.shape[1], _sketched(residuals)
    distances = np.linalg.norm(offsets, axis=1)
    order = distances.argsort(kind="stable")[1:]
    best, least = None, np.inf
    for count in np.unique(distances[order].searchsorted(_RADII)).tolist():
        rows = order[max(count - 6 * dimension - 30, 0) : count]
        changes = sketch[rows] - sketch[0]
        if len(rows) < dimension + _SPARE or not changes.any() or not distances[rows[-1]]:
            continue
        radius, size = distances[rows[-1]], np.abs(changes).max()
        fewer = np.asarray(np.linalg.qr(changes.T / size, mode="r")).T
        weights, sharpness, misfits, noise = _fit(
            np.vstack([np.zeros(dimension), offsets[rows] / radius]),
            np.vstack([0 * fewer[0], fewer]),
            radius,
        )
        doubt = -np.linalg.slogdet(sharpness * np.linalg.norm(weights[:, 1:] @ fewer))[1]
        if doubt < least:
            weights, sharpness = weights[:, 1:] / radius, sharpness * (radius / size)
            best, least = Slopes(rows, weights, sharpness, misfits[:, 1:], noise * size), doubt
    return best


def _sketched(residuals: Floats) -> Floats:
    """Many residuals as fewer sums with random signs, which keep lengths and angles."""
    count = residuals.shape[1]
    if count <= _SKETCH:
        return residuals
    signs = np.random.default_rng(0).choice([-1.0, 1.0], count)
    starts = np.arange(_SKETCH) * count // _SKETCH
    return np.array([np.add.reduceat((row - residuals[0]) * signs, starts) for row in residuals])


def _fit(offsets: Floats, changes: Floats, radius: float) -> tuple[Floats, Floats, Floats, float]:
    """The fields of `Slopes` from `weights` on, at the level of noise that is most likely."""
    count, dimension = offsets.shape
    freedom = count - dimension - 1
    cubic = min(radius / _BENDING, 0.2) ** 2
    curved = curvature_kernel(offsets, cubic, quartic=cubic)
    fits = []
    for noise in _NOISES:
        kernel = curved + noise**2 * np.eye(count)
        sizes = np.sqrt(kernel.diagonal())[:, None]
        root = np.linalg.cholesky(kernel / sizes / sizes.T)
        columns = np.hstack([np.ones((count, 1)), offsets, changes, np.eye(count)])
        white = np.linalg.solve(root, columns / sizes)
        level = np.linalg.norm(white[:, 0])
        white = white[:, 1:] - np.outer(white[:, 0] / level, white[:, 0] / level @ white[:, 1:])
        left, strengths, axes = np.linalg.svd(white[:, :dimension], full_matrices=False)
        strengths = np.maximum(strengths, 1e-12 * strengths[0])
        explained = left.T @ white[:, dimension:-count]
        misfit = np.linalg.norm(white[:, dimension:-count] - left @ explained)
        scatter = (misfit + 1e-14 * np.linalg.norm(explained) + _TINY) / np.sqrt(freedom)
        volume = np.log(np.concatenate([root.diagonal() * sizes[:, 0], strengths, [level]])).sum()
        weights = axes.T / strengths @ left.T @ white[:, -count:]
        sharpness = axes.T * strengths / (scatter * (1 + 3 / freedom))
        misfits = white[:, -count:] - left @ (left.T @ white[:, -count:])
        cost = freedom * np.log(scatter) + volume
        fits.append((cost, weights, sharpness, misfits, float(noise * scatter)))
    return min(fits, key=lambda fit: fit[0])[1:]
