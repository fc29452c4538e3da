"""L-SHADE: SHADE 1.1 whose population shrinks linearly as the budget is spent.

Tanabe and Fukunaga, "Improving the search performance of SHADE using linear population size
reduction", IEEE Congress on Evolutionary Computation, 2014.

The defaults are the paper's; the author's later program has memory 5 and archive 1.4. The
departures are SHADE's.
"""

from dataclasses import dataclass

from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.baselines.jade import archive_option, p_option
from deserver.algorithms.baselines.shade import LARGEST_MEMORY, HistoryOptions, SuccessHistory
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import population_option
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import among_best, rounded
from deserver.algorithms.registry import register
from deserver.common.errors import InputError


def memory_option(default: int, low: int = 1) -> int:
    """The option for the length of the success history."""
    return option(default, "Slots of the history.", low=low, high=LARGEST_MEMORY)


def final_population_option() -> int:
    """The option for where a shrinking population ends."""
    return option(4, "Number of members when the budget ends.", low=4)


def check_final_population(final: int, initial: int) -> None:
    """Refuses a population that would have to grow."""
    if final > initial:
        raise InputError(
            f"options: 'final_population' ({final}) must not exceed 'population' ({initial})"
        )


def linear_size(initial: int, final: int, progress: Progress) -> float:
    """The size that falls from `initial` to `final` with the budget, before rounding."""
    return initial + (final - initial) * min(progress.fraction, 1)


@dataclass(frozen=True)
class LShadeOptions(HistoryOptions):
    population: int | None = population_option(None, "At the start; auto is 18 a variable.")
    final_population: int = final_population_option()
    memory: int = memory_option(6)
    p: float = p_option(0.11)
    archive: float = archive_option(2.6)


@register
class LShade(SuccessHistory):
    name = "lshade"
    summary = "SHADE with a population that shrinks as the budget is spent."
    citation = "Tanabe and Fukunaga, IEEE Congress on Evolutionary Computation, 2014"
    options: LShadeOptions

    def __init__(self, options: LShadeOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng, options.memory, options.archive)
        check_final_population(options.final_population, self.initial_size)

    def usual_size(self) -> int:
        return 18 * self.task.dimension

    def planned_size(self, progress: Progress) -> int:
        return rounded(linear_size(self.initial_size, self.options.final_population, progress))

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        _, f, cr = self.draw_parameters(len(parents))
        pbest = among_best(self.rng, parents.order, self.options.p, len(parents))
        return self.toward(parents, pbest, f, cr)
