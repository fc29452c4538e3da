"""Integers and choices, each of whose values owns a cell of the unit interval."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Task
from deserver.algorithms.parts.sampling import below
from deserver.common.arrays import Floats

_NUDGED = 0.2  # of the candidates


class Grid:
    """The discrete variables of a task.

    Attributes:
        columns, choices: Which variables are discrete, and which of them have no order.
        cell: For every variable, the width of a cell; 0 for a real one.
    """

    def __init__(self, task: Task) -> None:
        self.columns = task.levels.nonzero()[0]
        self.choices = task.unordered.nonzero()[0]
        self.cell = np.where(task.levels > 0, 1 / np.maximum(task.levels, 1), 0.0)
        self._unordered = task.unordered
        self._levels = task.levels[self.columns]

    def snap(self, points: Floats) -> Floats:
        """The points with each discrete coordinate in the middle of its cell."""
        if not len(self.columns):
            return points
        cells = np.minimum(np.floor(points[..., self.columns] * self._levels), self._levels - 1)
        snapped = points.copy()
        snapped[..., self.columns] = (cells + 0.5) / self._levels
        return snapped

    def inherit(self, rng: Generator, points: Floats, sources: tuple[Floats, ...]) -> None:
        """Takes each choice from a random source, since arithmetic on labels means nothing."""
        if len(self.choices):
            labels = np.stack([source[:, self.choices] for source in sources])
            picks = below(rng, len(labels), (1, *labels.shape[1:]))
            points[:, self.choices] = np.take_along_axis(labels, picks, 0)[0]

    def nudge(self, rng: Generator, points: Floats) -> None:
        """Changes one discrete variable in some points: differences cannot, once all agree."""
        if not len(self.columns):
            return
        rows = (rng.random(len(points)) < _NUDGED).nonzero()[0]
        columns = self.columns[below(rng, len(self.columns), len(rows))]
        chance = rng.random(len(rows))
        stepped = points[rows, columns] + np.where(chance < 0.5, -1, 1) * self.cell[columns]
        points[rows, columns] = np.where(self._unordered[columns], chance, stepped.clip(0, 1))
