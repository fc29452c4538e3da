"""EPSDE: pools of strategies, F and CR, and a store of the settings that have won.

Mallipeddi, Suganthan, Pan and Tasgetiren, "Differential evolution algorithm with ensemble of
parameters and mutation strategies", Applied Soft Computing 11(2), 2011.

The authors' program, which made the tables that others have published, differs from the paper in
how settings are dealt out. The option `settings` gives both:
- "program": every trial gets a new setting. It comes from the store as often as recent trials
  have lost, and otherwise from the pools. A win from the store displaces a random entry.
- "paper": a member keeps its setting after a win, and after a loss gets one from the store or
  from the pools, with equal chances.

The program also draws the K of current-to-rand/1 for each coordinate, where the paper has one for
each trial. That follows `settings`, unless `k` says otherwise.

Departures from the program:
- Trials are kept inside the bounds, and donors are never the target, as in the paper.
- F is one number a trial, as in the paper. The program blurs it by 0.001 for each coordinate.
- The best is that of the generation's start, so that its trials can be evaluated at once.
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
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import below, weighted
from deserver.algorithms.parts.strategies import Mix
from deserver.algorithms.registry import register
from deserver.common.arrays import Bools, Ints

_POOL = Mix("best/2", "rand/1", "current-to-rand/1")
_RECENT = 11  # generations over which the program averages the share of losses
_NONE = -1


def settings_option(default: str) -> str:
    """The option for how settings are dealt out."""
    description = "Deal settings anew each generation (the authors' program) or after a loss."
    return option(default, description, choices=("program", "paper"))


def k_option() -> str | None:
    """The option for how current-to-rand/1 draws its pull."""
    description = "EPSDE's K is drawn for each of these; auto is coordinate with settings=program."
    return option(None, description, choices=("coordinate", "trial"))


@dataclass(frozen=True)
class EpsdeOptions(EvolutionOptions):
    former_defaults: ClassVar[Mapping[str, str]] = {"k": "trial"}

    population: int | None = population_option(50)
    repair: str = repair_option("redraw")
    f_pool: tuple[float, ...] = option(
        (0.4, 0.5, 0.6, 0.7, 0.8, 0.9), "Pool of F.", above=0, high=2
    )
    cr_pool: tuple[float, ...] = option(
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), "Pool of CR.", low=0, high=1
    )
    settings: str = settings_option("program")
    k: str | None = k_option()

    def __post_init__(self) -> None:
        settle(self, k="coordinate" if self.settings == "program" else "trial")


@register
class Epsde(Evolution):
    name = "epsde"
    summary = "Pools of strategies, F and CR, with a store of the settings that have won."
    citation = "Mallipeddi, Suganthan, Pan and Tasgetiren, Applied Soft Computing 11(2), 2011"
    options: EpsdeOptions
    ties_win = False
    traits = ("setting", "stored")

    def __init__(self, options: EpsdeOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.f_pool, self.cr_pool = np.array(options.f_pool), np.array(options.cr_pool)
        # A setting is one number for a strategy, an F and a CR; the store counts each.
        self.shape = (len(_POOL), len(self.f_pool), len(self.cr_pool))
        self.store = np.zeros(np.prod(self.shape), dtype=np.int64)
        self.recent_losses = np.empty(0)
        self.kept = np.full(self.size, _NONE)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        setting, stored = self._deal(len(parents))
        if self.options.settings == "paper":
            kept = self.kept[parents.slots]
            setting = np.where(kept == _NONE, setting, kept)
        strategy, f, cr = np.unravel_index(setting, self.shape)
        return self.vary(
            parents,
            _POOL[strategy],
            self.f_pool[f],
            self.cr_pool[cr],
            traits={"setting": setting, "stored": stored},
            k_per_coordinate=self.options.k == "coordinate",
        )

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        won, setting = outcomes["won"], outcomes["setting"]
        if self.options.settings == "paper":
            self.kept[outcomes["slot"]] = np.where(won, setting, _NONE)
        else:
            losses = 1 - np.count_nonzero(won) / len(won)
            self.recent_losses = np.concatenate([self.recent_losses[1 - _RECENT :], [losses]])
            if displaced := int(np.count_nonzero(won & outcomes["stored"])):
                entries = self._counted(weighted(self.rng, self.store, displaced))
                self.store = np.maximum(self.store - entries, 0)
        self.store += self._counted(setting[won])

    def _deal(self, count: int) -> tuple[Ints, Bools]:
        """New settings, and which of them come from the store."""
        fresh = below(self.rng, len(self.store), count)
        if not np.count_nonzero(self.store):
            return fresh, np.zeros(count, dtype=np.bool_)
        recent = self.recent_losses
        stored = self.rng.random(count) < (recent.sum() / len(recent) if len(recent) else 0.5)
        return np.where(stored, weighted(self.rng, self.store, count), fresh), stored

    def _counted(self, settings: Ints) -> Ints:
        return np.bincount(settings, minlength=len(self.store))
