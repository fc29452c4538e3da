"""A fit as linear least squares around its best result, and the directions that it determines."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from deserver.analysis.noise import SeriesNoise, settle_variances
from deserver.analysis.slopes import Slopes, slopes_at_first
from deserver.common.arrays import Bools, Floats, Ints
from deserver.problem.space import Space
from deserver.problem.spec import Spec

MOST_PARAMETERS = 200
RESOLVED = 3.0  # a slope of this many of its own errors is not 0

_FINE_GRID = 30  # values; a variable with fewer is held where it is
_FLAT, _SURELY_FLAT = 1e-2, 1e-4  # beside the steepest slope, with all in their ranges
_GUESS = 0.9  # a slope's error over its size
_WIDEST = 10.0  # ranges; a larger error says that the parameter is undetermined


class Directions(NamedTuple):
    """The combinations of parameters that the data determine, and those that they do not.

    Attributes:
        effects: Orthonormal columns: how the residuals change along each determined direction.
        shares: The step of the parameters, in ranges, that makes each of those changes.
        flat: Steps along the other directions, over which the residuals change by their error.
        loose: Which parameters are undetermined.
        inaccuracy: How far the slopes leave each parameter's error in doubt, as a share of it.
            It is infinite where the error would be a guess.
        is_unsure: Whether some direction is neither clearly determined nor clearly flat.
    """

    effects: Floats
    shares: Floats
    flat: Floats
    loose: Bools
    inaccuracy: Floats
    is_unsure: bool


class LinearFit:
    """The fit around the first of n results, which is the best.

    A robust loss becomes the least squares that act like it there, and each prior one more row.

    Attributes:
        fitted: The variables that have slopes.
        scales: The change of each that counts as 1: its range, or on a log scale the like of it.
        basis: Orthonormal rows for the directions that equalities among the rules leave.
        predictions: Of the results that differ from the best in those variables alone.
        places, prior_weight: Each fitted series' rows, and the variance of the priors' rows.
        residuals, sigma: At the best result, and their deviation if they are all alike.
        slopes, directions: None where the results give none.
        noises, notes: What the residuals show, by series and across the series.
    """

    def __init__(self, spec: Spec, x: Floats, predictions: Floats) -> None:
        self.goals, misfit = spec.goals, spec.goals.misfit
        self.fitted, rows, offsets, self.scales = _offsets(spec.space, x)
        self.basis = _span(offsets) if spec.space.rules else np.eye(len(self.fitted))
        self.predictions = predictions if rows.all() else predictions[rows]
        self.places: dict[str, slice] = {}
        self._bends: dict[str, float] = {}
        table = self._table(x[rows])
        self.freedom = misfit.count + len(misfit.priors) - len(self.basis)
        self.sigma = 1.0 if misfit.is_absolute else np.nan
        if self.freedom > 0 and not all(self.goals.series[n].absolute_sigma for n in self.places):
            self.sigma = float(np.linalg.norm(self.residuals) / np.sqrt(self.freedom))
        self.slopes: Slopes | None = None
        if 0 < len(self.basis) <= MOST_PARAMETERS:
            self.slopes = slopes_at_first(offsets @ self.basis.T, table)
        self.directions = self.slopes and self._directions(self.slopes, table)
        self.noises = self._noises()
        self.notes = settle_variances(self.noises)

    def covariances(self) -> Mapping[str, Floats]:
        """What each series, and under "" the priors, add to the covariance of the `effects`."""
        assert self.directions
        effects = self.directions.effects
        parts = {
            name: self.noises[name].covariance(effects[at]) for name, at in self.places.items()
        }
        of_priors = effects[self.goals.misfit.count :]
        return parts | {"": self.prior_weight * of_priors.T @ of_priors}

    def _table(self, x: Floats) -> Floats:
        """A row for each result, whose differences are those of the residuals."""
        goals, misfit, start, residuals = self.goals, self.goals.misfit, 0, []
        table = np.empty((len(x), misfit.count + len(misfit.priors)))
        for name, each in misfit.series.items():
            if not each.series.holdout:
                at = self.places[name] = slice(start, start := start + len(each.order))
                for row, predicted in zip(table, self.predictions, strict=True):
                    row[at] = each.deviations(predicted[goals.places[name]])[each.order]
                pulls, self._bends[name] = each.pulls(table[0, at])
                residuals.append(pulls / np.sqrt(self._bends[name]))
                table[:, at] *= np.sqrt(self._bends[name])
        known = misfit.prior_deviations(x)
        squares = float(np.square(goals.residuals(self.predictions[0])).sum())
        if not misfit.is_absolute:  # the priors' weight itself changes with the data's residuals
            squares /= 1 + known[0] @ known[0] / misfit.count
        self.prior_weight = misfit.prior_weight(squares)
        table[:, start:] = np.sqrt(self.prior_weight) * known
        self.residuals: Floats = np.concatenate([*residuals, table[0, start:]])
        return table

    def _directions(self, slopes: Slopes, table: Floats) -> Directions:
        dimension = len(self.basis)
        padded = np.vstack([slopes.of(table) @ slopes.sharpness, np.zeros((dimension, dimension))])
        effects, clarity, axes = np.linalg.svd(padded, full_matrices=False)
        # Along each of these steps the residuals change by its clarity, give or take 1.
        steps = self.basis.T @ slopes.sharpness @ axes.T

        # A direction is flat if its slope is lost in an error that is itself small.
        reach = np.abs(steps).max(axis=0)
        steepest = (clarity / reach)[clarity >= RESOLVED].max(initial=1e-300)
        with np.errstate(over="ignore"):
            bound = (clarity + 1) / reach / steepest
        hopeless = self.sigma * reach > _WIDEST * (clarity + 1)
        flat = (clarity < RESOLVED) & ((bound < _FLAT) | hopeless)

        # A parameter is loose if flat directions move it more than the error of those could.
        sharp = np.sqrt(np.maximum(clarity[~flat] ** 2 - 1, 1))  # errors steepen a slope
        shares = steps[:, ~flat] / sharp
        sizes = np.linalg.norm(shares, axis=1)
        loose = np.linalg.norm(steps[:, flat], axis=1) > 2 * RESOLVED * sizes
        loose[np.abs(steps[:, flat]).argmax(axis=0)] = True
        loose |= self.sigma * sizes > _WIDEST
        parts = shares / np.where(loose | (sizes == 0), np.inf, sizes)[:, None]

        # The part of a slope's error that is at right angles to it counts only by its square.
        effects, blur = effects[:-dimension, ~flat], np.linalg.norm(parts / sharp, axis=1)
        inaccuracy = 2 * slopes.overlap(table, effects @ parts.T) * blur + blur**2 / 4
        is_guess = parts**2 @ (1 / np.maximum(clarity[~flat], 1)) > _GUESS
        inaccuracy[is_guess | ((clarity < RESOLVED) & (bound > 1)).any()] = np.inf  # never tried
        return Directions(
            effects=effects,
            shares=shares,
            flat=steps[:, flat],
            loose=loose,
            inaccuracy=inaccuracy,
            is_unsure=bool(((clarity < RESOLVED) & ~hopeless & (bound > _SURELY_FLAT)).any()),
        )

    def _noises(self) -> dict[str, SeriesNoise]:
        goals, noises = self.goals, {}
        effects = self.directions.effects if self.directions else np.empty((len(self.residuals), 0))
        at_minimum = self.residuals - effects @ (self.residuals @ effects)
        unseen = (len(self.basis) - effects.shape[1]) / goals.misfit.count
        for name, at in self.places.items():
            freedom = (at.stop - at.start) * (1 - unseen) - float(np.square(effects[at]).sum())
            misfit, predicted = goals.misfit.series[name], self.predictions[0, goals.places[name]]
            noises[name] = SeriesNoise(
                misfit, predicted, at_minimum[at], self._bends[name], effects[at], freedom
            )
        return noises


def _offsets(space: Space, x: Floats) -> tuple[Ints, Bools, Floats, Floats]:
    """The variables that have slopes, the results that differ in those alone, and by how much.

    The offsets are in about the variables' ranges, which are the last item.
    """
    held = np.ones(len(space), dtype=np.bool_)
    levels = space.axes.levels
    held[space.free] = space.axes.unordered | ((levels > 0) & (levels < _FINE_GRID))
    rows = (x[:, held] == x[0, held]).all(axis=1)
    conditional = np.array([each.when is not None for each in space.variables])
    fitted = np.flatnonzero(~held & ~(conditional & (x[rows] == x[0]).all(axis=0)))
    scales = space.high[fitted] - space.low[fitted]
    for place, index in enumerate(fitted):
        if getattr(space.variables[index], "log", False):
            scales[place] = x[0, index] * (np.log(space.high[index]) - np.log(space.low[index]))
    offsets = (x[rows][:, fitted] - x[0, fitted]) / scales
    return fitted, rows, offsets.clip(-1e9, 1e9), scales


def _span(offsets: Floats) -> Floats:
    """Orthonormal rows for the directions that the offsets take."""
    if len(offsets) <= offsets.shape[1] or not offsets.any():
        return np.eye(offsets.shape[1])
    _, sizes, axes = np.linalg.svd(offsets, full_matrices=False)
    basis: Floats = axes[sizes > 1e-9 * sizes[0]]
    return basis
