"""The kinds of variable, and the checks of each."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from deserver.common.checks import checked_number, checked_text
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import MAX_LABELS
from deserver.problem.formulas.parser import MAX_FORMULA_LENGTH

Label: TypeAlias = str | int | float | bool | None

_LARGEST_INTEGER = 2**53
_FINEST_STEP = 1e-14  # of the larger bound: floats still tell such steps apart


class _Kind:
    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in fields_of(self).items())
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class Real(_Kind):
    """A real variable from `low` to `high`, both included. Equal bounds fix it.

    With `log` it is searched on a logarithmic scale. `start` is a narrower `(low, high)` range
    for the first population. With `step` it takes only the values low + k·step.

    `when` is a condition on other variables, such as "rib == 'steel'". Where it is false, a
    variable of any kind is held at its first value.

    `prior` is the `(mean, sd)` that a calibration knows beforehand; with `log`, of the natural
    logarithm.
    """

    low: float
    high: float
    log: bool = False
    start: tuple[float, float] | None = None
    step: float | None = None
    when: str | None = None
    prior: tuple[float, float] | None = None


@dataclass(frozen=True, repr=False)
class Integer(_Kind):
    """A whole number from `low` to `high`, both included. The rest is as in `Real`."""

    low: int
    high: int
    log: bool = False
    step: int | None = None
    when: str | None = None


@dataclass(frozen=True, repr=False)
class Ordered(_Kind):
    """One of a catalogue of numbers. The search uses their order, and `x` holds the number."""

    values: Sequence[float]
    when: str | None = None

    @property
    def low(self) -> float:
        """The least value."""
        return min(self.values)

    @property
    def high(self) -> float:
        """The greatest value."""
        return max(self.values)


@dataclass(frozen=True, repr=False)
class Choice(_Kind):
    """One of some unordered labels. `params` holds the label, and `x` its index from 0.

    A label is text, a number, a truth value or None.
    """

    labels: Sequence[Label]
    when: str | None = None


Variable: TypeAlias = Real | Integer | Ordered | Choice


def checked_variable(given: object) -> Variable:
    """A valid variable with plain Python fields, from a variable or a `(low, high)` pair."""
    if not isinstance(given, Variable):
        given = Real(*_pair(given, "expected a (low, high) pair, Real, Integer, Ordered or Choice"))
    when = None if given.when is None else checked_text(given.when, "when", MAX_FORMULA_LENGTH)
    if isinstance(given, Choice):
        return Choice(_checked_labels(given.labels), when)
    if isinstance(given, Ordered):
        return Ordered(_checked_values(given.values), when)
    low, high = _checked_range(given.low, given.high, given.log)
    log, step = bool(given.log), _checked_step(given)
    if isinstance(given, Integer):
        stride = None if step is None else _whole(step, "step")
        return Integer(_whole(given.low, "low"), _whole(given.high, "high"), log, stride, when)
    start = _checked_start(given.start, low, high)
    return Real(low, high, log, start, step, when, _checked_prior(given.prior))


def bounds_of(variable: Variable) -> tuple[float, float]:
    """The least and the most that `x` can hold."""
    if isinstance(variable, Choice):
        return 0.0, len(variable.labels) - 1.0
    return float(variable.low), float(variable.high)


def fields_of(variable: _Kind) -> dict[str, Any]:
    """The fields that are set."""
    return {name: value for name, value in vars(variable).items() if value is not None}


def number_of(value: Any, variable: Variable, what: str) -> float:
    """What `x` holds for a value of `params`."""
    if not isinstance(variable, Choice):
        return checked_number(value, what)
    texts = [str(label) for label in variable.labels]
    if str(value) in texts:
        return texts.index(str(value))
    if np.isscalar(value) and value in variable.labels:  # 8.0 for the label 8
        return variable.labels.index(value)
    raise InputError(f"{what} has no label {quote(value)}. {suggest(str(value), texts)}")


def fault_of(number: float, variable: Variable) -> str:
    """Why `x` cannot hold a number, in words that follow "which is"."""
    low, high = bounds_of(variable)
    if isinstance(variable, Choice) and number in variable.labels:
        index = variable.labels.index(number)
        return f"a label, but a row holds a choice's index ({index}): give a dict, or use Ordered"
    if not low <= number <= high:
        return f"outside {low!r} to {high!r}"
    if isinstance(variable, Ordered):
        nearest = min(variable.values, key=lambda each: abs(each - number))
        return f"not among its values; the nearest is {nearest!r}"
    if isinstance(variable, Choice) or (isinstance(variable, Integer) and number % 1):
        return "not a whole number"
    return f"not on its steps of {variable.step!r} from {variable.low!r}"


def _pair(given: Any, expectation: str) -> tuple[Any, Any]:
    is_row = isinstance(given, np.ndarray) and given.ndim == 1
    if not (isinstance(given, list | tuple) or is_row) or len(given) != 2:
        raise InputError(f"{expectation}, not {quote(given)}")
    return given[0], given[1]


def _checked_range(given_low: object, given_high: object, log: object) -> tuple[float, float]:
    low, high = checked_number(given_low, "low"), checked_number(given_high, "high")
    if not isinstance(log, bool | np.bool_):
        raise InputError(f"log must be true or false, not {quote(log)}")
    if low > high:
        raise InputError(f"low ({low!r}) is above high ({high!r})")
    if log and low <= 0:
        raise InputError(f"a log scale needs low above 0, not {low!r}")
    return low, high


def _checked_start(start: object, low: float, high: float) -> tuple[float, float] | None:
    if start is None:
        return None
    first, last = (
        checked_number(end, "start") for end in _pair(start, "start must be a (low, high) pair")
    )
    if (first, last) == (low, high):
        return None
    if not low <= first < last <= high:
        raise InputError(
            f"start ({first!r}, {last!r}) must be a range inside the bounds ({low!r}, {high!r})"
        )
    return first, last


def _checked_prior(prior: object) -> tuple[float, float] | None:
    if prior is None:
        return None
    mean, sd = (
        checked_number(each, "prior") for each in _pair(prior, "prior must be a (mean, sd) pair")
    )
    if sd <= 0:
        raise InputError(f"a prior's sd must be above 0, not {sd!r}")
    return mean, sd


def _checked_step(variable: Real | Integer) -> float | None:
    if variable.step is None:
        return None
    step = checked_number(variable.step, "step")
    if step <= 0:
        raise InputError(f"step must be above 0, not {quote(variable.step)}")
    if variable.log:
        raise InputError("a step cannot go with a log scale; list the values in Ordered instead")
    low, high = bounds_of(variable)
    if step < _FINEST_STEP * max(-low, high) or high - low == np.inf:
        raise InputError(f"a step of {step!r} is too fine for bounds this large; leave it out")
    return step


def _checked_values(given: object) -> tuple[float, ...]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"values must be a list of numbers, not {quote(given)}")
    listed = list(islice(given, MAX_LABELS + 1))
    if not 1 <= len(listed) <= MAX_LABELS:
        raise InputError(f"a catalogue needs 1 to {MAX_LABELS:,} values")
    values: dict[float, None] = {}
    for each in listed:
        number = checked_number(each, "each value (for labels, use Choice)")
        if number in values:
            raise InputError(f"the value {quote(each)} is given twice")
        values[int(number) if isinstance(each, int | np.integer) else number] = None
    return tuple(sorted(values) if isinstance(given, Set) else values)


def _whole(bound: float, what: str) -> int:
    if bound != int(bound) or abs(int(bound)) > _LARGEST_INTEGER:
        raise InputError(f"{what} must be a whole number up to 2^53 in size, not {quote(bound)}")
    return int(bound)


def _checked_labels(given: object) -> tuple[Label, ...]:
    # A set has no stable order, so the same seed would give different labels.
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
        raise InputError(f"labels must be a list, not {quote(given)}")
    labels = tuple(each.item() if isinstance(each, np.generic) else each for each in given)
    if not 1 <= len(labels) <= MAX_LABELS:
        raise InputError(f"a choice needs 1 to {MAX_LABELS:,} labels, not {len(labels):,}")
    texts: set[str] = set()
    for label in labels:
        if not isinstance(label, Label):
            raise InputError(f"a label must be text, a number or None, not {quote(label)}")
        if checked_text(str(label), "a label") in texts:
            raise InputError(f"the label {quote(label)} is given twice")
        texts.add(str(label))
    return labels
