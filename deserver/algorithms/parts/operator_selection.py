"""Adaptive operator selection: three ways to learn which of a few operators to use.

Probability matching is from Goldberg (Machine Learning 5, 1990), adaptive pursuit from Thierens
(GECCO 2005), and the bandit is UCB1 from Auer, Cesa-Bianchi and Fischer (Machine Learning 47,
2002). Here a trial's reward is 1 if it improves on its target, and 0 if not.
"""

import math

import numpy as np
from numpy.random import Generator

from deserver.algorithms.parts.sampling import weighted
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Bools, Floats, Ints

_RATE = 0.8  # of both the qualities and the pursuit
_SPREAD = 0.5  # the share of the chances that is spread evenly, so that none dies out


class OperatorSelection(Stateful):
    """Equal chances, and no learning: the baseline, and the base of the others."""

    def __init__(self, rng: Generator, operators: int) -> None:
        self.rng = rng
        self.chances = np.full(operators, 1 / operators)

    def select(self, count: int) -> Ints:
        """An operator for each of `count` trials."""
        return weighted(self.rng, self.chances, count)

    def learn(self, used: Ints, improved: Bools) -> None:
        """Takes a generation: each trial's operator, and whether it improved on its target."""
        operators = len(self.chances)
        tries = np.bincount(used, minlength=operators)
        self.credit(tries, np.bincount(used[improved], minlength=operators))

    def credit(self, tries: Ints, wins: Ints) -> None:
        """Learns from each operator's counts in one generation."""


class ProbabilityMatching(OperatorSelection):
    """Chances in proportion to each operator's quality, a running mean of its rewards."""

    def __init__(self, rng: Generator, operators: int) -> None:
        super().__init__(rng, operators)
        self.qualities = np.ones(operators)

    def credit(self, tries: Ints, wins: Ints) -> None:
        tried = tries > 0
        self.qualities[tried] += _RATE * (wins[tried] / tries[tried] - self.qualities[tried])
        if np.count_nonzero(wins):
            self.chances = self.next_chances()

    def next_chances(self) -> Floats:
        return _with_floor(self.qualities / self.qualities.sum())


class AdaptivePursuit(ProbabilityMatching):
    """The chance of the best operator moves toward the highest allowed, and the others' down."""

    def next_chances(self) -> Floats:
        best = self.qualities == self.qualities.max()
        chances: Floats = self.chances + _RATE * (_with_floor(best / best.sum()) - self.chances)
        return chances


class UpperConfidenceBound(OperatorSelection):
    """Each trial takes the operator with the highest mean reward + sqrt(2 ln n / own tries)."""

    def __init__(self, rng: Generator, operators: int) -> None:
        super().__init__(rng, operators)
        self.tries = np.zeros(operators, dtype=np.int64)
        self.wins = np.zeros(operators, dtype=np.int64)

    def select(self, count: int) -> Ints:
        # Each pick counts as a try at once, or a whole generation would get one operator.
        tries = self.tries[:, None] + np.arange(count)
        with np.errstate(divide="ignore"):
            bounds = np.sqrt(2 * math.log(self.tries.sum() + count + 1) / tries)
        bounds += (self.wins / np.maximum(self.tries, 1))[:, None]
        highest = (-bounds).argsort(axis=None, kind="stable")[:count]
        return self.rng.permutation(highest // count)

    def credit(self, tries: Ints, wins: Ints) -> None:
        self.tries += tries
        self.wins += wins


def _with_floor(shares: Floats) -> Floats:
    return _SPREAD / len(shares) + (1 - _SPREAD) * shares
