"""Picks each trial from several candidates by a model, as far as that predicts well."""

import numpy as np

from deserver.algorithms.auto.archive import LARGEST_MODELLED, Archive
from deserver.algorithms.auto.population.model_minimum import model_minimum
from deserver.algorithms.auto.population.population import Population
from deserver.algorithms.auto.population.schedule import (
    Phase,
    large_model_size,
    model_size,
)
from deserver.algorithms.scores import VALUE
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats, Ints
from deserver.models.distances import Whitening, squared_distances
from deserver.models.rbf import RankModel, fill_gaps

_TRUSTED, _PROMISING, _USELESS = 0.6, 0.75, 1.1  # errors of the model
_MARGIN = 0.1  # for the full trend while it is trusted, as it can be exact; else for the cheap one
_FORGIVENESS = 0.93  # at each fit, so that a trend which did worse gets another try
_WIDER, _NARROWER = 1.6, 0.8
_LEAST_RADIUS, _MOST_RADIUS = 0.5, 16.0
_SHORTER = np.array([1.0, 0.5, 0.25, 0.1])[:, None]
_SAME_PLACE = 1e-13  # a squared distance after whitening


@declared
class Preselector:
    """The model of a population's results. It is fitted when needed, and is not stored.

    Attributes:
        errors: The latest error with a full quadratic trend, and with a separable one.
        separable: Which of the two is in use.
        large_model: Whether a full trend gets more points, at several times the cost.
        next_fit: The count of evaluations from which a model is worth its cost again.
        is_due: Whether the present generation has a model.
        radius: How far from the best point its minimum is looked for, after whitening.
        has_offered: Whether that minimum was handed out already.
    """

    errors: Floats
    separable: bool
    large_model: bool
    next_fit: int
    is_due: bool
    radius: float
    has_offered: bool

    def __init__(self, archive: Archive, population: Population) -> None:
        self._archive, self._population = archive, population
        self._task, self._grid = archive.task, archive.grid
        self._fitted: RankModel | None = None
        self.errors = np.zeros(2)
        self.separable = self.large_model = self.is_due = self.has_offered = False
        self.next_fit, self.radius = 0, 1.0

    def refresh(self, evaluations: int, phase: Phase) -> None:
        """Drops the model after the population has changed, and plans the next."""
        self._fitted, self.has_offered = None, False
        dimension = self._task.dimension
        self.is_due = (
            dimension <= LARGEST_MODELLED
            and len(self._population.elite) > dimension + 2
            and evaluations >= self.next_fit
        )
        if self.is_due:
            self.next_fit = evaluations + phase.fit_gap
            full, separable = self.errors.tolist()
            self.separable = separable < full + (-_MARGIN if full < _TRUSTED else _MARGIN)
            self.large_model = phase.large_model and not self.separable and full < _PROMISING
            self.errors = self.errors * _FORGIVENESS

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

    def minimum(self) -> Floats | None:
        """The model's minimum near the best point, once for each model; none under constraints.

        It makes short work of a smooth bowl. Under constraints the descents do that better.
        """
        if not self.is_due or self.has_offered or self._task.constraints:
            return None
        self.has_offered, grid = True, self._grid
        point = best = grid.snap(self._population.elite.points[0])
        radius = self.radius * 2 ** self._archive.rng.uniform(-1.5, 1.5)
        # After integers are rounded, a second pass adjusts the real variables.
        for fixed in [grid.choices, grid.columns][: 1 + (len(grid.choices) < len(grid.columns))]:
            low, high = grid.cell / 2, 1 - grid.cell / 2
            low[fixed] = high[fixed] = point[fixed]
            point = grid.snap(model_minimum(self._model.rbf, point, low, high, radius))
        if len(self._population.failures):  # the model knows nothing of them, so stop short
            line = grid.snap(best + _SHORTER * (point - best))
            point = line[self._is_futile(line).argmin()]
        return None if np.array_equal(point, best) else point.clip(0, 1)

    def learn(self, gains: Floats) -> None:
        """Takes what minima gained. A growing radius carries the search along a valley."""
        for factor in np.where(gains > 0, _WIDER, _NARROWER).tolist():
            self.radius = min(max(self.radius * factor, _LEAST_RADIUS), _MOST_RADIUS)

    @property
    def _model(self) -> RankModel:
        if self._fitted is None:
            dimension, separable = self._task.dimension, self.separable
            usual = model_size(dimension, separable)
            points, scores = self._population.examples(
                large_model_size(dimension) if self.large_model else usual
            )
            points = self._grid.snap(points)
            outputs = fill_gaps(points, scores[:, VALUE:])
            whitening = Whitening(points, self._grid.cell / 4)
            self._fitted = RankModel(points, outputs, whitening, separable, self._task.noisy)
            self.errors[int(separable)] = self._fitted.error
        return self._fitted

    def _is_futile(self, points: Floats) -> Bools:
        """Which points repeat a known one, or are likely to fail."""
        rbf, failures = self._model.rbf, self._population.failures
        if not len(failures) and not len(self._grid.columns):
            return np.zeros(len(points), dtype=np.bool_)
        inner = rbf.whitening(points)
        nearest = squared_distances(inner, rbf.centres).min(axis=1)
        futile: Bools = nearest < _SAME_PLACE
        if len(failures):
            lost = rbf.whitening(self._grid.snap(failures.points))
            futile |= squared_distances(inner, lost).min(axis=1) < nearest
            futile |= self._archive.past_the_edge(points)
        return futile
