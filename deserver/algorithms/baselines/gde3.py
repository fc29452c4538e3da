"""GDE3: DE/rand/1/bin for any number of objectives. With one, it is classic DE.

Kukkonen and Lampinen, "GDE3: the third evolution step of generalized differential evolution",
IEEE Congress on Evolutionary Computation, 2005.

A trial replaces a member that it weakly dominates. If both are feasible and neither dominates,
both stay, and after the generation the population is cut back by layers and crowding distance.
Between two infeasible points, dominance is by the violation of each constraint.

Departures: infeasible members are cut by their total violation. A trial whose member was cut
while it was being evaluated joins the population. The paper sets F and CR for each problem.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.de import cr_option, f_option
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions, repair_option
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.pareto import layers, least_crowded
from deserver.algorithms.parts.population import GONE, Parents, Population, judge
from deserver.algorithms.registry import register
from deserver.algorithms.scores import VIOLATION, failed
from deserver.common.arrays import Bools, Floats, Ints

_JOINING = 100  # points at a time, since a cut compares all pairs


class ParetoPopulation(Population):
    """A population that grows during a generation."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._task = task

    def compete(self, places: Ints, points: Floats, scores: Floats, ties_win: bool) -> Outcomes:
        slots = self.slots_of(places)
        outcomes = judge(slots, points, scores, self.points[slots], self.scores[slots], ties_win)
        waiting, joins = (slots != GONE).nonzero()[0], slots == GONE
        while len(waiting):  # trials for one place meet its holder in turn
            first = np.unique(slots[waiting], return_index=True)[1]
            rows, waiting = waiting[first], np.delete(waiting, first)
            new, old = scores[rows], self.scores[slots[rows]]
            wins = self._no_worse(new, old)
            joins[rows] = ~wins & ~self._no_worse(old, new) & (new[:, VIOLATION] == 0)
            self.replace(slots[rows[wins]], points[rows[wins]], new[wins])
        self.append(points[joins], scores[joins])
        return outcomes  # they only count the generation, since nothing adapts

    def join(self, points: Floats, scores: Floats, size: int) -> None:
        for start in range(0, len(points), _JOINING):
            rows = slice(start, start + _JOINING)
            super().join(points[rows], scores[rows], len(self) + _JOINING)
            self.shrink(size)

    def shrink(self, size: int) -> None:
        feasible = (self.scores[:, VIOLATION] == 0).nonzero()[0]
        if len(feasible) <= size:
            super().shrink(size)
            return
        costs = self._task.objectives_of(self.scores[feasible])
        *whole, last = layers(costs, size)
        last = last[least_crowded(costs[last], size - sum(map(len, whole)))]
        kept = feasible[np.sort(np.concatenate([*whole, last]))]
        self.points, self.scores = self.points[kept], self.scores[kept]
        self.places = self.places[kept]

    def _no_worse(self, new: Floats, old: Floats) -> Bools:
        """Weak constraint-domination."""
        task = self._task
        by_cost = (task.objectives_of(new) <= task.objectives_of(old)).all(axis=1)
        by_excess = (task.constraints_of(new) <= task.constraints_of(old).clip(0)).all(axis=1)
        both_feasible = (new[:, VIOLATION] == 0) & (old[:, VIOLATION] == 0)
        by_violation = by_excess & (new[:, VIOLATION] <= old[:, VIOLATION])
        return np.where(both_feasible, by_cost, by_violation) & ~failed(new)


@dataclass(frozen=True)
class Gde3Options(EvolutionOptions):
    repair: str = repair_option("reflect")
    f: float = f_option(0.5)
    cr: float = cr_option(0.5)


@register
class Gde3(Evolution):
    name = "gde3"
    summary = (
        "Classic DE for one objective or several, which keeps a spread of the best trade-offs."
    )
    citation = "Kukkonen and Lampinen, IEEE Congress on Evolutionary Computation, 2005"
    takes_several_objectives = True
    smallest_size = 4
    options: Gde3Options

    def __init__(self, options: Gde3Options, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.population = ParetoPopulation(task)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        targets = np.arange(min(len(parents), self.size))
        return self.vary(parents, "rand/1", self.options.f, self.options.cr, targets=targets)
