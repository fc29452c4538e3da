"""The count of restarts, and the proposer for budgets so large that evaluations must be cheap."""

from dataclasses import replace

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.population.schedule import largest_size, suits_shade
from deserver.algorithms.auto.population.separability import Separability
from deserver.algorithms.auto.population.shade import ShadeRun
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.base import JOIN, Progress, Trials
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats

RESTART = "restart"
"""The trait that holds the number of a trial's restart, so that a late one cannot undo the next."""

_MEMBERS_PER_WORKER = 0.75
_ROUNDS = 3  # restarts with L-SHADE for each of several groups


@declared
class Restarts:
    """Which restart the evolution is in.

    Attributes:
        began: The evaluations before this one.
        record: The best result of the earlier ones, with its violation and value.
    """

    number: int
    began: int
    record: ResultSet

    def __init__(self, dimension: int) -> None:
        self.number = self.began = 0
        self.record = ResultSet(dimension, 2)

    def advance(self, progress: Progress, points: Floats, scores: Floats) -> None:
        """Ends the restart whose results these are, best first."""
        self.record.add_best(points[:1], scores[:1, :2], 1)
        self.number, self.began = self.number + 1, progress.evaluations

    def are_current(self, told: Told) -> Bools:
        """Which trials are a proposer's own, and of this restart."""
        current: Bools = told.own & (told.trials.traits.get(RESTART, -1) == self.number)
        return current


@declared
class CheapBudget(Proposer):
    """Restarts with L-SHADE, on each independent group of variables in turn.

    They follow a model-guided restart while 3,000 evaluations a variable are left.

    Attributes:
        waiting: For each of them that is next in line, the variables to search.
    """

    name = "L-SHADE"
    shade: ShadeRun
    separability: Separability
    waiting: Bools

    def __init__(self, archive: Archive, restarts: Restarts) -> None:
        super().__init__(archive)
        self._restarts, self._plain_task = restarts, replace(self.task, residuals=0)
        self.shade = ShadeRun(self._plain_task, archive.population, self.rng)
        self.separability = Separability(self.task, self.rng)
        self.waiting = np.empty((0, self.task.dimension), dtype=np.bool_)

    def share(self, progress: Progress) -> float:
        may_probe = self.archive.told > 0 and self.separability.is_due
        return float(self.shade.is_on or (may_probe and suits_shade(self.task, progress)))

    def propose(self, count: int, progress: Progress) -> Trials:
        if not self.shade.is_on:
            return self.separability.probes()
        trials = self.shade.breed(self.shade.own_progress(progress, self._restarts.began))
        trials.traits[RESTART] = np.full(len(trials), self._restarts.number)
        return trials

    def absorb(self, told: Told, progress: Progress) -> None:
        trials, scores = told.trials, told.scores[:, : self._plain_task.score_width]
        if "pair" in trials.traits and (probes := trials["pair"][:, 0] >= 0).any():
            self.separability.learn(trials.take(probes), scores[probes])
        if not self.shade.is_on:
            return
        current = self._restarts.are_current(told)
        own = self.shade.own_progress(progress, self._restarts.began)
        self.shade.least_size = least_size(self.archive)
        if (wanted := current | (told.given & (trials.target == JOIN))).any():
            self.shade.absorb(trials.take(wanted), scores[wanted], own)
        if (current & (trials.target != JOIN)).any() and self.shade.is_over(own):
            self._restarts.advance(progress, *self.shade.ranked())
            self._begin_next()

    def take_over(self, progress: Progress) -> None:
        """Begins after a model-guided restart, if enough of the budget is left."""
        if suits_shade(self.task, progress):
            groups = self.separability.masks()
            self.waiting = np.tile(groups, (_ROUNDS if len(groups) > 1 else 1, 1))
            self._begin_next()

    def _begin_next(self) -> None:
        self.shade = ShadeRun(self._plain_task, self.archive.population, self.rng)
        if len(self.waiting) and len(self._restarts.record):
            self.shade.begin(self.waiting[0], self._restarts.record.points[0])
            self.waiting = self.waiting[1:]


def least_size(archive: Archive) -> int:
    """Members enough to give every worker something different."""
    return min(int(_MEMBERS_PER_WORKER * archive.workers), largest_size(archive.task.dimension))
