"""Standard errors, intervals and bands of a fit, from results that were evaluated anyway."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deserver.analysis.linear_fit import MOST_PARAMETERS, RESOLVED, Directions, LinearFit
from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.problem.space import Space
from deserver.problem.spec import Spec

_ON_BOUND = 1e-9  # of the range
_ACCURACY = 0.1  # of an error that is vouched for
_SETTLED = 0.3  # standard errors from the minimum
_LUCK = 3.0  # deviations that a rough model's noise may take off the best sum of squares
_AGAINST_PRIOR = 3.0  # deviations
# Of the range. An exact fit leaves only rounding, which always looks like something to gain.
_NEGLIGIBLE_STEP = 1e-10
_UNSETTLED = "The fit is not at a minimum: it needs more runs, or a limit or a rule holds it."
_ROUGH = (
    "The simulation is rough at small steps, so its best run lies a little off the smooth "
    "minimum. The errors allow for it."
)
# Student's 97.5% quantiles, by the inverse of the degrees of freedom.
_STUDENT = {
    0: 1.96,
    1 / 30: 2.042,
    1 / 10: 2.228,
    1 / 5: 2.571,
    1 / 3: 3.182,
    1 / 2: 4.303,
    1: 12.7,
}


def _no_pairs() -> Floats:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How well the observations determine the best fit's parameters.

    Attributes:
        names: The variables, in the order of the arrays.
        errors: Standard errors. Infinite where undetermined, 0 for a fixed variable, and NaN
            where there is no estimate, as for a choice.
        correlation: Between each two parameters; NaN for those without a finite error.
        undetermined: The names of those that the data cannot determine.
        on_bound: The names of those that sit on a bound.
        doubt: Why the errors cannot be vouched for, as a sentence; None if they can.
        intervals: Each parameter's 95% interval, D by 2. A finite one ends at the bounds.
        band: The 95% interval of each prediction, n by 2. It leaves out a measurement's own noise.
        warnings: Sentences on residuals that call for another setting. The first is a `doubt`.
        notes: Sentences on what the errors allow for, such as correlated residuals.
        outliers: By series, their rows from 0.
        plain_errors: The textbook errors, which take all residuals to be independent and alike.
    """

    names: list[str]
    errors: Floats
    correlation: Floats
    undetermined: list[str]
    on_bound: list[str]
    doubt: str | None
    intervals: Floats = field(default_factory=_no_pairs)
    band: Floats = field(default_factory=_no_pairs, repr=False)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    outliers: dict[str, list[int]] = field(default_factory=dict)
    plain_errors: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def reliable(self) -> bool:
        """Whether the results near the best fit, and its residuals, can vouch for the errors."""
        return self.doubt is None

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(vars(Uncertainty(**state)))  # an older pickle lacks the later fields


def uncertainty(spec: Spec, x: Floats, predictions: Floats) -> Uncertainty:
    """The uncertainty at the first of n successful results, which is the best fit."""
    if not spec.goals.series:
        raise InputError("uncertainty needs a problem with observations")
    if not len(x):
        raise InputError("uncertainty needs a result, and none has succeeded yet")
    space, fit = spec.space, LinearFit(spec, x, predictions)
    fitted, scales = fit.fitted, fit.scales
    gaps = np.minimum(x[0] - space.low, space.high - x[0])[fitted]
    on_bound = [space.names[index] for index in fitted[gaps <= _ON_BOUND * scales]]
    errors = np.where(space.low < space.high, np.nan, 0.0)
    plain, factors = errors.copy(), np.ones(len(space))
    correlation = np.full((len(space), len(space)), np.nan)
    band = np.full((spec.goals.observed, 2), np.nan)
    warnings = [said for name, each in fit.noises.items() for said in each.warnings(name)]
    notes = [said for name, each in fit.noises.items() for said in each.notes(name)]

    doubt: str | None = "Too few results near the best fit differ from it."
    if not 0 < len(fit.basis) <= MOST_PARAMETERS:
        doubt = f"They need 1 to {MOST_PARAMETERS} continuous parameters that vary."
    elif found := fit.directions:
        parts = fit.covariances()
        noise = np.sum(list(parts.values()), axis=0)
        doubt, along = _doubt(fit, found, noise, space), fit.residuals @ found.effects
        if _SETTLED**2 * fit.sigma**2 < along @ along < _roughness(fit):
            noise = noise + np.outer(along, along)
            notes.append(_ROUGH)
        covariance = found.shares @ noise @ found.shares.T
        sizes = np.sqrt(np.maximum(covariance.diagonal(), 0))
        unknown = [found.loose, found.inaccuracy == np.inf]
        errors[fitted] = np.select(unknown, [np.inf, np.nan], sizes) * scales
        textbook = fit.sigma * np.linalg.norm(found.shares, axis=1)
        plain[fitted] = np.select(unknown, [np.inf, np.nan], textbook) * scales
        sizes[found.loose | (sizes == 0)] = np.nan
        correlation[np.ix_(fitted, fitted)] = (covariance / sizes / sizes[:, None]).clip(-1, 1)
        factors[fitted] = _student(fit, found.shares, parts)
        if not unknown[1].any():
            band = _band(fit, found, noise, float(np.median(factors[fitted])))
        if on_bound and doubt in (None, _UNSETTLED):
            doubt = f"The fit sits on a bound of {', '.join(on_bound)}, which the errors ignore."
    return Uncertainty(
        names=list(space.names),
        errors=errors,
        correlation=correlation,
        undetermined=[space.names[index] for index in np.flatnonzero(errors == np.inf)],
        on_bound=on_bound,
        doubt=doubt or next(iter(warnings), None),
        intervals=_intervals(space, x[0], factors * errors),
        band=band,
        warnings=warnings,
        notes=[*notes, *fit.notes, *_against_priors(spec, x[0])],
        outliers={name: each.outliers.tolist() for name, each in fit.noises.items()},
        plain_errors=plain,
    )


def _student(fit: LinearFit, shares: Floats, parts: Mapping[str, Floats]) -> Floats:
    """Each parameter's 95% factor, with Satterthwaite's degrees of freedom."""
    variances = {name: ((shares @ each) * shares).sum(axis=1) for name, each in parts.items()}
    total = np.sum(list(variances.values()), axis=0) + 1e-300
    estimates: dict[float, list[str]] = {}  # series that share a variance share its freedom too
    for name, noise in fit.noises.items():
        if noise.powers is not None or not noise.misfit.series.absolute_sigma:
            estimates.setdefault(noise.variance, []).append(name)
    inverse = np.zeros(len(shares))
    for names in estimates.values():
        share = np.sum([variances[name] for name in names], axis=0) / total
        inverse += share**2 / max(sum(fit.noises[name].freedom for name in names), 1.0)
    return np.exp(np.interp(inverse, list(_STUDENT), np.log(list(_STUDENT.values()))))


def _intervals(space: Space, best: Floats, widths: Floats) -> Floats:
    """On a log scale they are even in the logarithm."""
    ends = best[:, None] + widths[:, None] * [-1, 1]
    for index in np.flatnonzero(np.isfinite(widths)):
        if getattr(space.variables[index], "log", False):
            ratio = np.exp(min(widths[index] / best[index], 100.0))
            ends[index] = best[index] / ratio, best[index] * ratio
        ends[index] = ends[index].clip(space.low[index], space.high[index])
    return ends


def _band(fit: LinearFit, found: Directions, noise: Floats, factor: float) -> Floats:
    assert fit.slopes
    goals, parts = fit.goals, []
    for name, misfit in goals.misfit.series.items():
        with np.errstate(all="ignore"):  # a prediction in a gap may be anything
            table = misfit.transformed(fit.predictions[:, goals.places[name]])
            slopes = fit.slopes.of(table)
            changes = slopes @ (fit.basis @ found.shares)
            widths = factor * np.sqrt(np.abs(((changes @ noise) * changes).sum(axis=1)))
            # What leaves the fitted series as they are may still change one that is held out.
            unseen = (slopes @ (fit.basis @ found.flat) / misfit.series.sigma[:, None])[
                misfit.order
            ]
            if np.linalg.norm(unseen) > 10 * RESOLVED * (1 + len(unseen) / goals.misfit.count):
                widths[:] = np.inf
            parts.append(misfit.untransformed(table[0, :, None] + widths[:, None] * [-1, 1]))
    return np.vstack(parts)


def _doubt(fit: LinearFit, found: Directions, noise: Floats, space: Space) -> str | None:
    if not np.isfinite(noise).all():
        counts = f"{fit.goals.misfit.count} for {len(fit.basis)}"
        return f"They need absolute_sigma, or more observations than parameters, not {counts}."
    blurred = [space.names[index] for index in fit.fitted[found.inaccuracy > _ACCURACY]]
    if blurred or found.is_unsure:
        said = "The results near the best fit are too few or too rough to give its slopes"
        if not blurred or (worst := found.inaccuracy.max()) > 1:
            return f"{said}."
        return f"{said}: the errors of {', '.join(blurred)} may be off by up to {worst:.0%}."
    along = fit.residuals @ found.effects
    typical = max(np.trace(noise) / max(len(noise), 1), fit.sigma**2)
    is_far = along @ along > _SETTLED**2 * typical + _roughness(fit)
    return _UNSETTLED if is_far and np.abs(found.shares @ along).max() > _NEGLIGIBLE_STEP else None


def _roughness(fit: LinearFit) -> float:
    """How far above the smooth minimum the run with the least sum of squares may lie."""
    assert fit.slopes
    return _LUCK * 2 * fit.sigma * fit.slopes.roughness


def _against_priors(spec: Spec, best: Floats) -> Iterator[str]:
    misfit = spec.goals.misfit
    for name, size in zip(misfit.priors, np.abs(misfit.prior_deviations(best)), strict=True):
        if size > _AGAINST_PRIOR:
            yield f"The data contradict the prior of {name}: the fit is {size:.2g} of its sd away."
