"""The "-mut" variants: one donor may come from a few random points that are never evaluated.

Bujok, "On modification of population-based approach used in adaptive differential evolution
algorithm". Section 3. It is a way to choose donors, so each host is otherwise unchanged.

Readings and departures:
- The donor that may be an auxiliary point is the last of the formula, which meets the paper's
  three rules. In JADE it is drawn from the population, the archive and the auxiliary points.
- That donor is uniform over all of them, so it can be the target or another donor. Now and then
  the difference is zero, and the paper's gain for classic DE appears only with this reading.
- A point whose trial lost is redrawn when the generation ends, not at once, so that a generation's
  trials can be evaluated together.
- The defaults are those of the paper's experiment: reflection, 100 members, and for classic DE 30
  with F = CR = 0.8. The plain hosts have their own papers' defaults, so a pair isolates the method
  only with equal options. `deserver-cec run --paper auxiliary` sets them.
- Each host stays as its own paper has it, so that the auxiliary points are all that a pair differs
  in. This paper's hosts differ from those in three ways. A tie wins in all of them, and here not in
  jDE, JADE and EPSDE. jDE's first F and CR are random, and here 0.5 and 0.9. EPSDE has a "learning
  period" of 100, whose use the paper does not give; here its store keeps every win.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from deserver.algorithms.baselines.code import CodeOptions, CompositeDe
from deserver.algorithms.baselines.de import De, DeOptions, cr_option, f_option
from deserver.algorithms.baselines.epsde import Epsde, EpsdeOptions, settings_option
from deserver.algorithms.baselines.jade import Jade, JadeOptions
from deserver.algorithms.baselines.jde import Jde, JdeOptions
from deserver.algorithms.baselines.sade import Sade, SadeOptions
from deserver.algorithms.options import option
from deserver.algorithms.parts.donors import DonorChoice, Donors
from deserver.algorithms.parts.evolution import (
    Evolution,
    EvolutionOptions,
    population_option,
    repair_option,
)
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import below, rounded
from deserver.algorithms.parts.strategies import Strategy
from deserver.algorithms.registry import register
from deserver.common.arrays import Floats, Ints

_CITATION = (
    'Bujok, "On modification of population-based approach used in adaptive differential '
    'evolution algorithm"'
)


class AuxiliaryChoice(DonorChoice):
    """The last donor comes from the population and the auxiliary population R together."""

    traits = ("auxiliary",)  # the row of R that a trial used; negative if none

    def __init__(self, rng: Generator, count: int, dimension: int) -> None:
        super().__init__(rng)
        self.points = rng.random((count, dimension))

    def choose(
        self,
        parents: Parents,
        targets: Ints,
        strategy: Strategy,
        best: Ints | None = None,
        archive: Floats | None = None,
    ) -> Donors:
        extra = self.points if archive is None else np.concatenate([archive, self.points])
        donors = super().choose(parents, targets, strategy, best, extra)
        donors.pairs[-1] = below(self.rng, len(donors.pool), len(targets))
        donors.traits["auxiliary"] = donors.pairs[-1] - (len(donors.pool) - len(self.points))
        return donors

    def learn(self, outcomes: Outcomes) -> None:
        used = outcomes["auxiliary"]
        lost = used[(used >= 0) & ~outcomes["won"]]
        self.points[lost] = self.rng.random((len(lost), self.points.shape[1]))


@dataclass(frozen=True)
class AuxiliaryOptions(EvolutionOptions):
    repair: str = repair_option("reflect")
    auxiliary: float = option(
        0.05, "Auxiliary points, as a share of the population (pr); at least one.", low=0, high=1
    )


class WithAuxiliary(Evolution):
    """Put before a host among the bases, gives it the auxiliary population."""

    citation = _CITATION
    options: AuxiliaryOptions

    def donor_choice(self) -> DonorChoice:
        count = max(rounded(self.options.auxiliary * self.size), 1)
        return AuxiliaryChoice(self.rng, count, self.task.dimension)


@dataclass(frozen=True)
class DeMutOptions(AuxiliaryOptions, DeOptions):
    population: int | None = population_option(30)
    f: float = f_option(0.8)
    cr: float = cr_option(0.8)


@register
class DeMut(WithAuxiliary, De):
    name = "de-mut"
    summary = "Classic DE with an auxiliary population of random donors."
    options: DeMutOptions


@dataclass(frozen=True)
class JdeMutOptions(AuxiliaryOptions, JdeOptions):
    pass


@register
class JdeMut(WithAuxiliary, Jde):
    name = "jde-mut"
    summary = "jDE with an auxiliary population of random donors."
    options: JdeMutOptions


@dataclass(frozen=True)
class JadeMutOptions(AuxiliaryOptions, JadeOptions):
    pass


@register
class JadeMut(WithAuxiliary, Jade):
    name = "jade-mut"
    summary = "JADE with an auxiliary population of random donors."
    options: JadeMutOptions


@dataclass(frozen=True)
class SadeMutOptions(AuxiliaryOptions, SadeOptions):
    pass


@register
class SadeMut(WithAuxiliary, Sade):
    name = "sade-mut"
    summary = "SaDE with an auxiliary population of random donors."
    options: SadeMutOptions


@dataclass(frozen=True)
class EpsdeMutOptions(AuxiliaryOptions, EpsdeOptions):
    settings: str = settings_option("paper")


@register
class EpsdeMut(WithAuxiliary, Epsde):
    name = "epsde-mut"
    summary = "EPSDE with an auxiliary population of random donors."
    options: EpsdeMutOptions


@dataclass(frozen=True)
class CodeMutOptions(AuxiliaryOptions, CodeOptions):
    pass


@register
class CodeMut(WithAuxiliary, CompositeDe):
    name = "code-mut"
    summary = "CoDE with an auxiliary population of random donors."
    options: CodeMutOptions
