"""What came of some evaluations, as arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from deserver.algorithms.scores import usable
from deserver.common.arrays import Floats, Ints
from deserver.common.checks import storable
from deserver.common.maxima import MAX_FAILURE_LENGTH


class Measurements(NamedTuple):
    """The outcomes of n evaluations.

    Attributes:
        values: n values, NaN for a failure.
        constraints: n by m, NaN for a failure.
        failures: The cause of every failure, by row.
    """

    values: Floats
    constraints: Floats
    failures: dict[int, str]

    @classmethod
    def of(cls, values: Floats, constraints: Floats, causes: Mapping[int, str]) -> "Measurements":
        """Outcomes in which a value that is not finite, or a NaN constraint, is a failure too."""
        good = usable(values, constraints)
        if not causes and np.count_nonzero(good) == len(good):
            return cls(values, constraints, {})
        bad = ~good
        bad[list(causes)] = True
        failures = {
            row: _shortened(causes[row]) if row in causes else _cause(values[row])
            for row in np.flatnonzero(bad).tolist()
        }
        return cls(
            np.where(bad, np.nan, values), np.where(bad[:, None], np.nan, constraints), failures
        )

    def take(self, rows: Ints) -> "Measurements":
        """Some of the outcomes."""
        places = enumerate(rows.tolist())
        failures = {new: self.failures[old] for new, old in places if old in self.failures}
        return Measurements(self.values[rows], self.constraints[rows], failures)


def _cause(value: float) -> str:
    return "a constraint is nan" if np.isfinite(value) else f"the value is {value}"


def _shortened(cause: str) -> str:
    """Keeps both ends of a long text: the first names the fault, the last has the final output."""
    cause = storable(cause) or "the evaluation failed"
    if len(cause) <= MAX_FAILURE_LENGTH:
        return cause
    half = MAX_FAILURE_LENGTH // 2 - 4
    return f"{cause[:half]}\n[...]\n{cause[-half:]}"
