"""L-SRTDE: F and the greed of the search follow the success rate; two shrinking populations.

Stanovov and Semenkin, "Success rate-based adaptive differential evolution L-SRTDE for CEC 2024
competition", IEEE Congress on Evolutionary Computation, 2024. This follows the authors' program.

Departures:
- The original evaluates one trial at a time, and a winner can be a parent of the very next one.
  Here a whole generation is bred from the front as it stands, so that it can be evaluated in
  parallel. `batch=1` gives the original order,
  and docs/reference/algorithms.md the cost of the difference.
- The front is ranked for each batch, not once a generation, and does not start out sorted.
- Donors are drawn independently. The program redraws equal index numbers, even where they point
  into different populations.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import initial_option
from deserver.algorithms.baselines.lshade import (
    check_final_population,
    final_population_option,
    linear_size,
    memory_option,
)
from deserver.algorithms.options import option
from deserver.algorithms.parts.adaptation import draw_cr, draw_inside, lehmer_mean, weights_of
from deserver.algorithms.parts.evolution import (
    Evolution,
    EvolutionOptions,
    population_option,
    repair_option,
)
from deserver.algorithms.parts.operators import binomial, repair
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents, Population, judge
from deserver.algorithms.parts.sampling import below, weighted
from deserver.algorithms.registry import register
from deserver.algorithms.scores import best_first
from deserver.common.arrays import Floats, Ints


class NewestWinners(Population):
    """The latest winners, each written over the oldest. `top` keeps the best so far."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.top = Population(task)  # past the front's length: winners that wait for `shrink`
        self.oldest = 0

    def contest(
        self, slots: Ints, points: Floats, scores: Floats, ties_win: bool, repeats: bool = True
    ) -> Outcomes:
        members = self.points.take(slots, 0), self.scores.take(slots, 0)
        outcomes = judge(slots, points, scores, *members, ties_win)
        points, scores = points[outcomes["won"]], scores[outcomes["won"]]
        self.replace((self.oldest + np.arange(len(points))) % len(self), points, scores)
        self.oldest = (self.oldest + len(points)) % len(self)
        self.top.append(points, scores)
        return outcomes

    def join(self, points: Floats, scores: Floats, size: int) -> None:
        super().join(points, scores, size)
        self.top.join(points, scores, size)

    def shrink(self, size: int) -> None:
        super().shrink(size)
        self.top.shrink(size)


@dataclass(frozen=True)
class LSrtdeOptions(EvolutionOptions):
    population: int | None = population_option(None, "At the start; auto is 20 a variable.")
    repair: str = repair_option("redraw")
    final_population: int = final_population_option()
    memory: int = memory_option(5)
    initial_cr: float = initial_option(1.0, "CR")
    pressure: float = option(3.0, "How strongly rank favours a donor.", low=0, high=100)
    batch: int | None = option(
        None, "Trials bred at a time; auto is a generation, and 1 the original form.", low=1
    )


@register
class LSrtde(Evolution):
    name = "lsrtde"
    summary = "F and greed follow the success rate; the winner of the CEC 2024 competition."
    citation = "Stanovov and Semenkin, IEEE Congress on Evolutionary Computation, 2024"
    options: LSrtdeOptions
    population: NewestWinners
    traits = ("cr",)
    smallest_size = 4

    def __init__(self, options: LSrtdeOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        check_final_population(options.final_population, self.initial_size)
        self.population = NewestWinners(task)
        self.success_rate = 0.5
        self.memory_cr = np.full(options.memory, options.initial_cr)
        self.next_slot = 0

    def usual_size(self) -> int:
        return 20 * self.task.dimension

    def planned_size(self, progress: Progress) -> int:
        return int(linear_size(self.initial_size, self.options.final_population, progress))

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        rng, size = self.rng, len(parents)
        count = min(self.options.batch or size, size)
        f = draw_inside(rng, np.full(count, self._centre_f()), 0.02)
        cr = draw_cr(rng, self.memory_cr[below(rng, len(self.memory_cr), count)], count, 0.05)

        top = self.population.top.points[:size]
        elite = max(int(0.7 * len(top) * math.exp(-7 * self.success_rate)), 2)
        pbest = best_first(self.population.top.scores[:size])[below(rng, elite, count)]
        favour = np.exp(-self.options.pressure / size * np.arange(size))
        ranked = parents.order[weighted(rng, favour, count)]
        targets = below(rng, size, count)

        current = parents.points.take(targets, 0)
        step = top.take(pbest, 0) - current
        step += parents.points.take(ranked, 0) - top.take(below(rng, len(top), count), 0)
        taken = binomial(rng, current.shape, cr)
        points = current + f[:, None] * step * taken
        repair(rng, self.options.repair, points, current)
        return Trials(points, targets, cr=np.count_nonzero(taken, axis=1) / taken.shape[1])

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        self.success_rate = int(np.count_nonzero(outcomes["won"])) / len(outcomes)
        if self.success_rate:
            gains = outcomes.gains()
            wins = gains.nonzero()[0]
            mean = lehmer_mean(outcomes["cr"][wins], weights_of(gains[wins]), empty=1)
            self.memory_cr[self.next_slot] = (self.memory_cr[self.next_slot] + mean) / 2
            self.next_slot = (self.next_slot + 1) % len(self.memory_cr)

    def readings(self) -> dict[str, float]:
        return super().readings() | {"f": self._centre_f(), "cr": float(self.memory_cr.mean())}

    def _centre_f(self) -> float:
        return 0.4 + 0.25 * math.tanh(5 * self.success_rate)
