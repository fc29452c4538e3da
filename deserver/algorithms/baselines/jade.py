"""JADE: current-to-pbest/1 with an archive, and F and CR that follow their successes.

Zhang and Sanderson, "JADE: adaptive differential evolution with optional external archive",
IEEE Transactions on Evolutionary Computation 13(5), 2009.

Departures:
- A beaten parent overwrites a random entry of a full archive, as in SHADE. The paper adds all
  and then removes random entries.
"""

from dataclasses import dataclass
from typing import ClassVar

from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.options import option
from deserver.algorithms.parts.adaptation import Archive, draw_cr, draw_f, jade_means
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import among_best, rounded
from deserver.algorithms.registry import register


def p_option(default: float) -> float:
    """The option for the greed of current-to-pbest/1."""
    return option(default, "Share of the members that pbest comes from.", above=0, high=1)


def c_option(default: float) -> float:
    """The option for how fast JADE's means move."""
    return option(default, "Learning rate of the means of F and CR.", low=0, high=1)


def archive_option(default: float) -> float:
    """The option for the size of the archive."""
    return option(default, "Archive size, in populations; 0 for none.", low=0, high=10)


def initial_option(default: float, parameter: str) -> float:
    """The option for where an adaptive parameter starts."""
    return option(default, f"Where {parameter} starts, before it adapts.", above=0, high=1)


@dataclass(frozen=True)
class JadeOptions(EvolutionOptions):
    p: float = p_option(0.05)
    c: float = c_option(0.1)
    archive: float = archive_option(1.0)
    initial_f: float = initial_option(0.5, "F")
    initial_cr: float = initial_option(0.5, "CR")


@register
class Jade(Evolution):
    name = "jade"
    summary = "Current-to-pbest/1 with an archive; F and CR follow their successes."
    citation = "Zhang and Sanderson, IEEE Transactions on Evolutionary Computation 13(5), 2009"
    options: JadeOptions
    ties_win = False
    traits = ("f", "cr")
    smallest_size = 4
    strategy: ClassVar[str] = "current-to-best/1"

    def __init__(self, options: JadeOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.mean_f = options.initial_f
        self.mean_cr = options.initial_cr
        self.archive = Archive(task.dimension, rng)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        count = len(parents)
        f = draw_f(self.rng, self.mean_f, count)
        cr = draw_cr(self.rng, self.mean_cr, count)
        pbest = among_best(self.rng, parents.order, self.options.p, count)
        traits = {"f": f, "cr": cr}
        return self.vary(
            parents, self.strategy, f, cr, best=pbest, archive=self.archive.points, traits=traits
        )

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        wins = outcomes["won"].nonzero()[0]
        if len(wins):
            means, f, cr = (self.mean_f, self.mean_cr), outcomes["f"][wins], outcomes["cr"][wins]
            self.mean_f, self.mean_cr = jade_means(means, f, cr, self.options.c)
            capacity = rounded(self.options.archive * self.size)
            self.archive.add(outcomes["member"].take(wins, 0), capacity)

    def readings(self) -> dict[str, float]:
        return super().readings() | {"f": self.mean_f, "cr": self.mean_cr}
