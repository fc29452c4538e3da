"""The variable that stands for an Optuna parameter, whose range may differ between trials."""

from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution

from deserver import Choice, Integer, Real

Variable = Real | Integer | Choice

_SETTLED = 2  # trials in a row, after which a new range or a held value is taken as the lasting one
_LARGEST_INTEGER = 10**15  # beyond this, whole numbers are searched as real ones


class ParameterRange:
    """Follows one parameter through the finished trials.

    A new range that lasts replaces the earlier ones, and so does a value at which it is held.
    While ranges keep changing, or if an earlier one comes back, the variable covers them all.
    """

    def __init__(self) -> None:
        self._all: Variable | None = None
        self._latest: Variable | float | None = None
        self._earlier: set[str] = set()  # as text, since a Choice has no hash
        self._streak = 0

    def note(self, distribution: Any, value: Any, is_held: bool) -> None:
        """Takes a trial's range and value."""
        self._all = _widened(self._all, distribution, value)
        latest = _widened(None, distribution, value)
        if is_held or distribution.single():
            latest = distribution.to_internal_repr(value)
        if latest != self._latest:
            self._earlier.add(repr(self._latest))
            self._latest, self._streak = latest, 0
        self._streak += 1

    @property
    def present(self) -> Variable | float:
        """The variable to search, or the number at which the parameter is held."""
        is_new = repr(self._latest) not in self._earlier
        lasts = is_new and (self._streak >= _SETTLED or len(self._earlier) == 1)
        present = self._latest if lasts else self._all
        assert present is not None
        return present


def covers(present: Variable | float, number: float) -> bool:
    """Whether a trial's number lies in a parameter's present range."""
    if isinstance(present, Real | Integer):
        return present.low <= number <= present.high
    return isinstance(present, Choice) or number == present


def drawn(variable: Variable, rng: np.random.Generator) -> float:
    """A random number of the variable."""
    if isinstance(variable, Choice):
        return float(rng.integers(len(variable.labels)))
    low, high = variable.low, variable.high
    value = low * (high / low) ** rng.random() if variable.log else rng.uniform(low, high)
    return min(max(round(value) if isinstance(variable, Integer) else value, low), high)


def nearest_allowed(number: float, distribution: Any) -> Any:
    """The nearest value that one trial's distribution allows."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.to_external_repr(number)
    low, high, step = distribution.low, distribution.high, distribution.step
    if step and abs((on_step := low + round((number - low) / step) * step) - number) > 1e-9 * step:
        number = on_step
    number = min(max(number, low), high)
    if not isinstance(distribution, IntDistribution):
        return float(number)
    # Optuna stores a float, which may round a large whole number up past its bound.
    return int(np.nextafter(float(high), low)) if float(number) > high else round(number)


def _widened(known: Any, distribution: Any, value: Any) -> Any:
    """A variable that covers the known one, this range, and any enqueued value outside it."""
    if isinstance(distribution, CategoricalDistribution):
        return Choice([f"choice {at}" for at in range(len(distribution.choices))])
    low, high = min(distribution.low, value), max(distribution.high, value)
    step = distribution.step if (low, high) == (distribution.low, distribution.high) else None
    whole = isinstance(distribution, IntDistribution) and value == int(value)
    if known is not None:
        step = step if (known.low, known.step) == (low, step) else None
        low, high = min(low, known.low), max(high, known.high)
        whole = whole and isinstance(known, Integer)
    log = distribution.log and low > 0
    if step and max(-low, high) / step > _LARGEST_INTEGER:
        step = None
    if whole and max(-low, high) <= _LARGEST_INTEGER:
        return Integer(int(low), int(high), log=log, step=None if step == 1 else step)
    return Real(float(low), float(high), log=log, step=step)
