"""MPADE: three subpopulations by fitness, each with its own mutation and its own F and CR.

Cui, Li, Lin, Chen and Lu, "Adaptive differential evolution algorithm with novel mutation
strategies in multiple sub-populations", Computers & Operations Research, 2016. Section 4.

Readings and departures:
- Distances are measured with each variable scaled to [0, 1].
- The replacement step takes from the losers of the selection: line 24 of Fig. 3 has exchanged
  the winning trials with their parents.
- In a small population, a member keeps at least four neighbours.

Section 5.3.4 tests the parts. `adaptation` gives MPDE ("none"), JA-MPADE ("jade") and M-MPADE
("mdepbx"), each group still with its own means; `replacement=0` is MPADE-WRS, and `shares` with
one group gives ADE_nbest, ADE_pbest and ADE_rbest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import JadeOptions, initial_option
from deserver.algorithms.baselines.mdepbx import MdePbxOptions
from deserver.algorithms.options import option
from deserver.algorithms.parts.adaptation import draw_cr, draw_f, jade_means, lehmer_mean, pbx_means
from deserver.algorithms.parts.donors import Donors
from deserver.algorithms.parts.evolution import (
    Evolution,
    EvolutionOptions,
    check_shares,
    population_option,
    repair_option,
    settle,
)
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import best_of_sample, distinct, others, rounded
from deserver.algorithms.registry import register
from deserver.algorithms.scores import best_first
from deserver.common.arrays import Floats, Ints

SUPERIOR, MEDIUM, INFERIOR = GROUPS = range(3)
_GROUP_NAMES = ("superior", "medium", "inferior")
_INITIAL_CR = {"mpade": 0.5, "none": 0.9, "jade": 0.5, "mdepbx": 0.6}


@dataclass(frozen=True)
class MpadeOptions(EvolutionOptions):
    population: int | None = population_option(200, high=5000)  # it measures all distances
    repair: str = repair_option("reflect")
    shares: tuple[float, float, float] = option(
        (0.5, 0.4, 0.1), "Shares w1, w2, w3 of inferior, medium and superior members.", low=0
    )
    replacement: float = option(
        3.0, "The most members replaced by losers at once, in percent (a).", low=0, high=50
    )
    initial_f: float = initial_option(0.5, "F")
    initial_cr: float | None = option(
        None,
        "Where CR starts, before it adapts; auto is 0.5, or 0.9 with none and 0.6 with mdepbx.",
        above=0,
        high=1,
    )
    adaptation: str = option(
        "mpade", "Whose rule moves the means of F and CR.", choices=tuple(_INITIAL_CR)
    )

    def __post_init__(self) -> None:
        check_shares(self.shares)
        settle(self, initial_cr=_INITIAL_CR[self.adaptation])


@register
class Mpade(Evolution):
    name = "mpade"
    summary = "Three subpopulations by fitness, guided by near, random and remote members."
    citation = "Cui, Li, Lin, Chen and Lu, Computers & Operations Research, 2016"
    options: MpadeOptions
    traits = ("f", "cr", "group")
    smallest_size = 5

    def __init__(self, options: MpadeOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.mean_f = np.full(len(GROUPS), options.initial_f)
        self.mean_cr = np.full(len(GROUPS), options.initial_cr)

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        count, ranks = len(parents), parents.ranks()
        group = self.groups(count)[ranks]
        f = draw_f(self.rng, self.mean_f[group], count)  # Eq. 21
        cr = draw_cr(self.rng, self.mean_cr[group], count)  # Eq. 27
        guides, pairs = self.choose(parents.points.take(parents.order, 0), self._elapsed(progress))
        targets = np.arange(count)
        guides, pairs = parents.order[guides[ranks]], parents.order[pairs.take(ranks, 1)]
        mutants = Donors(parents.points, targets, guides, pairs).mutants(f)  # Eqs. 18 to 20
        trials = self.recombine(parents, targets, mutants, cr)
        trials.traits.update(f=f, cr=cr, group=group)
        return trials

    def groups(self, count: int) -> Ints:
        """The subpopulation of each rank."""
        w1, w2, _ = self.options.shares
        inferior, not_superior = rounded(w1 * count), min(rounded((w1 + w2) * count), count)
        return np.repeat(GROUPS, [count - not_superior, not_superior - inferior, inferior])

    def choose(self, ranked: Floats, elapsed: float) -> tuple[Ints, Ints]:
        """For each of the points, best first: the rank of its guide, and of its four donors."""
        count = len(ranked)
        superior, medium, _ = np.bincount(self.groups(count), minlength=len(GROUPS)).cumsum()
        ns, rs = neighbours_and_relatives(count, elapsed)
        ranked = ranked - ranked[0]  # so that distances stay exact as the members converge
        neighbours = _nearest(ranked, superior, ns)
        guides = np.concatenate(
            [
                neighbours[:, 0],  # nbest
                best_of_sample(self.rng, count, rs, medium - superior),  # pbest
                _best_of_farthest(ranked, medium, rs),  # rbest
            ]
        )
        near = neighbours[np.arange(superior), distinct(self.rng, ns, 4, superior)]
        pairs = np.hstack([near, others(self.rng, count, np.arange(superior, count), 4)])
        # Each difference points from the worse donor to the better.
        one, other = pairs[0::2], pairs[1::2]
        pairs[0::2], pairs[1::2] = np.minimum(one, other), np.maximum(one, other)
        return guides, pairs

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        for group in GROUPS:
            tried = outcomes["group"] == group
            if tried.any():
                wins = tried & outcomes["won"]
                means = self._adapted(group, outcomes["f"][wins], outcomes["cr"][wins])
                self.mean_f[group], self.mean_cr[group] = means
        if self.rng.random() <= self._elapsed(progress, ago=1):
            self._replace_worst(outcomes)

    def readings(self) -> dict[str, float]:
        readings = super().readings()
        for name, f, cr in zip(_GROUP_NAMES, self.mean_f, self.mean_cr, strict=True):
            readings |= {f"f_{name}": float(f), f"cr_{name}": float(cr)}
        return readings

    def _adapted(self, group: int, f: Floats, cr: Floats) -> tuple[float, float]:
        """A group's next means, from its winning values."""
        rule, means = self.options.adaptation, (self.mean_f[group], self.mean_cr[group])
        if rule == "mpade":
            return self._moved(means[0], f), self._moved(means[1], cr)
        if rule == "none" or not len(f):
            return means
        if rule == "jade":
            return jade_means(means, f, cr, JadeOptions.c)
        return pbx_means(self.rng, means, f, cr, MdePbxOptions.power)

    def _moved(self, mean: float, successes: Floats) -> float:
        if len(successes):  # Eqs. 22, 24 and 28
            weight, goal = 0.8 + 0.2 * self.rng.random(), lehmer_mean(successes)
        else:  # Eqs. 25, 26, 29 and 30
            weight, goal = 0.5 * self.rng.random(), self.rng.random()
        return weight * mean + (1 - weight) * goal

    def _replace_worst(self, outcomes: Outcomes) -> None:
        """Section 4.3: the best losers take the places of the worst members."""
        count = int(self.options.replacement / 100 * self.rng.random() * len(self.population))
        if count:
            won = outcomes["won"][:, None]
            scores = np.where(won, outcomes["member_score"], outcomes["trial_score"])
            best = best_first(scores)[:count]
            points = np.where(won[best], outcomes["member"][best], outcomes["trial"][best])
            worst = best_first(self.population.scores)[::-1][: len(best)]
            self.population.replace(worst, points, scores[best])

    def _elapsed(self, progress: Progress, ago: int = 0) -> float:
        """(G - 1) / Gmax for the coming generation, or for one so many generations ago."""
        return min(max(progress.evaluations - (1 + ago) * self.size, 0) / progress.budget, 1)


def neighbours_and_relatives(count: int, elapsed: float) -> tuple[int, int]:
    """ns and rs, by Eqs. 16 and 17."""
    ns = count // 10 + math.ceil(2 * count / 5 * (1 - elapsed))
    rs = count // 10 + math.ceil(2 * count / 5 * elapsed)
    return max(ns, 4), max(rs, 1)


def _remoteness(points: Floats, rows: slice) -> Floats:
    """Squared distances from some points to all, less a constant in each row."""
    remoteness: Floats = (-2 * points[rows]) @ points.T
    remoteness += np.einsum("ij,ij->i", points, points)
    return remoteness


def _nearest(points: Floats, stop: int, count: int) -> Ints:
    """For each point before `stop`, the rows of its `count` nearest others, in ascending order."""
    remoteness = _remoteness(points, slice(stop))
    np.fill_diagonal(remoteness, np.inf)
    return np.sort(remoteness.argpartition(count - 1, axis=1)[:, :count], axis=1)


def _best_of_farthest(points: Floats, start: int, count: int) -> Ints:
    """For each point from `start` on, the first row among its `count` farthest."""
    remoteness = _remoteness(points, slice(start, None))
    threshold = np.partition(remoteness, -count, axis=1)[:, -count, None]
    first: Ints = (remoteness >= threshold).argmax(axis=1)
    return first
