"""MRDE: roles within small groups, and a population that shrinks with success and grows without.

Gui, Xia, Yu, Wu, Wu, Wei, Zhang, Li and He, "A multi-role based differential evolution", Swarm
and Evolutionary Computation, 2019. Section 3.

The paper's tables come from its authors' program, and the printed method does not reach them. So
the default follows the program, and `version="paper"` the text. They differ in this:

                     program                                     paper
  groups             20 + D / 5, the first in rank order         20, or 25 past 10 variables
  start              the best of 100 D close pairs               uniform points
  roles              as in section 3.2                           as in Algorithm 4
  setting 2          no crossover; donors with replacement       CR 0.5
  pull to a best     a uniform factor for each trial             F
  F                  blurred for each coordinate                 fixed
  archive            takes the best when it has improved         takes it every generation
  growth             also at every 10th generation               after stagnation only
  p_m                0.2                                         not given; 0.01 here
  newcomers, if full replace the worst                           replace them if better

Readings and departures:
- The program's start costs 200 D evaluations, more than many a budget. Here it takes at most
  `start_share` of the budget. Where that leaves fewer pairs than members, or the user's own
  results fill the population, it is left out.
- Past 100 variables, the most that its test suite has, the population and the memory that the start
  takes grow no further.
- A shrink removes 2 gs members and a growth adds gs, as in Algorithm 3; the text says gn.
- New members are evaluated like any candidate. One that would be a copy of a member has a random
  coordinate redrawn, so that its evaluation is not wasted.
- If the population is not a multiple of the group size, the last group is smaller.

Section 5 tests the parts: `roles="random"` is MRDE/MR(RR), and `resize=False` is MRDE/AS(US).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import (
    Evolution,
    EvolutionOptions,
    population_option,
    repair_option,
    settle,
)
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.paired_start import PairedStart
from deserver.algorithms.parts.population import Parents, Population, row_keys
from deserver.algorithms.parts.sampling import below, rounded
from deserver.algorithms.parts.strategies import STRATEGIES, Mix
from deserver.algorithms.registry import register
from deserver.algorithms.scores import best_first, better
from deserver.algorithms.state import PointTest
from deserver.common.arrays import Floats, Ints
from deserver.common.errors import InputError
from deserver.common.maxima import check_population

_TO_GROUP_BEST = "current-to-lbest/1"
# The settings of the elite, mediocre and inferior.
_SETTINGS = {"algorithm": (0, 2, 1), "text": (0, 1, 2), "random": (0, 1, 2)}
_PAIRS_PER_VARIABLE = 100
_LARGEST_DIMENSION = 100
_F_SPREAD, _F_REACH = 0.01, 0.05
_GROWTH_PERIOD = 10


@dataclass(frozen=True)
class MrdeOptions(EvolutionOptions):
    former_defaults: ClassVar[Mapping[str, str]] = {"version": "paper"}

    population: int | None = population_option(
        None, "At the start; auto is 20 + D/5 groups, or in the paper 20, and 25 past 10 variables."
    )
    repair: str = repair_option("reflect")
    group_size: int = option(3, "Members of a group (gs).", low=2)
    min_population: int | None = option(None, "No shrinking at or below; auto is a third.", low=1)
    max_population: int | None = option(None, "No growth beyond; auto is the start.", low=1)
    max_improvements: int = option(2, "Improving generations in a row before a shrink.", low=1)
    max_stagnation: int = option(3, "Stagnant generations in a row before a growth.", low=1)
    roles: str | None = option(
        None,
        "Mediocre and inferior members get settings 3 and 2 (Algorithm 4) or 2 and 3 (the text), "
        "or each group's roles are drawn by lot; auto is text, or in the paper algorithm.",
        choices=tuple(_SETTINGS),
    )
    strategies: tuple[str, str, str] = option(
        ("current-to-best/1", _TO_GROUP_BEST, "rand/1"),
        "Strategy of settings 1, 2 and 3; the elite has setting 1.",
        choices=(*STRATEGIES, _TO_GROUP_BEST),
    )
    f: tuple[float, float, float] = option((0.6, 0.8, 1.0), "F of each setting.", above=0, high=2)
    cr: tuple[float, float, float] | None = option(
        None, "CR of each setting; auto is 0.1,1,0.9, or in the paper 0.1,0.5,0.9.", low=0, high=1
    )
    pc: float = option(0.5, "Crossover rate of the elites that breed new members.", low=0, high=1)
    pm: float | None = option(
        None,
        "Chance that a new member's coordinate is redrawn; auto is 0.2, or in the paper 0.01.",
        low=0,
        high=1,
    )
    version: str = option(
        "program", "The authors' program, or the method as printed.", choices=("program", "paper")
    )
    start_share: float = option(
        0.1, "The most of the budget that the program's start may take.", low=0, high=0.5
    )
    resize: bool = option(True, "Whether the population shrinks, grows and regroups.")

    def __post_init__(self) -> None:
        if self.as_program:
            settle(self, roles="text", cr=(0.1, 1.0, 0.9), pm=0.2)
        else:
            settle(self, roles="algorithm", cr=(0.1, 0.5, 0.9), pm=0.01)

    @property
    def as_program(self) -> bool:
        return self.version == "program"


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
        self.start = PairedStart(task, rng)
        self.start_due = options.as_program

    def usual_size(self) -> int:
        if self.options.as_program:
            groups = 20 + rounded(min(self.task.dimension, _LARGEST_DIMENSION) / 5)
            return self.options.group_size * groups
        return self.options.group_size * (20 if self.task.dimension <= 10 else 25)

    def starting_size(self, budget: int) -> int:
        return 2 * self._starting_pairs(budget) or self.initial_size

    def breed(self, progress: Progress) -> Trials:
        due, self.start_due = self.start_due, False
        if due and len(self.population) < self.size:
            self.awaited = self._starting_pairs(progress.budget)
            if self.awaited:
                reach = 1 / (_PAIRS_PER_VARIABLE * self.task.dimension)
                return self.start.pairs(self.starting_points(self.awaited), reach)
        return super().breed(progress)

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        super().absorb(*self.start.without_losers(trials, scores), progress)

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
        if not options.as_program:
            return self.vary(parents, self.mix[setting], f, cr, best=best)
        blur = self.rng.normal(0, _F_SPREAD, parents.points.shape).clip(-_F_REACH, _F_REACH)
        strategy = self.mix[setting]._replace(loose=setting == 1)
        pull = self.rng.random(len(parents))
        return self.vary(parents, strategy, f[:, None] + blur, cr, best=best, pull=pull)

    def assign_roles(self, parents: Parents) -> tuple[Ints, Ints]:
        """Each member's setting, from 0, and each group's elite."""
        count, size = len(parents), self.options.group_size
        if len(self.group) != count:
            by_rank = self.options.as_program and not self.generation
            self.group = (parents.ranks() if by_rank else self.rng.permutation(count)) // size
        by_group = parents.order[self.group[parents.order].argsort(kind="stable")]
        elite = by_group[::size]
        if self.options.roles == "random":
            by_group = np.lexsort((self.rng.random(count), self.group))
        of_elite, of_mediocre, of_inferior = _SETTINGS[str(self.options.roles)]
        setting = np.full(count, of_mediocre)
        setting[by_group[size - 1 :: size]] = setting[by_group[-1]] = of_inferior
        setting[by_group[::size]] = of_elite
        return setting, elite

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        best = best_first(self.population.scores)[:1]
        score = self.population.scores[best[0]].copy()
        if self.best_score is None or better(score, self.best_score):  # Algorithm 4, lines 15-19
            self.improvements, self.stagnation = self.improvements + 1, 0
        else:
            self.improvements, self.stagnation = 0, self.stagnation + 1
        self.best_score = score
        if len(self.elites) > 1 and self.options.resize:
            if self.improvements or not self.options.as_program:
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
        if self.options.as_program:  # the worst make way, whatever the newcomers' values
            self.population.shrink(max(self.size - len(points), self.smallest_size))
        return points

    def forget(self, is_retracted: PointTest) -> None:
        """The best that is left sets the mark to beat, and stands in for such elites."""
        super().forget(is_retracted)
        if self.best_score is not None:
            best = best_first(self.population.scores)[0]
            point, score = self.population.points[best], self.population.scores[best]
            if better(self.best_score, score):
                self.best_score = score.copy()
            self.elites.replace(is_retracted(self.elites.points).nonzero()[0], point, score)

    def _starting_pairs(self, budget: int) -> int:
        options, dimension = self.options, self.task.dimension
        pairs = min(_PAIRS_PER_VARIABLE * dimension, int(options.start_share * budget / 2))
        pairs = min(pairs, _PAIRS_PER_VARIABLE * _LARGEST_DIMENSION**2 // dimension)
        return pairs if options.as_program and pairs >= self.initial_size else 0

    def _save_elite(self, best: Ints) -> None:
        """Algorithm 1: the best member replaces the worse of two random elites."""
        pair = self.rng.permutation(len(self.elites))[:2]
        worse = pair[best_first(self.elites.scores[pair])[1:]]
        self.elites.replace(worse, self.population.points[best], self.population.scores[best])

    def _adapt_size(self) -> None:
        """Algorithm 3. The worst are removed, and the new members bred, before the next trials."""
        options, size = self.options, self.options.group_size
        can_shrink = self.size > self.min_size and self.size - 2 * size >= self.smallest_size
        periodic = options.as_program and self.generation % _GROWTH_PERIOD == 0
        if self.improvements >= options.max_improvements and can_shrink:
            self.size -= 2 * size
            self.improvements = 0
        elif self.stagnation >= options.max_stagnation or periodic:
            self.size = min(self.size + size, self.max_size)
            self.newcomers_due += size
            self.stagnation = 0
        else:
            return
        self.group = self.group[:0]
