"""Finds groups of variables that add up independently, so that each can be searched alone.

Two variables interact if changing both differs from the sum of changing each. This test,
known as differential grouping, costs one evaluation for each pair.
"""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Task, Trials
from deserver.algorithms.scores import VALUE
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats

_MOST_VARIABLES = 100
_ROUNDING = 1e-13  # relative


@declared
class Separability:
    """The probes and their values. A pair whose result is missing counts as interacting.

    Attributes:
        values: At [i, j], the value with variables i and j changed. Index D stands for no variable.
        settings: The usual and the changed setting of each variable.
    """

    values: Floats
    settings: Floats

    def __init__(self, task: Task, rng: Generator) -> None:
        self._task = task
        self._rng = rng
        self.values = np.empty((0, 0))
        self.settings = np.empty((0, task.dimension))

    @property
    def is_due(self) -> bool:
        """Whether the probes are yet to go out. A constraint would tie the groups together."""
        suits = not self._task.constraints and 1 < self._task.dimension <= _MOST_VARIABLES
        return suits and not len(self.values)

    def probes(self) -> Trials:
        """The trials to evaluate."""
        dimension = self._task.dimension
        self.values = np.full((dimension + 1, dimension + 1), np.nan)
        # Near opposite bounds, so that a discrete variable changes too.
        self.settings = self._rng.uniform([[0.05], [0.7]], [[0.3], [0.95]], (2, dimension))
        usual, other = self.settings
        pairs = np.column_stack([np.triu_indices(dimension + 1, 1), [dimension, dimension]]).T
        changed = (pairs[:, :, None] == np.arange(dimension)).any(axis=1)
        return Trials(np.where(changed, other, usual), pair=pairs)

    def learn(self, probes: Trials, scores: Floats) -> None:
        first, second = probes["pair"].T
        self.values[first, second] = self.values[second, first] = scores[:, VALUE]

    def masks(self) -> Bools:
        """A row for each group, smallest first, which marks its variables."""
        if not len(self.values):
            return np.ones((1, self._task.dimension), dtype=np.bool_)
        both, one, neither = self.values[:-1, :-1], self.values[-1, :-1], self.values[-1, -1]
        with np.errstate(invalid="ignore", over="ignore"):
            size = np.abs(both) + np.abs(one) + np.abs(one[:, None]) + abs(neither)
            linked = ~(np.abs(both - one - one[:, None] + neither) < _ROUNDING * size)
        flat = one == neither  # on a plateau, nothing shows
        linked |= flat | flat[:, None]
        for _ in range(len(linked).bit_length()):  # each squaring doubles the chains followed
            linked = linked @ linked
        masks = np.unique(linked, axis=0)
        by_size: Bools = masks[masks.sum(axis=1).argsort(kind="stable")]
        return by_size
