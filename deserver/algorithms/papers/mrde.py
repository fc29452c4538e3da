"""MRDE: roles within small groups, and a population that shrinks with success and grows without.

Gui, Xia, Yu, Wu, Wu, Wei, Zhang, Li and He, "A multi-role based differential evolution", Swarm
and Evolutionary Computation, 2019. Section 3.

As printed, it does not reach the paper's tables; see docs/algorithms.md.

Readings and departures:
- Algorithm 4 gives inferior members setting 2 and mediocre ones setting 3. Section 3.2 says the
  reverse, which is `roles="text"`.
- The paper gives no p_c or p_m. A shrink removes 2 gs members and a growth adds gs, as in
  Algorithm 3; the text says gn.
- New members are evaluated like any candidate. In a full population they replace the worst only
  if they are better. One that would be a copy of a member has a random coordinate redrawn.
- If the population is not a multiple of the group size, the last group is smaller.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import (
    Evolution,
    EvolutionOptions,
    population_option,
    repair_option,
)
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents, Population, row_keys
from deserver.algorithms.parts.sampling import below
from deserver.algorithms.parts.strategies import STRATEGIES, Mix
from deserver.algorithms.registry import register
from deserver.algorithms.scores import best_first, better
from deserver.common.arrays import Floats, Ints
from deserver.common.errors import InputError
from deserver.common.maxima import check_population

_TO_GROUP_BEST = "current-to-lbest/1"
_SETTINGS = {"algorithm": (0, 2, 1), "text": (0, 1, 2)}  # of the elite, mediocre and inferior


@dataclass(frozen=True)
class MrdeOptions(EvolutionOptions):
    population: int | None = population_option(
        None, "At the start; auto is 20 groups, or 25 past 10 variables."
    )
    repair: str = repair_option("reflect")
    group_size: int = option(3, "Members of a group (gs).", low=2)
    min_population: int | None = option(None, "No shrinking at or below; auto is a third.", low=1)
    max_population: int | None = option(None, "No growth beyond; auto is the start.", low=1)
    max_improvements: int = option(2, "Improving generations in a row before a shrink.", low=1)
    max_stagnation: int = option(3, "Stagnant generations in a row before a growth.", low=1)
    roles: str = option(
        "algorithm",
        "Mediocre and inferior members get settings 3 and 2 (Algorithm 4) or 2 and 3 (the text).",
        choices=tuple(_SETTINGS),
    )
    strategies: tuple[str, str, str] = option(
        ("current-to-best/1", _TO_GROUP_BEST, "rand/1"),
        "Strategy of settings 1, 2 and 3; the elite has setting 1.",
        choices=(*STRATEGIES, _TO_GROUP_BEST),
    )
    f: tuple[float, float, float] = option((0.6, 0.8, 1.0), "F of each setting.", above=0, high=2)
    cr: tuple[float, float, float] = option((0.1, 0.5, 0.9), "CR of each setting.", low=0, high=1)
    pc: float = option(0.5, "Crossover rate of the elites that breed new members.", low=0, high=1)
    pm: float = option(0.01, "Chance that a new member's coordinate is redrawn.", low=0, high=1)


@register
class Mrde(Evolution):
    name = "mrde"
    summary = "Roles within small groups, and a population that adapts its size."
    citation = "Gui et al., Swarm and Evolutionary Computation, 2019"
    options: MrdeOptions

    def __init__(self, options: MrdeOptions, task: Task, rng: Generator) -> None:
        self.mix = Mix(*(name.replace("lbest", "best") for name in options.strategies))
        self.smallest_size = max(self.mix.draws + 1, options.group_size + 1, 4)
        super().__init__(options, task, rng)
        self.min_size = options.min_population or self.size // 3
        self.max_size = options.max_population or self.size
        check_population(self.max_size, task.dimension)
        if not self.min_size <= self.size <= self.max_size:
            raise InputError(
                f"options: 'population' ({self.size}) must lie from 'min_population' "
                f"({self.min_size}) to 'max_population' ({self.max_size})"
            )
        self.group = np.empty(0, dtype=np.int64)  # of each slot; empty until the next regrouping
        self.elites = Population(task)
        self.best_score: Floats | None = None
        self.improvements = self.stagnation = self.newcomers_due = 0

    def usual_size(self) -> int:
        return self.options.group_size * (20 if self.task.dimension <= 10 else 25)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        options = self.options
        setting, elite = self.assign_roles(parents)
        if self.best_score is None:
            self.best_score = parents.scores[parents.order[0]].copy()
        if not len(self.elites) and len(parents) >= self.size:  # Algorithm 1, line 2
            self.elites.append(parents.points[elite], parents.scores[elite])
        local = [name == _TO_GROUP_BEST for name in options.strategies]
        f, cr, is_local = np.array([options.f, options.cr, local]).take(setting, 1)
        best = np.where(is_local, elite[self.group], parents.order[0])
        return self.vary(parents, self.mix[setting], f, cr, best=best)

    def assign_roles(self, parents: Parents) -> tuple[Ints, Ints]:
        """Each member's setting, from 0, and each group's elite."""
        count, size = len(parents), self.options.group_size
        if len(self.group) != count:
            self.group = self.rng.permutation(count) // size
        by_group = parents.order[self.group[parents.order].argsort(kind="stable")]
        elite, inferior = by_group[::size], by_group[size - 1 :: size]
        of_elite, of_mediocre, of_inferior = _SETTINGS[self.options.roles]
        setting = np.full(count, of_mediocre)
        setting[inferior] = setting[by_group[-1]] = of_inferior
        setting[elite] = of_elite
        return setting, elite

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        best = best_first(self.population.scores)[:1]
        score = self.population.scores[best[0]].copy()
        if self.best_score is None or better(score, self.best_score):  # Algorithm 4, lines 15-19
            self.improvements, self.stagnation = self.improvements + 1, 0
        else:
            self.improvements, self.stagnation = 0, self.stagnation + 1
        self.best_score = score
        if len(self.elites) > 1:
            self._save_elite(best)
            self._adapt_size()

    def joiners(self) -> Floats | None:
        """Algorithm 2: new members, bred coordinate by coordinate from the elites."""
        if not self.newcomers_due:
            return None
        shape, self.newcomers_due = (self.newcomers_due, self.task.dimension), 0
        crossover, mutation, uniform = self.rng.random((3, *shape))
        first, second = below(self.rng, len(self.elites), (2, *shape))
        donors = np.where(crossover < self.options.pc, first, second)
        points: Floats = self.elites.points[donors, np.arange(shape[1])]
        points = np.where(mutation < self.options.pm, uniform, points)
        taken = set(row_keys(self.population.points))
        for row, key in enumerate(row_keys(points)):
            if key in taken:
                points[row, mutation[row].argmin()] = self.rng.random()
            taken.add(key)
        return points

    def _save_elite(self, best: Ints) -> None:
        """Algorithm 1: the best member replaces the worse of two random elites."""
        pair = self.rng.permutation(len(self.elites))[:2]
        worse = pair[best_first(self.elites.scores[pair])[1:]]
        self.elites.replace(worse, self.population.points[best], self.population.scores[best])

    def _adapt_size(self) -> None:
        """Algorithm 3. The worst are removed, and the new members bred, before the next trials."""
        options, size = self.options, self.options.group_size
        can_shrink = self.size > self.min_size and self.size - 2 * size >= self.smallest_size
        if self.improvements >= options.max_improvements and can_shrink:
            self.size -= 2 * size
            self.improvements = 0
        elif self.stagnation >= options.max_stagnation:
            self.size = min(self.size + size, self.max_size)
            self.newcomers_due += size
            self.stagnation = 0
        else:
            return
        self.group = self.group[:0]
