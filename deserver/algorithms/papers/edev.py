"""EDEV: JADE, CoDE and EPSDE share one population, and the most efficient gets most of it.

Wu, Shen, Li, Chen, Lin and Suganthan, "Ensemble of differential evolution variants", Information
Sciences, 2018. Section 3.2 is `Ensemble`; the three variants are those that run alone.

The authors' program made the paper's tables, and the defaults follow it in these:
- The reward goes to gain per evaluation (Eq. 14), not per member (Algorithm 1), so CoDE pays for
  its three trials.
- The population is 60 up to 30 variables, as in the text; Table 1 says 50. An indicator
  subpopulation has at least the 6 members that rand/2 needs.
- EPSDE deals its settings anew each generation, and draws K for each coordinate. With
  `settings="paper"` it is the EPSDE of section 3.1, in which a member keeps a setting that won.
- CoDE's current-to-rand/1 may take the target as its guide.

Departures from the program:
- Gains restart at 0, as in the paper. The program restarts them at 1, which makes the choice
  depend on the scale of the objective; `initial_gain=1` gives that.
- That guide is not the target where the difference is zero too, as the trial would be a repeat.
- EPSDE's trials stay inside the bounds. Its best is that of its present group, as the paper has
  each variant work on its own subpopulation; the program keeps a private best.
- A tie counts as a win for all three variants, since they share one selection. Alone, only CoDE
  has that rule.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

from deserver.algorithms.baselines.code import CodeOptions, CompositeDe
from deserver.algorithms.baselines.epsde import Epsde, EpsdeOptions, k_option, settings_option
from deserver.algorithms.baselines.jade import Jade, JadeOptions, archive_option, c_option, p_option
from deserver.algorithms.options import option
from deserver.algorithms.parts.ensemble import Ensemble, EnsembleOptions
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions, population_option
from deserver.algorithms.parts.operators import REPAIRS
from deserver.algorithms.registry import register

_Options = TypeVar("_Options", bound=EvolutionOptions)


@dataclass(frozen=True)
class EdevOptions(EnsembleOptions):
    former_defaults: ClassVar[Mapping[str, str]] = {"k": "trial", "guide": "other"}

    population: int | None = population_option(None, "auto is 60, or 100 past 30 variables.")
    repair: str = option(
        "own",
        "How a coordinate past its bound returns; own leaves it to each variant.",
        choices=("own", *REPAIRS),
    )
    p: float = p_option(0.05)
    c: float = c_option(0.1)
    archive: float = archive_option(0.8)
    settings: str = settings_option("program")
    k: str | None = k_option()
    guide: str = option(
        "any",
        "The member that CoDE's current-to-rand/1 moves toward: any, or other than the target.",
        choices=("any", "other"),
    )
    initial_gain: float = option(
        0.0, "Gain that each variant starts a period with; 1 in the authors' program.", low=0
    )


@register
class Edev(Ensemble):
    name = "edev"
    summary = "JADE, CoDE and EPSDE on one population; the most efficient gets most of it."
    citation = "Wu, Shen, Li, Chen, Lin and Suganthan, Information Sciences, 2018"
    options: EdevOptions
    variant_names = ("jade", "code", "epsde")
    traits = ("variant", *Jade.traits, *Epsde.traits)
    smallest_size = 3 * CompositeDe.smallest_size

    def usual_size(self) -> int:
        return 60 if self.task.dimension <= 30 else 100

    def make_variants(self) -> list[Evolution]:
        own, task, rng = self.options, self.task, self.rng
        jade = Jade(self._fitted(JadeOptions(p=own.p, c=own.c, archive=own.archive)), task, rng)
        code = CompositeDe(self._fitted(CodeOptions()), task, rng)
        code.loose_guide = own.guide == "any"
        epsde = Epsde(self._fitted(EpsdeOptions(settings=own.settings, k=own.k)), task, rng)
        return [jade, code, epsde]

    def initial_gain(self) -> float:
        return self.options.initial_gain

    def _fitted(self, options: _Options) -> _Options:
        repair = options.repair if self.options.repair == "own" else self.options.repair
        return replace(options, population=self.size, repair=repair)
