"""Measured data, which a model's predictions are to match."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from deserver.common.arrays import Floats
from deserver.common.checks import checked_flag, checked_text
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import MAX_OBSERVATIONS, MAX_OUTPUTS
from deserver.problem.cases import CaseNames, case_names
from deserver.problem.indexes import as_unix_time, like, places_in_index

UNNAMED_SERIES = "predictions"
LOG, SQRT = "log", "sqrt"
HUBER, CAUCHY = "huber", "cauchy"


@dataclass(frozen=True, eq=False)
class Observations:
    """One series of measurements. For several, give `observations=` a dict of them by name.

    Attributes:
        values: The measurements. NaN is a gap, where the prediction does not count.
        sigma: Their uncertainty, as one number or one each. A residual is divided by it.
        at: Where or when each was measured, as numbers or dates. It gives their order. By
            default it is the index of a pandas series. Predictions with one are matched by it.
        case: With cases, the one whose run is to match these data.
        transform: "log" or "sqrt". Residuals are taken after it, and `sigma` is on its scale.
        loss: "huber" or "cauchy", under which outliers count less.
        holdout: Leaves the series out of the fit, so that it can check it.
        absolute_sigma: Whether `sigma` is the true deviation, and not just a relative weight.
    """

    values: ArrayLike
    sigma: ArrayLike = 1.0
    at: ArrayLike | None = None
    case: CaseNames = None
    transform: str | None = None
    loss: str | None = None
    holdout: bool = False
    absolute_sigma: bool = False


class Series(NamedTuple):
    """Checked observations, in arrays of one length. If `dated`, `at` is Unix time in seconds."""

    values: Floats
    sigma: Floats
    at: Floats | None
    dated: bool
    case: tuple[str, ...] | None = None
    transform: str | None = None
    loss: str | None = None
    holdout: bool = False
    absolute_sigma: bool = False

    def to_json(self) -> list[Any]:
        """The stored form."""
        return [each.tolist() if isinstance(each, np.ndarray) else each for each in self]

    @classmethod
    def from_json(cls, stored: list[Any]) -> "Series":
        """The inverse of `to_json`."""
        values, sigma, at, dated, *more = stored
        series = cls(np.array(values), np.array(sigma), at and np.array(at), dated, *more)
        return series._replace(case=case_names(series.case, "observations"))


ObservationsLike: TypeAlias = (
    ArrayLike | Observations | Mapping[str, ArrayLike | Observations | Series]
)


def checked_observations(given: object) -> dict[str, Series]:
    """The series that `observations=` means, by name."""
    if given is None:
        return {}
    if hasattr(given, "columns"):
        raise InputError("observations: give one column of the table, or a dict of columns by name")
    named = given if isinstance(given, Mapping) else {UNNAMED_SERIES: given}
    if len(named) > MAX_OUTPUTS:
        raise InputError(f"observations: the limit is {MAX_OUTPUTS:,} series")
    series, count = {}, 0
    for name, each in named.items():
        if not checked_text(name, "observations: a name"):
            raise InputError("observations: each series needs a name")
        what = f"observations {name!r}" if named is given else "observations"
        series[name] = _checked_series(each, what)
        if (count := count + len(series[name].values)) > MAX_OBSERVATIONS:
            raise InputError(f"observations: the limit is {MAX_OBSERVATIONS:,} in all")
    if series and all(each.holdout for each in series.values()):
        raise InputError("observations: every series is held out, so nothing is left to fit")
    return series


def as_series(given: object, what: str) -> Floats:
    """A row or a column of numbers as a new array. None and masked numbers become NaN."""
    try:
        if np.ma.asarray(given).dtype.kind in "USMmc":
            raise ValueError
        numbers: Floats = np.ma.array(given, dtype=np.float64, copy=True).filled(np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numbers, not {quote(given)}") from None
    if numbers.size not in (1, *numbers.shape):
        raise InputError(f"{what} must be one row of numbers, not of the shape {numbers.shape}")
    return numbers.ravel()


def _checked_series(given: object, what: str) -> Series:
    dated = isinstance(given, Series) and given.dated
    if not isinstance(given, Observations | Series):
        given = Observations(given)  # type: ignore[arg-type]
    values = as_series(given.values, what)
    sigma = as_series(like(given.values, given.sigma), f"{what}: sigma")
    measured = ~np.isnan(values)
    if not measured.any() or np.isinf(values).any():
        raise InputError(f"{what} must be one or more finite numbers, with NaN for any gap")
    at = None
    if (places := places_in_index(given.values) if given.at is None else given.at) is not None:
        dates = as_unix_time(places)
        at, dated = (as_series(places, f"{what}: at"), dated) if dates is None else (dates, True)
    if len(sigma) == 1:
        sigma = np.full(len(values), sigma[0])
    for name, column in (("sigma", sigma), ("at", at)):
        if column is not None and len(column) != len(values):
            raise InputError(f"{what}: {name} has {len(column):,} numbers for {len(values):,}")
        if column is not None and not np.isfinite(column[measured]).all():
            raise InputError(f"{what}: {name} must be finite wherever there is a value")
    if not (sigma[measured] > 0).all():
        raise InputError(f"{what}: sigma must be above 0")
    transform = _one_of(given.transform, (LOG, SQRT), f"{what}: transform")
    for row in np.flatnonzero(values <= 0 if transform == LOG else values < 0)[:1]:
        if transform:
            raise InputError(
                f"{what}: number {row + 1} is {values[row]:g}, which has no {transform}: make it "
                "a gap, or change the transform"
            )
    return Series(
        *(values, np.where(measured, sigma, 1.0), at, dated, case_names(given.case, what)),
        transform=transform,
        loss=_one_of(given.loss, (HUBER, CAUCHY), f"{what}: loss"),
        holdout=checked_flag(given.holdout, f"{what}: holdout"),
        absolute_sigma=checked_flag(given.absolute_sigma, f"{what}: absolute_sigma"),
    )


def _one_of(given: object, known: tuple[str, ...], what: str) -> str | None:
    if given is None:
        return None
    if (name := checked_text(given, what)) not in known:
        raise InputError(f"{what} cannot be {quote(given)}. {suggest(name, known)}")
    return name
