"""MPEDE: three strategies share one population, each with JADE's adaptation of F and CR.

Wu, Mallipeddi, Suganthan, Wang and Chen, "Differential evolution with multi-population based
ensemble of mutation strategies", Information Sciences 329, 2016.

Departures:
- The authors' program lends the best member to each group in place of its worst, and so does this.
  There a winning trial of the lent member replaces that worst; here it replaces the best itself.
- Gains restart at 0, not 0.1, so that the reward does not depend on the scale of the objective.
- The three groups breed at the same time, and donors are never the target.
"""

from dataclasses import dataclass, replace

from deserver.algorithms.baselines.jade import Jade, JadeOptions, archive_option, c_option, p_option
from deserver.algorithms.parts.ensemble import Ensemble, EnsembleOptions, shares_option
from deserver.algorithms.parts.evolution import Evolution, population_option
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.registry import register
from deserver.common.arrays import Ints


class _CurrentToRand(Jade):
    strategy = "current-to-rand/1"


class _Rand(Jade):
    strategy = "rand/1"


@dataclass(frozen=True)
class MpedeOptions(EnsembleOptions):
    population: int | None = population_option(250)
    shares: tuple[float, float, float, float] = shares_option(0.2, 0.4)
    p: float = p_option(0.04)
    c: float = c_option(0.1)
    archive: float = archive_option(1.0)


@register
class Mpede(Ensemble):
    name = "mpede"
    summary = "Three adaptive strategies on one population; the most efficient gets most of it."
    citation = "Wu, Mallipeddi, Suganthan, Wang and Chen, Information Sciences 329, 2016"
    options: MpedeOptions
    ties_win = False
    variant_names = ("pbest", "current_to_rand", "rand")
    traits = ("variant", *Jade.traits)
    smallest_size = 3 * Jade.smallest_size

    def make_variants(self) -> list[Evolution]:
        own = self.options
        jade = JadeOptions(self.size, own.repair, p=own.p, c=own.c, archive=own.archive)
        plain = replace(jade, archive=0)
        return [
            Jade(jade, self.task, self.rng),
            _CurrentToRand(plain, self.task, self.rng),
            _Rand(plain, self.task, self.rng),
        ]

    def split(self, parents: Parents) -> list[Ints]:
        groups, ranks = super().split(parents), parents.ranks()
        for rows in groups:
            if ranks[rows].all():  # the best is elsewhere
                rows[ranks[rows].argmax()] = parents.order[0]
        return groups
