"""The residuals of a calibration. The sum of their squares is the value that it minimizes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.observations import HUBER, LOG, Series
from deserver.problem.space import Space
from deserver.problem.variables import Real

MEDIAN_SIZE = 0.6745
"""The median size of a standard normal number."""

_HUBER_KNEE, _CAUCHY_KNEE = 1.345, 2.385  # in deviations; each is 95% efficient on normal noise
_LOG_FLOOR = 1e-3  # of the least measurement
_FEWEST_DIFFERENCES = 4


class SeriesMisfit:
    """How the predictions for one series become its residuals.

    Attributes:
        measured: Which rows are no gap.
        order: Those rows, by their places.
        noise: The deviation, in units of sigma, by which a robust loss tells an outlier.
    """

    def __init__(self, series: Series) -> None:
        self.series, self.measured = series, ~np.isnan(series.values)
        self.order = np.flatnonzero(self.measured)
        if series.at is not None:
            self.order = self.order[series.at[self.order].argsort(kind="stable")]
        self._floor = _LOG_FLOOR * np.nanmin(series.values)
        self._target = self.transformed(series.values)
        self._gaps, self._is_weighted = np.flatnonzero(~self.measured), (series.sigma != 1).any()
        is_stated = series.absolute_sigma or self._is_weighted
        self.noise = 1.0 if is_stated or not series.loss else _scatter(self._target[self.order])
        self._knee = self.noise * (_HUBER_KNEE if series.loss == HUBER else _CAUCHY_KNEE)

    def transformed(self, numbers: Floats) -> Floats:
        """Numbers on the scale of the residuals. Both transforms go on smoothly below 0."""
        if not self.series.transform:
            return numbers
        if self.series.transform != LOG:
            return np.asarray(np.copysign(np.sqrt(np.abs(numbers)), numbers))
        below = np.minimum(numbers - self._floor, 0) / self._floor
        return np.asarray(np.log(np.maximum(numbers, self._floor)) + below)

    def untransformed(self, numbers: Floats) -> Floats:
        """The inverse of `transformed`, where a simulated number can lie."""
        if not self.series.transform:
            return numbers
        with np.errstate(over="ignore"):
            return np.exp(numbers) if self.series.transform == LOG else np.maximum(numbers, 0) ** 2

    def deviations(self, predictions: Floats) -> Floats:
        """Predicted less observed, after the transform and in units of sigma. 0 in a gap."""
        with np.errstate(over="ignore", invalid="ignore"):
            differences = self.transformed(predictions) - self._target
            if self._is_weighted:
                differences /= self.series.sigma
        differences[..., self._gaps] = 0.0
        return differences

    def residuals(self, predictions: Floats) -> Floats:
        """What counts in the fit: the signed root of each deviation's loss."""
        if self.series.holdout:
            return np.zeros(predictions.shape)
        deviations = self.deviations(predictions)
        if not self.series.loss:
            return deviations
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = np.abs(deviations) / self._knee
            if self.series.loss == HUBER:
                losses = np.where(sizes > 1, 2 * sizes - 1, sizes**2)
            else:
                losses = np.log1p(sizes**2)
            return np.asarray(np.copysign(self._knee * np.sqrt(losses), deviations))

    def pulls(self, deviations: Floats) -> tuple[Floats, float]:
        """Half the loss's slope at each deviation, and the mean of half its curvature."""
        if not self.series.loss:
            return deviations, 1.0
        squares = (deviations / self._knee).clip(-1e70, 1e70) ** 2
        if self.series.loss == HUBER:
            pulls, bends = deviations.clip(-self._knee, self._knee), 1.0 * (squares <= 1)
        else:
            pulls, bends = deviations / (1 + squares), (1 - squares) / (1 + squares) ** 2
        return pulls, max(float(bends.mean()), 1 / len(bends))


class Prior(NamedTuple):
    """What is known beforehand of the variable in one column of `x`."""

    column: int
    mean: float
    sd: float
    log: bool


def priors_of(space: Space) -> dict[str, Prior]:
    """The priors of the variables that are not fixed, by name."""
    return {
        name: Prior(index, *each.prior, each.log)
        for index, (name, each) in enumerate(zip(space.names, space.variables, strict=True))
        if isinstance(each, Real) and each.prior and each.low < each.high
    }


class Misfit:
    """The residuals of all series, and one for each prior.

    A prior is absolute. Where no sigma is, its residual is therefore put in the data's units: it
    is multiplied by the root mean square of theirs.

    Attributes:
        count: How many measurements are fitted.
        is_absolute: Whether the residuals are taken to be in units of their true deviation.
    """

    def __init__(self, series: Mapping[str, Series], priors: Mapping[str, Prior]) -> None:
        self.series = {name: SeriesMisfit(each) for name, each in series.items()}
        self.priors = priors
        self._fitted = [each for each in self.series.values() if not each.series.holdout]
        self.count = sum(len(each.order) for each in self._fitted)
        self.is_absolute = any(each.series.absolute_sigma for each in self._fitted)

    def prior_deviations(self, x: Floats) -> Floats:
        """How many deviations one or n points lie from each prior's mean."""
        columns = [_from_prior(x[..., each.column], each) for each in self.priors.values()]
        return np.stack(columns, axis=-1) if columns else np.empty((*x.shape[:-1], 0))

    def prior_weight(self, squares: float) -> float:
        """What multiplies a prior's squared deviation, beside the data's sum of squares."""
        return 1.0 if self.is_absolute else squares / self.count

    def value(self, predictions: Mapping[str, Floats], params: Mapping[str, Any]) -> float:
        """One run's part of the sum of squares. Cases share the priors' part among them."""
        parts = [self.series[name].residuals(each) for name, each in predictions.items()]
        with np.errstate(over="ignore"):
            squares = float(np.square(np.concatenate(parts) if parts[1:] else parts[0]).sum())
            known = [_from_prior(params[n], p) for n, p in self.priors.items() if n in params]
            if not known:
                return squares
            own = sum(self.series[name] in self._fitted for name in predictions)
            share = own / len(self._fitted) if self.is_absolute else 1.0
            return squares + share * self.prior_weight(squares) * float(np.square(known).sum())

    def with_priors(self, residuals: Floats, x: Floats) -> Floats:
        """One design's residuals of all series, followed by those of the priors."""
        if not self.priors:
            return residuals
        with np.errstate(over="ignore", invalid="ignore"):
            weight = self.prior_weight(float(residuals @ residuals))
            return np.concatenate([residuals, math.sqrt(weight) * self.prior_deviations(x)])


def _from_prior(values: Floats, prior: Prior) -> Floats:
    scaled = np.log(np.maximum(values, 1e-300)) if prior.log else values
    return (scaled - prior.mean) / prior.sd


def _scatter(values: Floats) -> float:
    """The noise of measurements in a row, from differences in which the signal cancels."""
    found = []
    for order in (1, 2, 3):
        sizes = np.abs(np.diff(values, order))
        sizes = sizes[sizes > 1e-12 * np.abs(values).max()]  # a gauge at rest shows no noise
        if len(sizes) >= _FEWEST_DIFFERENCES:
            found.append(np.median(sizes) / MEDIAN_SIZE / math.sqrt(math.comb(2 * order, order)))
    return float(min(found, default=1.0))
