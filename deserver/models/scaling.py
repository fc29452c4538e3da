"""Puts numbers of any size on one footing, without overflow."""

import numpy as np

from deserver.common.arrays import Floats

_LARGEST_RATIO = 1e100
_LARGEST_IN_MEDIANS = 1e6


def median_size(columns: Floats) -> Floats:
    """The median absolute value of each column; where that is 0, the largest, or else 1."""
    sizes = np.sort(np.abs(columns), axis=0)
    median, largest = sizes[len(sizes) // 2], sizes[-1]
    return np.where(median > 0, median, np.where(largest > 0, largest, 1.0))


def ratio(numerator: Floats, denominator: Floats, most: float = _LARGEST_RATIO) -> Floats:
    """A quotient cut to plus or minus `most`. The denominator must not be negative."""
    with np.errstate(over="ignore"):
        quotient = numerator / np.maximum(denominator, 5e-324)
    return np.maximum(np.minimum(quotient, most), -most)


def in_medians(columns: Floats) -> tuple[Floats, Floats]:
    """Each column in units of its `median_size`, with outliers cut at a million; and the units."""
    units = median_size(columns)
    return ratio(columns, units, _LARGEST_IN_MEDIANS), units


def from_0_to_1(rows: Floats) -> Floats:
    """Each row stretched so that its least number is 0 and its largest 1."""
    rows = rows - rows.min(axis=-1, keepdims=True)
    stretched: Floats = rows / (rows.max(axis=-1, keepdims=True) + 1e-300)
    return stretched
