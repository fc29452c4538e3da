"""MDE_pBX: a pull toward the best of a random group, and crossover with one of the best members.

Islam, Das, Ghosh, Roy and Suganthan, "An adaptive differential evolution algorithm with novel
mutation and crossover strategies for global numerical optimization", IEEE Transactions on
Systems, Man, and Cybernetics B 42(2), 2012.

Departures:
- F is capped and CR is clipped as in JADE, where the paper redraws them.
- A donor can be the group's best.
"""

import math
from dataclasses import dataclass

from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import initial_option
from deserver.algorithms.options import option
from deserver.algorithms.parts.adaptation import draw_cr, draw_f, pbx_means
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions, repair_option
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import below, best_of_sample, rounded
from deserver.algorithms.registry import register


@dataclass(frozen=True)
class MdePbxOptions(EvolutionOptions):
    repair: str = repair_option("redraw")
    q: float = option(0.15, "Share of the members in each random group.", above=0, high=1)
    power: float = option(1.5, "Exponent of the mean of successful F and CR.", low=0.1, high=10)
    initial_f: float = initial_option(0.5, "F")
    initial_cr: float = initial_option(0.6, "CR")


@register
class MdePbx(Evolution):
    name = "mdepbx"
    summary = "Pulls toward the best of a random group, and crosses with one of the best."
    citation = "Islam et al., IEEE Transactions on Systems, Man, and Cybernetics B 42(2), 2012"
    options: MdePbxOptions
    traits = ("f", "cr")
    smallest_size = 4

    def __init__(self, options: MdePbxOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.mean_f = options.initial_f
        self.mean_cr = options.initial_cr

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        count = len(parents)
        f = draw_f(self.rng, self.mean_f, count)
        cr = draw_cr(self.rng, self.mean_cr, count)
        group = max(rounded(self.options.q * count), 1)
        p = max(math.ceil(count / 2 * (1 - progress.fraction)), 1)
        return self.vary(
            parents,
            "current-to-best/1",
            f,
            cr,
            best=parents.order[best_of_sample(self.rng, count, group, count)],
            mates=parents.order[below(self.rng, p, count)],
            traits={"f": f, "cr": cr},
        )

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        wins = outcomes["won"].nonzero()[0]
        if len(wins):
            means, f, cr = (self.mean_f, self.mean_cr), outcomes["f"][wins], outcomes["cr"][wins]
            self.mean_f, self.mean_cr = pbx_means(self.rng, means, f, cr, self.options.power)

    def readings(self) -> dict[str, float]:
        return super().readings() | {"f": self.mean_f, "cr": self.mean_cr}
