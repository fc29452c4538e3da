"""What a fit's residuals say of the noise: its size, spread, correlation and outliers."""

import math
from collections.abc import Iterator, Mapping
from statistics import NormalDist

import numpy as np

from deserver.analysis.spectrum import cosine_transform, fitted_spectrum
from deserver.common.arrays import Floats, Ints
from deserver.problem.misfit import MEDIAN_SIZE, SeriesMisfit
from deserver.problem.observations import UNNAMED_SERIES

_FEWEST = 12  # measurements, to look for outliers or a changing spread
_OWN_FREEDOM = 5.0  # degrees, for a series to have a variance of its own
_SIGNIFICANT = 3.0  # standard errors
_FALSE_OUTLIERS = 0.005  # the share of clean series in which one is found
_HARMFUL = 0.1  # the outliers' share in the sum of squares
_UNEQUAL = 1.5  # a ratio of deviations that matters
_EXACT = 1e-9  # of the measurements; smaller residuals are rounding
_ROBUST_EFFICIENCY = 0.95


class SeriesNoise:
    """The noise in one fitted series. Its arrays follow `misfit.order`.

    Args:
        pulls: The residuals at the minimum, as least squares would have to see them to act alike.
        bend: The mean curvature of the loss, which is 1 for least squares.
        effects: The series' rows of orthonormal columns that span what the fit can change.
        freedom: The series' part of the degrees of freedom.

    Attributes:
        spreads: How the deviation changes along the series, about 1.
        trend: 1 if it grows with the signal, -1 if it falls, else 0.
        powers: The spectrum, with a mean of 1; None for independent noise.
        found, variance: The variance that the residuals show, and the one that errors rest on.
        outliers: Their rows in the series.
    """

    def __init__(
        self,
        misfit: SeriesMisfit,
        predictions: Floats,
        pulls: Floats,
        bend: float,
        effects: Floats,
        freedom: float,
    ) -> None:
        self.misfit, self.bend, self.freedom = misfit, bend, freedom
        series, order = misfit.series, misfit.order
        sizes = np.abs(misfit.transformed(series.values) / series.sigma)[order]
        self._is_exact = bool(np.abs(pulls).max() <= _EXACT * sizes.max())
        checked = pulls * (not self._is_exact)
        self.trend, self.spreads = _spreads(checked, np.abs(predictions[order]))
        even = checked / self.spreads
        self.neighbours = float(even[1:] @ even[:-1] / (even @ even + 1e-300))
        self.powers: Floats | None = None
        self.found = np.square(pulls / self.spreads).sum() / freedom if freedom > 1e-6 else np.nan
        if spectrum := fitted_spectrum(even, effects):
            self.found, self.freedom = spectrum.powers.mean(), spectrum.freedom
            self.powers = spectrum.powers / self.found
        self.variance = float(self.found)
        raw = misfit.deviations(predictions)[order] if series.loss else pulls
        self._typical = float(np.median(np.abs(raw))) / MEDIAN_SIZE
        rows, self._outliers_share = _outliers(raw / self.spreads * (not self._is_exact))
        self.outliers: Ints = np.sort(order[rows])

    def covariance(self, effects: Floats) -> Floats:
        """Of the noise's products with some columns."""
        rows = effects.T * self.spreads
        if self.powers is not None:
            rows = cosine_transform(rows) * np.sqrt(self.powers)
        return np.asarray(self.variance * rows @ rows.T)

    def whitened(self, residuals: Floats) -> Floats:
        """One or n rows of the series' residuals, such that the noise in them is independent."""
        even = residuals[..., self.misfit.order] / self.spreads
        return even if self.powers is None else cosine_transform(even) / np.sqrt(self.powers)

    def warnings(self, name: str) -> Iterator[str]:
        """Sentences on what calls for another setting, each with its key."""
        series, of = self.misfit.series, _of(name)
        is_mistuned = self._typical * _SIGNIFICANT < self.misfit.noise
        if self._outliers_share > _HARMFUL and not series.loss:
            yield (
                f"{self._listed_outliers(of)}, with {self._outliers_share:.0%} of the sum of "
                'squares: set loss to "cauchy" or "huber".'
            )
        elif self._outliers_share > _HARMFUL and is_mistuned:
            yield self._on_sigma(of, "so that outliers count too much")
        if self.trend > 0:
            advice = 'set transform to "log" or "sqrt"'
            advice = {"sqrt": 'set transform to "log"', "log": "give each its sigma"}.get(
                series.transform or "", advice
            )
            yield f"The spread of the residuals{of} grows with the signal: {advice}."
        elif self.trend < 0:
            advice = "take a weaker transform" if series.transform else "give each its sigma"
            yield f"The spread of the residuals{of} falls with the signal: {advice}."
        if series.absolute_sigma and self.exceeds(self.variance):
            yield (
                f"The residuals{of} are {math.sqrt(self.found / self.variance):.2g} times as large "
                "as sigma says: raise sigma, or leave out absolute_sigma."
            )

    def notes(self, name: str) -> Iterator[str]:
        """Sentences on what was found and allowed for."""
        of, loss = _of(name), self.misfit.series.loss
        if self.powers is not None:
            yield (
                f"The residuals{of} are correlated ({self.neighbours:.2f} between neighbours, in "
                f"the order of {'the rows' if self.misfit.series.at is None else 'at'}), and the "
                "errors allow for it."
            )
        if len(self.outliers) and (loss or self._outliers_share <= _HARMFUL):
            effect = f"under the {loss} loss" if loss else "with little effect"
            yield f"{self._listed_outliers(of)}, {effect}."
        if loss and not self._is_exact and self._typical > _SIGNIFICANT * self.misfit.noise:
            yield self._on_sigma(of, "so that most of them count as outliers")

    def exceeds(self, variance: float) -> bool:
        """Whether the residuals are clearly larger than this variance would make them."""
        if not self.found > _UNEQUAL**2 * variance > 0:
            return False
        return math.log(self.found / variance) * math.sqrt(self.freedom / 2) > _SIGNIFICANT

    def _listed_outliers(self, of: str) -> str:
        count = len(self.outliers)
        rows = ", ".join(map(str, self.outliers[:8] + 1)) + ", ..." * (count > 8)
        if count == 1:
            return f"Observation {rows}{of} is an outlier"
        return f"{count:,} observations{of} are outliers ({rows})"

    def _on_sigma(self, of: str, effect: str) -> str:
        sigma = self._typical * np.median(self.misfit.series.sigma[self.misfit.order])
        return (
            f"The residuals{of} are {self._typical / self.misfit.noise:.2g} times as large as the "
            f"loss assumes, {effect}: set sigma to about {sigma:.2g}."
        )


def settle_variances(noises: Mapping[str, SeriesNoise]) -> list[str]:
    """Gives each series the variance to use, and returns any note on their sizes.

    Series with a relative sigma share one, unless their residuals clearly differ or are correlated.
    """
    relative = {n: each for n, each in noises.items() if not each.misfit.series.absolute_sigma}
    known = [each for each in relative.values() if np.isfinite(each.found)]
    freedom = sum(each.freedom for each in known)
    pooled = sum(each.found * each.freedom for each in known) / freedom if known else np.nan
    able = {n: e for n, e in relative.items() if e.freedom >= _OWN_FREEDOM or e.powers is not None}
    differ = any(
        abs(math.log((each.found + 1e-300) / (pooled + 1e-300))) * math.sqrt(each.freedom / 2)
        > _SIGNIFICANT
        for each in able.values()
    )
    for name, each in noises.items():
        if name not in relative:
            each.variance = each.bend / _ROBUST_EFFICIENCY if each.misfit.series.loss else 1.0
        elif name not in able or not (differ or each.powers is not None):
            each.variance = pooled
    notes = [
        f"The series {name} is too short to show its noise, which is taken to be "
        f"{math.sqrt(pooled):.3g} sigma, as in the others. If its sigma is the true one, set "
        "absolute_sigma, or make it a prior."
        for name, each in relative.items()
        if each.freedom < 1 and able and not _UNEQUAL**-2 < pooled < _UNEQUAL**2
    ]
    sizes = sorted((each.found, name) for name, each in able.items())
    if not differ or not 0 < 2 * _UNEQUAL**2 * sizes[0][0] < sizes[-1][0]:
        return notes
    return [
        *notes,
        f"In units of sigma, the residuals of {sizes[-1][1]} are "
        f"{math.sqrt(sizes[-1][0] / sizes[0][0]):.3g} times those of {sizes[0][1]}. The errors "
        "allow for it; with sigma in that ratio the fit would be more precise.",
    ]


def _of(name: str) -> str:
    return "" if name == UNNAMED_SERIES else f" of {name}"


def _spreads(residuals: Floats, signal: Floats) -> tuple[int, Floats]:
    """Whether the residuals' size follows the signal's, by Spearman's test, and how."""
    count, even = len(residuals), (0, np.ones(len(residuals)))
    if count < 2 * _FEWEST or not residuals.any() or not np.ptp(signal):
        return even
    # What a residual has from its neighbour would be counted twice.
    carried = max(float(residuals[1:] @ residuals[:-1] / (residuals @ residuals)), 0.0)
    news = np.abs(residuals[1:] - carried * residuals[:-1])
    if not np.ptp(news) or not np.ptp(signal[1:]):
        return even
    score = np.corrcoef(_ranks(news), _ranks(signal[1:]))[0, 1] * math.sqrt(count - 1)
    if abs(score) < _SIGNIFICANT:
        return even
    groups = np.array_split(signal.argsort(), int(np.clip(count // 25, 2, 10)))
    levels = [signal[rows].mean() for rows in groups]
    sizes = np.array([np.abs(residuals[rows]).mean() for rows in groups])
    if sizes.max() < _UNEQUAL * sizes.min():
        return even
    spreads = np.interp(signal, levels, np.maximum(sizes, 0.01 * sizes.max()))
    return int(np.sign(score)), spreads / np.sqrt(np.mean(spreads**2))


def _ranks(numbers: Floats) -> Floats:
    """Equal numbers share the mean of their ranks."""
    _, which, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[which])


def _outliers(residuals: Floats) -> tuple[Ints, float]:
    """The rows that are too large for normal noise, and their share in the sum of squares."""
    sizes = np.abs(residuals)
    if (count := np.count_nonzero(sizes)) < _FEWEST:
        return np.empty(0, dtype=np.int64), 0.0
    # Student's quantile, roughly, for a median that is worth 37% of the measurements.
    normal, freedom = NormalDist().inv_cdf(_FALSE_OUTLIERS / 2 / count), 0.37 * count
    limit = math.sqrt(freedom * math.expm1(normal**2 / freedom))
    rows = np.flatnonzero(sizes > limit * np.median(sizes[sizes > 0]) / MEDIAN_SIZE)
    sizes /= sizes.max()
    return rows, float(sizes[rows] @ sizes[rows] / (sizes @ sizes))
