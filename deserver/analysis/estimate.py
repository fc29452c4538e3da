"""The point to recommend when results are noisy, and a fair value there.

The best single result is the luckiest draw. This goes by regressions on many results instead.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deserver.algorithms.scores import VALUE, VIOLATION, best_first, make_scores
from deserver.common.arrays import Bools, Floats, Ints
from deserver.common.errors import InputError
from deserver.models.polynomial import LocalFit, widest_fit
from deserver.problem.records import Evaluation, show_params
from deserver.problem.space import Space
from deserver.problem.spec import Spec

_PLACES = 4  # basins, or sets of labels, that are fitted
_CONTENDERS = 200  # results that can be a place's centre, or be recommended
_MOST_ROTATED = 100  # variables
_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Estimate:
    """A recommended point. It need not have been evaluated.

    Attributes:
        x, params: As in `Candidate`.
        value: What many evaluations there would give on average.
        error: The standard error of `value`; infinite if it rests on one result.
        feasible: Whether the point is expected to meet the constraints.
    """

    x: Floats
    params: dict[str, Any]
    value: float
    error: float
    feasible: bool

    def __repr__(self) -> str:
        numbers = f"value={self.value:.6g}, error={self.error:.2g}"
        flag = "" if self.feasible else ", feasible=False"
        return f"Estimate({numbers}{flag}, params={show_params(self.params)})"


class _Recommendation(NamedTuple):
    """The point recommended in one basin. Tuples sort with the best first."""

    pessimistic: float
    value: float
    error: float
    x: list[float]


def estimate(spec: Spec, history: Iterable[Evaluation]) -> Estimate:
    """The point to recommend. Without `noisy`, it is the best result, with no error."""
    if spec.goals.several:
        raise InputError("estimate needs one objective: with several, use front()")
    if not spec.has_goal:
        raise InputError("estimate needs a goal, and this problem has none")
    standing = [each for each in history if not (each.retracted or each.excluded or each.purpose)]
    results = [each for each in standing if each.value is not None]
    if not results:
        raise InputError("estimate needs a result, and none has succeeded yet")
    space, sign = spec.space, float(spec.goals.signs[0])
    x = np.array([each.x for each in results])
    values = sign * np.array([each.value for each in results], dtype=np.float64)
    scores = make_scores(
        values, np.nan_to_num([each.constraints for each in results], posinf=np.inf)
    )
    scores = space.with_breach(scores, x)
    best = best_first(scores)[0]
    is_feasible = not scores[best, VIOLATION]
    if not (spec.noisy and is_feasible and len(results) > 1):
        error = math.inf if spec.noisy else 0.0
        return Estimate(
            x[best], space.params(x[best]), sign * values[best].item(), error, is_feasible
        )
    failures = np.reshape([each.x for each in standing if each.failure], (-1, len(space)))
    noisy = _NoisyResults(space, x, scores, failures)
    found = min(noisy.recommendations())
    point = np.array(found.x)
    value, error = noisy.level + noisy.unit * found.value, noisy.unit * found.error
    return Estimate(point, space.params(point), sign * value, error, True)


class _NoisyResults:
    """The results, in coordinates in which the better ones form a round cloud.

    Attributes:
        level, unit: The origin and the unit of the values that are fitted.
    """

    def __init__(self, space: Space, x: Floats, scores: Floats, failures: Floats) -> None:
        self._space, self._x, self._failures = space, x, space.encode(failures)
        self._is_feasible = scores[:, VIOLATION] == 0
        self._ranked = best_first(scores)[: np.count_nonzero(self._is_feasible)]
        better = self._ranked[: max(len(self._ranked) // 4, 4 * len(space) + 8)]
        self.level = float(scores[better[len(better) // 2], VALUE])
        outputs = scores[:, VALUE:] / 2
        outputs[:, 0] -= self.level / 2
        units = np.abs(outputs[better]).max(axis=0)
        units[0] = np.median(np.abs(outputs[better, 0])) or units[0]
        units[units == 0] = 1.0
        with np.errstate(over="ignore"):
            self._outputs, self.unit = (outputs / units).clip(-1e50, 1e50), 2 * float(units[0])

        task, self._cube = space.task(0, True), space.encode(x)
        self._ordered = ~task.unordered
        cells = np.where(task.levels > 0, 1 / np.maximum(task.levels, 1), 0.0)[self._ordered]
        self._inward, self._outward = _whitening(self._cube[better][:, self._ordered], cells)

    def recommendations(self) -> Iterator[_Recommendation]:
        """A recommendation for each place where a group of neighbours did well, best first."""
        ranked = self._ranked
        sample = ranked[:: len(ranked) // 5000 + 1]
        contenders, count = ranked[:_CONTENDERS], min(math.isqrt(len(sample)) + 1, 25)
        places, labels = self._places(self._cube[sample]), self._cube[sample][:, ~self._ordered]
        medians = []
        for row in contenders:
            distances = ((places - self._places(self._cube[row])) ** 2).sum(axis=1)
            distances += 1e6 * (labels != self._cube[row, ~self._ordered]).sum(axis=1)
            medians.append(np.median(self._outputs[sample[distances.argsort()[:count]], 0]))
        promise = 3 * np.array(medians) + self._outputs[contenders, 0]
        contenders = contenders[promise.argsort(kind="stable")]
        for _ in range(_PLACES):
            if len(contenders):
                first, around = self._recommend(self._cube[contenders[0]])
                # That centre was picked for its luck, so look again from the recommended point.
                found, rows = self._recommend(self._space.encode(np.array([first.x]))[0])
                contenders = contenders[1:][~np.isin(contenders[1:], np.append(around, rows))]
                yield found

    def _recommend(self, centre: Floats) -> tuple[_Recommendation, Ints]:
        """The best point around a centre, and the rows of the results that were fitted."""
        rows = self._has_labels_of(centre, self._cube).nonzero()[0]
        offsets = self._places(self._cube[rows] - centre)
        order = (offsets**2).sum(axis=1).argsort(kind="stable")
        fit = widest_fit(offsets[order], self._outputs[rows[order]])
        rows = rows[order[: len(fit.offsets)]]
        x, is_new = self._candidates(centre, fit, rows)
        offsets = self._places(self._space.encode(x) - centre)
        predicted, disturbances = fit(offsets), fit.disturbances(offsets)
        leverages = fit.leverages(offsets)
        errors = np.linalg.norm(disturbances, axis=1) if fit.freedom else np.full(len(x), np.inf)
        # A point that met the constraints may have been lucky. A new one has to be sure.
        margins = np.sqrt(fit.scatter[1:] * (leverages + is_new)[:, None]) * (1 + is_new[:, None])
        is_unsafe = (predicted[:, 1:] + margins > 1e-9 * ~is_new[:, None]).any(axis=1)
        is_usable = ~is_new | (leverages <= 1)
        is_usable &= ~is_new if is_unsafe[is_usable].all() else ~is_unsafe
        pessimistic = np.where(is_usable, predicted[:, 0] + np.minimum(errors, 1e100), np.inf)
        best = pessimistic.argmin()

        # Whichever point looks best has had some luck. Draws from the fit's error show how much.
        luck = disturbances @ np.random.default_rng(0).standard_normal((fit.rank, _DRAWS))
        chosen = (pessimistic[:, None] + luck).argmin(axis=0)
        value = float(predicted[best, 0] - (luck[chosen, np.arange(_DRAWS)] - luck[best]).mean())
        shift, doubt = fit.misfit(offsets[best])
        value, error = value + shift, math.hypot(errors[best], doubt)
        caution = error * (2 + 8 / max(fit.freedom, 1))
        return _Recommendation(value + caution, value, error, x[best].tolist()), rows

    def _candidates(self, centre: Floats, fit: LocalFit, rows: Ints) -> tuple[Floats, Bools]:
        """The feasible results that the fit rates best, means of those, and the fit's minima."""
        space = self._space
        order = fit(fit.offsets)[:, 0].argsort(kind="stable")
        rows = rows[order][self._is_feasible[rows[order]]]
        if not len(rows):  # the feasible ones lie further out
            rows = self._ranked[self._has_labels_of(centre, self._cube[self._ranked])][:1]
        rows = np.concatenate([rows[:_CONTENDERS], rows[_CONTENDERS :: len(rows) // 100 + 1]])
        means = self._cube[rows].cumsum(axis=0) / np.arange(1, len(rows) + 1)[:, None]
        minima = np.tile(centre, (len(steps := fit.minima()), 1))
        minima[:, self._ordered] += _times(steps, self._outward)
        new = space.held(space.decode(np.vstack([means[1::4], minima]).clip(0, 1)))
        new = new[space.could_offer(new) & (not self._may_fail(centre, fit))]
        return np.vstack([self._x[rows], new]), np.arange(len(rows) + len(new)) >= len(rows)

    def _may_fail(self, centre: Floats, fit: LocalFit) -> bool:
        """Whether evaluations fail within the fit's reach, so that a new point is a risk."""
        failures = self._failures[self._has_labels_of(centre, self._failures)]
        distances = (self._places(failures - centre) ** 2).sum(axis=1)
        return bool((distances <= (fit.offsets[-1] ** 2).sum()).any())

    def _has_labels_of(self, centre: Floats, points: Floats) -> Bools:
        alike: Bools = (points == centre)[:, ~self._ordered].all(axis=1)
        return alike

    def _places(self, points: Floats) -> Floats:
        return _times(points[..., self._ordered], self._inward)


def _times(rows: Floats, matrix_or_factors: Floats) -> Floats:
    return rows @ matrix_or_factors if matrix_or_factors.ndim == 2 else rows * matrix_or_factors


def _whitening(points: Floats, cells: Floats) -> tuple[Floats, Floats]:
    """The matrix that makes points a round cloud, and its inverse. For many variables, factors."""
    spreads = np.maximum(points.std(axis=0), cells / 4 + 1e-12)
    if len(spreads) > _MOST_ROTATED:
        return 1 / spreads, spreads
    scaled = (points - points.mean(axis=0)) / spreads
    correlation = scaled.T @ scaled / len(points)
    np.fill_diagonal(correlation, 1.01)
    variances, axes = np.linalg.eigh(correlation)
    return axes / np.sqrt(variances) / spreads[:, None], (axes * np.sqrt(variances)).T * spreads
