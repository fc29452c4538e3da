"""What came of some evaluations: as told one by one, and as arrays."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from deserver.algorithms.scores import usable
from deserver.common.arrays import Floats, Ints
from deserver.common.checks import storable
from deserver.common.maxima import MAX_FAILURE_LENGTH


class ToldResult(NamedTuple):
    """One result in any of the forms that users and workers have. `Goals.measure` reads it.

    Attributes:
        value, constraints: The short form. Outputs take its place as far as they go.
        outputs: Numbers by name, as measured.
        predictions: For all series of observations, one after another.
        failure: Why the evaluation failed. Nothing else is then needed.
    """

    value: float | None = None
    constraints: Sequence[float] | None = None
    outputs: Mapping[str, float] = MappingProxyType({})
    predictions: Floats | None = None
    failure: str | None = None


class Measurements(NamedTuple):
    """The results of n evaluations. A failure has NaN for its value and constraints.

    Attributes:
        values: n values: of the first objective, or the sum of squares.
        constraints: n by m, met at or below 0, and not scaled.
        failures: The cause of every failure, by row.
        outputs: By row, the outputs that were told by name. See `Goals.outputs` for all.
        further: What else is scored: with several objectives, n rows of all but the first; with
            observations, n rows of predictions.
        x: The n points that were really evaluated, if any differs from the one handed out.
    """

    values: Floats
    constraints: Floats
    failures: dict[int, str]
    outputs: Mapping[int, Mapping[str, float]] = MappingProxyType({})
    further: Floats | None = None
    x: Floats | None = None

    @classmethod
    def of(cls, values: Floats, constraints: Floats, causes: Mapping[int, str]) -> "Measurements":
        """Results in which a value that is not finite, or a NaN constraint, is a failure too."""
        good = usable(values, constraints)
        if not causes and False not in good.tobytes():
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
        """Some of the results."""
        places = list(enumerate(rows.tolist()))
        return Measurements(
            self.values[rows],
            self.constraints[rows],
            {new: self.failures[old] for new, old in places if old in self.failures},
            {new: self.outputs[old] for new, old in places if old in self.outputs},
            None if self.further is None else self.further[rows],
            None if self.x is None else self.x[rows],
        )


def _cause(value: float) -> str:
    return "a constraint is nan" if np.isfinite(value) else f"the value is {value}"


def _shortened(cause: str) -> str:
    """Keeps both ends of a long text: the first names the fault, the last has the final output."""
    cause = storable(cause) or "the evaluation failed"
    if len(cause) <= MAX_FAILURE_LENGTH:
        return cause
    half = MAX_FAILURE_LENGTH // 2 - 4
    return f"{cause[:half]}\n[...]\n{cause[-half:]}"
