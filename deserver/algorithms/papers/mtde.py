"""MTDE: each member takes its donors from one of four neighbourhoods, chosen by its rank.

Sun, Cai, Wang, Tian, Wang and Chen, "Differential evolution with individual-dependent topology
adaptation", Information Sciences, 2018. Section 3. It is a way to choose donors, so each host
keeps its own F, CR, crossover and selection; `mtde_hosts.py` has them.

Readings, where the paper is silent:
- The neighbours are split into better and worse about the base. Where the base is the target, they
  are split about a random neighbour. Both differences of a strategy with two are directed.
- Donors can repeat within a trial, as section 3.3 draws from its sets with no such rule: the best
  neighbour is also in the better set, a base that is the best or worst is among the "two random
  neighbours", and a set of one serves both differences. No difference is ever zero.
- The best neighbour also stands for JADE's and SHADE's pbest and MDE_pBX's group best, and donors
  are all neighbours, so there is no archive. The options `best` and `archive` restore the host's.
- A neighbourhood that is too small for the strategy is widened.
- In Eq. 10 the levels are equal parts of p, also where they do not divide the population. With
  fewer `topologies` (section 4.8) there is one level for each.
- Section 4.9 gives no reward or settings for its rivals of Eq. 10, which are `selection` here.
  Ours are in `parts/operator_selection.py`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.options import option
from deserver.algorithms.parts import operator_selection, topologies
from deserver.algorithms.parts.donors import DonorChoice, Donors
from deserver.algorithms.parts.evolution import EvolutionOptions, population_option, repair_option
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import below, distinct, rounded
from deserver.algorithms.parts.strategies import Strategy, cast_role
from deserver.common.arrays import Bools, Floats, Ints
from deserver.common.errors import InputError

TOPOLOGIES = ("small-world", "cellular", "ring", "panmictic")  # from the least connected
PANMICTIC = 3
_RIVALS = {
    "ap": operator_selection.AdaptivePursuit,
    "mab": operator_selection.UpperConfidenceBound,
    "pm": operator_selection.ProbabilityMatching,
    "random": operator_selection.OperatorSelection,
}


@dataclass(frozen=True)
class TopologyOptions(EvolutionOptions):
    population: int | None = population_option(100, high=2000)  # the topologies are N by N
    repair: str = repair_option("redraw")
    topology: str = option(
        "adaptive",
        "Chosen by `selection`, or one for every member.",
        choices=("adaptive", *TOPOLOGIES),
    )
    small_world: float = option(
        0.1, "Neighbours in the small world, as a share of the population.", above=0, high=1
    )
    rewiring: float = option(0.05, "Chance that a small-world edge is moved.", low=0, high=1)
    cellular: int = option(13, "Cells of a neighbourhood on the torus, with its centre.", low=5)
    ring: float = option(
        0.1, "Neighbours on each side in the ring, as a share of the population.", above=0, high=0.5
    )
    best: str = option(
        "neighbour",
        "The best of a strategy: the best neighbour, or the host's own, which p and q govern.",
        choices=("neighbour", "host"),
    )
    topologies: tuple[str, ...] = option(
        TOPOLOGIES, "The topologies to choose from.", choices=TOPOLOGIES
    )
    selection: str = option(
        "rank",
        "How each is chosen: by rank (ITS), or by adaptive pursuit, a multi-armed bandit, "
        "probability matching or lot.",
        choices=("rank", *_RIVALS),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(set(self.topologies)) < len(self.topologies):
            raise InputError("options: 'topologies' names one twice")
        has_choice = len(self.topologies) < len(TOPOLOGIES) or self.selection != "rank"
        if has_choice and self.topology != "adaptive":
            raise InputError(
                f"options: 'topology' gives every member {self.topology}, which leaves nothing "
                "to 'topologies' and 'selection'"
            )


class TopologyChoice(DonorChoice):
    """Donors from each target's neighbourhood, with differences that point toward the better."""

    def __init__(self, rng: Generator, options: TopologyOptions, size: int, fewest: int) -> None:
        super().__init__(rng)
        self.options = options
        self.size = size
        self.fewest = fewest
        self.per_member = True  # whether several trials of one member share its topology
        self.offered = tuple(sorted(map(TOPOLOGIES.index, options.topologies)))
        rival = _RIVALS.get(options.selection)
        self.rival = rival(rng, len(self.offered)) if rival else None
        self.traits = ("topology",) if rival else ()
        # For each topology but the panmictic, each slot's neighbours, filled up with `size`.
        self.neighbours: Ints | None = None

    def choose(
        self,
        parents: Parents,
        targets: Ints,
        strategy: Strategy,
        best: Ints | None = None,
        archive: Floats | None = None,
    ) -> Donors:
        """Lines 6 and 7 of Algorithm 1."""
        if len(parents) < self.size:  # the topologies need every slot filled
            donors = super().choose(parents, targets, strategy, best, archive)
            topology = np.full(len(targets), -1)
        else:
            ranks = parents.ranks()
            if self.per_member and len(targets) > self.size:
                topology = self.select_topologies(ranks)[targets]
            else:
                topology = self.select_topologies(ranks[targets])
            chosen = self.mutation_donors(parents, self.linked(topology, targets), strategy)
            rand, neighbours_best, pairs = chosen[0], chosen[1], chosen[2:]
            if self.options.best == "neighbour":
                best = neighbours_best
            elif best is None:
                best = parents.order[:1].repeat(len(targets))
            pool = self._with_archive(parents.points, archive, pairs[-1])
            donors = Donors.cast(pool, strategy, (targets, rand, best), pairs)
        if self.rival:
            donors.traits["topology"] = topology
        return donors

    def ensemble(self) -> Ints:
        """Section 3.1. The topologies are built once, on first use."""
        if self.neighbours is None:
            options, size, fewest = self.options, self.size, self.fewest
            in_small_world = max(rounded(options.small_world * size), fewest)
            linked = np.stack(
                [
                    topologies.small_world(
                        self.rng, size, in_small_world, options.rewiring, fewest
                    ),
                    topologies.cellular(size, max(options.cellular - 1, fewest)),
                    topologies.ring(size, max(2 * rounded(options.ring * size), fewest)),
                ]
            )
            slots = np.sort(np.where(linked, np.arange(size, dtype=np.int16), size), axis=2)
            self.neighbours = slots[:, :, : linked.sum(axis=2).max() + 1].astype(np.int16)
        return self.neighbours

    def linked(self, topology: Ints, targets: Ints) -> Bools:
        """A row for each target: which slots are its neighbours in its topology."""
        rows = np.arange(len(targets))
        linked = np.zeros((len(targets), self.size + 1), dtype=np.bool_)
        linked[rows[:, None], self.ensemble()[np.minimum(topology, PANMICTIC - 1), targets]] = True
        linked[topology == PANMICTIC] = True
        linked[rows, targets] = False
        return linked[:, : self.size]

    def select_topologies(self, ranks: Ints) -> Ints:
        """Section 3.2, with ranks, levels and topologies counted from 0."""
        count, offered = len(ranks), np.array(self.offered)
        if self.options.topology != "adaptive":
            return np.full(count, TOPOLOGIES.index(self.options.topology))
        if self.rival:
            return offered[self.rival.select(count)]
        levels = len(offered)
        p = (ranks + 1) / self.size  # Eq. 9
        level = np.ceil(levels * p).astype(np.int64) - 1
        keeps = 1 + level / levels - p > self.rng.random(count)  # Eq. 10
        return offered[np.where(keeps, level, below(self.rng, levels, count))]

    def mutation_donors(self, parents: Parents, linked: Bools, strategy: Strategy) -> Ints:
        """Section 3.3. Rows of slots: a random neighbour, the best, then the differences' ends.

        A *position* counts along a target's neighbours from the best, so lower is better.
        """
        degree = np.count_nonzero(linked, axis=1)
        rand, best = below(self.rng, degree, len(degree)), np.zeros_like(degree)
        base = cast_role(strategy.base, current=rand, rand=rand, best=best)
        positions = np.vstack([rand, best, self.differences(base, degree, strategy.pairs)])
        # The ranks of the first target's neighbours in order, then the second's, and so on.
        ranks = np.flatnonzero(linked.take(parents.order, 1))
        slots: Ints = parents.order[ranks[degree.cumsum() - degree + positions] % self.size]
        return slots

    def differences(self, base: Ints, degree: Ints, pairs: int) -> Ints:
        """Positions, two rows for each difference: its better end, then its worse."""
        count = len(base)
        any_two = distinct(self.rng, degree, 2 * pairs, count).reshape(pairs, 2, count)
        any_two.sort(axis=1)
        # One of the neighbours that are better than the base, and one of those that are worse.
        set_sizes = np.concatenate([base, degree - 1 - base])
        picks = np.minimum(distinct(self.rng, set_sizes, pairs, 2 * count), set_sizes - 1)
        superior, inferior = picks[:, :count], base + 1 + picks[:, count:]
        is_best_or_worst = (base == 0) | (base == degree - 1)
        ends = np.where(is_best_or_worst, any_two, np.stack([superior, inferior], axis=1))
        return ends.reshape(-1, count)

    def learn(self, outcomes: Outcomes) -> None:
        if self.rival:
            outcomes = outcomes.take(outcomes["topology"] >= 0)
            self.rival.learn(
                np.searchsorted(self.offered, outcomes["topology"]), outcomes.gains() > 0
            )

    def _with_archive(self, points: Floats, archive: Floats | None, last: Ints) -> Floats:
        """The pool of donors. An archive takes its usual share of the `last` donors, in place."""
        if archive is None or not len(archive):
            return points
        anyone = below(self.rng, self.size + len(archive), len(last))
        last[:] = np.where(anyone < self.size, last, anyone)
        return np.concatenate([points, archive])
