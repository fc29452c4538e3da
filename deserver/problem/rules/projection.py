"""Moves points the shortest way onto smooth conditions, by Newton steps, all points at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints

_STEPS = 60
_DUAL_STEPS = 25
_PROBE = 2.0**-23  # the step of a finite difference
_SETTLED = 1e-7
_SMALL = 100_000  # multiplications, below which a whole product of matrices is the quickest
_MARGIN = 2e-15  # how far inside an inequality to aim; it grows while rounding defeats it
_LENGTHS = np.array([1.0, 0.5, *0.25 ** np.arange(1, 9)])


@dataclass(frozen=True)
class Projection:
    """Conditions on points in a box.

    Attributes:
        signed: For n points, a column each: to be 0 if `is_equality`, and otherwise at most 0.
        meets: Which of n points meet them all.
        depends: For each condition, which coordinates it may depend on.
    """

    signed: Callable[[Floats], Floats]
    meets: Callable[[Floats], Bools]
    is_equality: Bools
    depends: Bools

    @cached_property
    def _groups(self) -> Ints:
        """Numbers the coordinates so that those of one number share no condition.

        One probe then gives the slopes of a whole group (Curtis, Powell and Reid, 1974).
        """
        taken = np.zeros(self.depends.T.shape, dtype=np.bool_)
        groups = np.zeros(len(taken), dtype=np.int64)
        for at, conditions in enumerate(self.depends.T):
            groups[at] = taken[:, conditions].any(axis=1).argmin()
            taken[groups[at]] |= conditions
        return groups

    @property
    def probes(self) -> int:
        """At how many places the conditions are computed for the slopes at one point."""
        return int(self._groups.max()) + 2

    @cached_property
    def _pairs(self) -> tuple[Ints, ...] | None:
        """Each two conditions with each coordinate that they share; None unless that is rare."""
        counts = self.depends.sum(axis=0)
        if (counts**2).sum() * 100 + _SMALL > self.depends.size * len(self.depends):
            return None
        return np.nonzero(self.depends[:, None] & self.depends)

    def _overlaps(self, normals: Floats, planes: Bools, axes: Bools) -> Floats:
        """For each point, the products of every two normals, over the given planes and axes."""
        if self._pairs is None:
            kept = normals * planes[..., None] * axes[:, None]
            return np.asarray(kept @ kept.transpose(0, 2, 1))
        one, other, axis = self._pairs
        counted = planes[:, one] & planes[:, other] & axes[:, axis]
        products = np.zeros((*planes.shape, planes.shape[1]))
        terms = normals[:, one, axis] * normals[:, other, axis] * counted
        np.add.at(products.T, (other, one), terms.T)
        return products

    def __call__(self, points: Floats, low: Floats, high: Floats, room: Floats) -> Floats:
        """The moved points; some may still break a condition.

        `low` and `high` bound each coordinate of each point. The inequalities are to hold even
        if each coordinate then shifts by its `room`.
        """
        points, rows = points.clip(low, high), np.arange(len(points))
        stalls, least = np.zeros(len(points)), np.full((len(points), 2), np.inf)
        pressed = np.zeros((len(points), len(self.is_equality)), dtype=np.bool_)
        for _ in range(_STEPS):
            here = points[rows]
            values, normals, distances = self._planes(here, low[rows], high[rows])
            margins = _MARGIN * 8 ** stalls[rows, None] + np.abs(normals) @ room
            distances += np.where(self.is_equality, 0, margins)
            # Staying on the planes that it just reached makes one corner give one point.
            on_plane = self.is_equality | (pressed[rows] & (np.abs(distances) < _SETTLED))
            step, pressed[rows] = _shortest_step(
                normals, distances, on_plane, low[rows] - here, high[rows] - here, self._overlaps
            )
            points[rows] = (here + step).clip(low[rows], high[rows])
            # On a log scale only the value falls, and where rules differ in size only the distance.
            misses = np.array([values, distances])
            worst = np.where(on_plane, np.abs(misses), misses).max(axis=2).T
            settled = np.abs(step).max(axis=1) < _SETTLED
            stalls[rows] += settled | ~(worst < 0.9 * least[rows]).any(axis=1)
            least[rows] = np.minimum(least[rows], worst)
            if settled.any():
                settled[settled] = self.meets(points[rows[settled]])
            rows = rows[~settled & (stalls[rows] < 7)]
            if not len(rows):
                break
        return points

    def _planes(self, points: Floats, low: Floats, high: Floats) -> tuple[Floats, ...]:
        """Each condition's value and unit normal at each point, and how far that is beyond it."""
        count, width = points.shape
        probes = np.where(points + _PROBE > high, -_PROBE, _PROBE)
        moves = self._groups == np.arange(self.probes)[:, None]  # the last moves none
        around = points[:, None] + moves * probes[:, None]
        values = self.signed(around.reshape(-1, width)).reshape(count, len(moves), -1)
        planes, axes = np.nonzero(self.depends)
        normals = np.zeros((count, *self.depends.T.shape)).transpose(0, 2, 1)
        with np.errstate(all="ignore"):
            slopes = (values[:, self._groups[axes], planes] - values[:, -1, planes]) / probes[
                :, axes
            ]
            slopes = np.where(np.isfinite(slopes) & (low < high)[:, axes], slopes, 0.0)
            lengths = np.zeros((count, len(self.depends)))
            np.hypot.at(lengths.T, planes, slopes.T)
            distances = values[:, -1] / lengths
            usable = np.isfinite(distances)
            normals[:, planes, axes] = np.where(usable[:, planes], slopes / lengths[:, planes], 0.0)
        far = 2 * np.sqrt(width)
        distances = np.where(usable, distances.clip(-far, far), -1.0 * ~self.is_equality)
        return np.where(usable, values[:, -1], 0.0), normals, distances


def _shortest_step(
    normals: Floats,
    distances: Floats,
    on_plane: Bools,
    low: Floats,
    high: Floats,
    overlaps: Callable[[Floats, Bools, Bools], Floats],
) -> tuple[Floats, Bools]:
    """For each point the least s from `low` to `high` with normals @ s + distances <= 0.

    Where `on_plane`, it must be 0. Also returns the planes that s presses on. The method is
    Newton's on the dual problem, in which the box is only a clip.
    """
    count, planes = distances.shape
    forces, floor = np.zeros((count, planes)), np.where(on_plane, -np.inf, 0.0)
    scale = np.where(on_plane, np.abs(distances), distances).max(axis=1).clip(min=1e-30)
    rows = np.arange(count)
    for _ in range(_DUAL_STEPS):
        normal, force = normals if len(rows) == count else normals[rows], forces[rows]
        below, above, beyond = low[rows, None], high[rows, None], distances[rows, None]
        across = normal.transpose(0, 2, 1)
        pushed = -force[:, None] @ normal
        step = pushed.clip(below, above)
        left = (step @ across + beyond)[:, 0]
        active = (force > floor[rows]) | (left > 0)
        left *= active
        error = np.abs(left).max(axis=1) / scale[rows]
        if not (error > 1e-9).any():
            break
        products = overlaps(normal, active, (pushed == step)[:, 0])
        damping = (1e-4 * np.minimum(error, 1) + 1e-11)[:, None, None] * np.eye(planes)
        change = np.linalg.solve(products + damping, left[..., None])
        tried = force[:, None] + _LENGTHS[:, None] * change.transpose(0, 2, 1)
        tried = np.maximum(tried, floor[rows, None])
        steps = (-tried @ normal).clip(below, above)
        gains = (steps**2).sum(axis=2) / 2 + (tried * (steps @ across + beyond)).sum(axis=2)
        gains[:, 0] += 1e-14 * np.abs(gains[:, 0])  # within rounding, take the whole step
        forces[rows] = tried[np.arange(len(rows)), gains.argmax(axis=1)]
        # Forces without bound mean that the planes have no point in common in the box.
        rows = rows[(error > 1e-9) & (np.abs(forces[rows]).max(axis=1) < 1e5 * scale[rows])]
        if not len(rows):
            break
    return (-forces[:, None] @ normals)[:, 0].clip(low, high), forces > 0
