"""ODE: classic DE that also tries the opposites of its members, at the start and now and then.

Rahnamayan, Tizhoosh and Salama, "Opposition-based differential evolution", IEEE Transactions on
Evolutionary Computation 12(1), 2008.

The opposites are candidates like any other, and join by challenging the worst members. That keeps
the best N of the 2N, as in the paper.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task
from deserver.algorithms.baselines.de import De, DeOptions
from deserver.algorithms.options import option
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.registry import register
from deserver.common.arrays import Floats


@dataclass(frozen=True)
class OdeOptions(DeOptions):
    jumping_rate: float = option(
        0.3, "Chance that the opposites are tried after a generation.", low=0, high=1
    )


@register
class Ode(De):
    name = "ode"
    summary = "Classic DE that also tries the opposites of its members."
    citation = (
        "Rahnamayan, Tizhoosh and Salama, IEEE Transactions on Evolutionary Computation 12(1), 2008"
    )
    options: OdeOptions

    def __init__(self, options: OdeOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.jump_due = False

    def starting_size(self, budget: int) -> int:
        return 2 * self.initial_size

    def starting_points(self, count: int) -> Floats:
        points = super().starting_points(count)
        return np.concatenate(
            [points, _opposite(points, self.task.start_low, self.task.start_high)]
        )

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        self.jump_due |= self.rng.random() < self.options.jumping_rate

    def joiners(self) -> Floats | None:
        if not self.jump_due:
            return None
        self.jump_due = False
        points = self.population.points
        return _opposite(points, points.min(axis=0), points.max(axis=0))


def _opposite(points: Floats, low: Floats, high: Floats) -> Floats:
    return np.minimum(np.maximum(low + high - points, low), high)
