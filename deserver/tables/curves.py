"""A calibration's curves as a table: a row for each observation."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.goals import Goals
from deserver.problem.observations import Series
from deserver.tables.writing import Record, Rows

_COLUMNS = ("series", "at", "measured", "simulated", "low", "high", "residual", "sigma", "holdout")


def curve_records(goals: Goals, predictions: Floats, band: Floats) -> Iterator[Record]:
    """What is not known is None."""
    for name, series in goals.series.items():
        simulated, (low, high) = predictions[goals.places[name]], band[goals.places[name]].T
        sigma = np.where(np.isnan(series.values), np.nan, series.sigma)
        numbers = series.values, simulated, low, high, simulated - series.values, sigma
        for row in zip(places_of(series), *map(with_nones, numbers), strict=True):
            yield dict(zip(_COLUMNS, (name, *row, series.holdout), strict=True))


def plain_rows(records: Iterable[Record]) -> Rows:
    """A header, and a row for each of some records that all have the same keys."""
    for number, record in enumerate(records):
        if not number:
            yield list(record)
        yield list(record.values())


def places_of(series: Series) -> list[Any]:
    """Where each value was measured: a number, a date as text, or else its row from 1."""
    if series.at is None:
        return list(range(1, len(series.values) + 1))
    if not series.dated:
        return with_nones(series.at)
    epoch, places = datetime(1970, 1, 1), with_nones(series.at)
    return [None if at is None else str(epoch + timedelta(seconds=at)) for at in places]


def with_nones(numbers: Floats) -> list[float | None]:
    """A list with None for NaN."""
    return [None if math.isnan(each) else each for each in numbers.tolist()]
