"""The descents of a fit: Gauss-Newton descents from random points, and from hops.

A hop redraws a few variables of the best minimum. A part of a model that explains nothing, such as
a peak in the wrong place, can move without changing the sum of squares much. So hops are ranked by
their residuals instead: by how nearly their change points against what the best fit leaves over.
"""

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.descent.pool import SLOTS, DescentPool
from deserver.algorithms.auto.descent.starts import Origin, Start, least_feasible
from deserver.algorithms.auto.fit.residual_descent import ResidualDescent
from deserver.algorithms.auto.fit.residual_model import ResidualModel
from deserver.algorithms.auto.proposer import Told
from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import VALUE, VIOLATION, best_first, failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.distances import spread_out

_WIDE, _NARROW = 0.15, 0.03  # first radii
_SEED, _HOP = (Origin.SEED, _WIDE), (Origin.HOP, _NARROW)
_TURNS = [_SEED, _HOP, _HOP, _SEED, _HOP, (Origin.BEST, 0.0)]
_HEAD_START = 25  # evaluations a variable, before the evolution has a share
_LEAST_SHARE, _MOST_SHARE = 0.15, 0.7  # the evolution's
_FAR_WORSE = 1e3
_IS_HOP = "is_hop"  # the trait of a point that was drawn for a start: 1 for a hop, 0 for a seed


@declared
class ResidualDescents(DescentPool[ResidualDescent]):
    """Descents on the residuals. It draws the points that they start from itself.

    Attributes:
        given: The user's best point, until a descent has started there.
        fresh_seeds, fresh_hops: How many of each have come since one was last used.
    """

    given: ResultSet
    fresh_seeds: int
    fresh_hops: int

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, [ResidualDescent(archive) for _ in range(SLOTS)], _TURNS)
        self.residual_model: ResidualModel = self.descents[0].model
        self.given = ResultSet(self.task.dimension, self.starts.seeds.scores.shape[1])
        self.fresh_seeds = self.fresh_hops = 0

    @property
    def best_end(self) -> float:
        """The least sum of squares at which a descent has ended within the constraints."""
        return least_feasible(self.starts.ends.scores[:1])

    @property
    def is_gaining(self) -> bool:
        """Whether a descent is bettering the best minimum."""
        record = self.best_end
        return any(d.is_on and (d.is_fine or d.score[VALUE] < record) for d in self.descents)

    def starting_size(self, budget: int) -> int:
        return self.task.dimension + 2

    def evolution_share(self, progress: Progress) -> float:
        """What it leaves to the evolution once a minimum is known. That grows with the budget."""
        plenty = max(progress.budget / (100 * self.task.dimension), 1.0)
        return _MOST_SHARE if self.task.noisy else min(_LEAST_SHARE * plenty**0.6, _MOST_SHARE)

    def share(self, progress: Progress) -> float:
        is_early = progress.evaluations < _HEAD_START * self.task.dimension
        if is_early or not len(self.starts.ends) or self.is_gaining:
            return 1.0
        return 1 - self.evolution_share(progress)

    def room(self, descent: ResidualDescent, rank: int, progress: Progress) -> int:
        return int(descent.has_room)

    def propose(self, count: int, progress: Progress) -> Trials | None:
        if trials := super().propose(count, progress):
            return trials
        if progress.pending > SLOTS * (self.task.dimension + 4):
            return None
        count = max(self._missing - progress.pending, 1)
        if self._hops_next:
            shape = count, self.task.dimension
            redrawn = self.rng.random(shape).argsort(axis=1) < self.rng.geometric(0.5, (count, 1))
            points = np.where(redrawn, self.rng.random(shape), self.starts.ends.points[0])
        else:
            anywhere = self.starts.turn > 0 or progress.evaluations > 4 * (self.task.dimension + 2)
            points = self.archive.sample(count, anywhere=anywhere)
        return Trials(points, None, **{_IS_HOP: np.full(count, int(self._hops_next))})

    def begin(self, descent: ResidualDescent, is_spare: bool, progress: Progress) -> bool:
        starts, start = self.starts, None
        if len(self.given) and self.fresh_seeds:
            start = Start(*self.given.pop(), _WIDE)
        elif len(starts.ends):
            start = starts.take_record()
        # Workers that would otherwise be spare take the next best seed at once.
        if not start and (self._missing <= 1 or (is_spare and not self._hops_next)):
            hops = self._hops_next
            if start := starts.take():
                self.fresh_hops *= not hops
                self.fresh_seeds *= hops
        if start:
            known = starts.seeds, starts.population_best
            points = np.concatenate([each.points for each in known])
            descent.begin(start, points, np.concatenate([each.scores for each in known]))
        return start is not None

    def close(self, descent: ResidualDescent) -> None:
        points = np.vstack([descent.centre, descent.near.points])
        scores = np.vstack([descent.score, descent.near.scores])
        best = best_first(scores)[0]
        if scores[best, VALUE] < 0.99 * self.best_end:
            self.starts.hops.clear()
        self.starts.end(points[best], scores[best])

    def absorb(self, told: Told, progress: Progress) -> None:
        points, scores = told.trials.points, self.model.kept(told.scores)
        self.route(told, scores, progress)
        good, is_hop = ~failed(scores), told.trials.traits.get(_IS_HOP, np.full(len(points), -1))
        self.fresh_seeds += int(np.count_nonzero(is_hop == 0))
        self.fresh_hops += int(np.count_nonzero(is_hop == 1))
        if (rows := good & (is_hop == 0)).any():
            self.starts.seeds.add_best(points[rows], scores[rows], self.task.dimension + 8)
        if (rows := good & (is_hop == 1)).any() and len(self.starts.ends):
            self._add_hops(points[rows], scores[rows])
        if (rows := good & told.given).any():
            self.given.add_best(points[rows], scores[rows], 1)
        if (rows := good & (told.given | told.made_by("evolution"))).any():
            self.starts.add(points[rows], scores[rows])

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:
        """A descent goes on from the best point, with the results nearest to it."""
        dimension, order = self.task.dimension, best_first(scores)[:2000]
        self.starts.add(
            points[order[: dimension + 2]], self.model.kept(scores[order[: dimension + 2]])
        )
        apart = order[spread_out(points[order], 0.1 * np.sqrt(dimension), dimension + 8)]
        self.starts.seeds.add_best(points[apart], self.model.kept(scores[apart]), dimension + 8)
        near = ((points - points[order[0]]) ** 2).sum(axis=1).argsort()[: 4 * dimension + 4]
        if start := self.starts.take_record():
            self.descents[0].begin(start, points[near], self.model.kept(scores[near]))

    @property
    def _hops_next(self) -> bool:
        return self.starts.origin is Origin.HOP and len(self.starts.ends) > 0

    @property
    def _missing(self) -> int:
        """How many more points should be drawn before the best one is used."""
        if self._hops_next:
            return 2 * self.task.dimension - self.fresh_hops
        if self.starts.origin is Origin.BEST and len(self.starts.population_best):
            return 0
        return self.task.dimension + 2 - self.fresh_seeds

    def _add_hops(self, points: Floats, scores: Floats) -> None:
        best = self.starts.ends.scores[0]
        left, changes = self.residual_model.relative(scores, best)
        cosines = changes @ left / (np.linalg.norm(changes, axis=1) + 1e-150)
        cosines *= scores[:, VALUE] / _FAR_WORSE < best[VALUE]
        ranked = np.column_stack([scores[:, VIOLATION], cosines, scores])
        self.starts.hops.add_best(points, ranked, 3)
