"""jSO: L-SHADE with a weighted pull toward pbest, and limits on F and CR early in the run.

Brest, Sepesy Maucec and Boskovic, "Single objective real-parameter optimization: algorithm jSO",
IEEE Congress on Evolutionary Computation, 2017.

Where the paper and the authors' competition program differ, this follows the program: p falls
from 0.25 to 0.125, and the memory of F starts at 0.3.

Departures:
- With one variable, the population is that for two; the formula gives 0.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import archive_option, initial_option, p_option
from deserver.algorithms.baselines.lshade import LShade, LShadeOptions, memory_option
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import population_option
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import below, rounded
from deserver.algorithms.registry import register
from deserver.common.arrays import Floats, Ints

_LAST_SLOT = 0.9  # of both memories, always


@dataclass(frozen=True)
class JsoOptions(LShadeOptions):
    population: int | None = population_option(None, "At the start; auto is 25 sqrt(D) ln(D).")
    initial_f: float = initial_option(0.3, "F")
    initial_cr: float = initial_option(0.8, "CR")
    memory: int = memory_option(5, low=2)
    p: float = p_option(0.25)
    final_p: float = option(0.125, "That share when the budget ends.", above=0, high=1)
    archive: float = archive_option(1.0)


@register
class Jso(LShade):
    name = "jso"
    summary = "L-SHADE with a weighted pull, and limits on F and CR early in the run."
    citation = "Brest, Sepesy Maucec and Boskovic, IEEE Congress on Evolutionary Computation, 2017"
    options: JsoOptions

    def __init__(self, options: JsoOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.memory_f[-1] = self.memory_cr[-1] = _LAST_SLOT

    def usual_size(self) -> int:
        dimension = max(self.task.dimension, 2)
        return rounded(25 * math.sqrt(dimension) * math.log(dimension))

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        spent = progress.fraction
        slots, f, cr = self.draw_parameters(len(parents))
        cr[self.memory_cr[slots] < 0] = 0
        if spent < 0.5:
            cr = np.maximum(cr, 0.7 if spent < 0.25 else 0.6)
        if spent < 0.6:
            f = np.minimum(f, 0.7)
        weight = 0.7 if spent < 0.2 else 0.8 if spent < 0.4 else 1.2
        return self.toward(parents, self._pbest(parents, spent), f, cr, pull=weight * f)

    def remember(self, outcomes: Outcomes, wins: Ints, weights: Floats) -> None:
        slot = self.next_slot
        if slot < len(self.memory_f) - 1:
            old_f, old_cr = self.memory_f[slot], self.memory_cr[slot]
            super().remember(outcomes, wins, weights)
            self.memory_f[slot] = (self.memory_f[slot] + old_f) / 2
            self.memory_cr[slot] = (self.memory_cr[slot] + old_cr) / 2

    def _pbest(self, parents: Parents, spent: float) -> Ints:
        count = len(parents)
        p = self.options.p + (self.options.final_p - self.options.p) * spent
        top = max(rounded(p * count), 2)
        if spent >= 0.5:
            return parents.order[below(self.rng, top, count)]
        own = parents.ranks()
        ranks = below(self.rng, top - (own < top), count)  # not the target itself
        return parents.order[ranks + (ranks >= own)]
