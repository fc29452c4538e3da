"""A DE that sets itself up from the budget, the variables and the number of pending trials.

The budget is spent in one or more runs. A run starts from a Latin hypercube, explores with a
shrinking population, and closes with (mu + lambda) selection. Throughout, a model of the results
picks each trial from several candidates, and adds its own minimum. If much of the budget is left
after such a run, L-SHADE comes next, on each independent group of variables in turn.
See docs/auto.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.grid import Grid
from deserver.algorithms.auto.groups import PROBE, Groups
from deserver.algorithms.auto.memory import RunMemory
from deserver.algorithms.auto.schedule import (
    SMALLEST_SIZE,
    Stage,
    largest_size,
    stage_of,
    suits_shade,
)
from deserver.algorithms.auto.screening import ModelScreen
from deserver.algorithms.auto.shade_run import ShadeRun
from deserver.algorithms.auto.tradeoff.algorithm import TradeOff
from deserver.algorithms.auto.variation import Variation
from deserver.algorithms.base import JOIN, Algorithm, Progress, Task, Trials
from deserver.algorithms.options import Options, option
from deserver.algorithms.registry import register
from deserver.algorithms.scores import better, failed, gain
from deserver.common.arrays import Floats
from deserver.common.maxima import MAX_POPULATION

_MEMBERS_PER_WORKER = 0.75
_ROUNDS = 3  # runs of L-SHADE for each of several groups
_PATIENCE = 30  # evaluations a variable without a better point, in overtime


@dataclass(frozen=True)
class AutoOptions(Options):
    population: int | None = option(
        None,
        "Number of members at the start of a run; auto follows the budget and the variables.",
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
        crowd: How many workers there seem to be, from the trials pending or told at once.
        waiting: For each run of L-SHADE that is next in line, the variables to search.
    """

    name = "auto"
    summary = "The default: a model-guided DE that sets itself up from the budget."
    takes_several_objectives = True
    options: AutoOptions

    def __new__(cls, options: AutoOptions, task: Task, rng: Generator) -> Any:
        if task.objectives > 1:
            return TradeOff(options, task, rng, options.population)
        return super().__new__(cls)

    def __init__(self, options: AutoOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        grid = Grid(task)
        self.population = RunMemory(task)
        self.variation = Variation(grid, task.noisy, rng)
        self.adviser = ModelScreen(task, grid, self.population, rng)
        self.shade = ShadeRun(task, options.population, rng)
        self.groups = Groups(task, rng)
        self.waiting = np.empty((0, task.dimension), dtype=np.bool_)
        self.run = self.began = self.improved_at = self.crowd = 0
        self.record = np.full(2, np.inf)
        self.record_point = np.empty(0)

    def starting_size(self, budget: int) -> int:
        return self._planned(Progress(0, budget)).size

    def breed(self, progress: Progress) -> Trials:
        if not self.shade.is_on:
            return self._breed_guided(progress)
        trials = self.shade.breed(self.shade.own_progress(progress, self.began))
        trials.target[trials.target != JOIN] = self.run
        return trials

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        self.crowd = max(progress.pending, int(np.count_nonzero(trials.target >= 0)) // 2)
        if (probes := trials.target == PROBE).any():
            self.groups.learn(trials.take(probes), scores[probes])
        absorb = self._absorb_by_shade if self.shade.is_on else self._absorb_guided
        absorb(trials, scores, progress)

    def _absorb_by_shade(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        current, own = trials.target == self.run, self.shade.own_progress(progress, self.began)
        self.shade.least_size = self._least_size()
        if (wanted := current | (trials.target == JOIN)).any():
            self.shade.absorb(trials.take(wanted), scores[wanted], own)
        if current.any() and self.shade.is_over(own):
            self._restart(progress, *self.shade.ranked())

    def _breed_guided(self, progress: Progress) -> Trials:
        size, members = self._planned(progress).size, len(self.population.front)
        if 2 * members < size or not len(self.population.elite):
            missing = size - members - progress.pending
            count = missing if missing > 0 else max(size // 4, SMALLEST_SIZE)
            return Trials(self._starting_points(count))
        trials = self._screened(self._stage(progress))
        trials.traits["proposed"] = np.zeros(len(trials), dtype=np.bool_)
        if (point := self.adviser.proposal()) is not None:
            bar = self.population.elite.scores[:1, :2]
            proposal = Trials(point[None], bar=bar, proposed=np.ones(1, dtype=np.bool_))
            trials = Trials.concatenate([proposal, trials])
        trials.target[:] = self.run
        if suits_shade(self.task, progress) and (probes := self.groups.probes()) is not None:
            return Trials.concatenate([trials, probes])
        return trials

    def _absorb_guided(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        joining, current = trials.target == JOIN, trials.target == self.run
        stage, elite = self._stage(progress), self.population.elite
        best = elite.scores[:1]
        if joining.any():
            self.population.join(trials.points[joining], scores[joining], stage.size)
        if current.any():
            self._select(trials.take(current), scores[current], stage.size)
        if len(best) and better(elite.scores[0], best[0]):
            self.improved_at = progress.evaluations
        if current.any() and self._is_over(stage, progress):
            self._restart(progress, elite.points, elite.scores)
        self.adviser.refresh(progress.evaluations, stage)

    def _planned(self, progress: Progress) -> Stage:
        return stage_of(self.task, progress, self.began, self.options.population)

    def _stage(self, progress: Progress) -> Stage:
        stage = self._planned(progress)
        return stage._replace(size=max(stage.size, self._least_size()))

    def _least_size(self) -> int:
        """Members enough to give every worker something different."""
        return min(int(_MEMBERS_PER_WORKER * self.crowd), largest_size(self.task.dimension))

    def _starting_points(self, count: int) -> Floats:
        """A Latin hypercube: of the starting box in the first run, later of the whole cube."""
        shape = (count, self.task.dimension)
        points: Floats = (self.rng.random(shape).argsort(axis=0) + self.rng.random(shape)) / count
        if self.run:
            return points
        low, high = self.task.start_low, self.task.start_high
        return np.minimum(low + points * (high - low), high)

    def _screened(self, stage: Stage) -> Trials:
        least = stage.least_screened if self.adviser.is_due else 0
        count = max(int(stage.style.brood * stage.size), least, SMALLEST_SIZE)
        trust = self.adviser.trust()
        each = round(stage.style.screened**trust)
        trials = self.variation.candidates(self.population, stage, (count, each), trust)
        if each > 1:
            trials = trials.take(self.adviser.pick(trials.points, each))
        self.variation.unstick(trials.points, self.population.elite.points[: stage.size])
        return trials

    def _select(self, trials: Trials, scores: Floats, size: int) -> None:
        bar, proposed = trials["bar"], trials["proposed"]
        self.population.select(trials.points, scores, better(scores, bar, or_equal=True), size)
        gains, telling = gain(scores, bar), ~(failed(scores) | failed(bar))
        self.adviser.learn(gains[telling & proposed])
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
        self.variation.reset()
        self.shade = ShadeRun(self.task, self.options.population, self.rng)
        if len(self.waiting):
            fixed = self.record_point if len(self.record_point) else points[0]
            self.shade.begin(self.waiting[0], fixed)
            self.waiting = self.waiting[1:]
