"""Standard errors of fitted parameters, from results that were evaluated anyway."""

from dataclasses import dataclass

import numpy as np

from deserver.analysis.slopes import Slopes, slopes_at_first
from deserver.common.arrays import Bools, Floats, Ints
from deserver.common.errors import InputError
from deserver.problem.space import Space
from deserver.problem.spec import Spec

_MOST_PARAMETERS = 200
_FINE_GRID = 30  # values; a variable with fewer is held where it is
_ON_BOUND = 1e-9  # of the range
_RESOLVED = 3.0  # a slope of this many of its own errors is not 0
_FLAT, _SURELY_FLAT = 1e-2, 1e-4  # beside the steepest slope, with all in their ranges
_WIDEST = 10.0  # ranges; a larger error says that the parameter is undetermined
_ACCURACY, _GUESS = 0.05, 0.9  # of an error that is vouched for, and of one that is left out
_SETTLED = 0.3  # standard errors from the minimum
# Of the range. An exact fit leaves only rounding, which always looks like something to gain.
_NEGLIGIBLE_STEP = 1e-10
_UNSETTLED = "The fit is not at a minimum: it needs more runs, or a limit or a rule holds it."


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
    """

    names: list[str]
    errors: Floats
    correlation: Floats
    undetermined: list[str]
    on_bound: list[str]
    doubt: str | None

    @property
    def reliable(self) -> bool:
        """Whether the results near the best fit are enough to vouch for the errors."""
        return self.doubt is None


def uncertainty(spec: Spec, x: Floats, predictions: Floats) -> Uncertainty:
    """The standard errors at the first of n successful results, which is the best fit."""
    if not spec.goals.series:
        raise InputError("uncertainty needs a problem with observations")
    if not len(x):
        raise InputError("uncertainty needs a result, and none has succeeded yet")
    space = spec.space
    fitted, rows, offsets, scales = _offsets(space, x)
    gaps = np.minimum(x[0] - space.low, space.high - x[0])[fitted]
    on_bound = [space.names[index] for index in fitted[gaps <= _ON_BOUND * scales]]
    errors = np.where(space.low < space.high, np.nan, 0.0)
    correlation = np.full((len(space), len(space)), np.nan)

    basis = _span(offsets) if space.rules else np.eye(len(fitted))
    if not 0 < len(basis) <= _MOST_PARAMETERS:
        doubt: str | None = f"They need 1 to {_MOST_PARAMETERS} continuous parameters that vary."
    elif not (
        slopes := slopes_at_first(offsets @ basis.T, spec.goals.residuals(predictions[rows]))
    ):
        doubt = "Too few results near the best fit differ from it."
    else:
        observed = sum(int(np.isfinite(s.values).sum()) for s in spec.goals.series.values())
        spread, correlation[np.ix_(fitted, fitted)], doubt = _spread(slopes, basis, observed)
        errors[fitted] = spread * scales
        if on_bound and doubt in (None, _UNSETTLED):
            doubt = f"The fit sits on a bound of {', '.join(on_bound)}, which the errors ignore."
    undetermined = [space.names[index] for index in np.flatnonzero(errors == np.inf)]
    return Uncertainty(list(space.names), errors, correlation, undetermined, on_bound, doubt)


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
    """Orthonormal rows for the directions that equalities among the rules leave."""
    if len(offsets) <= offsets.shape[1] or not offsets.any():
        return np.eye(offsets.shape[1])
    _, sizes, axes = np.linalg.svd(offsets, full_matrices=False)
    basis: Floats = axes[sizes > 1e-9 * sizes[0]]
    return basis


def _spread(slopes: Slopes, basis: Floats, observed: int) -> tuple[Floats, Floats, str | None]:
    """The errors in ranges, their correlation, and any doubt."""
    dimension = len(basis)
    padded = np.vstack([slopes.jacobian, np.zeros((dimension, dimension))])
    effects, clarity, axes = np.linalg.svd(padded @ slopes.sharpness, full_matrices=False)
    # Along each of these steps the residuals change by its clarity, give or take 1.
    steps = basis.T @ slopes.sharpness @ axes.T
    freedom = observed - dimension
    sigma = np.linalg.norm(slopes.residuals) / np.sqrt(freedom) if freedom > 0 else np.nan

    # A direction is flat if its slope is lost in an error that is itself small.
    reach = np.abs(steps).max(axis=0)
    steepest = (clarity / reach)[clarity >= _RESOLVED].max(initial=1e-300)
    with np.errstate(over="ignore"):
        bound = (clarity + 1) / reach / steepest
    hopeless = sigma * reach > _WIDEST * (clarity + 1)
    flat = (clarity < _RESOLVED) & ((bound < _FLAT) | hopeless)

    # A parameter is loose if flat directions move it more than the error of those could.
    shares = steps[:, ~flat] / np.maximum(clarity[~flat], 1)
    sizes = np.linalg.norm(shares, axis=1)
    loose = np.linalg.norm(steps[:, flat], axis=1) > 2 * _RESOLVED * sizes
    loose[np.abs(steps[:, flat]).argmax(axis=0)] = True
    loose |= sigma * sizes > _WIDEST
    shares /= np.where(loose | (sizes == 0), np.nan, sizes)[:, None]

    inaccuracy = np.nan_to_num(shares**2 @ (1 / np.maximum(clarity[~flat], 1)))
    inaccuracy += ((clarity < _RESOLVED) & (bound > 1)).any()  # a direction was never tried
    along = slopes.residuals @ effects[: len(slopes.residuals), ~flat]
    to_gain, to_minimum = np.linalg.norm(along), steps[:, ~flat] @ (along / clarity[~flat].clip(1))
    is_unsure = ((clarity < _RESOLVED) & ~hopeless & (bound > _SURELY_FLAT)).any()
    doubt = None
    if freedom <= 0:
        doubt = f"They need more observations than parameters, not {observed} for {dimension}."
    elif inaccuracy.max() > _ACCURACY or is_unsure:
        doubt = "The results near the best fit are too few or too rough to give its slopes."
    elif to_gain > _SETTLED * sigma and np.abs(to_minimum).max() > _NEGLIGIBLE_STEP:
        doubt = _UNSETTLED
    errors = np.select([loose, inaccuracy > _GUESS], [np.inf, np.nan], sigma * sizes)
    return errors, (shares @ shares.T).clip(-1, 1), doubt
