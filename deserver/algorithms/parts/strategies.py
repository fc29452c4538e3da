"""Mutation strategies, all of one form: base + pull (guide - base) + F (differences)."""

from dataclasses import dataclass

import numpy as np

from deserver._arrays import Ints

CURRENT, RAND, BEST = range(3)
"""Who can be the base or the guide: the target, a random member, or the variant's "best"."""


@dataclass(frozen=True, eq=False)
class Strategy:
    """One mutation strategy, or in a `Mix` one for each trial.

    Attributes:
        base: Where the mutant starts.
        guide: What it is pulled toward; the same as `base` for no pull.
        differences: How many differences of two donors are added, 1 or 2.
        draws: How many distinct members are needed beside the target.
    """

    base: int | Ints
    guide: int | Ints
    differences: int | Ints
    draws: int

    @property
    def pairs(self) -> int:
        """The most differences that any trial has."""
        return self.draws // 2


STRATEGIES = {
    "rand/1": Strategy(RAND, RAND, 1, draws=3),
    "rand/2": Strategy(RAND, RAND, 2, draws=5),
    "best/1": Strategy(BEST, BEST, 1, draws=2),
    "best/2": Strategy(BEST, BEST, 2, draws=4),
    "current-to-best/1": Strategy(CURRENT, BEST, 1, draws=2),
    "current-to-best/2": Strategy(CURRENT, BEST, 2, draws=4),
    "rand-to-best/1": Strategy(RAND, BEST, 1, draws=3),
    "current-to-rand/1": Strategy(CURRENT, RAND, 1, draws=3),
}
"""The strategies by name. current-to-rand/1 pulls by a uniform factor and has no crossover."""


class Mix:
    """Several strategies in one generation: `mix[kinds]` gives trial i strategy `kinds[i]`."""

    def __init__(self, *names: str) -> None:
        chosen = [STRATEGIES[name] for name in names]
        self._table = np.array([(each.base, each.guide, each.differences) for each in chosen]).T
        has_rand = any(each.draws % 2 for each in chosen)
        self.draws = 2 * max(each.pairs for each in chosen) + has_rand

    def __getitem__(self, kinds: Ints) -> Strategy:
        base, guide, differences = self._table.take(kinds, 1)
        return Strategy(base, guide, differences, self.draws)


def cast_role(role: int | Ints, current: Ints, rand: Ints, best: Ints) -> Ints:
    """For each trial, the one of the three that plays a strategy's `base` or `guide`."""
    if isinstance(role, int):
        return (current, rand, best)[role]
    return np.where(role == CURRENT, current, np.where(role == RAND, rand, best))
