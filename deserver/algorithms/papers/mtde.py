"""MTDE: each member takes its donors from one of four neighbourhoods, chosen by its rank.

Sun, Cai, Wang, Tian, Wang and Chen, "Differential evolution with individual-dependent topology
adaptation", Information Sciences, 2018. Section 3. It is a way to choose donors, so each host
keeps its own F, CR, crossover and selection.

Readings, where the paper is silent:
- The neighbours are split into better and worse about the base. Where the base is the target, they
  are split about a random neighbour. Both differences of a strategy with two are directed.
- The best neighbour also stands for JADE's and SHADE's pbest and MDE_pBX's group best, and donors
  are all neighbours, so there is no archive. The options `best` and `archive` restore the host's.
- A neighbourhood that is too small for the strategy is widened.
- In Eq. 10 the levels are quarters of p, also where 4 does not divide the population.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.baselines.code import CodeOptions, CompositeDe
from deserver.algorithms.baselines.de import De, DeOptions
from deserver.algorithms.baselines.jade import Jade, JadeOptions, archive_option
from deserver.algorithms.baselines.mdepbx import MdePbx, MdePbxOptions
from deserver.algorithms.baselines.ode import Ode, OdeOptions
from deserver.algorithms.baselines.sade import Sade, SadeOptions
from deserver.algorithms.baselines.shade import Shade, ShadeOptions
from deserver.algorithms.options import option
from deserver.algorithms.parts import topologies
from deserver.algorithms.parts.donors import DonorChoice, Donors
from deserver.algorithms.parts.evolution import (
    Evolution,
    EvolutionOptions,
    population_option,
    repair_option,
)
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import below, distinct, rounded
from deserver.algorithms.parts.strategies import Strategy, cast_role
from deserver.algorithms.registry import register
from deserver.common.arrays import Floats, Ints

TOPOLOGIES = ("small-world", "cellular", "ring", "panmictic")
PANMICTIC = 3


@dataclass(frozen=True)
class TopologyOptions(EvolutionOptions):
    population: int | None = population_option(100, high=2000)  # the topologies are N by N
    repair: str = repair_option("redraw")
    topology: str = option(
        "adaptive", "Chosen by rank, or one for every member.", choices=("adaptive", *TOPOLOGIES)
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


class TopologyChoice(DonorChoice):
    """Donors from each target's neighbourhood, with differences that point toward the better."""

    def __init__(self, rng: Generator, options: TopologyOptions, size: int, fewest: int) -> None:
        super().__init__(rng)
        self.options = options
        self.size = size
        self.fewest = fewest
        # For each topology but the panmictic, each slot's neighbours, and at least one `size`.
        self.neighbours: Ints | None = None

    def choose(
        self,
        parents: Parents,
        targets: Ints,
        strategy: Strategy,
        best: Ints | None = None,
        archive: Floats | None = None,
    ) -> Donors:
        """Section 3.3. A *position* counts along a target's neighbours, from the best."""
        if len(parents) < self.size:  # the topologies need every slot filled
            return super().choose(parents, targets, strategy, best, archive)
        count, ranks = len(targets), parents.ranks()
        own = ranks[targets]
        topology = self.select_topologies(own)
        everyone = topology == PANMICTIC
        slots = self.ensemble()[np.minimum(topology, PANMICTIC - 1), targets]
        neighbours = np.concatenate([ranks, [self.size]]).take(slots)
        neighbours.sort(axis=1)
        degree = np.where(everyone, self.size - 1, (neighbours == self.size).argmax(axis=1))

        rand, first = below(self.rng, degree, count), np.zeros(count, dtype=np.int64)
        split = cast_role(strategy.base, rand, rand, first)
        positions = np.concatenate([[rand, first], self.directed(split, degree, strategy.pairs)])
        local = neighbours[np.arange(count), np.minimum(positions, neighbours.shape[1] - 1)]
        chosen = parents.order[np.where(everyone, positions + (positions >= own), local)]

        if self.options.best == "host":
            chosen[1] = parents.order[0] if best is None else best
        pool = parents.points
        if archive is not None and len(archive):
            pool = np.concatenate([pool, archive])
            anyone = below(self.rng, len(pool), count)
            chosen[-1] = np.where(anyone < self.size, chosen[-1], anyone)
        return Donors.cast(pool, strategy, (targets, chosen[0], chosen[1]), chosen[2:])

    def directed(self, split: Ints, degree: Ints, pairs: int) -> Ints:
        """The positions of each difference: one before `split`, and one after it.

        If it is the first or last position, any two are taken, the better first.
        """
        count = len(split)
        anywhere = distinct(self.rng, degree, 2 * pairs, count).reshape(pairs, 2, count)
        anywhere.sort(axis=1)
        sizes = np.concatenate([split, degree - 1 - split])
        sides = np.minimum(distinct(self.rng, sizes, pairs, 2 * count), sizes - 1)
        sides[:, count:] += split + 1
        inner = (split > 0) & (split < degree - 1)
        return np.where(inner, sides.reshape(-1, count), anywhere.reshape(-1, count))

    def select_topologies(self, ranks: Ints) -> Ints:
        """Eqs. 9 and 10, with ranks and topologies counted from 0."""
        if self.options.topology != "adaptive":
            return np.full(len(ranks), TOPOLOGIES.index(self.options.topology))
        p = (ranks + 1) / self.size
        level = np.ceil(4 * p).astype(np.int64) - 1
        keeps = 1 + level / 4 - p > self.rng.random(len(ranks))
        return np.where(keeps, level, below(self.rng, len(TOPOLOGIES), len(ranks)))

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


class WithTopologies(Evolution):
    """Put before a host among the bases, makes it choose donors as MTDE does."""

    citation = "Sun, Cai, Wang, Tian, Wang and Chen, Information Sciences, 2018"
    options: TopologyOptions

    def donor_choice(self) -> DonorChoice:
        return TopologyChoice(self.rng, self.options, self.size, self.smallest_size - 1)


@dataclass(frozen=True)
class MtDeOptions(TopologyOptions, DeOptions):
    pass


@register
class MtDe(WithTopologies, De):
    name = "mtde"
    summary = "Classic DE with donors from four topologies, chosen by rank."
    options: MtDeOptions


@dataclass(frozen=True)
class MtJadeOptions(TopologyOptions, JadeOptions):
    archive: float = archive_option(0.0)


@register
class MtJade(WithTopologies, Jade):
    name = "mtjade"
    summary = "JADE with donors from four topologies, chosen by rank."
    options: MtJadeOptions


@dataclass(frozen=True)
class MtShadeOptions(TopologyOptions, ShadeOptions):
    archive: float = archive_option(0.0)


@register
class MtShade(WithTopologies, Shade):
    name = "mtshade"
    summary = "SHADE with donors from four topologies, chosen by rank."
    options: MtShadeOptions


@dataclass(frozen=True)
class MtSadeOptions(TopologyOptions, SadeOptions):
    pass


@register
class MtSade(WithTopologies, Sade):
    name = "mtsade"
    summary = "SaDE with donors from four topologies, chosen by rank."
    options: MtSadeOptions


@dataclass(frozen=True)
class MtCodeOptions(TopologyOptions, CodeOptions):
    pass


@register
class MtCode(WithTopologies, CompositeDe):
    name = "mtcode"
    summary = "CoDE with donors from four topologies, chosen by rank."
    options: MtCodeOptions


@dataclass(frozen=True)
class MtOdeOptions(TopologyOptions, OdeOptions):
    pass


@register
class MtOde(WithTopologies, Ode):
    name = "mtode"
    summary = "ODE with donors from four topologies, chosen by rank."
    options: MtOdeOptions


@dataclass(frozen=True)
class MtMdePbxOptions(TopologyOptions, MdePbxOptions):
    pass


@register
class MtMdePbx(WithTopologies, MdePbx):
    name = "mtmdepbx"
    summary = "MDE_pBX with donors from four topologies, chosen by rank."
    options: MtMdePbxOptions
