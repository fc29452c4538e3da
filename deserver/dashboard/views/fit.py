"""A calibration: measured against simulated, and the parameters with their errors."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from deserver.analysis.fit_quality import fit_quality
from deserver.analysis.posterior.stored import likely_designs
from deserver.analysis.uncertainty import uncertainty
from deserver.common.arrays import Floats
from deserver.dashboard.views.records import VARIABLES, records
from deserver.problem.misfit import SeriesMisfit
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec

_POINTS, _FEWEST_POINTS, _POINTS_IN_ALL = 2_000, 50, 20_000
_PAIRED = 30  # variables


def fit(
    spec: Spec, best: Evaluation, fits: tuple[Floats, Floats], posterior_runs: Iterable[Evaluation]
) -> dict[str, Any] | None:
    """None if the best result's predictions were not kept.

    Args:
        fits: The points and predictions of the search's results, the best first.
    """
    if best.predictions is None:
        return None
    goals, found = spec.goals, uncertainty(spec, *fits)
    most = int(np.clip(_POINTS_IN_ALL // len(goals.series), _FEWEST_POINTS, _POINTS))
    qualities, series = fit_quality(goals, best.predictions), []
    for name, at in goals.places.items():
        quality = {key: it if it == it else None for key, it in asdict(qualities[name]).items()}
        outliers = found.outliers.get(name, [])
        curves = _curves(
            goals.misfit.series[name], best.predictions[at], found.band[at], outliers, most
        )
        series.append({"name": name} | quality | curves)
    return {
        "best": records(spec, [best])[0],
        "series": series,
        "errors": [None if np.isnan(each) else each for each in found.errors[:VARIABLES].tolist()],
        "intervals": _finite(found.intervals[:VARIABLES]),
        "correlation": _finite(found.correlation[:_PAIRED, :_PAIRED]),
        "likely": likely_designs(spec, *fits, posterior_runs)[:, :_PAIRED].tolist(),
        "undetermined": found.undetermined,
        "on_bound": found.on_bound,
        "doubt": found.doubt,
        "remarks": [each for each in (*found.warnings, *found.notes) if each != found.doubt],
    }


def _curves(
    misfit: SeriesMisfit, predicted: Floats, band: Floats, outliers: list[int], most: int
) -> dict[str, Any]:
    """Of each run of neighbours the worst fitted is drawn, so that thinning hides no misfit."""
    series, residuals = misfit.series, misfit.deviations(predicted)
    at = np.arange(1.0, len(predicted) + 1) if series.at is None else series.at
    runs = np.array_split(misfit.order, min(most, len(misfit.order)))
    drawn = [run[np.abs(residuals[run]).argmax()] for run in runs]
    return {
        "axis": "date" if series.dated else "number" if series.at is None else "place",
        "weighted": bool((series.sigma != 1).any()),
        "transform": series.transform,
        "at": at[drawn].tolist(),
        "measured": series.values[drawn].tolist(),
        "simulated": predicted[drawn].tolist(),
        "band": band[drawn].T.tolist() if np.isfinite(band[drawn]).all() else None,
        "residuals": residuals[drawn].tolist(),
        "outliers": np.flatnonzero(np.isin(drawn, outliers)).tolist(),
    }


def _finite(table: Floats) -> list[list[float | None]]:
    return [[each if np.isfinite(each) else None for each in row] for row in table.tolist()]
