"""EDEV: JADE, CoDE and EPSDE share one population, and the most efficient gets most of it.

Wu, Shen, Li, Chen, Lin and Suganthan, "Ensemble of differential evolution variants", Information
Sciences, 2018. Section 3.2 is `Ensemble`; the three variants are those that run alone.

Readings and departures:
- The reward goes to gain per evaluation (Eq. 14), not per member (Algorithm 1), so CoDE pays for
  its three trials. Gains restart at 0. The authors' program restarts them at 1, which makes the
  choice depend on the scale of the objective.
- The population is 60 up to 30 variables, as in the text; Table 1 says 50. An indicator
  subpopulation has at least the 6 members that rand/2 needs.
- EPSDE's trials stay inside the bounds, and its best is that of its present group.
- A tie counts as a win for all three variants. Alone, only CoDE has that rule.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

from deserver.algorithms.baselines.code import CodeOptions, CompositeDe
from deserver.algorithms.baselines.epsde import Epsde, EpsdeOptions
from deserver.algorithms.baselines.jade import Jade, JadeOptions, archive_option, c_option, p_option
from deserver.algorithms.options import option
from deserver.algorithms.parts.ensemble import Ensemble, EnsembleOptions
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions, population_option
from deserver.algorithms.parts.operators import REPAIRS
from deserver.algorithms.registry import register

_Options = TypeVar("_Options", bound=EvolutionOptions)


@dataclass(frozen=True)
class EdevOptions(EnsembleOptions):
    population: int | None = population_option(None, "auto is 60, or 100 past 30 variables.")
    repair: str = option(
        "own",
        "How a coordinate past its bound returns; own leaves it to each variant.",
        choices=("own", *REPAIRS),
    )
    p: float = p_option(0.05)
    c: float = c_option(0.1)
    archive: float = archive_option(0.8)


@register
class Edev(Ensemble):
    name = "edev"
    summary = "JADE, CoDE and EPSDE on one population; the most efficient gets most of it."
    citation = "Wu, Shen, Li, Chen, Lin and Suganthan, Information Sciences, 2018"
    options: EdevOptions
    traits = ("variant", *Jade.traits, *Epsde.traits)
    smallest_size = 3 * CompositeDe.smallest_size

    def usual_size(self) -> int:
        return 60 if self.task.dimension <= 30 else 100

    def make_variants(self) -> list[Evolution]:
        jade = JadeOptions(p=self.options.p, c=self.options.c, archive=self.options.archive)
        return [
            Jade(self._fitted(jade), self.task, self.rng),
            CompositeDe(self._fitted(CodeOptions()), self.task, self.rng),
            Epsde(self._fitted(EpsdeOptions()), self.task, self.rng),
        ]

    def _fitted(self, options: _Options) -> _Options:
        repair = options.repair if self.options.repair == "own" else self.options.repair
        return replace(options, population=self.size, repair=repair)
