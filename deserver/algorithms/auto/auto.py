"""The factory of `auto`: which proposers serve which task, and in what order."""

from dataclasses import dataclass

from numpy.random import Generator

from deserver.algorithms.auto.archive import LARGEST_MODELLED, Archive
from deserver.algorithms.auto.coordinate_moves import CoordinateMoves
from deserver.algorithms.auto.descent.domain import StepDomain
from deserver.algorithms.auto.descent.scalar_pool import ScalarDescents
from deserver.algorithms.auto.expected_improvement import ExpectedImprovement
from deserver.algorithms.auto.fit.differences import FiniteDifferences
from deserver.algorithms.auto.fit.on_sum import EvolutionOnSum
from deserver.algorithms.auto.fit.pool import ResidualDescents
from deserver.algorithms.auto.front.infill import Infill
from deserver.algorithms.auto.front.proposers import FrontSample, NarrowTrials, WideTrials
from deserver.algorithms.auto.population.evolution import GuidedEvolution, Sample
from deserver.algorithms.auto.population.schedule import SMALLEST_SIZE
from deserver.algorithms.auto.portfolio import Portfolio
from deserver.algorithms.auto.proposer import Proposer
from deserver.algorithms.auto.response_surface import MOST_VARIABLES, ResponseSurface
from deserver.algorithms.base import Task
from deserver.algorithms.options import Options, option
from deserver.algorithms.registry import register
from deserver.common.maxima import MAX_POPULATION


@dataclass(frozen=True)
class AutoOptions(Options):
    population: int | None = option(
        None,
        "Members at the start of a run, and the least size of a generation; auto follows the "
        "budget and the variables.",
        low=SMALLEST_SIZE,
        high=MAX_POPULATION,
    )


@register
class Auto(Portfolio):
    """The portfolio that suits a design, a fit or a front."""

    name = "auto"
    summary = "The default: a model-guided DE that sets itself up from the budget."
    takes_several_objectives = takes_residuals = takes_partial_scores = True
    rebuilds_to_forget = True
    state_version = 1  # raise it with any change to a declared field, or to a list below
    options: AutoOptions

    def __init__(self, options: AutoOptions, task: Task, rng: Generator) -> None:
        archive = Archive(task, options.population, rng)
        if task.objectives > 1:
            proposers = _for_a_front(archive)
        elif task.residuals and _has_slopes(task):
            proposers = _for_a_fit(archive)
        else:
            proposers = _for_a_design(archive)
        super().__init__(options, task, rng, archive, proposers)


def _for_a_design(archive: Archive) -> list[Proposer]:
    task, evolution = archive.task, GuidedEvolution(archive)
    proposers: list[Proposer] = [evolution.cheap_budget, Sample(evolution)]
    if _has_slopes(task) and not task.noisy:
        proposers.append(ScalarDescents(archive))
    if task.dimension <= LARGEST_MODELLED and not task.noisy:
        proposers.append(ExpectedImprovement(archive))
        if not (task.constraints or task.levels.any()):
            proposers.append(CoordinateMoves(archive))
    if task.noisy and task.dimension <= MOST_VARIABLES and not task.constraints:
        proposers.append(ResponseSurface(archive))
    return [*proposers, evolution]


def _for_a_fit(archive: Archive) -> list[Proposer]:
    descents = ResidualDescents(archive)
    return [FiniteDifferences(descents), descents, EvolutionOnSum(descents)]


def _for_a_front(archive: Archive) -> list[Proposer]:
    sample = FrontSample(archive)
    return [sample, Infill(sample), NarrowTrials(sample), WideTrials(sample)]


def _has_slopes(task: Task) -> bool:
    """Whether there are directions to descend in, and few enough for a model."""
    return task.dimension <= LARGEST_MODELLED and len(StepDomain(task).directions()) > 0
