"""Tolerances: how the inputs of a built part scatter about their nominal values."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass

import numpy as np

from deserver.common.arrays import Bools, Floats
from deserver.common.checks import checked_mapping, checked_number, checked_text
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import MAX_SCATTERED
from deserver.problem.space import Space
from deserver.problem.variables import Choice

USUAL_CHANCE = 0.99
HALF_WIDTH = math.sqrt(3)  # of a uniform distribution, in deviations

_ABOUT_A_VARIABLE = ({"percent"}, {"within"}, {"sd"})
_OF_ITS_OWN = ({"mean", "sd"}, {"low", "high"}, {"mean", "percent"}, {"mean", "within"})


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """How one input varies from part to part. Inputs scatter independently.

        scatter={"r1": Scatter(percent=5), "young": Scatter(mean=210e3, sd=6e3)}

    Attributes:
        percent, within: Uniform, up to that far on either side of the nominal value.
        sd: Normal, with that standard deviation.
        mean: The nominal value of an input that is no variable.
        low, high: Uniform between these, for an input that is no variable.
    """

    percent: float | None = None
    within: float | None = None
    sd: float | None = None
    mean: float | None = None
    low: float | None = None
    high: float | None = None

    def __repr__(self) -> str:
        given = [f"{name}={value!r}" for name, value in asdict(self).items() if value is not None]
        return f"Scatter({', '.join(given)})"

    @property
    def nominal(self) -> float | None:
        """The mean of an input that is no variable."""
        return self.mean if self.low is None or self.high is None else self.low / 2 + self.high / 2

    def deviation(self, nominal: float) -> float:
        """The standard deviation about a nominal value."""
        if self.low is not None and self.high is not None:
            return (self.high / 2 - self.low / 2) / HALF_WIDTH
        half = abs(nominal) * (self.percent or 0.0) / 100 + (self.within or 0.0)
        return half / HALF_WIDTH + (self.sd or 0.0)


class Spread:
    """The scattered inputs of a problem. An offset counts deviations from the nominal values.

    Attributes:
        is_normal: Which inputs are normal. The others are uniform.
    """

    def __init__(self, scatter: Mapping[str, Scatter], space: Space) -> None:
        self.names, self._each = tuple(scatter), tuple(scatter.values())
        self._columns = {name: at for at, name in enumerate(space.names) if name in scatter}
        self.is_normal: Bools = np.array([each.sd is not None for each in self._each], np.bool_)

    def about(self, x: Floats) -> tuple[Floats, Floats]:
        """The nominal values and the deviations at one design."""
        pairs = zip(self.names, self._each, strict=True)
        centre = [x[self._columns[n]] if n in self._columns else e.nominal or 0.0 for n, e in pairs]
        return np.array(centre), np.array(list(map(Scatter.deviation, self._each, centre)))

    def values(self, x: Floats, offset: Floats) -> dict[str, float]:
        """The inputs of one part. A variable at its nominal value is left to `x`."""
        centre, deviation = self.about(x)
        found = zip(
            self.names, (centre + deviation * offset).tolist(), centre.tolist(), strict=True
        )
        return {
            n: value for n, value, nominal in found if value != nominal or n not in self._columns
        }

    def offset(self, x: Floats, values: Mapping[str, float]) -> Floats:
        """The inverse of `values`. It is infinite where an input that cannot vary has moved."""
        centre, deviation = self.about(x)
        moved = (
            np.array([values.get(n, c) for n, c in zip(self.names, centre, strict=True)]) - centre
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(moved == 0, 0.0, moved / deviation)

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        """The offsets of random parts. Asking for more leaves the first ones as they were."""
        shape, (normal, uniform) = (count, len(self.names)), rng.spawn(2)
        flat = uniform.uniform(-HALF_WIDTH, HALF_WIDTH, shape)
        return np.where(self.is_normal, normal.standard_normal(shape), flat)


def nominal_inputs(scatter: Mapping[str, Scatter]) -> dict[str, float]:
    """The means of the scattered inputs that are no variables."""
    return {name: each.nominal for name, each in scatter.items() if each.nominal is not None}


def checked_scatter(given: object, space: Space, of_cases: Collection[str]) -> dict[str, Scatter]:
    """The scatter that `scatter=` states, in order of name."""
    named = checked_mapping(given, "scatter")
    if len(named) > MAX_SCATTERED:
        raise InputError(f"scatter: {len(named):,} inputs scatter; the limit is {MAX_SCATTERED}")
    variables, found = dict(zip(space.names, space.variables, strict=True)), {}
    for name, each in named.items():
        what = f"scatter: {checked_text(name, 'scatter: a name')!r}"
        if not isinstance(each, Scatter):
            raise InputError(
                f"{what} must be a Scatter, such as Scatter(sd=0.1), not {quote(each)}"
            )
        if isinstance(variables.get(name), Choice):
            raise InputError(f"{what} is a choice, and only a number can scatter")
        if name in of_cases:
            raise InputError(f"{what} is set by the cases: let another input scatter about 0")
        stated = asdict(each).items()
        numbers = {k: checked_number(v, f"{what}: {k}") for k, v in stated if v is not None}
        for key in ("percent", "within", "sd"):
            if numbers.get(key, 0) < 0:
                raise InputError(f"{what}: {key} cannot be negative, and is {numbers[key]!r}")
        if name in variables and numbers.keys() not in _ABOUT_A_VARIABLE:
            raise InputError(f"{what} is a variable, and needs just one of percent, within and sd")
        if name not in variables and (numbers.keys() not in _OF_ITS_OWN or not name):
            raise InputError(
                f"{what} is no variable, so it needs mean and sd, or low and high. "
                f"{suggest(name, variables)}"
            )
        if name not in variables and not space.named:
            raise InputError(
                f"{what} is no variable, which needs named ones: give `space` as a dict"
            )
        if numbers.get("low", 0) > numbers.get("high", 0):
            raise InputError(
                f"{what}: low ({numbers['low']!r}) is above high ({numbers['high']!r})"
            )
        found[name] = Scatter(**numbers)
    return dict(sorted(found.items()))
