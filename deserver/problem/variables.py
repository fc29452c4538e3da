"""The kinds of variable, and the checks of each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from deserver.common.checks import checked_number, checked_text
from deserver.common.errors import InputError, quote
from deserver.common.maxima import MAX_LABELS

Label: TypeAlias = str | int | float | bool | None

_LARGEST_INTEGER = 2**53


@dataclass(frozen=True)
class Real:
    """A real variable from `low` to `high`, both included. Equal bounds fix it.

    With `log` it is searched on a logarithmic scale. `start` is a narrower `(low, high)` range
    for the first population.
    """

    low: float
    high: float
    log: bool = False
    start: tuple[float, float] | None = None


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included; with `log`, on a logarithmic scale."""

    low: int
    high: int
    log: bool = False


@dataclass(frozen=True)
class Choice:
    """One of some unordered labels. `params` holds the label, and `x` its index from 0.

    A label is text, a number, a truth value or None. A server keeps labels as text.
    """

    labels: Sequence[Label]


Variable: TypeAlias = Real | Integer | Choice


def checked_variable(given: object) -> Variable:
    """A valid variable with plain Python fields, from a variable or a `(low, high)` pair."""
    if isinstance(given, Choice):
        return Choice(_checked_labels(given.labels))
    if isinstance(given, Integer):
        _checked_range(given.low, given.high, given.log)
        return Integer(_whole(given.low, "low"), _whole(given.high, "high"), bool(given.log))
    if not isinstance(given, Real):
        given = Real(*_pair(given, "expected a (low, high) pair, Real, Integer or Choice"))
    low, high = _checked_range(given.low, given.high, given.log)
    return Real(low, high, bool(given.log), _checked_start(given.start, low, high))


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
