"""Candidates by current-to-pbest/1, with F and greed set by the success rate, as in L-SRTDE.

Crossover is binomial, along the variables or along the principal axes of the elite.
"""

import math

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.archive import LARGEST_MODELLED
from deserver.algorithms.auto.discrete import Grid
from deserver.algorithms.auto.population.population import Population
from deserver.algorithms.auto.population.schedule import Phase
from deserver.algorithms.base import Trials
from deserver.algorithms.parts.adaptation import lehmer_mean, weights_of
from deserver.algorithms.parts.operators import binomial, repair
from deserver.algorithms.parts.sampling import below, weighted
from deserver.algorithms.scores import best_first
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats

PARENT_SCORE = "parent_score"
"""The trait that holds the violation and the value that a trial has to beat."""

_LEAST_F, _MOST_F = 0.38, 1.2  # the model favours short steps, which end a search too soon
_TRUSTED_SUCCESS = 0.4  # the success rate that a fully trusted model stands for
_RATE_WINDOW = 30  # trials
_CR_LEARNING = 0.1  # for a population's worth of trials
_COASTING = 0.6  # a success rate
_STRETCH, _EXTRA_REACH = 1.5, 6  # added when every trial succeeds


@declared
class Variation:
    """Makes candidates, and learns from those that were evaluated.

    Attributes:
        success_rate: The share of recent trials that beat their parents.
        mean_cr: For crossover along the variables, and along the principal axes.
    """

    success_rate: float
    mean_cr: Floats

    def __init__(self, grid: Grid, noisy: bool, rng: Generator) -> None:
        self._noisy = noisy
        self._grid = grid
        self._rng = rng
        self.reset()

    def reset(self) -> None:
        self.success_rate = 0.5
        self.mean_cr = np.full(2, 0.9)

    def candidates(
        self, population: Population, phase: Phase, shape: tuple[int, int], trust: float
    ) -> Trials:
        """Candidates for `shape[0]` parents, `shape[1]` in a row for each.

        The trait `PARENT_SCORE` is a violation and a value, so a late trial needs no parent.
        """
        rng, settings, elite, (count, each) = self._rng, phase.variation, population.elite, shape
        # Where the model can be trusted, few successes do not mean that the ground is rough.
        expected_success = max(self.success_rate, _TRUSTED_SUCCESS * trust**2)
        source = elite if settings.elitist and len(elite) >= phase.size else population.parents
        parents, scores = source.points[: phase.size], source.scores[: phase.size, :2]
        rows = np.resize(rng.permutation(len(parents)), count).repeat(each)
        current, to_beat = parents.take(rows, 0), scores.take(rows, 0)
        guides = elite.points.take(below(rng, self._guides(phase, len(elite)), len(rows)), 0)
        heads, tails = self._pairs(parents, scores, elite.points, phase, len(rows))
        differences = heads - tails
        f = rng.normal(mean_f(expected_success), settings.f_spread, (len(rows), 1)).clip(
            _LEAST_F, _MOST_F
        )
        steps = f * (guides - current + (1 + _STRETCH * self._widening(phase)) * differences)
        points, cr, rotated = self._cross(steps, elite.points, phase)
        points += current
        repair(rng, "midpoint", points, current)
        self._grid.inherit(rng, points, (current, current, guides, heads))
        self._grid.nudge(rng, points)
        trials = Trials(points, cr=cr, rotated=rotated)
        trials.traits[PARENT_SCORE] = to_beat
        return trials

    def learn(self, trials: Trials, gains: Floats, size: int) -> None:
        """Adapts to one or more trials and their gains over their parents."""
        won = gains > 0
        rate = np.count_nonzero(won) / len(trials)
        self.success_rate += min(len(trials) / _RATE_WINDOW, 1.0) * float(rate - self.success_rate)
        step = _CR_LEARNING * min(len(trials) / size, 1.0)
        for basis in (0, 1):
            if len(rows := (won & (trials["rotated"] == basis)).nonzero()[0]):
                mean = lehmer_mean(trials["cr"][rows], weights_of(gains[rows]))
                self.mean_cr[basis] += step * (mean - self.mean_cr[basis])

    def _widening(self, phase: Phase) -> float:
        """From 0 to 1. Where nearly all trials succeed, the members are closing in on a slope."""
        if self._noisy or not phase.variation.widens:  # under noise, many successes are luck
            return 0.0
        return max(self.success_rate - _COASTING, 0) / (1 - _COASTING)

    def _guides(self, phase: Phase, available: int) -> int:
        """How many of the best can be guides: few while trials succeed, most when they do not."""
        share = max(0.7 * math.exp(-7 * self.success_rate), phase.variation.least_p)
        return min(max(int(share * phase.size), 2), available)

    def _pairs(
        self, parents: Floats, scores: Floats, elite: Floats, phase: Phase, count: int
    ) -> tuple[Floats, Floats]:
        """The ends of `count` differences: a parent chosen by rank, and another from the elite."""
        favour = np.exp(-phase.variation.pressure * np.arange(len(parents)) / len(parents))
        heads = parents.take(best_first(scores)[weighted(self._rng, favour, count)], 0)
        reach = phase.variation.reach + _EXTRA_REACH * self._widening(phase)
        donors = elite[: int(reach * phase.size)]
        if len(donors) < len(parents):  # most have failed
            donors = np.concatenate([donors, parents])
        picks = below(self._rng, len(donors), count)
        picks += donors[picks, 0] == heads[:, 0]  # a point has no difference from itself
        return heads, donors.take(picks, 0, mode="wrap")

    def _cross(self, steps: Floats, elite: Floats, phase: Phase) -> tuple[Floats, Floats, Bools]:
        """What crossover keeps of the steps, the share that it kept, and in which basis."""
        count, dimension = steps.shape
        share = phase.variation.rotated if dimension <= LARGEST_MODELLED else 0.0
        rotated = self._rng.random((count,)) < share
        cr = np.where(rotated, self.mean_cr[1], self.mean_cr[0]).clip(0, phase.variation.most_cr)
        cr += phase.variation.cr_spread * self._rng.standard_normal(count)
        taken = binomial(self._rng, steps.shape, cr)
        kept = steps * taken
        if rotated.any():
            cloud = elite[: max(phase.size, 4 * dimension)]
            cloud = cloud - cloud.mean(axis=0)
            axes = np.linalg.eigh(cloud.T @ cloud)[1]
            kept[rotated] = (steps[rotated] @ axes * taken[rotated]) @ axes.T
        return kept, taken.sum(axis=1) / dimension, rotated


def mean_f(success_rate: float) -> float:
    """The mean of F. Steps are longer while more trials succeed."""
    return 0.4 + 0.25 * math.tanh(5 * success_rate)
