"""A model of one output over the variables, and how well it predicts."""

from itertools import islice

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints
from deserver.models.designs import farthest_first
from deserver.models.gaussian_process import GaussianProcess
from deserver.problem.space import Space

MOST_VARIABLES = 100
TRUSTED = 0.7  # of the variation, which a model must predict to be shown

_MOST_POINTS = 250
_CROWDED, _SAME_POINT = 0.03, 1e-4  # distances, in the results' extent
_ROUNDING = 0.02  # of the noise: the errors themselves are lost in rounding below that
_WIDE_RATIO = 20.0
_TOO_CLOSE = "The results lie too close together for a model."


class UnmodelledError(Exception):
    """Why the results give no model, as a sentence."""


class ResponseSurface:
    """Fitted to the most spread out of n results, so that a crowd of them counts as one.

    Attributes:
        x: The points of those results.
        accuracy: The share of their variation that it predicts, each from the others (R²).
        logarithmic: Whether it models the logarithm, as the values themselves were beyond it.
    """

    def __init__(self, space: Space, x: Floats, values: Floats) -> None:
        if not 0 < len(space.free) <= MOST_VARIABLES:
            raise UnmodelledError(f"A model needs 1 to {MOST_VARIABLES} variables that vary.")
        self._space, needed = space, 2 * len(space.free) + 10
        if space.size:
            needed = min(needed, max(space.size, 4))
        if len(x) < needed:
            raise UnmodelledError(
                f"A model needs {needed} results with a value; {len(x)} have one."
            )
        unit = self._unit(x)
        rows, room = _spread_out(unit, space.axes.unordered, 3 * needed)
        if len(rows) < needed:
            raise UnmodelledError(_TOO_CLOSE)
        self.x, unit, values = x[rows], unit[rows], values[rows]
        if values.min() == values.max():
            raise UnmodelledError("It has the same value in all the results.")
        self._size = np.abs(values).max()  # squares of the values themselves could overflow
        values = values / self._size
        self.logarithmic = False
        self._model, self.accuracy = self._fit(unit, values, room)
        if self.accuracy < TRUSTED and 0 < _WIDE_RATIO * values.min() < 1:
            model, accuracy = self._fit(unit, np.log(values), room)
            if accuracy > self.accuracy:
                self._model, self.accuracy, self.logarithmic = model, accuracy, True

    def levels(self, x: Floats) -> Floats:
        """The predictions at n points, on the model's own scale."""
        return self._model.predict(self._unit(x))

    def level_errors(self, x: Floats, origin: Floats) -> Floats:
        """The standard errors of `levels` less that at one point."""
        return self._model.change_error(self._unit(x), self._unit(origin[None]))

    def at(self, point: Floats) -> float:
        """The prediction at one point."""
        level = self.levels(point[None])[0]
        return float(self._size * (np.exp(level) if self.logarithmic else level))

    def from_known(self, x: Floats, origin: Floats, value: float) -> Floats:
        """The predictions at n points, shifted to pass through one known value."""
        levels = self.levels(np.vstack([origin, x]))
        with np.errstate(over="ignore"):
            if self.logarithmic:
                return np.asarray(value * np.exp((levels[1:] - levels[0]).clip(max=700)))
            return np.asarray(value + self._size * (levels[1:] - levels[0]))

    def errors(self, x: Floats, origin: Floats, predicted: Floats, *, noisy: bool) -> Floats:
        """The standard errors of `from_known`. What is not noise is detail that was missed."""
        errors = np.hypot(
            self.level_errors(x, origin), self._model.noise * (_ROUNDING if noisy else 1)
        )
        with np.errstate(over="ignore"):
            return np.asarray(errors * (np.abs(predicted) if self.logarithmic else self._size))

    def _unit(self, x: Floats) -> Floats:
        return self._space.encode(self._space.held(x))

    def _fit(self, unit: Floats, values: Floats, room: Floats) -> tuple[GaussianProcess, float]:
        try:
            model = GaussianProcess(unit, values, self._space.axes.unordered)
        except np.linalg.LinAlgError:
            raise UnmodelledError(_TOO_CLOSE) from None
        # Close neighbours predict each other even where the model knows nothing.
        variation = np.average((values - np.average(values, weights=room)) ** 2, weights=room)
        missed = np.average(model.leave_one_out()[0] ** 2, weights=room) / max(variation, 1e-300)
        return model, max(0.0, 1 - float(missed))


def poor_fit(accuracy: float) -> str:
    """Why a model is not shown."""
    return (
        f"A model of the results predicts only {accuracy:.0%} of the variation. They may be too "
        "few or too close together, or the output is noisy or rough."
    )


def _spread_out(unit: Floats, unordered: Bools, enough: int) -> tuple[Ints, Floats]:
    """Rows that each lie farthest from those before, and the distance to each one's neighbour."""
    extent = np.ptp(unit, axis=0)
    scaled = unit / np.where(extent > 0, extent, 1)
    rows: list[int] = []
    for row, gap in islice(farthest_first(scaled, unordered), _MOST_POINTS):
        if gap < (_SAME_POINT if len(rows) < enough else _CROWDED):
            break
        rows.append(row)
    offsets = scaled[rows, None] - scaled[rows]
    offsets[..., unordered] = (offsets[..., unordered] != 0) / 2
    between = np.linalg.norm(offsets, axis=2) + np.diag(np.full(len(rows), np.inf))
    return np.array(rows), between.min(axis=1)
