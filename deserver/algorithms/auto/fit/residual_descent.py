"""A descent on the residuals, which can use spare workers, and knows when it has had enough."""

import math

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.descent.descent import Descent
from deserver.algorithms.auto.descent.merit import MeritFunction
from deserver.algorithms.auto.descent.starts import Start
from deserver.algorithms.auto.fit.residual_model import ResidualModel
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import VALUE, VIOLATION
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats

_LINEARIZATIONS = 2  # after the first
_LADDER = (1.0, 3.0, 10.0)  # in radii: the steps of spare workers
_APART, _BESIDE = 0.25, 0.1  # in lengths of a step: from other steps, and of a probe near it
_ROUGH, _FINE = (1e-2, 1e-4), (1e-5, 1e-10)  # the least pace, and the least promise of a step
_CATCHING_UP = 8, 50  # the windows, and the steps, in which a descent must reach the record
_CALM = 3  # steps in a row that promise too little
_NOISY_RADIUS = 0.01


class ResidualMerit(MeritFunction):
    """Follows a curved valley by taking Gauss and Newton's step again from where it led."""

    model: ResidualModel

    def steps(self, radius: float) -> Floats:
        model, found = self.model, [super().steps(radius)]
        count, dimension = model.offsets.shape
        if count > dimension:
            for _ in range(_LINEARIZATIONS):
                model.linearize(self.region.offsets(found[-1][0]))
                found.append(super().steps(radius))
            model.linearize(np.zeros(dimension))
        halfway = self._domain.admit((found[0][:1] + self.region.centre) / 2)
        return np.concatenate([*found, halfway])


@declared
class ResidualDescent(Descent):
    """A Gauss-Newton descent. Spare workers get longer steps, and then probes around the longest.

    Attributes:
        is_fine: Whether it is to find the last digits.
        gains: The latest, as logarithms of a ratio of values.
        least_promise, calm: What a step should promise, and how many in a row did not.
        closings: The trials since it would have ended, had its centre been feasible.
        spare: How many of the ways to use a spare worker the present model has been through.
        aim, blind_ways: Where probes go, and along which directions, least known first.
    """

    model: ResidualModel

    is_fine: bool
    gains: Floats
    least_promise: float
    calm: int
    closings: int
    spare: int
    aim: Floats
    blind_ways: Floats

    def __init__(self, archive: Archive) -> None:
        super().__init__(ResidualModel(archive.task), archive)
        self.merit = ResidualMerit(self.model, self.region, self._domain, archive.rng)
        self.is_fine = False
        self.gains = self.aim = np.empty(0)
        self.blind_ways = np.empty((0, self.dimension))
        self.least_promise = 0.0
        self.calm = self.closings = self.spare = 0

    @property
    def has_room(self) -> bool:
        """Whether one more trial at the same time is likely to help."""
        is_exhausted = not self.is_stale and self.spare >= len(_LADDER) + self.dimension
        return not is_exhausted and len(self.pending) < 2 * self.dimension + 4

    def begin(self, start: Start, points: Floats, scores: Floats) -> None:
        super().begin(start, points, scores)
        self.is_fine, self.gains = False, np.empty(0)
        self.calm = self.closings = 0

    def breed(self, count: int, is_last: bool) -> Trials | None:
        return super().breed(count, is_last or self.closings > 0)

    def review(self, count: int, record: float, progress: Progress) -> None:
        value, window = float(self.score[VALUE]) + 1e-300, 6 + 3 * self.dimension // 2
        # Results that come together are not as many chances to gain.
        gains = [*[0.0] * (min(count, 3) - 1), math.log1p(self.gained / value)]
        self.gains, self.gained = np.append(self.gains, gains)[-window:], 0.0
        gap = math.log(value) - math.log(record + 1e-300)
        least = np.maximum(_FINE if self.is_fine else _ROUGH, gap / np.array(_CATCHING_UP))
        least_pace, self.least_promise = least.tolist()
        is_slow = len(self.gains) == window and self.gains.sum() < least_pace
        is_lost = self.model.task.noisy and self.radius < _NOISY_RADIUS
        if is_slow or is_lost or self.calm >= _CALM or self.closings:
            self.closings += 1
            self.is_on &= bool(self.score[VIOLATION] > 0) and self.closings <= _CALM

    def _fit(self) -> None:
        super()._fit()
        self.spare, self.aim = 0, np.empty(0)

    def _next(self, must_restore: bool) -> tuple[Floats, float] | None:
        if self.is_stale:
            made = super()._next(must_restore)
            if made is not None and made[1]:
                self.aim = self.region.offsets(made[0][0])
                is_calm = self.merit.predicted_gain(made[0])[0] < self.least_promise
                self.calm = self.calm + 1 if is_calm else 0
            return made
        while self.model.is_fitted and self.spare < len(_LADDER) + self.dimension:
            self.spare += 1
            turn = self.spare - 1 - len(_LADDER)
            made = self._further_step(_LADDER[turn]) if turn < 0 else self._probe_ahead(turn)
            if made is not None:
                return made
        return super()._next(must_restore)

    def _further_step(self, radius: float) -> tuple[Floats, float] | None:
        points = self.merit.steps(radius)
        gains = self.merit.predicted_gain(points) * self.is_new(points)
        step = points[gains.argmax(), None]
        offset = self.region.offsets(step[0])
        length, gaps = math.hypot(*offset), self.region.distances(self.pending, step)
        if gains.max() <= 0 or gaps.min(initial=np.inf) <= (_APART * length) ** 2:
            return None
        self.aim = offset
        return step, length * self.radius

    def _probe_ahead(self, turn: int) -> tuple[Floats, float] | None:
        if not len(self.aim):
            return None
        if not turn or not len(self.blind_ways):
            self.blind_ways = np.linalg.eigh(self.uncertainty.covariance)[1].T[::-1].copy()
        way = self.blind_ways[turn]
        ways = np.array([way, -way]) * _BESIDE * math.hypot(*self.aim)
        points = self._domain.admit(self.region.points(self.aim + ways))
        far = np.abs((self.region.offsets(points) - self.aim) @ way) * self.is_new(points)
        promise = np.where(far >= 0.7 * far.max(), self.merit.predicted_gain(points), -np.inf)
        return (points[promise.argmax(), None], 0.0) if far.max() else None
