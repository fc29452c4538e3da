"""Rising functions that can make a quantity which spans decades nearly quadratic."""

import numpy as np

from deserver.common.arrays import Floats

EVIDENCE = np.array([0.0, 2.0, 3.0, 3.0])[:, None]
"""The log-likelihood that each of `knees_for` must gain to be chosen."""

_KNEES = np.array([1e6, 1.0, 0.03, 1e-3])[:, None]  # in medians; the first changes nothing
_LARGEST = 1e100


def knees_for(raw: Floats) -> Floats:
    """Rows of knees to try, for columns that are the value and then the constraints."""
    knees: Floats = np.minimum(typical(raw), 1e300) * _KNEES
    knees[-1, 1:] = 1.0  # a `Limit` comes divided by its bound: this gives the ratio's logarithm
    return knees


def warped(raw: Floats, central: Floats, knees: Floats) -> Floats:
    """By asinh, which is a logarithm beyond the knee. It is 0, with a slope of 1, at `central`."""
    start = ratio(central, knees)
    with np.errstate(over="ignore"):
        changes: Floats = (
            (np.arcsinh(ratio(raw, knees)) - np.arcsinh(start)) * np.hypot(1, start) * knees
        )
    return changes.clip(-1e308, 1e308)


def log_slopes(raw: Floats, knees: Floats) -> Floats:
    """The logarithm of the slope of `warped`, up to a constant."""
    return -np.log1p(ratio(raw, knees) ** 2) / 2


def typical(columns: Floats) -> Floats:
    """The median size in each column, or else the largest, or else 1."""
    sizes = np.sort(np.abs(columns), axis=0)
    median, largest = sizes[len(sizes) // 2], sizes[-1]
    return np.where(median > 0, median, np.where(largest > 0, largest, 1.0))


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """A quotient that can still be squared. The denominator is not negative."""
    with np.errstate(over="ignore"):
        quotient = numerator / np.maximum(denominator, 5e-324)
    return np.maximum(np.minimum(quotient, _LARGEST), -_LARGEST)
