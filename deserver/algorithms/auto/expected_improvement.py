"""Global trials for a search of few rounds: the greatest expected improvement under the limits.

Gaussian processes model the value, the constraints and where evaluations fail. They take each
trial that is still out as if it had come back as predicted, so that the next one goes elsewhere.
"""

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.base import Progress, Trials, in_cube
from deserver.algorithms.parts.sampling import below
from deserver.algorithms.scores import VALUE, VIOLATION, best_first
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.acquisition import log_chance_below_0, log_expected_improvement
from deserver.models.distances import nearer_to, squared_distances
from deserver.models.gaussian_process import GaussianProcess
from deserver.models.rbf import fill_gaps
from deserver.models.scaling import in_medians

_SHARE = 0.5
_BESIDE_MOVES = 0.2  # its share on a cluster without constraints, where coordinate moves do more
_FEW_RUNS, _FEW_ROUNDS = 300, 40  # either kind of budget is worth the models' cost
_EXAMPLES = 120
_CROWDED = 0.003  # a distance in each variable, within which only the best result is an example
_FIRST_STEPS, _STEPS = 12, 2  # towards the likeliest hyperparameters
_POOL, _REFINED, _REFINEMENTS = 240, 80, 3  # candidates at first and in each refinement
_LEADERS, _MOST_PICKS = 5, 32
_FAR, _NEAR = 0.4, 0.15  # strides: from the best results, and in a refinement
_PLENTY = 30  # evaluations a variable, past which local models serve one worker better


@declared
class ExpectedImprovement(Proposer):
    """Trials chosen by Gaussian processes, which are fitted when needed and are not stored.

    Attributes:
        value_tuning, limit_tuning: The hyperparameters of the latest fits; empty before the first.
        news: How many results have come since they were last improved.
    """

    name = "expected improvement"
    value_tuning: Floats
    limit_tuning: Floats
    news: int

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self.value_tuning = self.limit_tuning = np.empty(0)
        self.news = 0

    def share(self, progress: Progress) -> float:
        is_short = progress.budget <= min(_FEW_RUNS, _PLENTY * self.task.dimension)
        is_short |= progress.budget <= _FEW_ROUNDS * self.archive.workers
        share = _BESIDE_MOVES if self.archive.is_cluster and not self.task.constraints else _SHARE
        return share if is_short and progress.evaluations < _FEW_RUNS else 0.0

    def absorb(self, told: Told, progress: Progress) -> None:
        self.news += len(told.scores)

    def propose(self, count: int, progress: Progress) -> Trials | None:
        if len(self.archive.results) < 4 or not len(leaders := self.archive.ranked()[0][:_LEADERS]):
            return None
        forecast, picks = self._fit(), list[Floats]()
        if len(self.archive.pending):
            forecast.expect(self.archive.grid.snap(self.archive.pending[-64:]))
        pool = self._first_candidates(leaders)
        # With many workers a fit serves a few trials, even if only one is asked for now.
        count = min(max(count, self.archive.workers // 10), _MOST_PICKS)
        while len(picks) < count:
            if picks:
                forecast.expect(picks[-1][None])
            pool = self._refined(pool, forecast, leaders if picks else None)
            is_usable = self.archive.seen.is_new(np.vstack([*picks, pool]))[len(picks) :]
            if len(lost := self.archive.failures.points):
                is_usable &= ~nearer_to(pool, lost, self.archive.results.points)
                is_usable &= ~self.archive.past_the_edge(pool)
            if not is_usable.any():
                break
            picks.append(pool[is_usable.argmax()])
        return Trials(np.array(picks)) if picks else None

    def _refined(self, pool: Floats, forecast: "Forecast", leaders: Floats | None) -> Floats:
        """The pool after moves of its worthiest points, worthiest first.

        A pool that has given a pick is refined only once, and gets fresh moves of the `leaders`.
        """
        worth = forecast.worth(pool)
        for turn in range(_REFINEMENTS if leaders is None else 1):
            top = worth.argsort()[::-1][: _POOL // 4]
            further = self._moved(pool[top[:_LEADERS]], _REFINED, _NEAR / 2**turn)
            if leaders is not None:
                further = np.concatenate([further[:50], self._moved(leaders, 40, _FAR)])
            pool = np.concatenate([pool[top], further])
            worth = np.concatenate([worth[top], forecast.worth(further)])
        return pool[worth.argsort()[::-1]]

    def _fit(self) -> "Forecast":
        points, scores = self._examples()
        outputs = fill_gaps(points, scores[:, VALUE:]) / 2
        outputs[:, 0] -= outputs[:, 0].min()
        outputs = in_medians(outputs)[0]
        outputs[:, 0] = np.log1p(outputs[:, 0])
        outputs[:, 1:] = np.arcsinh(outputs[:, 1:])
        steps, self.news = min(_STEPS + self.news // 4, _FIRST_STEPS) * (self.news > 0), 0
        value = self._model(points, outputs[:, 0], self.value_tuning, steps)
        self.value_tuning, limits = value.tuning, []
        # A constraint that every result meets by far is not worth a model.
        constraints = outputs[:, 1:]
        if (at_risk := 2 * constraints.max(axis=0) > constraints.min(axis=0)).any():
            limits.append(self._model(points, constraints[:, at_risk], self.limit_tuning, steps))
            self.limit_tuning = limits[0].tuning
        if len(lost := self.archive.failures.points[-_EXAMPLES // 2 :]):
            labels = np.repeat([[-1.0], [1.0]], [len(points), len(lost)], axis=0)
            limits.append(self._model(np.vstack([points, lost]), labels, np.empty(0), 4))
        is_feasible = (scores[:, VIOLATION] == 0) & in_cube(points)
        return Forecast(value, limits, float(outputs[is_feasible, 0].min(initial=np.inf)))

    def _model(self, points: Floats, values: Floats, tuning: Floats, steps: int) -> GaussianProcess:
        return GaussianProcess(
            points,
            values,
            self.task.unordered,
            degree=2,
            start=tuning if len(tuning) else None,
            steps=steps if len(tuning) else max(steps, 8),
            unit_cube=True,
        )

    def _examples(self) -> tuple[Floats, Floats]:
        """The best results and some of the others, without the crowds that descents leave."""
        results = self.archive.results
        order = best_first(results.scores)
        squares = squared_distances(results.points[order], results.points[order])
        order = order[~np.tril(squares < _CROWDED**2 * self.task.dimension, -1).any(axis=1)]
        if len(order) > _EXAMPLES:
            best = 2 * _EXAMPLES // 3
            rest = np.linspace(best, len(order) - 1, _EXAMPLES - best).astype(np.int64)
            order = order[np.r_[:best, rest]]
        return results.points[order], results.scores[order]

    def _first_candidates(self, leaders: Floats) -> Floats:
        anywhere = self._admitted(self.rng.random((_POOL // 4, self.task.dimension)))
        return np.concatenate([anywhere, self._moved(leaders, _POOL - len(anywhere), _FAR)])

    def _moved(self, centres: Floats, count: int, stride: float) -> Floats:
        """Random moves of up to about `stride` in some variables; mostly of the first centres."""
        rng, shape = self.rng, (count, self.task.dimension)
        points = centres[below(rng, len(centres), (2, count)).min(axis=0)]
        moved = rng.random(shape) < rng.random((count, 1))
        moved[np.arange(count), below(rng, shape[1], count)] = True
        strides = np.maximum(stride * 0.1 ** rng.random((count, 1)), self.archive.grid.cell / 2)
        stepped = (points + strides * rng.standard_normal(shape)).clip(0, 1)
        stepped = np.where(self.task.unordered, rng.random(shape), stepped)
        return self._admitted(np.where(moved, stepped, points))

    def _admitted(self, points: Floats) -> Floats:
        region = self.task.region
        return self.archive.grid.snap(points if region is None else region.repair(points))


class Forecast:
    """Models of a value and of quantities that must be negative, and the `best` feasible value."""

    def __init__(self, value: GaussianProcess, limits: list[GaussianProcess], best: float) -> None:
        self._value, self._limits, self._best = value, limits, best

    def worth(self, points: Floats) -> Floats:
        """The logarithm of the expected improvement, times the chance of meeting the limits."""
        worth = np.zeros(len(points))
        for model in self._limits:
            worth += log_chance_below_0(*model.mean_and_error(points)).sum(axis=1)
        mean, error = self._value.mean_and_error(points)
        if self._best < np.inf:
            worth += log_expected_improvement(mean - self._best, error)
        else:
            # Until a point is feasible, this keeps the trials of one round apart.
            worth += np.log(error + 1e-12)
        return worth

    def expect(self, points: Floats) -> None:
        """Takes points whose results are yet to come as if they were as predicted."""
        is_feasible = np.ones(len(points), dtype=np.bool_)
        for model in self._limits:
            is_feasible &= (model.predict(points) <= 0).all(axis=1)
        self._best = float(self._value.predict(points)[is_feasible].min(initial=self._best))
        self._value = self._value.conditioned(points)
        self._limits = [model.conditioned(points) for model in self._limits]
