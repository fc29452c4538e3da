"""Mutation strategies, all of one form: base + pull (guide - base) + F (differences)."""

from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Bools, Ints

CURRENT, RAND, BEST = range(3)
"""Who can be the base or the guide: the target, a random member, or the variant's "best"."""


class Strategy(NamedTuple):
    """One mutation strategy, or in a `Mix` one for each trial.

    Attributes:
        base: Where the mutant starts.
        guide: What it is pulled toward; the same as `base` for no pull.
        draws: How many distinct members are needed beside the target: two for each difference,
            and one if a random member is the base or the guide.
        uncrossed: Whether the pull is a uniform number, not F, and there is no crossover.
        short: In a mix with two differences, which trials have only one.
        loose: Which trials draw the two donors of their difference with replacement.
        loose_guide: Whether the random guide of those trials may be the target.
    """

    base: int | Ints
    guide: int | Ints
    draws: int
    uncrossed: bool | Bools = False
    short: Bools | None = None
    loose: Bools | None = None
    loose_guide: bool = False

    @property
    def pairs(self) -> int:
        """The most differences that any trial has."""
        return self.draws // 2


STRATEGIES = {
    "rand/1": Strategy(RAND, RAND, draws=3),
    "rand/2": Strategy(RAND, RAND, draws=5),
    "best/1": Strategy(BEST, BEST, draws=2),
    "best/2": Strategy(BEST, BEST, draws=4),
    "current-to-best/1": Strategy(CURRENT, BEST, draws=2),
    "current-to-best/2": Strategy(CURRENT, BEST, draws=4),
    "rand-to-best/1": Strategy(RAND, BEST, draws=3),
    "current-to-rand/1": Strategy(CURRENT, RAND, draws=3, uncrossed=True),
}
"""The strategies by name."""


class Mix:
    """Several strategies in one generation: `mix[kinds]` gives trial i strategy `kinds[i]`."""

    def __init__(self, *names: str) -> None:
        chosen = [STRATEGIES[name] for name in names]
        pairs = np.array([each.pairs for each in chosen])
        self.draws = 2 * int(pairs.max()) + max(each.draws % 2 for each in chosen)
        self._roles = np.array([(each.base, each.guide) for each in chosen]).T
        self._uncrossed = np.array([each.uncrossed for each in chosen])
        self._short = pairs < pairs.max()

    def __len__(self) -> int:
        return len(self._short)

    def __getitem__(self, kinds: Ints) -> Strategy:
        roles, free, short = self._roles.take(kinds, 1), self._uncrossed, self._short
        return Strategy(
            roles[0],
            roles[1],
            self.draws,
            free[kinds] if np.count_nonzero(free) else False,
            short[kinds] if np.count_nonzero(short) else None,
        )


def cast_role(role: int | Ints, current: Ints, rand: Ints, best: Ints) -> Ints:
    """For each trial, the one of the three that plays a strategy's `base` or `guide`."""
    if isinstance(role, int):
        return (current, rand, best)[role]
    return np.where(role == BEST, best, np.where(role, rand, current))
