"""What is known for free about where a step may go: the box, discrete variables and the rules."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.discrete import Grid
from deserver.algorithms.base import Task
from deserver.common.arrays import Floats

_DIFFERENCE = 1e-7


class StepDomain:
    """The unit cube as a descent sees it.

    Attributes:
        box: Its ends, which for a discrete variable are the middles of the outer cells.
    """

    def __init__(self, task: Task) -> None:
        self.grid = Grid(task)
        self.box = np.array([self.grid.cell / 2, 1 - self.grid.cell / 2])
        self._task = task

    def directions(self) -> Floats:
        """Orthonormal rows that span the moves which change no choice and keep the equalities."""
        free = np.eye(self._task.dimension)[~self._task.unordered]
        if self._task.region is None or not len(free):
            return free
        gaps = self._task.region.gap(0.5 + np.vstack([free, -free]) / 4)
        slopes = np.nan_to_num(gaps[: len(free)] - gaps[len(free) :]).T
        slopes = slopes[slopes.any(axis=1)]
        if not len(slopes):
            return free
        _, sizes, axes = np.linalg.svd(slopes / np.abs(slopes).max(axis=1, keepdims=True))
        directions: Floats = axes[np.count_nonzero(sizes > 1e-9) :] @ free
        return directions

    def linear_bounds(
        self, box: Floats, centre: Floats, frame: Floats, offset: Floats
    ) -> tuple[Floats, Floats]:
        """A box, and the rules near `offset`, as normals @ s <= room for centre + s @ frame."""
        normals = np.concatenate([frame.T, -frame.T])
        room = np.concatenate([box[1] - centre, centre - box[0]])
        if self._task.region is not None:
            point = self.grid.snap((centre + offset @ frame).clip(*self.box))
            sizes = np.maximum(self.grid.cell * ~self._task.unordered, _DIFFERENCE)
            sizes[point > 0.5] *= -1
            excess = self._task.region.excess(np.vstack([point, point + np.diag(sizes)]))
            excess = excess[:, np.isfinite(excess).all(axis=0)]
            slopes = (excess[1:] - excess[0]).T / sizes
            normals = np.concatenate([normals, slopes @ frame.T])
            room = np.concatenate([room, slopes @ (point - centre) - excess[0]])
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals))
        lengths[lengths <= 1e-12 * lengths.max()] = np.inf  # no step can change these
        return normals / lengths[:, None], room / lengths

    def neighbours(self, rng: Generator, points: list[Floats], count: int) -> Floats:
        """Some points, and `count` more that differ from one by a cell in a few variables."""
        rows = np.resize(points, (len(points) + count, self._task.dimension))
        changed = (rng.random(rows.shape) < 2 / rows.shape[1]) & ~self._task.unordered
        changed[: len(points)] = False
        return self.admit(rows + changed * rng.choice([-1, 1], rows.shape) * self.grid.cell)

    def admit(self, points: Floats, tolerance: float = 0.0) -> Floats:
        """The nearest points that can be evaluated. Within `tolerance` of a bound is on it."""
        low, high = self.box
        points = np.where(points < low + tolerance, low, points)
        points = self.grid.snap(np.where(points > high - tolerance, high, points))
        region = self._task.region
        return points if region is None else self.grid.snap(region.repair(points))
