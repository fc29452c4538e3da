"""A calibration's part of a report: the parameters' errors, and measured against simulated."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from deserver.analysis.uncertainty import Uncertainty
from deserver.common.arrays import Floats
from deserver.problem.goals import Goals
from deserver.problem.observations import Series
from deserver.report.format import aligned, short, some_of

_ROWS = 10


def fit_summary(goals: Goals, predictions: Floats, errors: Uncertainty) -> dict[str, Any]:
    """The JSON form, with every observation. What is not known is null."""
    series = {
        name: {
            "at": None if each.at is None else _places(each),
            "measured": _listed(each.values),
            "simulated": _listed(simulated := predictions[goals.places[name]]),
            "residuals": _listed(simulated - each.values),
            "sigma": _listed(each.sigma),
        }
        for name, each in goals.series.items()
    }
    return {
        "errors": dict(zip(errors.names, _listed(errors.errors), strict=True)),
        "correlation": list(map(_listed, errors.correlation)),
        "undetermined": errors.undetermined,
        "on_bound": errors.on_bound,
        "doubt": errors.doubt,
        "series": series,
    }


def error_notes(errors: Uncertainty) -> dict[str, str]:
    """What to say after each parameter's value."""
    notes = {}
    for name, error in zip(errors.names, errors.errors.tolist(), strict=True):
        parts = [f"standard error {error:.3g}"] if 0 < error < math.inf else []
        parts += ["undetermined: the data do not fix it"] * (name in errors.undetermined)
        parts += ["no standard error"] * math.isnan(error)
        parts += ["on a bound"] * (name in errors.on_bound)
        notes[name] = f" ({'; '.join(parts)})" if parts else ""
    return notes


def describe_series(goals: Goals, predictions: Floats) -> Iterator[str]:
    """For each series its misfit, and some rows: evenly spread ones, and the worst."""
    for name, series in goals.series.items():
        simulated, rows = predictions[goals.places[name]], np.flatnonzero(~np.isnan(series.values))
        residuals, places = simulated - series.values, _places(series)
        worst = rows[np.abs(residuals / series.sigma)[rows].argmax()]
        shown = np.union1d(rows[some_of(len(rows), _ROWS)], worst)
        rms = math.hypot(*residuals[rows]) / math.sqrt(len(rows))
        part = f"; {len(shown)} are shown, and --json has all" * (len(shown) < len(rows))
        yield f"Series {name}: {len(rows):,} observations, rms residual {short(rms)}{part}"
        header = ["row" if series.at is None else "at", "measured", "simulated", "residual", ""]
        table = [
            [places[i], series.values[i], simulated[i], residuals[i], "worst" if i == worst else ""]
            for i in shown
        ]
        yield from aligned([header, *table])


def _places(series: Series) -> list[Any]:
    if series.at is None:
        return list(range(1, len(series.values) + 1))
    if not series.dated:
        return _listed(series.at)
    epoch = datetime(1970, 1, 1)
    return [None if at is None else str(epoch + timedelta(seconds=at)) for at in _listed(series.at)]


def _listed(numbers: Floats) -> list[float | None]:
    return [None if math.isnan(each) else each for each in numbers.tolist()]
