"""How a simulated series is matched to the places where data were measured."""

import contextlib
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError

DAY_ZERO = datetime(1899, 12, 30)  # spreadsheets count days from here

_PRINTED = 1e-5  # of a simulated range: what rounding in its output may cut from its ends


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
        if at[0] > at[-1]:
            at, simulated = at[::-1], simulated[::-1]
        if not np.isfinite(at).all() or (np.diff(at) < 0).any():
            raise InputError(f"{self.output_at!r} must rise or fall throughout")
        places, slack = np.array(self.places), _PRINTED * (at[-1] - at[0])
        if places.min() < at[0] - slack or places.max() > at[-1] + slack:
            raise InputError(self._beyond(float(at[0]), float(at[-1])))
        with np.errstate(all="ignore"):
            return np.asarray(np.interp(places, at, simulated))

    def _beyond(self, first: float, last: float) -> str:
        show = show_days if self.dated else "{:.9g}".format
        low, high = min(self.places), max(self.places)
        reach = f"{show(first)} to {show(last)}"
        if self.dated and (last < low / 2 or first > 2 * high):
            reach = f"{first:.9g} to {last:.9g}: origin and unit say how those count time"
        return (
            f"the data reach from {show(low)} to {show(high)}, and {self.output_at!r} only from "
            f"{reach}"
        )


def show_days(days: float) -> str:
    """The date and time of a count of days, to the second."""
    with contextlib.suppress(OverflowError, ValueError):
        return str(DAY_ZERO + timedelta(seconds=round(days * 86400))).removesuffix(" 00:00:00")
    return repr(days)
