"""jDE: each member carries its own F and CR, and keeps new ones only if they win.

Brest, Greiner, Boskovic, Mernik and Zumer, "Self-adapting control parameters in differential
evolution", IEEE Transactions on Evolutionary Computation 10(6), 2006.

No departures.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import initial_option
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions, repair_option
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.registry import register


@dataclass(frozen=True)
class JdeOptions(EvolutionOptions):
    repair: str = repair_option("clip")
    tau_f: float = option(0.1, "Chance that a trial gets a new F.", low=0, high=1)
    tau_cr: float = option(0.1, "Chance that a trial gets a new CR.", low=0, high=1)
    f_range: tuple[float, float] = option((0.1, 1.0), "Range of a new F.", above=0, high=2)
    initial_f: float = initial_option(0.5, "F")
    initial_cr: float = initial_option(0.9, "CR")


@register
class Jde(Evolution):
    name = "jde"
    summary = "rand/1/bin in which each member carries its own F and CR."
    citation = "Brest et al., IEEE Transactions on Evolutionary Computation 10(6), 2006"
    options: JdeOptions
    ties_win = False
    traits = ("f", "cr")
    smallest_size = 4

    def __init__(self, options: JdeOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.f = np.full(self.size, options.initial_f)
        self.cr = np.full(self.size, options.initial_cr)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        low, high = self.options.f_range
        chance_f, chance_cr, new_f, new_cr = self.rng.random((4, len(parents)))
        new_f = low + (high - low) * new_f
        f = np.where(chance_f < self.options.tau_f, new_f, self.f[parents.slots])
        cr = np.where(chance_cr < self.options.tau_cr, new_cr, self.cr[parents.slots])
        return self.vary(parents, "rand/1", f, cr, traits={"f": f, "cr": cr})

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        won = outcomes["won"]
        slots = outcomes["slot"][won]
        self.f[slots] = outcomes["f"][won]
        self.cr[slots] = outcomes["cr"][won]

    def readings(self) -> dict[str, float]:
        return super().readings() | {"f": float(self.f.mean()), "cr": float(self.cr.mean())}
