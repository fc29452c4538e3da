"""The life of a population, written once for every variant.

A variant says how parents make trials, and what it learns from a generation's outcomes. Starting
points, late and missing results, failures and changes of size are dealt with here.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import JOIN, Algorithm, Progress, Task, Trials
from deserver.algorithms.options import Options, option
from deserver.algorithms.parts.donors import DonorChoice
from deserver.algorithms.parts.operators import REPAIRS, PerTrial, binomial, blend, repair
from deserver.algorithms.parts.outcomes import OutcomeBuffer, Outcomes
from deserver.algorithms.parts.population import Parents, Population
from deserver.algorithms.parts.strategies import STRATEGIES, Strategy
from deserver.algorithms.scores import all_feasible, failed
from deserver.common.arrays import Array, Floats, Ints
from deserver.common.errors import InputError
from deserver.common.maxima import MAX_POPULATION, check_population

_JOIN = np.array(JOIN)  # compared faster than a number


def population_option(
    default: int | None, note: str = "", high: int = MAX_POPULATION
) -> int | None:
    """The `population` option with a variant's own default."""
    return option(default, f"Number of members. {note}".strip(), low=1, high=high)


def repair_option(default: str) -> str:
    """The `repair` option with a variant's own default."""
    return option(default, "How a coordinate past its bound returns.", choices=tuple(REPAIRS))


def check_shares(shares: tuple[float, ...]) -> None:
    """Refuses shares of a population that do not make up the whole."""
    if abs(sum(shares) - 1) > 1e-6:
        raise InputError(f"options: 'shares' must sum to 1, not {sum(shares):g}")


def settle(options: Options, **values: object) -> None:
    """For `__post_init__`: gives the options that were left at "auto" these values."""
    for name, value in values.items():
        if getattr(options, name) is None:
            object.__setattr__(options, name, value)


@dataclass(frozen=True)
class EvolutionOptions(Options):
    """The options of every variant. Subclass it, as a frozen dataclass, to add more."""

    population: int | None = population_option(100)
    repair: str = repair_option("midpoint")

    def __post_init__(self) -> None:
        """Checks that span several options. It is here so that several bases can each add some."""


class Evolution(Algorithm):
    """The base of a DE variant: write `make_trials`, and `learn` if it adapts.

    Attributes:
        ties_win: Whether a trial that is only as good as its target replaces it.
        trials_per_target: How many trials a generation has for each member.
        traits: The traits of its trials that `learn` reads.
        smallest_size: The fewest parents that `make_trials` works with. 6 suits any strategy.
        size: How many members there should be now.
        generation: How many generations' worth of results have been absorbed.
    """

    options: EvolutionOptions
    ties_win: ClassVar[bool] = True
    trials_per_target: ClassVar[int] = 1
    traits: ClassVar[tuple[str, ...]] = ()
    smallest_size = 6

    def __init__(self, options: EvolutionOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.size = self.initial_size = options.population or self.usual_size()
        check_population(self.size, task.dimension)
        if self.size < self.smallest_size:
            raise InputError(
                f"options: 'population' must be at least {self.smallest_size}, not {self.size}: "
                f"{self.name} needs that many to choose distinct donors"
            )
        self.population = Population(task)
        self.donors = self.donor_choice()
        self.ledger = OutcomeBuffer(self.traits + self.donors.traits)
        self.generation = 0
        self.planned_budget = 0  # the budget that `size` was last worked out for
        self.awaited = 0  # joiners that were handed out and have not come back

    # What a variant defines.

    @abstractmethod
    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        """One generation of trials, usually by `vary`. There may be fewer parents than `size`."""

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        """Adapts to one generation's outcomes. There is at least one, and none has a failure."""

    def usual_size(self) -> int:
        """The number of members when `population` is "auto"."""
        return type(self.options).population or 100

    def planned_size(self, progress: Progress) -> int:
        """The next `size`; asked after each generation, and when the budget changes."""
        return self.size

    def generation_size(self) -> int:
        """How many trials make a generation."""
        return self.size * self.trials_per_target

    def donor_choice(self) -> DonorChoice:
        """Makes the way in which `vary` chooses donors."""
        return DonorChoice(self.rng)

    def joiners(self) -> Floats | None:
        """Points that are due to join the population before the next generation, if any."""
        return None

    def starting_points(self, count: int) -> Floats:
        """Uniform points for `count` free places: in the starting box at first, later anywhere."""
        points = self.rng.random((count, self.task.dimension))
        if self.generation:
            return points
        low, high = self.task.start_low, self.task.start_high
        return np.minimum(low + points * (high - low), high)

    def cross(self, parents: Parents, current: Floats, mutants: Floats, cr: PerTrial) -> Floats:
        """Crossover of the targets' points with their mutants; binomial unless overridden."""
        return blend(current, mutants, binomial(self.rng, current.shape, cr))

    # What a variant calls.

    def vary(
        self,
        parents: Parents,
        strategy: str | Strategy,
        f: PerTrial,
        cr: PerTrial,
        *,
        targets: Ints | None = None,
        best: Ints | None = None,
        archive: Floats | None = None,
        mates: Ints | None = None,
        pull: PerTrial | None = None,
        first: PerTrial | None = None,
        traits: dict[str, Array] | None = None,
        k_per_coordinate: bool = False,
    ) -> Trials:
        """Trials by mutation, crossover and repair.

        Args:
            strategy: Its name, such as "rand/1" or "current-to-best/1".
            f, cr: One number, or one for each trial. F may also be n by D, if `pull` is given.
            targets: Rows of `parents`; by default each once.
            best: The row that each trial takes as the best; by default the best of all.
            archive: Further points that can be the last donor.
            mates: The row that each mutant is crossed with; by default its target.
            pull, first: The factors toward the guide, and of the first of two differences,
                where they are not F.
            traits: Arrays of one row a trial, which come back in `learn`.
            k_per_coordinate: Whether current-to-rand/1 draws its pull K for each coordinate.
        """
        strategy = STRATEGIES[strategy] if isinstance(strategy, str) else strategy
        targets = np.arange(len(parents)) if targets is None else targets
        donors = self.donors.choose(parents, targets, strategy, best, archive)
        if strategy.uncrossed is not False:
            k = self.rng.random((self.task.dimension if k_per_coordinate else 1, len(targets)))
            pull = np.where(strategy.uncrossed, k, f if pull is None else pull).T
            cr = np.maximum(cr, strategy.uncrossed)
        trials = self.recombine(parents, targets, donors.mutants(f, pull, first), cr, mates)
        trials.traits.update(donors.traits, **(traits or {}))
        return trials

    def recombine(
        self,
        parents: Parents,
        targets: Ints,
        mutants: Floats,
        cr: PerTrial,
        mates: Ints | None = None,
    ) -> Trials:
        """Trials by crossover and repair, for a variant that makes its own mutants."""
        current = parents.points.take(targets if mates is None else mates, 0)
        points = self.cross(parents, current, mutants, cr)
        repair(self.rng, self.options.repair, points, current)
        return Trials(points, parents.slots[targets])

    # What the optimizer calls.

    def readings(self) -> dict[str, float]:
        return {"population": self.size}

    def starting_size(self, budget: int) -> int:
        return self.initial_size

    def breed(self, progress: Progress) -> Trials:
        if self.generation and progress.budget != self.planned_budget:
            self._resize(progress)
        self.awaited = min(self.awaited, progress.pending)  # some never come back
        parents = self.population.parents()
        points = self.joiners()
        if points is None and (count := self._starting_points_needed(parents, progress)):
            points = self.starting_points(count)
        if points is not None:
            self.awaited += len(points)
            return Trials(points)
        trials = self.make_trials(parents, progress)
        trials.target = self.population.places[trials.target]
        return trials

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        joining = trials.target == _JOIN
        if joined := joining.tobytes().count(True):
            self.population.join(trials.points[joining], scores[joining], self.size)
            self.awaited = max(self.awaited - joined, 0)
            trials, scores = trials.take(~joining), scores[~joining]
        start = 0
        while start < len(trials):  # a generation ends after so many results, whenever they come
            size = self.generation_size()
            rows = slice(start, start + max(size - self.ledger.count, 1))
            generation = self.ledger.record(self._select(trials, scores, rows), size)
            if generation is not None:
                self._end_generation(generation, progress)
            start = rows.stop

    def _starting_points_needed(self, parents: Parents, progress: Progress) -> int:
        members = len(parents)
        unfilled = max(self.size - members - self.awaited, 0)
        if members >= self.smallest_size and (
            self.generation or not failed(parents.scores[parents.order[0]])
        ):
            return unfilled
        if not progress.pending:  # every point so far has failed, or none is known
            return unfilled or self.size
        # Only enough to keep workers busy: queued points would hold up the first real trials.
        return unfilled or max(self.smallest_size, progress.pending // 8)

    def _select(self, trials: Trials, scores: Floats, rows: slice) -> Outcomes:
        places, points = trials.target[rows], trials.points[rows]
        outcomes = self.population.compete(places, points, scores[rows], self.ties_win)
        for name in self.ledger.traits:
            outcomes.columns[name] = trials[name][rows]
        return outcomes

    def _end_generation(self, outcomes: Outcomes, progress: Progress) -> None:
        self.generation += 1
        trial, member = outcomes["trial_score"], outcomes["member_score"]
        if not (all_feasible(trial) and all_feasible(member)):
            outcomes = outcomes.take(~(failed(trial) | failed(member)))
        if len(outcomes):
            self.donors.learn(outcomes)
            self.learn(outcomes, progress)
        self._resize(progress)

    def _resize(self, progress: Progress) -> None:
        self.size = self.planned_size(progress)
        self.planned_budget = progress.budget
        self.population.shrink(self.size)
