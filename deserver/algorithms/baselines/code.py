"""CoDE: three trials for each member, by three strategies, each with F and CR from a pool.

Wang, Cai and Zhang, "Differential evolution with composite trial vector generation strategies
and control parameters", IEEE Transactions on Evolutionary Computation 15(1), 2011.

The three trials meet their target in turn, which leaves the same survivor as picking their best.

As in the authors' program, current-to-rand/1 draws the donors of its difference with replacement.
Now and then the difference is zero, and those short steps matter to the results.

Departures:
- The member that current-to-rand/1 moves toward is never the target, which could repeat it.
  In the program it may be; EDEV's CoDE has that rule, as it matters in groups of six.
"""

from dataclasses import dataclass

import numpy as np

from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import (
    Evolution,
    EvolutionOptions,
    population_option,
    repair_option,
)
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import below
from deserver.algorithms.parts.strategies import Mix
from deserver.algorithms.registry import register
from deserver.common.errors import InputError

_POOL = Mix("rand/1", "current-to-rand/1", "rand/2")
_CURRENT_TO_RAND = 1


@dataclass(frozen=True)
class CodeOptions(EvolutionOptions):
    population: int | None = population_option(30, "Each has three trials a generation.")
    repair: str = repair_option("reflect")
    f_pool: tuple[float, ...] = option((1.0, 1.0, 0.8), "F of each setting.", above=0, high=2)
    cr_pool: tuple[float, ...] = option((0.1, 0.9, 0.2), "CR of each setting.", low=0, high=1)

    def __post_init__(self) -> None:
        if len(self.f_pool) != len(self.cr_pool):
            raise InputError("options: 'f_pool' and 'cr_pool' are paired, so must be equally long")


@register
class CompositeDe(Evolution):
    name = "code"
    summary = "Three trials for each member, by three strategies and a pool of F and CR."
    citation = "Wang, Cai and Zhang, IEEE Transactions on Evolutionary Computation 15(1), 2011"
    options: CodeOptions
    trials_per_target = len(_POOL)
    loose_guide = False  # whether current-to-rand/1 may take the target as its guide

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        count = len(_POOL) * len(parents)
        kind, targets = np.divmod(np.arange(count), len(parents))
        pool = np.array([self.options.f_pool, self.options.cr_pool])
        f, cr = pool.take(below(self.rng, pool.shape[1], count), 1)
        first = self.rng.random(count)  # rand/2 scales its first difference at random
        strategy = _POOL[kind]._replace(
            loose=kind == _CURRENT_TO_RAND, loose_guide=self.loose_guide
        )
        return self.vary(parents, strategy, f, cr, targets=targets, first=first)
