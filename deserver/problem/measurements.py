"""What came of some evaluations: as told one by one, and as arrays."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from deserver.algorithms.scores import usable
from deserver.common.arrays import Floats, Ints
from deserver.common.checks import storable
from deserver.common.maxima import MAX_FAILURE_LENGTH

T = TypeVar("T")

NOTHING: Mapping[Any, Any] = MappingProxyType({})


class ToldResult(NamedTuple):
    """One result in any of the forms that users and workers have. `Goals.measure` reads it.

    Attributes:
        value, constraints: The short form. Outputs take its place as far as they go.
        outputs: Numbers by name, as measured.
        predictions: For the series of observations of the run's case, one after another.
        failure: Why the evaluation failed. Nothing else is then needed.
        series: Rows of numbers by name: for formulas and matches, or as a series' predictions.
    """

    value: float | None = None
    constraints: Sequence[float] | None = None
    outputs: Mapping[str, float] = NOTHING
    predictions: Floats | None = None
    failure: str | None = None
    series: Mapping[str, Floats] = NOTHING


class Measurements(NamedTuple):
    """The results of n evaluations. NaN is a number that was not measured; a failure has none.

    Attributes:
        values: n values: of the first objective, or the sum of squares.
        constraints: n by m, met at or below 0, and not scaled.
        failures: The cause of every failure, by row.
        outputs: By row, those that were told by name or computed. See `Goals.outputs` for all.
        predictions, series: By row, as in `ToldResult`.
        x: The n points that were really evaluated, if any differs from the one handed out.
    """

    values: Floats
    constraints: Floats
    failures: dict[int, str]
    outputs: Mapping[int, Mapping[str, float]] = NOTHING
    predictions: Mapping[int, Floats] = NOTHING
    series: Mapping[int, Mapping[str, Floats]] = NOTHING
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
            row: shortened(causes[row]) if row in causes else _cause(values[row])
            for row in np.flatnonzero(bad).tolist()
        }
        return cls(
            np.where(bad, np.nan, values), np.where(bad[:, None], np.nan, constraints), failures
        )

    def take(self, rows: Ints) -> "Measurements":
        """Some of the results."""
        return Measurements(
            self.values[rows],
            self.constraints[rows],
            taken(self.failures, rows),
            taken(self.outputs, rows),
            taken(self.predictions, rows),
            taken(self.series, rows),
            None if self.x is None else self.x[rows],
        )

    def to_event(self) -> list[Any]:
        """All that a search reads, as JSON. Hex is exact, and far quicker than decimals."""
        return [
            _hex(self.values),
            _hex(self.constraints),
            list(self.failures),
            [(row, dict(each)) for row, each in self.outputs.items()],
            [(row, _hex(each)) for row, each in self.predictions.items()],
            None if self.x is None else _hex(self.x),
        ]

    @classmethod
    def from_event(cls, event: Sequence[Any]) -> "Measurements":
        """The inverse of `to_event`, without the causes of failures and the series."""
        hex_values, constraints, failed, outputs, predictions, x = event
        values = _floats(hex_values)
        return cls(
            values,
            _floats(constraints).reshape(len(values), -1),
            dict.fromkeys(failed, shortened("")),
            dict(outputs),
            {row: _floats(each) for row, each in predictions},
            x=None if x is None else _floats(x).reshape(len(values), -1),
        )


def taken(by_row: Mapping[int, T], rows: Ints) -> dict[int, T]:
    """The entries of some rows, numbered anew."""
    if not by_row:
        return {}
    return {new: by_row[old] for new, old in enumerate(rows.tolist()) if old in by_row}


def shortened(cause: str) -> str:
    """Keeps both ends of a long text: the first names the fault, the last has the final output."""
    cause = storable(cause) or "the evaluation failed"
    if len(cause) <= MAX_FAILURE_LENGTH:
        return cause
    half = MAX_FAILURE_LENGTH // 2 - 4
    return f"{cause[:half]}\n[...]\n{cause[-half:]}"


def _cause(value: float) -> str:
    return "a constraint is nan" if np.isfinite(value) else f"the value is {value}"


def _hex(numbers: Floats) -> str:
    return numbers.astype("<f8", copy=False).tobytes().hex()


def _floats(text: str) -> Floats:
    return np.frombuffer(bytes.fromhex(text), "<f8")
