"""A model of one output over a problem's variables, and how well it predicts."""

from itertools import islice

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints
from deserver.models.designs import farthest_first
from deserver.models.distances import squared_distances
from deserver.models.screening import ScreenedProcess
from deserver.problem.space import Space

MOST_VARIABLES = 100
CONSTANT = "It has the same value in all the results."

_TRUSTED = 0.7  # the share of the variation that a model must predict to be shown
_TRUSTED_IF_FEW = 0.9  # with few results for its variables, a model can reach less by luck
_ALWAYS_ENOUGH, _MOST_POINTS = 30, 500  # results
_CROWDED, _SAME_POINT = 0.03, 1e-4  # distances, in the results' extent
_ROUNDING = 0.02  # of the noise: the errors themselves are lost in rounding below that
_FINE_DETAIL = 0.05  # of a range: the distance over which detail taken for noise changes
_NEAR_ENOUGH = 0.1  # how far past the results a model still holds, in their extent
_MARGIN = 1.4  # new designs also lie in corners, which cross-validation never tries
_WIDE_RATIO = 20.0
_TOO_CLOSE = "The results lie too close together for a model."


class UnmodelledError(Exception):
    """The results give no model. The message says why, as a sentence."""


class ResponseSurface:
    """A model of the most spread out of n results, so that a crowd of them counts as one.

    A level is a value on the model's own scale: divided by the largest, and perhaps a logarithm.

    Attributes:
        x, values: Those results, the most spread out first.
        accuracy: The share of their variation that it predicts under cross-validation (R²).
        logarithmic: Whether it models the logarithm, as it could not follow the values themselves.
    """

    def __init__(self, space: Space, x: Floats, values: Floats) -> None:
        if not 0 < len(space.free) <= MOST_VARIABLES:
            raise UnmodelledError(f"A model needs 1 to {MOST_VARIABLES} variables that vary.")
        self._space, ample = space, 2 * len(space.free) + 10
        if space.size:
            ample = min(ample, max(space.size, 4))
        if len(x) < (needed := min(ample, _ALWAYS_ENOUGH)):
            raise UnmodelledError(
                f"A model needs {needed} results with a value; {len(x)} have one."
            )
        unit = self._unit(x)
        rows, room = _spread_out(unit, space.axes.unordered, 3 * ample)
        if len(rows) < needed:
            raise UnmodelledError(_TOO_CLOSE)
        self.x, self._tried, values = x[rows], unit[rows], values[rows]
        self.values = values
        if values.min() == values.max():
            raise UnmodelledError(CONSTANT)
        self._size = np.abs(values).max()  # squares of the values themselves could overflow
        self._levels, self.logarithmic = values / self._size, False
        self._trusted = _TRUSTED if len(rows) >= ample else _TRUSTED_IF_FEW
        self._model, self.accuracy, self._miss = self._fit(self._levels, room)
        if not self.is_trusted and 0 < _WIDE_RATIO * self._levels.min() < 1:
            logs = np.log(self._levels)
            if (other := self._fit(logs, room))[1] > self.accuracy:
                self._model, self.accuracy, self._miss = other
                self._levels, self.logarithmic = logs, True

    @property
    def is_trusted(self) -> bool:
        """Whether the model predicts well enough to be shown."""
        return self.trusts(self.accuracy)

    def trusts(self, accuracy: float) -> bool:
        """Whether an accuracy would be enough to show a model of this many results."""
        return accuracy >= self._trusted

    @property
    def axes_used(self) -> Ints:
        """The free variables that the model uses, by their axis in the unit cube."""
        return self._model.columns

    @property
    def error(self) -> float:
        """The root mean square of the cross-validated misses: in the output, or its logarithm."""
        with np.errstate(over="ignore"):
            return float(self._miss * (1 if self.logarithmic else self._size))

    def levels(self, x: Floats) -> Floats:
        """The predicted levels at n points."""
        return self._model.predict(self._unit(x))

    def unexplained(self, x: Floats) -> float:
        """The mean square by which the levels are expected to miss at n points."""
        return max(self._miss**2, float(np.mean(self._model.errors(self._unit(x)) ** 2)))

    def predictions(self, x: Floats, *, noisy: bool = False) -> tuple[Floats, Floats]:
        """The output at n points and its standard errors. If `noisy`, those of the mean."""
        unit = self._unit(x)
        levels, noise = self._model.predict(unit), self._model.noise * (_ROUNDING if noisy else 1)
        errors = np.hypot(np.hypot(_MARGIN * self._model.errors(unit), noise), self._untried(unit))
        with np.errstate(over="ignore"):
            values = self._size * (np.exp(levels.clip(-700, 700)) if self.logarithmic else levels)
        return values, self._in_units(errors, values)

    def from_known(self, x: Floats, origin: Floats, value: float) -> Floats:
        """The output at n points, shifted to pass through one known value."""
        levels = self.levels(np.vstack([origin, x]))
        with np.errstate(over="ignore"):
            if self.logarithmic:
                return np.asarray(value * np.exp((levels[1:] - levels[0]).clip(max=700)))
            return np.asarray(value + self._size * (levels[1:] - levels[0]))

    def errors(self, x: Floats, origin: Floats, predicted: Floats, *, noisy: bool) -> Floats:
        """The standard errors of `from_known`. Unless `noisy`, noise is detail that was missed."""
        errors = self._model.errors(self._unit(x), self._unit(origin[None])[0])
        noise = self._model.noise * (_ROUNDING if noisy else 1)
        return self._in_units(np.hypot(errors, noise), predicted)

    def cautious_errors(self, x: Floats, origin: Floats, predicted: Floats) -> Floats:
        """As `errors`, growing from 0 at the origin, and widened beyond the results."""
        unit, start = self._unit(x), self._unit(origin[None])[0]
        moved = np.abs(unit - start).max(axis=1)
        detail = self._model.noise * np.minimum(moved / _FINE_DETAIL, 1)
        errors = np.hypot(np.hypot(self._model.errors(unit, start), detail), self._untried(unit))
        return self._in_units(errors, predicted)

    def _untried(self, unit: Floats) -> Floats:
        """The further error of levels outside the results, where the model's own is too low."""
        low, high = self._tried.min(axis=0), self._tried.max(axis=0)
        with np.errstate(over="ignore"):
            beyond = np.maximum(low - unit, unit - high).clip(0) / np.maximum(high - low, 1e-310)
            for axis in np.flatnonzero(self._space.axes.unordered):
                beyond[:, axis] = np.where(np.isin(unit[:, axis], self._tried[:, axis]), 0, np.inf)
            past = (beyond - _NEAR_ENOUGH).clip(0)
            return np.asarray(self._levels.std() * np.square(past).sum(axis=1))

    def _in_units(self, errors: Floats, predicted: Floats) -> Floats:
        """Errors of levels as errors of the output. Two of them reach as far up as before."""
        with np.errstate(over="ignore"):
            if self.logarithmic:
                return np.asarray(np.abs(predicted).clip(5e-324) * np.expm1(2 * errors) / 2)
            return np.asarray(errors * self._size)

    def _unit(self, x: Floats) -> Floats:
        return self._space.axes.encode(self._space.held(x), beyond=True)

    def _fit(self, levels: Floats, room: Floats) -> tuple[ScreenedProcess, float, float]:
        """A model, its accuracy, and the root mean square of its misses."""
        try:
            model = ScreenedProcess(self._tried, levels, self._space.axes.unordered)
        except np.linalg.LinAlgError:
            raise UnmodelledError(_TOO_CLOSE) from None
        # Close neighbours predict each other even where the model knows nothing.
        variation = np.average((levels - np.average(levels, weights=room)) ** 2, weights=room)
        missed = float(np.average(model.misses**2, weights=room[model.checked]))
        return model, max(0.0, 1 - missed / max(float(variation), 1e-300)), missed**0.5


def poor_fit(accuracy: float) -> str:
    """The reason why a poor model is not shown."""
    return (
        f"A model of the results predicts only {accuracy:.0%} of the variation. They may be too "
        "few or too close together, which a sample would mend, or the output is noisy or rough."
    )


def _spread_out(unit: Floats, unordered: Bools, enough: int) -> tuple[Ints, Floats]:
    """Rows that each lie farthest from those before, and the distance to each one's neighbour."""
    extent = np.ptp(unit, axis=0)
    scaled = (unit - unit[0]) / np.where(extent > 0, extent, 1)
    rows: list[int] = []
    for row, gap in islice(farthest_first(scaled, unordered), _MOST_POINTS):
        if gap < (_SAME_POINT if len(rows) < enough else _CROWDED):
            break
        rows.append(row)
    ordered = scaled[rows][:, ~unordered]
    squares = squared_distances(ordered, ordered) + np.diag(np.full(len(rows), np.inf))
    for labels in scaled[rows].T[unordered]:
        squares += (labels[:, None] != labels) / 4
    return np.array(rows), np.sqrt(squares.min(axis=1))
