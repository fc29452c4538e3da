"""SHADE: JADE with a history of successful F and CR in place of one mean.

Tanabe and Fukunaga, "Success-history based parameter adaptation for differential evolution",
IEEE Congress on Evolutionary Computation, 2013. Version 1.1 is from their L-SHADE paper.

Departures:
- The archive takes beaten parents, as the papers say. The programs behind their tables took the
  winning trials, which the author later corrected.
- A slot of the CR memory that has reached the terminal value is overwritten by its next update,
  as in the author's C++ programs. In the paper it stays for good.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import initial_option
from deserver.algorithms.options import option
from deserver.algorithms.parts.adaptation import Archive, draw_cr, draw_f, lehmer_mean, weights_of
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions
from deserver.algorithms.parts.operators import PerTrial
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import among_best, below, rounded
from deserver.algorithms.registry import register
from deserver.common.arrays import Floats, Ints

TERMINAL = -1.0
"""In the CR memory: so far below 0 that every CR drawn from it is 0."""

LARGEST_MEMORY = 100_000


@dataclass(frozen=True)
class HistoryOptions(EvolutionOptions):
    initial_f: float = initial_option(0.5, "F")
    initial_cr: float = initial_option(0.5, "CR")


class SuccessHistory(Evolution):
    """SHADE 1.1 with its sizes left open: the base of the whole family."""

    options: HistoryOptions
    traits: ClassVar[tuple[str, ...]] = ("f", "cr")
    smallest_size = 4

    def __init__(
        self, options: HistoryOptions, task: Task, rng: Generator, memory: int, archive: float
    ) -> None:
        super().__init__(options, task, rng)
        self.memory_f = np.full(memory, options.initial_f)
        self.memory_cr = np.full(memory, options.initial_cr)
        self.next_slot = 0
        self.archive = Archive(task.dimension, rng)
        self.archive_rate = archive

    def draw_parameters(self, count: int) -> tuple[Ints, Floats, Floats]:
        """For each trial a slot of the memories, and the F and CR drawn about it."""
        slots = below(self.rng, len(self.memory_f), count)
        f = draw_f(self.rng, self.memory_f[slots], count)
        return slots, f, draw_cr(self.rng, self.memory_cr[slots], count)

    def toward(
        self, parents: Parents, pbest: Ints, f: Floats, cr: Floats, pull: Floats | None = None
    ) -> Trials:
        """Trials by current-to-pbest/1 with the archive."""
        return self.vary(
            parents,
            "current-to-best/1",
            f,
            cr,
            best=pbest,
            archive=self.archive.points[: self._capacity()],
            pull=pull,
            traits={"f": f, "cr": cr},
        )

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        gains = outcomes.gains()
        wins = gains.nonzero()[0]
        if len(wins):
            self.remember(outcomes, wins, weights_of(gains[wins]))
            self.next_slot = (self.next_slot + 1) % len(self.memory_f)
            self.archive.add(outcomes["member"].take(wins, 0), self._capacity())

    def remember(self, outcomes: Outcomes, wins: Ints, weights: Floats) -> None:
        """Writes the next slot of the memories from the rows `wins`."""
        self.memory_f[self.next_slot] = lehmer_mean(outcomes["f"][wins], weights)
        self.memory_cr[self.next_slot] = lehmer_mean(outcomes["cr"][wins], weights, TERMINAL)

    def readings(self) -> dict[str, float]:
        f, cr = self.memory_f.mean(), self.memory_cr.clip(0).mean()
        return super().readings() | {"f": float(f), "cr": float(cr)}

    def _capacity(self) -> int:
        return rounded(self.archive_rate * self.size)


@dataclass(frozen=True)
class ShadeOptions(HistoryOptions):
    version: str = option(
        "1.0", "1.1 takes the Lehmer mean of CR, and has other defaults.", choices=("1.0", "1.1")
    )
    memory: int | None = option(
        None,
        "Slots of the history; auto is 100, or in 1.1 the number of variables.",
        low=1,
        high=LARGEST_MEMORY,
    )
    p: float | None = option(
        None,
        "Share of the members that pbest comes from; auto is random up to 0.2, or in 1.1 0.1.",
        above=0,
        high=1,
    )
    archive: float | None = option(
        None, "Archive size, in populations; auto is 1, or in 1.1 2.", low=0, high=10
    )


@register
class Shade(SuccessHistory):
    name = "shade"
    summary = "JADE with a history of successful F and CR."
    citation = "Tanabe and Fukunaga, IEEE Congress on Evolutionary Computation, 2013"
    options: ShadeOptions

    def __init__(self, options: ShadeOptions, task: Task, rng: Generator) -> None:
        memory, archive = (100, 1.0) if options.version == "1.0" else (task.dimension, 2.0)
        archive = archive if options.archive is None else options.archive
        super().__init__(options, task, rng, options.memory or memory, archive)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        count = len(parents)
        _, f, cr = self.draw_parameters(count)
        pbest = among_best(self.rng, parents.order, self._p(count), count)
        return self.toward(parents, pbest, f, cr)

    def remember(self, outcomes: Outcomes, wins: Ints, weights: Floats) -> None:
        super().remember(outcomes, wins, weights)
        if self.options.version == "1.0":
            self.memory_cr[self.next_slot] = weights @ outcomes["cr"][wins]

    def _p(self, count: int) -> PerTrial:
        if self.options.p is None and self.options.version == "1.0":
            return 2 / count + max(0.2 - 2 / count, 0) * self.rng.random(count)
        return self.options.p or 0.1
