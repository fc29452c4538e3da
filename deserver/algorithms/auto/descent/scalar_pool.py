"""The descents of a design problem, with the share of the evaluations that they earn."""

import math

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.descent.outliers import OutlierCheck
from deserver.algorithms.auto.descent.pool import SLOTS, DescentPool
from deserver.algorithms.auto.descent.scalar_descent import ScalarDescent
from deserver.algorithms.auto.descent.starts import Origin, least_feasible
from deserver.algorithms.auto.proposer import Told
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import VALUE, VIOLATION, best_first, better, failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.distances import spread_out

_TURNS = [(Origin.BEST, 0.0), (Origin.SEED, 0.4), (Origin.SEED, 0.4)]
_SEEDS = 32
_MOST, _USUAL, _USUAL_CONSTRAINED = 0.9, 0.2, 0.85  # shares of the trials
_LONGEST_WAIT, _FINISH = 0.5, 0.1  # shares of the budget
_HEAD_START = 20  # evaluations a variable
_WORTHWHILE = 0.01  # a prospect, as a share of the lead
_DEMOTION, _LEAST_FACTOR = 0.6, 0.1
_SCARCE, _PLENTY = 50, 300  # evaluations a variable
_STALLED_PLACES = 2
_SPARE_PLACES = 2  # beside one for each direction
_LAST_ROUNDS = 2
_SPARE_ROUNDS, _SPARE_ROUNDS_CONSTRAINED = 15, 3  # that must be left to begin a further descent
_SAME_BASIN = 0.05  # a distance in each variable


@declared
class ScalarDescents(DescentPool[ScalarDescent]):
    """Descents on the value and the constraints. They learn from the results of all proposers.

    Attributes:
        share_factor: From 0 to 1. It falls when a descent is overtaken, or ends in vain.
    """

    outliers: OutlierCheck
    share_factor: float

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, [ScalarDescent(archive) for _ in range(SLOTS)], _TURNS)
        self.outliers = OutlierCheck(archive.grid)
        self.share_factor = 1.0

    def share(self, progress: Progress) -> float:
        """Most of the trials while a descent leads and still gains, and at the very end."""
        if not self._may_start(progress):
            return 0.0
        running = self.running()
        if self._is_finishing(progress):
            earns = bool(running) or self.starts.has_record
        elif not running or running[0].pace == math.inf:
            earns = self.share_factor == 1 and not len(self.starts.ends)
        elif (lead := running[0].lead(self.record(running[0]))) == math.inf:
            earns = running[0].score[VIOLATION] > 0 or running[0].trend > 0.1
        else:
            earns = lead >= 0 and running[0].prospect(progress) > _WORTHWHILE * lead
        usual = _USUAL_CONSTRAINED if self.task.constraints else _USUAL
        plenty = self.archive.serial_budget(progress) / (100 * self.task.dimension)
        return _MOST if earns else usual * self.share_factor / max(plenty, 1.0) ** 0.7

    def record(self, beside: ScalarDescent | None = None) -> float:
        return min(super().record(beside), least_feasible(self.starts.population_best.scores[:1]))

    def room(self, descent: ScalarDescent, rank: int, progress: Progress) -> int:
        """A step, a bolder one, and a probe for each direction; fewer once it has stalled."""
        places = descent.dimension + _SPARE_PLACES
        if descent.has_stalled and (rank or not self._is_finishing(progress)):
            places = _STALLED_PLACES
        # One at a time makes the most of each result. More at once suit a larger budget.
        plenty = progress.budget / self.task.dimension
        batch = 1 + (plenty > _SCARCE) + descent.dimension // (3 if plenty > _PLENTY else 12)
        return min(batch, places - len(descent.pending))

    def propose(self, count: int, progress: Progress) -> Trials | None:
        running = self.running()
        check = self.outliers.trial(running[0]) if running else None
        return check or super().propose(count, progress)

    def begin(self, descent: ScalarDescent, is_spare: bool, progress: Progress) -> bool:
        rounds = (progress.budget - progress.evaluations) / self.archive.workers
        if is_spare and rounds < (
            _SPARE_ROUNDS_CONSTRAINED if self.task.constraints else _SPARE_ROUNDS
        ):
            return False
        if start := self.starts.take_record() or self.starts.take():
            descent.begin(start, self.archive.results.points, self.archive.results.scores)
        return start is not None

    def close(self, descent: ScalarDescent) -> None:
        is_record = self.starts.end(descent.centre, descent.score)
        # A population seldom gets along constraints, so there it is enough to beat that.
        rivals = self.starts.population_best.scores[:1]
        if not (is_record or (self.task.constraints and better(descent.score, rivals).all())):
            self._demote()

    def absorb(self, told: Told, progress: Progress) -> None:
        trials, scores = told.trials, self.model.kept(told.scores)
        self.route(told, scores, progress)
        running = self.running()
        if running and told.own.any():
            self._end_followers(running)
            self._promote(running[0])
        if (others := ~(told.own | failed(scores))).any():
            if (seeds := others & (told.given | told.made_by("sample"))).any():
                self.starts.seeds.add_best(trials.points[seeds], scores[seeds], _SEEDS)
            self._meet(trials.points[others], scores[others])
        if "halfway" in trials.traits and self.outliers.is_refuted(trials, scores):
            self._leave(self.outliers.suspect)

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:
        """The first descent goes on from the best point, at the scale of the results around it."""
        rows = best_first(scores)[:2000]
        points, scores = points[rows], self.model.kept(scores[rows])
        self.starts.add(points, scores)
        apart = spread_out(points, 0.2 * math.sqrt(self.task.dimension), _SEEDS)
        self.starts.seeds.add_best(points[apart], scores[apart], _SEEDS)

    def _meet(self, points: Floats, scores: Floats) -> None:
        """Takes the results of other proposers, and gives up a descent that they overtake."""
        is_record, running = self.starts.add(points, scores), self.running()
        best = self.starts.population_best.scores[0]
        if is_record and running and better(best, running[0].score) and running[0].prefers(best):
            self._demote()
            running[0].is_on = running[0].is_open = False
        for descent in self.running():
            descent.notice(points, scores)

    def _end_followers(self, running: list[ScalarDescent]) -> None:
        """Ends each descent that has come close to a better one, or to a better end."""
        ends = self.starts.ends
        for rank, descent in enumerate(running):
            ahead = ends.points[
                better(ends.scores, descent.score) & (ends.scores[:, VIOLATION] == 0)
            ]
            ahead = np.vstack([ahead, *(each.centre for each in running[:rank] if each.is_on)])
            if (
                np.abs(ahead - descent.centre).max(axis=1) < min(_SAME_BASIN, descent.radius)
            ).any():
                descent.is_on = False

    def _leave(self, false: Floats) -> None:
        """Ends the descents at a false value. The next starts from the best result near it."""
        self.archive.refuted = false[None]
        self.starts.tried.clear()  # the false value may have cut those descents short
        for descent in self.descents:
            descent.model.clear()
            descent.is_stale = True
            if descent.is_on and np.array_equal(descent.centre, false):
                descent.is_on = descent.is_open = False
                self.starts.add(descent.near.points, descent.near.scores)

    def _promote(self, leader: ScalarDescent) -> None:
        """Raises the share after a review at which a feasible descent is clearly ahead."""
        is_ahead = leader.lead(self.record(leader)) > 1e-6 * abs(float(leader.score[VALUE]))
        if not leader.spent and is_ahead and not leader.score[VIOLATION]:
            self.share_factor = min(2 * self.share_factor, 1.0)

    def _demote(self) -> None:
        self.share_factor = max(self.share_factor * _DEMOTION, _LEAST_FACTOR)

    def _is_finishing(self, progress: Progress) -> bool:
        last = min(_FINISH * progress.budget, 30 * self.task.dimension)
        return progress.budget - progress.evaluations < max(
            last, _LAST_ROUNDS * self.archive.workers
        )

    def _may_start(self, progress: Progress) -> bool:
        """Other proposers have a head start, unless constraints or failures hold them back."""
        found, dimension = len(self.starts.population_best), self.task.dimension
        told = self.archive.told
        if not found or self.task.constraints or 2 * found < min(told, dimension + 2):
            return found > 0
        head_start = _HEAD_START * (dimension + 3) + progress.budget / 50
        return told >= min(head_start, _LONGEST_WAIT * progress.budget)
