"""Uses the model, as far as it predicts well, to pick among candidates and to propose a point."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.frame import RoundFrame, landmarks, squared_distances
from deserver.algorithms.auto.grid import Grid
from deserver.algorithms.auto.memory import RunMemory
from deserver.algorithms.auto.proposal import descend
from deserver.algorithms.auto.schedule import LARGEST_MODELLED, Stage, ample_model_size, model_size
from deserver.algorithms.auto.surrogate import EXACT, NOISY, Surrogate
from deserver.algorithms.base import Task
from deserver.algorithms.state import PointTest, Stateful
from deserver.common.arrays import Bools, Floats, Ints

_TRUSTED, _PROMISING, _USELESS = 0.6, 0.75, 1.1  # errors of the model
_MARGIN = 0.1  # for the full trend while it is trusted, as it can be exact; else for the cheap one
_FORGIVENESS = 0.93  # at each fit, so that a trend which did worse gets another try
_WIDER, _NARROWER = 1.6, 0.8
_LEAST_RADIUS, _MOST_RADIUS = 0.5, 16.0
_SHORTER = np.array([1.0, 0.5, 0.25, 0.1])[:, None]
_SAME_PLACE = 1e-13  # a squared distance in the frame


class ModelScreen(Stateful):
    """The model is not stored: it is fitted when needed, from the population and these alone.

    Attributes:
        errors: The latest error with a full quadratic trend, and with a separable one.
        separable: Which of the two is in use.
        ample: Whether a full trend gets more points, at several times the cost.
        radius: How far a proposal may go from the best point, in the model's frame.
        next_fit: The count of evaluations from which a model is worth its cost again.
        is_due: Whether the present generation has a model.
        has_proposed: Whether its minimum was handed out already.
    """

    def __init__(self, task: Task, grid: Grid, population: RunMemory, rng: Generator) -> None:
        self._task = task
        self._grid = grid
        self._population = population
        self._rng = rng
        self._fitted: list[Surrogate] = []  # a cache; an attribute that can be None is saved
        self.errors = np.zeros(2)
        self.separable = False
        self.ample = False
        self.radius = 1.0
        self.next_fit = 0
        self.is_due = False
        self.has_proposed = False

    def refresh(self, evaluations: int, stage: Stage) -> None:
        """Drops the model after the population has changed, and plans the next."""
        self._fitted.clear()
        self.has_proposed = False
        dimension = self._task.dimension
        self.is_due = (
            dimension <= LARGEST_MODELLED
            and len(self._population.elite) > dimension + 2
            and evaluations >= self.next_fit
        )
        if self.is_due:
            self.next_fit = evaluations + stage.fit_gap
            full, separable = self.errors.tolist()
            self.separable = separable < full + (-_MARGIN if full < _TRUSTED else _MARGIN)
            self.ample = stage.ample and not self.separable and full < _PROMISING
            self.errors = self.errors * _FORGIVENESS

    def forget(self, is_retracted: PointTest) -> None:
        super().forget(is_retracted)
        self._fitted.clear()
        self.is_due = False

    def trust(self) -> float:
        """From 0, for no model or one that predicts no better than chance, to 1."""
        if not self.is_due:
            return 0.0
        return min(max((_USELESS - self._model.error) / (_USELESS - _TRUSTED), 0.0), 1.0)

    def pick(self, points: Floats, each: int) -> Ints:
        """The row of the most promising in every `each` points in a row."""
        points = self._grid.snap(points)
        predicted = self._model(points)
        violations = np.maximum(predicted[:, 1:], 0).sum(axis=1)
        keys = np.stack([predicted[:, 0], violations, self._is_futile(points)])
        best: Ints = np.lexsort(keys.reshape(len(keys), -1, each))[:, 0]
        return best + np.arange(0, len(points), each)

    def proposal(self) -> Floats | None:
        """The model's minimum near the best point, once for each model, if it is a new point."""
        if not self.is_due or self.has_proposed:
            return None
        self.has_proposed = True
        grid, best = self._grid, self._grid.snap(self._population.elite.points[0])
        radius = self.radius * 2 ** self._rng.uniform(-1.5, 1.5)
        margin = 10 ** self._rng.uniform(-4, -1)
        point = self._descend(best, grid.choices, radius, margin)
        if len(grid.choices) < len(grid.columns):  # integers were rounded, so adjust the rest
            point = self._descend(point, grid.columns, radius, margin)
        if len(self._population.failures):  # the model knows nothing of them, so stop short
            line = grid.snap(best + _SHORTER * (point - best))
            point = line[self._is_futile(line).argmin()]
        return None if np.array_equal(point, best) else point.clip(0, 1)

    def learn(self, gains: Floats) -> None:
        """Takes what proposals gained. A growing radius carries the search along a valley."""
        for factor in np.where(gains > 0, _WIDER, _NARROWER).tolist():
            self.radius = min(max(self.radius * factor, _LEAST_RADIUS), _MOST_RADIUS)

    def _descend(self, start: Floats, fixed: Ints, radius: float, margin: float) -> Floats:
        low, high = self._grid.cell / 2, 1 - self._grid.cell / 2
        low[fixed] = high[fixed] = start[fixed]
        return self._grid.snap(descend(self._model, start, (low, high), radius, margin))

    @property
    def _model(self) -> Surrogate:
        if not self._fitted:
            dimension = self._task.dimension
            count = (
                ample_model_size(dimension) if self.ample else model_size(dimension, self.separable)
            )
            points, scores = self._population.examples(count)
            points = self._grid.snap(points)
            frame = RoundFrame(points, self._grid.cell / 4)
            smoothing = NOISY if self._task.noisy else EXACT
            self._fitted.append(Surrogate(points, scores, frame, self.separable, smoothing))
            self.errors[int(self.separable)] = self._fitted[0].error
        return self._fitted[0]

    def _is_futile(self, points: Floats) -> Bools:
        """Which points repeat a known one, or are nearer to a failure than to any result."""
        model, failures = self._model, self._population.failures
        if not len(failures) and not len(self._grid.columns):
            return np.zeros(len(points), dtype=np.bool_)
        inner = model.frame.enter(points)
        nearest = squared_distances(inner, model.landmarks).min(axis=1)
        futile: Bools = nearest < _SAME_PLACE
        if len(failures):
            lost = model.frame.enter(self._grid.snap(failures.points))
            futile |= squared_distances(inner, landmarks(lost)).min(axis=1) < nearest
        return futile
