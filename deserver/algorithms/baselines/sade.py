"""SaDE: four strategies, used and given a CR according to their recent successes.

Qin, Huang and Suganthan, "Differential evolution algorithm with strategy adaptation for global
numerical optimization", IEEE Transactions on Evolutionary Computation 13(2), 2009.

Departures:
- A strategy with no success in the learning period gets a random centre for CR, as in the
  authors' program.
- Unlike in that program, donors are never the target, and each trial draws its own K.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import initial_option
from deserver.algorithms.options import option
from deserver.algorithms.parts.adaptation import draw_inside
from deserver.algorithms.parts.evolution import (
    Evolution,
    EvolutionOptions,
    population_option,
    repair_option,
)
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.strategies import Mix
from deserver.algorithms.registry import register

# The paper calls the second "rand-to-best/2".
_POOL = Mix("rand/1", "current-to-best/2", "rand/2", "current-to-rand/1")


@dataclass(frozen=True)
class SadeOptions(EvolutionOptions):
    population: int | None = population_option(50)
    repair: str = repair_option("redraw")
    period: int = option(50, "Learning period LP, in generations.", low=1, high=1000)
    epsilon: float = option(0.01, "Added to each strategy's success rate.", above=0, high=1)
    f: float = option(0.5, "Mean of the normal distribution of F.", above=0, high=2)
    f_spread: float = option(0.3, "Its standard deviation.", low=0, high=1)
    initial_cr: float = initial_option(0.5, "CR")


@register
class Sade(Evolution):
    name = "sade"
    summary = "Four strategies, chosen by their recent success rates."
    citation = "Qin, Huang and Suganthan, IEEE Transactions on Evolutionary Computation 13(2), 2009"
    options: SadeOptions
    traits = ("cr", "strategy")

    def __init__(self, options: SadeOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.chances = np.full(len(_POOL), 1 / len(_POOL))
        self.centre_cr = np.full(len(_POOL), options.initial_cr)
        # Over the learning period, oldest first: counts by generation, and the winning CR values.
        self.tries = np.empty((0, len(_POOL)), dtype=np.int64)
        self.wins = np.empty((0, len(_POOL)), dtype=np.int64)
        self.winning_strategy = np.empty(0, dtype=np.int8)
        self.winning_cr = np.empty(0)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        count = len(parents)
        # Stochastic universal sampling: evenly spaced pointers, dealt out at random.
        pointers = (self.rng.permutation(count) + self.rng.random()) / count
        strategy = self.chances.cumsum()[:-1].searchsorted(pointers)
        f = self.rng.normal(self.options.f, self.options.f_spread, count)
        cr = draw_inside(self.rng, self.centre_cr[strategy], 0.1)
        return self.vary(parents, _POOL[strategy], f, cr, traits={"cr": cr, "strategy": strategy})

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        self._slide_window(outcomes)
        if len(self.tries) < self.options.period:
            return
        wins = self.wins.sum(axis=0)
        rates = wins / np.maximum(self.tries.sum(axis=0), 1) + self.options.epsilon
        self.chances = rates / rates.sum()
        for strategy, count in enumerate(wins.tolist()):
            cr = np.sort(self.winning_cr[self.winning_strategy == strategy])
            median = (cr[(count - 1) // 2] + cr[count // 2]) / 2 if count else self.rng.random()
            self.centre_cr[strategy] = median

    def readings(self) -> dict[str, float]:
        return super().readings() | {"cr": float(self.chances @ self.centre_cr)}

    def _slide_window(self, outcomes: Outcomes) -> None:
        strategy, won = outcomes["strategy"], outcomes["won"]
        expired = int(len(self.tries) == self.options.period)
        expired_wins = int(self.wins[:expired].sum())
        tries = np.bincount(strategy, minlength=len(_POOL))
        wins = np.bincount(strategy[won], minlength=len(_POOL))
        self.tries = np.concatenate([self.tries[expired:], tries[None]])
        self.wins = np.concatenate([self.wins[expired:], wins[None]])
        self.winning_cr = np.concatenate([self.winning_cr[expired_wins:], outcomes["cr"][won]])
        self.winning_strategy = np.concatenate(
            [self.winning_strategy[expired_wins:], strategy[won].astype(np.int8)]
        )
