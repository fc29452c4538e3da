"""A restart with L-SHADE, for a budget that is larger than a model-guided one can use.

It is strong where that one is weak: its members keep their own lines of descent, and its CR can
fall to 0. It searches one group of variables, or all of them.
"""

import numpy as np

from deserver.algorithms.auto.population.population import have_converged
from deserver.algorithms.auto.population.schedule import largest_size, shade_length
from deserver.algorithms.base import Progress, Task
from deserver.algorithms.baselines.lshade import LShade, LShadeOptions
from deserver.algorithms.parts.operators import PerTrial, binomial
from deserver.algorithms.parts.population import Parents
from deserver.common.arrays import Bools, Floats

_MEMBERS = 18  # a variable, as in the paper


class ShadeRun(LShade):
    """L-SHADE on some of the variables. It is off until `begin`.

    Each `Progress` that it gets is its own: see `own_progress`.

    Attributes:
        columns: The variables that it searches.
        fixed: A point that gives the others.
        least_size: The fewest members that keep the workers busy.
    """

    def __init__(self, task: Task, population: int | None, rng: np.random.Generator) -> None:
        super().__init__(LShadeOptions(population=population), task, rng)
        self.columns = np.empty(0, dtype=np.int64)
        self.fixed = np.empty(0)
        self.least_size = 0

    @property
    def is_on(self) -> bool:
        return len(self.columns) > 0

    @property
    def is_unused(self) -> bool:
        return not self.is_on

    def begin(self, mask: Bools, fixed: Floats) -> None:
        self.columns, self.fixed = mask.nonzero()[0], fixed
        usual = min(_MEMBERS * len(self.columns), self.usual_size())
        self.size = self.initial_size = self.options.population or usual

    def usual_size(self) -> int:
        return min(_MEMBERS * self.task.dimension, largest_size(self.task.dimension))

    def planned_size(self, progress: Progress) -> int:
        return max(super().planned_size(progress), self.least_size)

    def starting_points(self, count: int) -> Floats:
        points = np.tile(self.fixed, (count, 1))
        points[:, self.columns] = self.rng.random((count, len(self.columns)))
        return points

    def cross(self, parents: Parents, current: Floats, mutants: Floats, cr: PerTrial) -> Floats:
        taken = np.zeros(current.shape, dtype=np.bool_)
        taken[:, self.columns] = binomial(self.rng, (len(current), len(self.columns)), cr)
        return np.where(taken, mutants, current)

    def is_over(self, progress: Progress) -> bool:
        """Whether it has used its length, or has converged."""
        return progress.fraction >= 1 or (
            len(self.population) >= self.size and have_converged(*self.ranked())
        )

    def ranked(self) -> tuple[Floats, Floats]:
        """The members' points and scores, best first."""
        members = self.population.parents()
        return members.points[members.order], members.scores[members.order]

    def own_progress(self, progress: Progress, began: int) -> Progress:
        """How far this run is, if it started after `began` evaluations."""
        length = shade_length(self.task, len(self.columns), progress.budget, began)
        return Progress(progress.evaluations - began, length, progress.pending)
