"""How a simulated series is matched to the places where data were measured."""

import contextlib
from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError

DAY_ZERO = datetime(1899, 12, 30)  # spreadsheets count days from here

_PRINTED = 1e-5  # of a simulated range: what rounding in its output may cut from its ends
_NOISE = 0.02  # of that range: by how much measured places may go back without a turn
_MOST_REPEATS = 0.7


class Match(NamedTuple):
    """Where the predictions for one series of observations come from.

    Attributes:
        output: The simulated series.
        output_at: The simulated places. Without it, numbers are matched in their order.
        places: Where each value was measured, in the terms of `output_at`.
        dated: Whether those are dates, in days since `DAY_ZERO`.
    """

    output: str
    output_at: str | None = None
    places: tuple[float, ...] = ()
    dated: bool = False

    @property
    def outputs(self) -> list[str]:
        """The outputs that it needs."""
        return [self.output] if self.output_at is None else [self.output, self.output_at]

    def predictions(self, known: Mapping[str, Any], count: int) -> Floats:
        """A number for each of `count` observations. Nothing is extrapolated."""
        simulated = [np.atleast_1d(known[name]) for name in self.outputs]
        try:
            return self._matched(count, *simulated)
        except InputError as error:
            if all(len(each) > 1 for each in simulated):
                raise
            raise InputError(f'{error}. An output is a series only with take = "all"') from None

    def _matched(self, count: int, simulated: Floats, at: Floats | None = None) -> Floats:
        if at is None:
            if len(simulated) != count:
                raise InputError(
                    f"{self.output!r} has {len(simulated):,} numbers, and the data {count:,} "
                    "rows; to match them by place, give both at and output_at"
                )
            return simulated
        if len(at) != len(simulated):
            sizes = f"{len(simulated):,} and {len(at):,}"
            raise InputError(f"{self.output!r} and {self.output_at!r} have {sizes} numbers")
        if not np.isfinite(at).all():
            raise InputError(f"{self.output_at!r} has a number that is not finite")
        self._refuse_repeats(at, simulated)
        places, steps = np.array(self.places), np.diff(at)
        if (steps >= 0).all() or (steps <= 0).all():
            return self._interpolated(places, at, simulated, _PRINTED * np.ptp(at))
        return self._by_branch(places, at, simulated)

    def _refuse_repeats(self, at: Floats, simulated: Floats) -> None:
        """Two values at one place are a jump. Many show that a part of each place is missing."""
        repeats = np.flatnonzero((at[1:] == at[:-1]) & (simulated[1:] != simulated[:-1]))
        lacks_times = self.dated and not (at % 1).any()
        if len(repeats) > (0 if lacks_times else max(2, _MOST_REPEATS * len(at))):
            hint = 'read date and time together, as in column = ["Date", "Time"]'
            raise InputError(
                f"{self.output_at!r} repeats {self._show(at[repeats[0]])} with other values of "
                f"{self.output!r}: {hint if self.dated else 'have it printed with more digits'}"
            )

    def _by_branch(self, places: Floats, at: Floats, simulated: Floats) -> Floats:
        """Matches each rise and fall of a cyclic test with its own."""
        turns = _turns(at, 0.0)
        spans = np.diff(at[turns])
        noise = min(np.abs(spans).min() / 2, _NOISE * np.ptp(at))
        measured = _turns(places, noise)
        rises = places[measured[1]] > places[0]
        if len(measured) != len(turns) or rises != (spans[0] > 0):
            raise InputError(
                f"{self.output_at!r} must rise or fall throughout, or turn as the data do. It "
                f"{_course(spans[0] > 0, turns)}, first at its number {turns[1] + 1}; the data's "
                f"column {_course(rises, measured)}"
            )
        predictions = np.empty(len(places))
        for (first, last), (start, end) in zip(pairwise(measured), pairwise(turns), strict=True):
            rows, branch = slice(first + bool(first), last + 1), slice(start, end + 1)
            predictions[rows] = self._interpolated(
                places[rows], at[branch], simulated[branch], noise
            )
        return predictions

    def _interpolated(self, places: Floats, at: Floats, simulated: Floats, slack: float) -> Floats:
        if at[0] > at[-1]:
            at, simulated = at[::-1], simulated[::-1]
        low, high = places.min(), places.max()
        if low < at[0] - slack or high > at[-1] + slack:
            raise InputError(self._beyond(low, high, float(at[0]), float(at[-1])))
        with np.errstate(all="ignore"):
            return np.interp(places, at, simulated)

    def _beyond(self, low: float, high: float, first: float, last: float) -> str:
        reach = f"{self._show(first)} to {self._show(last)}"
        if self.dated and (last < low / 2 or first > 2 * high):
            reach = f"{first:.9g} to {last:.9g}: origin and unit say how those count time"
            reach += ", and year gives one to dates that have none"
        elif low < last and first < high:
            reach += ": period = [from, to] chooses a part of the data"
        return (
            f"the data reach from {self._show(low)} to {self._show(high)}, and "
            f"{self.output_at!r} only from {reach}"
        )

    def _show(self, place: float) -> str:
        return show_days(float(place)) if self.dated else f"{place:.9g}"


def _turns(places: Floats, noise: float) -> list[int]:
    """The first position, each from which places go back by over `noise`, and the last."""
    numbers = places.tolist()
    turns, peak, direction = [0], 0, 0
    for position, place in enumerate(numbers):
        step = place - numbers[peak]
        if step * direction > 0:
            peak = position
        elif abs(step) > noise:
            turns += [peak] * bool(direction)
            peak, direction = position, 1 if step > 0 else -1
    return [*turns, len(numbers) - 1]


def _course(rises: bool, turns: list[int]) -> str:
    count = {2: "never turns", 3: "turns once"}.get(len(turns), f"turns {len(turns) - 2} times")
    return f"{'rises' if rises else 'falls'} and {count}"


def show_days(days: float) -> str:
    """The date and time of a count of days, to the second."""
    with contextlib.suppress(OverflowError, ValueError):
        return str(DAY_ZERO + timedelta(seconds=round(days * 86400))).removesuffix(" 00:00:00")
    return repr(days)
