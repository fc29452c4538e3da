"""A calibration: measured against simulated, and the parameters with their errors."""

from typing import Any

import numpy as np

from deserver.analysis.uncertainty import Uncertainty
from deserver.common.arrays import Floats
from deserver.dashboard.views.records import VARIABLES, records
from deserver.problem.observations import Series
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec

_POINTS, _FEWEST_POINTS, _POINTS_IN_ALL = 2_000, 50, 20_000


def fit(spec: Spec, best: Evaluation, found: Uncertainty) -> dict[str, Any] | None:
    """None if the best result's predictions were not kept."""
    if best.predictions is None:
        return None
    goals, residuals = spec.goals, spec.goals.residuals(best.predictions)
    most = int(np.clip(_POINTS_IN_ALL // len(goals.series), _FEWEST_POINTS, _POINTS))
    return {
        "best": records(spec, [best])[0],
        "series": [
            {"name": name} | _series(goals.series[name], best.predictions[at], residuals[at], most)
            for name, at in goals.places.items()
        ],
        "errors": [None if np.isnan(each) else each for each in found.errors[:VARIABLES].tolist()],
        "undetermined": found.undetermined,
        "on_bound": found.on_bound,
        "doubt": found.doubt,
    }


def _series(series: Series, predicted: Floats, residuals: Floats, most: int) -> dict[str, Any]:
    """Of each run of neighbours the worst fitted is drawn, so that thinning hides no misfit."""
    at = np.arange(1.0, len(predicted) + 1) if series.at is None else series.at
    rows = np.flatnonzero(~np.isnan(series.values))
    runs = np.array_split(rows[at[rows].argsort(kind="stable")], min(most, len(rows)))
    drawn = [run[np.abs(residuals[run]).argmax()] for run in runs]
    return {
        "count": len(rows),
        "axis": "date" if series.dated else "number" if series.at is None else "place",
        "weighted": bool((series.sigma != 1).any()),
        "rms": float(np.sqrt(np.mean(residuals[rows] ** 2))),
        "at": at[drawn].tolist(),
        "measured": series.values[drawn].tolist(),
        "simulated": predicted[drawn].tolist(),
        "residuals": residuals[drawn].tolist(),
    }
