"""Classic differential evolution, with a fixed strategy, F and CR.

Storn and Price, "Differential evolution - a simple and efficient heuristic for global
optimization over continuous spaces", Journal of Global Optimization 11, 1997.

The paper has no bounds; here a coordinate that leaves them is redrawn.
"""

from dataclasses import dataclass

from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions, repair_option
from deserver.algorithms.parts.operators import CROSSOVERS, PerTrial, blend
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.strategies import STRATEGIES
from deserver.algorithms.registry import register
from deserver.common.arrays import Floats


def f_option(default: float) -> float:
    """The option for a fixed F."""
    return option(default, "Scale factor F of each difference.", above=0, high=2)


def cr_option(default: float) -> float:
    """The option for a fixed CR."""
    return option(default, "Crossover rate CR; current-to-rand/1 has none.", low=0, high=1)


@dataclass(frozen=True)
class DeOptions(EvolutionOptions):
    repair: str = repair_option("redraw")
    strategy: str = option("rand/1", "Mutation strategy.", choices=tuple(STRATEGIES))
    f: float = f_option(0.5)
    cr: float = cr_option(0.9)
    crossover: str = option("binomial", "Kind of crossover.", choices=tuple(CROSSOVERS))


@register
class De(Evolution):
    name = "de"
    summary = "Classic DE with a fixed strategy, F and CR."
    citation = "Storn and Price, Journal of Global Optimization 11, 1997"
    options: DeOptions

    def __init__(self, options: DeOptions, task: Task, rng: Generator) -> None:
        self.smallest_size = max(STRATEGIES[options.strategy].draws + 1, 4)
        super().__init__(options, task, rng)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        options = self.options
        return self.vary(parents, options.strategy, options.f, options.cr)

    def cross(self, parents: Parents, current: Floats, mutants: Floats, cr: PerTrial) -> Floats:
        taken = CROSSOVERS[self.options.crossover](self.rng, current.shape, cr)
        return blend(current, mutants, taken)
