"""A DE that sets itself up from the budget, the variables and the number of pending trials.

The budget is spent in one or more runs. A run starts from a Latin hypercube, explores with a
shrinking population, and closes with (mu + lambda) selection. Throughout, a model of the results
picks each trial from several candidates, and adds its own minimum. Beside the population, a local
search descends by trust regions, and scouts help in a small budget. If much of the budget is left
after a run, L-SHADE comes next, on each independent group of variables in turn. See docs/auto.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.calibration.algorithm import Calibration
from deserver.algorithms.auto.grid import Grid
from deserver.algorithms.auto.groups import PROBE, Groups
from deserver.algorithms.auto.memory import RunMemory
from deserver.algorithms.auto.repeats import RecentPoints
from deserver.algorithms.auto.schedule import (
    SMALLEST_SIZE,
    Stage,
    largest_size,
    stage_of,
    suits_descent,
    suits_scouts,
    suits_shade,
)
from deserver.algorithms.auto.scouts import SCOUT, Scouts
from deserver.algorithms.auto.screening import ModelScreen
from deserver.algorithms.auto.shade_run import ShadeRun
from deserver.algorithms.auto.starting import latin_hypercube
from deserver.algorithms.auto.tradeoff.algorithm import TradeOff
from deserver.algorithms.auto.trust.model import LocalModel
from deserver.algorithms.auto.trust.search import LOCAL, LocalSearch
from deserver.algorithms.auto.variation import PARENT_SCORE, Variation
from deserver.algorithms.base import JOIN, Algorithm, Progress, Task, Trials
from deserver.algorithms.options import Options, option
from deserver.algorithms.registry import register
from deserver.algorithms.scores import better, failed, gain
from deserver.algorithms.state import PointTest, State
from deserver.common.arrays import Floats
from deserver.common.maxima import MAX_POPULATION

_MEMBERS_PER_WORKER = 0.75
_ROUNDS = 3  # runs of L-SHADE for each of several groups
_PATIENCE = 30  # evaluations a variable without a better point, in overtime
_STORED_AS = {"workers": "crowd", "screen": "adviser"}  # the names in saved searches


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
class Auto(Algorithm):
    """A trial's target is the number of its run, so that a late one cannot undo a restart.

    Attributes:
        began, improved_at: The evaluations before this run, and when it last found a better point.
        record: The best violation and value of the runs before.
        record_point: Where that was; empty if a saved search did not keep it.
        workers: How many workers there seem to be, from the trials pending or told at once.
        local, scouts: None where they do not suit the task.
        waiting: For each run of L-SHADE that is next in line, the variables to search.
    """

    name = "auto"
    summary = "The default: a model-guided DE that sets itself up from the budget."
    takes_several_objectives = takes_residuals = True
    options: AutoOptions

    def __new__(cls, options: AutoOptions, task: Task, rng: Generator) -> Any:
        if task.objectives > 1:
            return TradeOff(options, task, rng, options.population)
        if task.residuals:
            on_sum = cls(options, replace(task, residuals=0), rng)
            on_sum.local = on_sum.scouts = None
            return Calibration(options, task, rng, on_sum, on_sum.recent, options.population)
        return super().__new__(cls)

    def __init__(self, options: AutoOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self._grid = grid = Grid(task)
        self.population = RunMemory(task)
        self.variation = Variation(grid, task.noisy, rng)
        self.screen = ModelScreen(task, grid, self.population, rng)
        self.shade = ShadeRun(task, options.population, rng)
        self.groups = Groups(task, rng)
        self.recent = RecentPoints(task.dimension)
        self.local: LocalSearch | None = None
        if suits_descent(task):
            self.local = LocalSearch(LocalModel(task), self.recent, rng)
        self.scouts = Scouts(task, rng) if suits_scouts(task) else None
        self.waiting = np.empty((0, task.dimension), dtype=np.bool_)
        self.run = self.began = self.improved_at = self.workers = 0
        self.record = np.full(2, np.inf)
        self.record_point = np.empty(0)

    def starting_size(self, budget: int) -> int:
        return self._planned(Progress(0, budget)).size

    def breed(self, progress: Progress) -> Trials:
        parts = [self._breed_some(progress)]
        while (count := sum(map(len, parts))) < (self.options.population or 0):
            parts.append(self._breed_some(progress._replace(pending=progress.pending + count)))
        return Trials.concatenate(parts)

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        self.workers = max(progress.pending, int(np.count_nonzero(trials.target >= 0)) // 2)
        if len(self._grid.columns) or (trials.target == JOIN).any():  # moved, or the user's
            points = self._grid.snap(trials.points)
            self.recent.add(points[self.recent.is_new(points)])
        if (probes := trials.target == PROBE).any():
            self.groups.learn(trials.take(probes), scores[probes])
        if self.scouts:
            self.scouts.absorb(trials, scores, progress)
        if self.local and (false := self.local.absorb(trials, scores, progress)) is not None:
            self.forget(lambda points: (self._grid.snap(points) == false).all(axis=1))
        absorb = self._absorb_by_shade if self.shade.is_on else self._absorb_guided
        absorb(trials, scores, progress)

    def forget(self, is_retracted: PointTest) -> None:
        super().forget(is_retracted)
        if len(self.record_point) and is_retracted(self.record_point[None])[0]:
            self.record, self.record_point = np.full(2, np.inf), np.empty(0)

    def state(self) -> State:
        return {_renamed(name, _STORED_AS): value for name, value in super().state().items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        names = {stored: name for name, stored in _STORED_AS.items()}
        super().restore({_renamed(name, names): value for name, value in state.items()})

    def _breed_some(self, progress: Progress) -> Trials:
        """The trials of whichever part has its turn."""
        if self.shade.is_on:
            return self._without_repeats(self._breed_by_shade(progress))
        if not self._has_members(progress):
            return self._without_repeats(self._breed_members(progress))
        if self.local and (trials := self.local.breed(progress)):
            return trials
        trials = self.scouts.breed(progress) if self.scouts else None
        return self._without_repeats(trials or self._breed_guided(progress))

    def _without_repeats(self, trials: Trials) -> Trials:
        """The search itself moves a trial that would repeat a point with a discrete variable."""
        if self.task.noisy or len(self._grid.columns):
            return trials
        is_new = self.recent.is_new(trials.points)
        trials = trials.take(is_new) if is_new.any() else Trials(self._starting_points(1))
        self.recent.add(trials.points)
        return trials

    def _breed_by_shade(self, progress: Progress) -> Trials:
        trials = self.shade.breed(self.shade.own_progress(progress, self.began))
        trials.target[trials.target != JOIN] = self.run
        return trials

    def _absorb_by_shade(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        current, own = trials.target == self.run, self.shade.own_progress(progress, self.began)
        self.shade.least_size = self._least_size()
        if (wanted := current | (trials.target == JOIN)).any():
            self.shade.absorb(trials.take(wanted), scores[wanted], own)
        if current.any() and self.shade.is_over(own):
            self._restart(progress, *self.shade.ranked())

    def _breed_members(self, progress: Progress) -> Trials:
        size, members = self._planned(progress).size, len(self.population.front)
        missing = size - members - progress.pending
        count = missing if missing > 0 else max(size // 4, SMALLEST_SIZE)
        return Trials(self._starting_points(count))

    def _breed_guided(self, progress: Progress) -> Trials:
        trials = self._screened(self._stage(progress))
        trials.traits["proposed"] = np.zeros(len(trials), dtype=np.bool_)
        if (point := self.screen.proposal()) is not None:
            proposal = Trials(point[None], proposed=np.ones(1, dtype=np.bool_))
            proposal.traits[PARENT_SCORE] = self.population.elite.scores[:1, :2]
            trials = Trials.concatenate([proposal, trials])
        trials.target[:] = self.run
        if self.scouts:
            self.scouts.earn(len(trials), progress)
        if suits_shade(self.task, progress) and (probes := self.groups.probes()) is not None:
            return Trials.concatenate([trials, probes])
        return trials

    def _absorb_guided(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        current = trials.target == self.run
        joining = (trials.target == JOIN) | (trials.target == SCOUT)
        stage, elite = self._stage(progress), self.population.elite
        if len(elite) < min(stage.size, len(self.population.failures)):
            joining |= trials.target == LOCAL  # it has too few results to go its own way
        if not (joining | current).any():
            return
        best = elite.scores[:1]
        if joining.any():
            self.population.join(trials.points[joining], scores[joining], stage.size)
        if current.any():
            self._select(trials.take(current), scores[current], stage.size)
        if len(best) and better(elite.scores[0], best[0]):
            self.improved_at = progress.evaluations
        if current.any() and self._is_over(stage, progress):
            self._restart(progress, elite.points, elite.scores)
        self.screen.refresh(progress.evaluations, stage)

    def _has_members(self, progress: Progress) -> bool:
        """Whether the run has results enough to breed from."""
        enough = 2 * len(self.population.front) >= self._planned(progress).size
        return enough and len(self.population.elite) > 0

    def _planned(self, progress: Progress) -> Stage:
        return stage_of(self.task, progress, self.began, self.options.population)

    def _stage(self, progress: Progress) -> Stage:
        stage = self._planned(progress)
        return stage._replace(size=max(stage.size, self._least_size()))

    def _least_size(self) -> int:
        """Members enough to give every worker something different."""
        return min(int(_MEMBERS_PER_WORKER * self.workers), largest_size(self.task.dimension))

    def _starting_points(self, count: int) -> Floats:
        """Of the starting box in the first run, later of the whole cube."""
        return latin_hypercube(self.rng, self.task, count, anywhere=self.run > 0)

    def _screened(self, stage: Stage) -> Trials:
        least = stage.least_screened if self.screen.is_due else 0
        count = max(int(stage.style.brood * stage.size), least, SMALLEST_SIZE)
        trust = self.screen.trust()
        each = round(stage.style.screened**trust)
        trials = self.variation.candidates(self.population, stage, (count, each), trust)
        if each > 1:
            trials = trials.take(self.screen.pick(trials.points, each))
        return trials

    def _select(self, trials: Trials, scores: Floats, size: int) -> None:
        parents, proposed = trials[PARENT_SCORE], trials["proposed"]
        self.population.select(trials.points, scores, better(scores, parents, or_equal=True), size)
        gains, telling = gain(scores, parents), ~(failed(scores) | failed(parents))
        self.screen.learn(gains[telling & proposed])
        if (bred := telling & ~proposed).any():
            self.variation.learn(trials.take(bred), gains[bred], size)

    def _is_over(self, stage: Stage, progress: Progress) -> bool:
        """A run ends when it converges, or is past its share and not setting records."""
        if self.population.has_converged(stage.size):
            return True
        if stage.fraction < 1 or not len(self.population.elite):
            return False
        stalled = progress.evaluations - self.improved_at > _PATIENCE * self.task.dimension
        return stalled or not better(self.population.elite.scores[0], self.record)

    def _restart(self, progress: Progress, points: Floats, scores: Floats) -> None:
        """Ends the run whose results these are, best first, and begins the next."""
        if better(scores[0], self.record):
            self.record, self.record_point = scores[0, :2].copy(), points[0].copy()
        if not self.shade.is_on and suits_shade(self.task, progress):
            groups = self.groups.masks()
            self.waiting = np.tile(groups, (_ROUNDS if len(groups) > 1 else 1, 1))
        self.run += 1
        self.began = self.improved_at = progress.evaluations
        self.population.clear()
        if self.local:
            self.local.starts.rivals.clear()
        self.variation.reset()
        self.shade = ShadeRun(self.task, self.options.population, self.rng)
        if len(self.waiting):
            fixed = self.record_point if len(self.record_point) else points[0]
            self.shade.begin(self.waiting[0], fixed)
            self.waiting = self.waiting[1:]


def _renamed(path: str, names: Mapping[str, str]) -> str:
    head, dot, rest = path.partition(".")
    return names.get(head, head) + dot + rest
