"""How the budget is divided into restarts, and how each goes from exploring to closing."""

import math
from typing import NamedTuple

from deserver.algorithms.auto.archive import LARGEST_MODELLED
from deserver.algorithms.base import Progress, Task
from deserver.algorithms.parts.sampling import rounded

SMALLEST_SIZE = 6

_RUN_LENGTH = 300  # times D squared: about what one restart can use
_SHADE_RUNS = 2.5  # the length of a restart with L-SHADE, in model-guided ones
_LEAST_FOR_SHADE = 3000  # evaluations a variable; it is made for long runs
_CLOSING = 300  # evaluations a variable
_CHEAP = 2000  # a budget of more evaluations a variable than this means that they cost little
_CHEAP_FITS = 40  # in a restart
_MOST_CELLS = 500_000  # members times variables
_MOST_EXAMPLES = 600
_MOST_LARGE_EXAMPLES = 1000
_EXAMPLES_PER_TRIAL = 20


class VariationSettings(NamedTuple):
    """How trials are made in one phase of a restart.

    Attributes:
        elitist: Whether the parents are the elite, and not the latest winners.
        generation_share: Trials in a generation, as a share of the population.
        candidates: Candidates for each trial, of which a fully trusted model picks one.
        f_spread, cr_spread: Standard deviations of F and CR.
        most_cr: A limit on the mean of CR. Crossover keeps few members from lying in a plane.
        rotated: The share of candidates that cross over along the principal axes.
        least_p: The smallest share of the elite that guides come from.
        pressure: How much the better parents are favoured as the head of a difference.
        reach: How much of the elite gives donors, in populations.
        widens: Whether differences grow longer, and reach further, while most trials succeed.
    """

    elitist: bool
    generation_share: float
    candidates: int
    f_spread: float
    cr_spread: float
    most_cr: float
    rotated: float
    least_p: float
    pressure: float
    reach: int
    widens: bool


EXPLORING = VariationSettings(
    elitist=False,
    generation_share=1.0,
    candidates=4,
    f_spread=0.05,
    cr_spread=0.1,
    most_cr=1.0,
    rotated=0.3,
    least_p=0.0,
    pressure=3.0,
    reach=1,
    widens=True,
)
CLOSING = VariationSettings(
    elitist=True,
    generation_share=0.4,
    candidates=24,
    f_spread=0.2,
    cr_spread=0.3,
    most_cr=0.7,
    rotated=0.5,
    least_p=0.2,
    pressure=0.0,
    reach=2,
    widens=False,
)
# Constraints leave thin, curved regions, in which narrow variation closes in too soon.
EXPLORING_WIDELY = CLOSING._replace(
    elitist=False, generation_share=1.0, candidates=4, most_cr=1.0, widens=True
)


class Phase(NamedTuple):
    """Where a restart stands.

    Attributes:
        fraction: The share of the restart that is spent; above 1 in overtime.
        size: The planned number of members.
        fit_gap: Evaluations from one fit of the model to the next, at the least.
        large_model: Whether the restart is long enough to gather points for a larger model.
        least_trials: The fewest trials that a fit is worth.
    """

    fraction: float
    size: int
    variation: VariationSettings
    fit_gap: int
    large_model: bool
    least_trials: int


def phase_of(task: Task, progress: Progress, began: int, population: int | None) -> Phase:
    """The phase of the restart that started after `began` evaluations."""
    length = _run_length(_usual_length(task.dimension), progress.budget, began)
    fraction = (progress.evaluations - began) / length
    left = max(1 - fraction, 0.0)
    first = population or _first_size(task.dimension, length)
    last = min(first, max(_last_size(task.dimension), first // (2 if task.noisy else 20)))
    closing = left * length <= _CLOSING * task.dimension
    exploring = EXPLORING_WIDELY if task.constraints else EXPLORING
    plenty = min(length / task.dimension, _CHEAP) / 100
    return Phase(
        fraction=fraction,
        size=rounded(last + (first - last) * left),
        variation=CLOSING if closing else exploring,
        fit_gap=length // _CHEAP_FITS if progress.budget > _CHEAP * task.dimension else 0,
        large_model=length > _CLOSING * task.dimension,
        least_trials=int(model_size(task.dimension) / _EXAMPLES_PER_TRIAL * plenty**0.25),
    )


def restart_before(task: Task, progress: Progress) -> int:
    """After how many evaluations the present restart began, if each one ran its full length."""
    began, usual = 0, _usual_length(task.dimension)
    while (end := began + _run_length(usual, progress.budget, began)) < progress.evaluations:
        began = end
    return began


def suits_shade(task: Task, progress: Progress) -> bool:
    """Whether what is left is enough for L-SHADE, which has no means against noise."""
    left = progress.budget - progress.evaluations
    return not task.noisy and left >= _LEAST_FOR_SHADE * task.dimension


def shade_length(task: Task, searched: int, budget: int, began: int) -> int:
    """The length of a restart with L-SHADE on `searched` variables, after `began` evaluations."""
    usual = max(int(_SHADE_RUNS * _usual_length(searched)), _LEAST_FOR_SHADE * searched)
    if searched < task.dimension:
        return max(min(usual, budget - began), 1)
    return _run_length(usual, budget, began)


def largest_size(dimension: int) -> int:
    """The most members that `auto` takes of its own accord, since all are stored often."""
    return min(max(_MOST_CELLS // dimension, 30), 2000)


def model_size(dimension: int, separable: bool = False) -> int:
    """How many of the best points the model is fitted to: a few for each term of its trend."""
    if dimension > LARGEST_MODELLED:
        return 0
    full = min((dimension + 1) * (dimension + 2) + 4, _MOST_EXAMPLES)
    return min(full, 4 * dimension + 120) if separable else full


def large_model_size(dimension: int) -> int:
    """As `model_size`, for a full trend in a long restart: larger, if that can settle it."""
    terms = (dimension + 1) * (dimension + 2) // 2
    if terms > _MOST_LARGE_EXAMPLES:
        return model_size(dimension)
    return min(2 * terms + 4, _MOST_LARGE_EXAMPLES)


def _usual_length(dimension: int) -> int:
    return _RUN_LENGTH * max(dimension, 2) ** 2


def _run_length(usual: int, budget: int, began: int) -> int:
    """A later restart is as long as all before it, and takes any rest too short for another."""
    left, length = max(budget - began, 1), max(usual, began)
    return left if left < 1.5 * length else length


def _breadth(dimension: int) -> float:
    """What sizes are proportional to. More variables need more generations too, so it lags D."""
    return max(min(dimension, 10 * math.pow(dimension / 10, 0.75)), 3)


def _first_size(dimension: int, length: int) -> int:
    size = 4 * _breadth(dimension) * (length / (100 * dimension)) ** 0.45
    return max(rounded(min(size, length / 5, largest_size(dimension))), SMALLEST_SIZE)


def _last_size(dimension: int) -> int:
    return max(min(rounded(_breadth(dimension)), largest_size(dimension) // 3), 8)
