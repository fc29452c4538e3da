"""What all proposers can know: the results, the failures, and the trials that are out."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.discrete import Grid
from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.auto.seen import SeenPoints
from deserver.algorithms.base import Progress, Task, Trials, in_cube
from deserver.algorithms.scores import best_first, failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats, Ints
from deserver.models.designs import latin_hypercube
from deserver.models.qp import separating_plane

LARGEST_MODELLED = 200  # variables; past this nothing takes D by D work or memory

_MOST_CONSTRAINTS = 200
_RESULTS, _FAILURES, _PENDING = 300, 100, 128
_MANY = 12  # workers
_MEMORY = 32  # results, after which one worker fewer is assumed unless it shows again
_CAUTION = 0.4  # 0 puts the edge midway between results and failures, and 1 at the results
_SERIAL = "serial"  # the trait that names a pending trial


@declared
class Archive:
    """The bounded memory that proposers share. Past 200 variables it keeps no points.

    Attributes:
        task: The task as proposers see it, with at most 200 constraints: see `folded`.
        population: The user's option of that name.
        results: The first, the best and the latest, with their violation, value and constraints.
            After a change of bounds some may lie outside the cube.
        failures: The latest points that gave no result.
        pending, serials: The latest trials that are out, and their numbers.
        refuted: A point whose value has just proved false, if any. The portfolio drops it.
        told, issued: How many results have come, and how many trials have gone out.
        demand: The most trials that were lately wanted at the same time.
    """

    results: ResultSet
    failures: ResultSet
    seen: SeenPoints
    pending: Floats
    serials: Ints
    refuted: Floats
    told: int
    issued: int
    demand: float

    def __init__(self, task: Task, population: int | None, rng: Generator) -> None:
        self.task = replace(task, constraints=min(task.constraints, _MOST_CONSTRAINTS))
        self.population, self.rng, self.grid = population, rng, Grid(task)
        self._constraints, self._width = task.constraints, 2 + self.task.constraints
        self._keeps_points = task.dimension <= LARGEST_MODELLED
        self._capacity = max(_RESULTS, 6 * task.dimension + 120)
        self.results = ResultSet(task.dimension, self._width)
        self.failures = ResultSet(task.dimension, 0)
        self.seen = SeenPoints(task.dimension)
        self.pending = self.refuted = np.empty((0, task.dimension))
        self.serials = np.empty(0, dtype=np.int64)
        self.told = self.issued = 0
        self.demand = 1.0

    @property
    def workers(self) -> int:
        """How many evaluations seem to run at the same time."""
        return round(self.demand)

    @property
    def is_cluster(self) -> bool:
        """Whether there are so many workers that rounds are scarcer than evaluations."""
        return self.workers >= _MANY

    def serial_budget(self, progress: Progress) -> float:
        """What the budget is worth to one worker, who sees each result before the next trial."""
        return progress.budget / math.sqrt(self.workers)

    def note_demand(self, count: int) -> None:
        self.demand = max(self.demand, float(count))

    def folded(self, scores: Floats) -> Floats:
        """Scores for `task`: too many constraints give way to the largest of each group."""
        if (count := self._constraints) <= _MOST_CONSTRAINTS:
            return scores
        starts = np.arange(_MOST_CONSTRAINTS) * count // _MOST_CONSTRAINTS
        groups = np.fmax.reduceat(scores[:, 2 : 2 + count], starts, axis=1)
        return np.hstack([scores[:, :2], groups, scores[:, 2 + count :]])

    def ranked(self) -> tuple[Floats, Floats]:
        """The points and scores of the results within the bounds, best first."""
        rows = best_first(self.results.scores)
        rows = rows[in_cube(self.results.points)[rows]]
        return self.results.points[rows], self.results.scores[rows]

    def past_the_edge(self, points: Floats) -> Bools:
        """Which points lie beyond a plane that parts results from failures near the best point."""
        if len(self.failures) > 1 and len(best := self.ranked()[0][:1]):
            offsets = np.concatenate([self.results.points, self.failures.points]) - best
            near = (offsets**2).sum(axis=1).argsort()[: 4 * self.task.dimension + 12]
            is_lost, unit = near >= len(self.results), np.abs(offsets[near]).max() + 1e-300
            inside, outside = offsets[near[~is_lost]] / unit, offsets[near[is_lost]] / unit
            if len(outside) > 1 and (plane := separating_plane(inside, outside)):
                return np.asarray((points - best) / unit @ plane[0] > plane[1] - _CAUTION)
        return np.zeros(len(points), dtype=np.bool_)

    def sample(self, count: int, *, anywhere: bool) -> Floats:
        """A Latin hypercube of the starting box, or of the whole cube."""
        points = latin_hypercube(self.rng, count, self.task.dimension)
        low, high = self.task.start_low, self.task.start_high
        return points if anywhere else np.minimum(low + points * (high - low), high)

    def hand_out(self, trials: Trials) -> Trials:
        """Notes trials as pending, and returns them without repeats.

        Under noise a repeat is of use. With a discrete variable, the search moves it itself.
        """
        is_new = self.seen.add(self.grid.snap(trials.points))
        if not (self.task.noisy or len(self.grid.columns) or is_new.all()):
            trials = trials.take(is_new)
        if self._keeps_points:
            trials.traits[_SERIAL] = serials = self.issued + np.arange(len(trials))
            self.pending = np.concatenate([self.pending, trials.points])[-_PENDING:]
            self.serials = np.concatenate([self.serials, serials])[-_PENDING:]
        self.issued += len(trials)
        return trials

    def take(self, trials: Trials, scores: Floats, pending: int) -> None:
        """Takes finished trials, while `pending` others are still out."""
        self.demand = max(min(self.demand, len(trials) + pending) - len(trials) / _MEMORY, 1.0)
        if not pending:
            self.pending, self.serials = self.pending[:0], self.serials[:0]
        elif _SERIAL in trials.traits:
            out = (self.serials[:, None] != trials[_SERIAL]).all(axis=1).nonzero()[0][-pending:]
            self.pending, self.serials = self.pending[out], self.serials[out]
        self._add(self.grid.snap(trials.points), scores)

    def start_from(self, points: Floats, scores: Floats) -> None:
        inside = in_cube(points)[:, None]
        self._add(np.where(inside, self.grid.snap(points), points), scores)

    def _add(self, points: Floats, scores: Floats) -> None:
        self.told += len(points)
        self.seen.add(points)  # a user's point, or a trial that was moved
        if not self._keeps_points:
            return
        if (lost := failed(scores)).any():
            self.failures.add_newest(points[lost], scores[lost, :0], _FAILURES)
            points, scores = points[~lost], scores[~lost]
        results, capacity = self.results, self._capacity
        results.add_newest(points, scores[:, : self._width], len(results) + len(points))
        if len(results) > 1.2 * capacity:
            order = best_first(results.scores)
            best = order[in_cube(results.points)[order]][: capacity // 2]
            # The first results are spread over the whole box.
            others = np.r_[: capacity // 6, len(results) - capacity // 3 : len(results)]
            results.keep(np.union1d(best, others))
