"""One descent by trust regions. It never waits: a result may come late, moved, or not at all."""

import math
from abc import ABC, abstractmethod

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.descent.domain import StepDomain
from deserver.algorithms.auto.descent.merit import MeritFunction
from deserver.algorithms.auto.descent.region import TrustRegion
from deserver.algorithms.auto.descent.scalar_model import ScalarModel
from deserver.algorithms.auto.descent.slope_uncertainty import SlopeUncertainty
from deserver.algorithms.auto.descent.starts import Start
from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import VALUE, VIOLATION, better, failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats
from deserver.models.local_quadratic import UNKNOWN

_LEAST_RADIUS, _MOST_RADIUS = 1e-15, 1.0
_POOR, _BLIND = 1.0, 30.0  # doubts about the slope
_PROBE = 0.5  # its length, in radii
_GOOD, _FAIR = 0.7, 0.1  # shares of the promised gain
_SHRINKING, _SHRINKING_SLOWLY = 0.5, 0.75  # the latter for a value alone, which may have ripples
_FADING = 0.3  # of a promise, at each step
_APART = 0.3  # from every pending point, in lengths of the step
_ROUNDING = 1e-12  # of a value: a smaller gain is not worth a trial
_BOLD = 2.0  # radii
_MANY = 12  # variables, in which a second step of one model is not worth its cost
_MOST_IDLE = 2


@declared
class Descent(ABC):
    """A trust-region search from one start. A subclass says when it has had enough.

    A trial is a step to the model's best point, or a probe that improves the model. Its traits are
    its "length" (0 for a probe), the count of `moves` when it was made, and a "mark" that names it.

    Attributes:
        dimension: The number of directions in which it can move.
        centre, score: The point of the best merit.
        near: The results that the model is fitted to.
        pending: The trials that are out, with their `marks`.
        offered: The steps that the present model has given.
        is_on: Whether it makes trials.
        is_open: Whether it has begun, and its end is not yet among the ends of all descents.
        is_stale: Whether there is news since the model was fitted.
        is_doubted: Whether the latest step failed, so that the model is due for a check.
        predicted_gain: What its latest steps were to gain, in units of the value.
        gained: The merit gained since it was last set to 0, in units of the value.
        moves: How often the centre has moved.
        idle: How often in a row a sound model had no step to offer.
    """

    model: ScalarModel
    region: TrustRegion
    uncertainty: SlopeUncertainty
    merit: MeritFunction
    centre: Floats
    score: Floats
    radius: float
    near: ResultSet
    pending: Floats
    marks: Floats
    offered: Floats
    is_on: bool
    is_open: bool
    is_stale: bool
    is_doubted: bool
    predicted_gain: float
    gained: float
    moves: int
    idle: int

    def __init__(self, model: ScalarModel, archive: Archive) -> None:
        task, rng = model.task, archive.rng
        self._archive, self._rng, self._domain = archive, rng, StepDomain(task)
        directions = self._domain.directions()
        self.dimension, self.model = len(directions), model
        self.region, self.uncertainty = TrustRegion(directions), SlopeUncertainty(rng)
        self.merit = MeritFunction(model, self.region, self._domain, rng)
        self.near = ResultSet(task.dimension, model.kept(np.empty((0, task.score_width))).shape[1])
        self.pending = self.offered = np.empty((0, task.dimension))
        self.centre = self.score = self.marks = np.empty(0)
        self.is_on = self.is_open = self.is_stale = self.is_doubted = False
        self.radius = self.gained = 0.0
        self.predicted_gain = math.inf
        self.moves = self.idle = 0

    @property
    def is_unused(self) -> bool:
        """Whether it has never begun, so that nothing of it needs to be stored."""
        return not (self.moves or self.is_stale)

    @abstractmethod
    def review(self, count: int, record: float, progress: Progress) -> None:
        """After `count` results: ends it if it has converged, or will not reach the `record`."""

    def begin(self, start: Start, points: Floats, scores: Floats) -> None:
        """Starts anew from an evaluated point, with whatever results are known around it."""
        for part in (self.model, self.region, self.merit):
            part.clear()
        self.pending, self.marks = self.pending[:0], self.marks[:0]
        self.is_on = self.is_open = True
        self.is_doubted, self.radius, self.gained = False, start.radius, 0.0
        self.predicted_gain = math.inf
        self.move_to(start.point, start.score)
        points = np.vstack([self.centre, self.near.points, points])
        points, rows = np.unique(self._domain.grid.snap(points), axis=0, return_index=True)
        scores = np.vstack([self.score, self.near.scores, scores])[rows]
        self.near.clear()
        self.notice(points, scores)

    def is_new(self, points: Floats) -> Bools:
        """Which points have not been handed out, nor are about to be."""
        return self._archive.seen.is_new(np.concatenate([self.pending, points]))[-len(points) :]

    def move_to(self, point: Floats, score: Floats) -> None:
        self.centre, self.score = self._domain.grid.snap(point), score
        self.moves, self.idle, self.is_stale = self.moves + 1, 0, True

    def notice(self, points: Floats, scores: Floats, newest: int = 0) -> None:
        """Keeps the nearest of these results and the former ones, and in any case the `newest`."""
        grid = self._domain.grid
        points = grid.snap(points)
        usable = ~failed(scores) & (points == self.centre)[:, grid.choices].all(axis=1)
        points = np.concatenate([self.near.points, points[usable]])
        scores = np.concatenate([self.near.scores, scores[usable]])
        distances = self.region.distances(points, self.centre)
        distances[max(len(points) - newest, 0) :] *= 1e-6
        rows = np.sort(distances.argsort(kind="stable")[: self.model.size(self.dimension)])
        self.is_stale |= bool((rows >= len(self.near)).any())
        self.near.points, self.near.scores = points[rows], scores[rows]

    def prefers(self, score: Floats) -> bool:
        """Whether a result has more merit than the centre."""
        if not self.model.is_fitted or np.isnan(score).any():
            return bool(better(score, self.score))
        new, old = self.merit(self.model.quantities(np.array([score, self.score])))
        return bool(new < old)

    def breed(self, count: int, is_last: bool) -> Trials | None:
        """Up to `count` trials, unless it ends. If they are the last, feasibility comes first."""
        lengths: list[float] = []
        while self.is_on and len(lengths) < count:
            if (made := self._next(is_last and self.score[VIOLATION] > 0)) is not None:
                point, length = made
                self.uncertainty.expect(self.region.offsets(point))
                self.pending = np.concatenate([self.pending, point])
                self.marks = np.append(self.marks, self._rng.random())
                lengths.append(length)
        if not lengths:
            return None
        new, moves = slice(-len(lengths), None), np.full(len(lengths), self.moves)
        points, marks = self.pending[new].copy(), self.marks[new].copy()
        return Trials(points, length=np.array(lengths), mark=marks, moves=moves)

    def absorb(self, trials: Trials, scores: Floats) -> None:
        """Takes its own trials. Those of an earlier descent only add to what it knows."""
        matches = self.marks[:, None] == trials["mark"]
        out = ~matches.any(axis=1)
        self.pending, self.marks = self.pending[out], self.marks[out]
        points = self._domain.grid.snap(trials.points)
        for row in matches.any(axis=0).nonzero()[0]:
            is_current = trials["moves"][row] == self.moves
            self._judge(points[row], scores[row], float(trials["length"][row]), is_current)
        self.notice(points, scores, len(points) + 2)
        self.is_stale = True
        self.is_on &= self.radius > _LEAST_RADIUS

    def _next(self, must_restore: bool) -> tuple[Floats, float] | None:
        """One point as a row, and its length. Or None, and then the radius has shrunk."""
        has_news = self.is_stale
        if has_news:
            self._fit()
        probe, doubt = self._probe(np.zeros(self.dimension), _PROBE)
        if doubt > (_POOR if self.is_doubted else _BLIND) and not must_restore:
            self.is_doubted = False
            return probe, 0.0
        if self.model.is_fitted and (step := self._step(must_restore)) is not None:
            offset = self.region.offsets(step[0])
            length = math.sqrt(offset @ offset)
            gaps = self.region.distances(self.pending, step)
            if gaps.min(initial=np.inf) > (_APART * length) ** 2:
                return step, max(length * self.radius, _LEAST_RADIUS)
            # That step is out already, so prepare the model for where it leads.
            ahead, worth = self._probe(offset, _PROBE * length)
            if worth:
                return ahead, 0.0
        if doubt > _POOR or (doubt and not has_news):
            return probe, 0.0
        self.radius, self.idle, self.is_stale = self.radius / 10, self.idle + 1, True
        self.is_on = self.radius > _LEAST_RADIUS and self.idle < _MOST_IDLE
        return None

    def _fit(self) -> None:
        model, merit, fitted = self.model, self.merit, None
        if model.is_fitted:
            fitted = model.hessian(merit.multipliers), merit.slope
        carry = self.region.place(self.centre, self.radius, fitted)
        offsets = self.region.offsets(self.near.points)
        rows = (offsets * offsets).sum(axis=1) > 1e-18
        scores = self.near.scores
        if np.isnan(scores).any() or np.isnan(self.score).any():
            central = self.score if rows.all() else scores[rows.argmin()]
            points = np.vstack([self.centre, self.near.points])
            scores = model.completed(points, np.vstack([central, scores]))
            self.score, scores = scores[0], scores[1:]
        if rows.any():
            regression = model.fit(offsets[rows], scores[rows], self.score, carry)
            self.uncertainty.covariance = regression.covariance
        else:
            model.clear()
            self.uncertainty.covariance = UNKNOWN * np.eye(self.dimension)
        if len(lost := self._archive.failures.points):
            lost = lost[(lost == self.centre)[:, self._domain.grid.choices].all(axis=1)]
            merit.avoid(np.vstack([np.zeros(self.dimension), offsets]), self.region.offsets(lost))
        self.uncertainty.expect(self.region.offsets(self.pending))
        self.is_stale, self.offered = False, self.offered[:0]

    def _probe(self, around: Floats, length: float) -> tuple[Floats, float]:
        """A new point that shows much about the slope, and the doubt that it removes; 0 if none."""
        ways = self.uncertainty.least_known() * length
        points = self._domain.admit(self.region.points(around + ways))
        doubts = self.uncertainty.deviations(self.region.offsets(points) - around) / (
            length + 1e-30
        )
        doubts *= self.is_new(points) * np.where(self.merit.may_fail(points), 0.1, 1.0)
        promise = self.merit.predicted_gain(points) if self.model.is_fitted else doubts
        row = np.where(doubts >= 0.7 * doubts.max(), promise, -np.inf).argmax()
        return points[row, None], float(doubts[row])

    def _step(self, must_restore: bool) -> Floats | None:
        """The new point that promises most, if any does. A model's second step is bolder.

        After that it gives its first step again.
        """
        if must_restore and self.is_new(point := self.merit.feasible_step())[0]:
            return point
        if len(self.offered) >= (2 if self.dimension < _MANY else 1):
            return self.offered[:1]
        points = self.merit.steps(_BOLD if len(self.offered) else 1.0)
        gains = self.merit.predicted_gain(points) * self.is_new(points)
        rounding = 0.0 if self.score[VIOLATION] else _ROUNDING * abs(float(self.score[VALUE]))
        is_worth = float(gains.max()) * float(self.model.units[0]) > rounding
        if not is_worth:
            return None
        self.offered = np.concatenate([self.offered, points[gains.argmax(), None]])
        return self.offered[-1:]

    def _judge(self, point: Floats, score: Floats, length: float, is_current: bool) -> None:
        if failed(score):
            if is_current:
                self.radius = min(self.radius, 0.7 * (length or self.radius))
            return
        if not self.model.is_fitted:
            if self.prefers(score):
                self.move_to(point, score)
            return
        offsets = self.region.offsets(np.array([self.centre, point]))
        both = np.array([self.model(offsets), self.model.quantities(np.array([self.score, score]))])
        both[1] = np.where(np.isnan(both[1]), both[0], both[1])  # what was not measured
        promised, gained = (-np.diff(self.merit(both))[:, 0]).tolist()
        unit = 2 * float(self.model.units[0])
        if length and is_current:
            former = _FADING * self.predicted_gain if self.predicted_gain < math.inf else 0.0
            self.predicted_gain = max(promised * unit, gained * unit, former)
        if length:
            self.merit.learn(offsets[1], *both[:, 1])
            self._resize(gained / promised if promised > 0 else gained > 0, length, is_current)
        if gained > 0:
            self.gained += gained * unit
            self.move_to(point, score)

    def _resize(self, share: float, length: float, is_current: bool) -> None:
        """After a step that gained this share of its promise. A late one can only widen."""
        if share > _GOOD:
            self.radius = min(max(self.radius, 2 * length), _MOST_RADIUS)
        elif is_current and share <= _FAIR:
            is_sound = self.uncertainty.deviations(self.uncertainty.least_known()).max() < _POOR
            task = self.model.task
            shrinking = _SHRINKING if task.constraints or task.residuals else _SHRINKING_SLOWLY
            self.radius *= (shrinking if is_sound else 0.95) if length < 1.5 * self.radius else 1
        if is_current:
            self.radius = min(self.radius, max(4 * length, self.radius / 2))
            self.is_doubted = share <= _FAIR
