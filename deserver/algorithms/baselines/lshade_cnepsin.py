"""LSHADE-cnEpSin: L-SHADE with sinusoidal F at first, and crossover in a learnt basis.

Awad, Ali and Suganthan, "Ensemble sinusoidal differential covariance matrix adaptation with
Euclidean neighborhood for solving CEC2017 benchmark problems", IEEE Congress on Evolutionary
Computation, 2017.

Departures:
- Rotated trials are repaired too. The authors' program lets them leave the bounds.
- The number of generations is worked out from the budget, in place of a table for four sizes.
- Distances and the covariance are taken with each variable scaled to [0, 1].
- The archive is SHADE's.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import archive_option, initial_option
from deserver.algorithms.baselines.lshade import LShade, LShadeOptions, memory_option
from deserver.algorithms.baselines.shade import TERMINAL
from deserver.algorithms.options import option
from deserver.algorithms.parts.adaptation import draw_f, lehmer_mean
from deserver.algorithms.parts.operators import PerTrial, binomial, repair
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import among_best, rounded
from deserver.algorithms.registry import register
from deserver.common.arrays import Floats, Ints
from deserver.common.errors import InputError

FIXED, ADAPTIVE = SCHEMES = range(2)
_MOST_ROTATED_VARIABLES = 2000  # each rotation costs the cube of this


@dataclass(frozen=True)
class CnEpSinOptions(LShadeOptions):
    memory: int = memory_option(5)
    archive: float = archive_option(1.4)
    frequency: float = initial_option(0.5, "the frequency")
    period: int = option(20, "Generations over which the two waves are compared.", low=1, high=1000)
    rotation: float = option(0.4, "Chance that a generation is rotated (pc).", low=0, high=1)
    neighbourhood: float = option(
        0.5, "Share of the members whose covariance gives the rotation (ps).", above=0, high=1
    )


@register
class CnEpSin(LShade):
    name = "lshade-cnepsin"
    summary = "L-SHADE with sinusoidal F at first, and crossover in a learnt basis."
    citation = "Awad, Ali and Suganthan, IEEE Congress on Evolutionary Computation, 2017"
    options: CnEpSinOptions
    ties_win = False
    traits = ("f", "cr", "frequency", "scheme")

    def __init__(self, options: CnEpSinOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        if options.rotation and task.dimension > _MOST_ROTATED_VARIABLES:
            raise InputError(
                f"options: 'rotation' must be 0 past {_MOST_ROTATED_VARIABLES:,} variables"
            )
        self.memory_frequency = np.full(options.memory, options.frequency)
        self.tally = np.empty((0, len(SCHEMES), 2), dtype=np.int64)  # losses and wins, of late

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        count = len(parents)
        slots, f, cr = self.draw_parameters(count)
        frequency = draw_f(self.rng, self.memory_frequency[slots], count)
        scheme = self._scheme()
        if progress.fraction <= 0.5:
            g = self.generation + 1
            elapsed = min(g / self.generations(progress.budget), 1)
            if scheme == FIXED:
                wave = math.sin(2 * math.pi * self.options.frequency * g + math.pi) * (1 - elapsed)
                f[:] = (wave + 1) / 2
            else:
                f = (np.sin(2 * np.pi * frequency * g) * elapsed + 1) / 2
        pbest = among_best(self.rng, parents.order, self.options.p, count)
        trials = self.toward(parents, pbest, f, cr)
        trials.traits.update(frequency=frequency, scheme=np.full(count, scheme))
        return trials

    def generations(self, budget: int) -> float:
        """How many generations the shrinking population has time for."""
        first, last = self.initial_size, self.options.final_population
        return budget * (math.log(first / last) / (first - last) if first > last else 1 / first)

    def cross(self, parents: Parents, current: Floats, mutants: Floats, cr: PerTrial) -> Floats:
        if self.rng.random() >= self.options.rotation:
            return super().cross(parents, current, mutants, cr)
        repair(self.rng, self.options.repair, mutants, current)
        basis = self._basis(parents)
        taken = binomial(self.rng, current.shape, cr)
        return current + ((mutants - current) @ basis * taken) @ basis.T

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        super().learn(outcomes, progress)
        counts = np.bincount(2 * outcomes["scheme"] + outcomes["won"], minlength=4).reshape(2, 2)
        counts[counts.sum(axis=1) == 0] = 1  # an unused scheme is credited one of each
        self.tally = np.concatenate([self.tally, counts[None]])[-self.options.period :]

    def remember(self, outcomes: Outcomes, wins: Ints, weights: Floats) -> None:
        slot = self.next_slot
        ended = self.memory_cr[slot] == TERMINAL
        super().remember(outcomes, wins, weights)
        if ended:
            self.memory_cr[slot] = TERMINAL
        self.memory_frequency[slot] = lehmer_mean(outcomes["frequency"][wins], weights)

    def _scheme(self) -> int:
        if len(self.tally) < self.options.period:
            return FIXED if self.rng.random() < 0.5 else ADAPTIVE
        losses, wins = self.tally.sum(axis=0).T
        rates = wins / (wins + losses)
        return FIXED if rates[FIXED] > rates[ADAPTIVE] else ADAPTIVE

    def _basis(self, parents: Parents) -> Floats:
        """The principal axes of the members nearest to the best."""
        offsets = parents.points - parents.points[parents.order[0]]
        nearest = np.einsum("ij,ij->i", offsets, offsets).argsort(kind="stable")
        near = offsets[nearest[: max(rounded(self.options.neighbourhood * len(parents)), 2)]]
        near -= near.mean(axis=0)
        basis: Floats = np.linalg.eigh(near.T @ near)[1]
        return basis
