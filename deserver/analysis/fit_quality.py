"""The usual measures of how well a simulated series matches a measured one."""

from dataclasses import dataclass

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.goals import Goals


@dataclass(frozen=True)
class FitQuality:
    """How well one series is matched, in its own units: no sigma, transform or loss applies.

    Attributes:
        count: How many measurements there are.
        rmse, bias: The root mean square and the mean of simulated less measured.
        nse: Nash and Sutcliffe's efficiency: 1 is exact, 0 no better than the measurements' mean.
        kge: Kling and Gupta's, of 2009: 1 less the distance of the correlation, the ratio of
            deviations and the ratio of means from 1. Either is NaN where it would divide by 0.
        holdout: Whether the series was left out of the fit.
    """

    count: int
    rmse: float
    bias: float
    nse: float
    kge: float
    holdout: bool


def fit_quality(goals: Goals, predictions: Floats) -> dict[str, FitQuality]:
    """The measures of each series, for one design's predictions."""
    found = {}
    for name, series in goals.series.items():
        rows = ~np.isnan(series.values)
        measured, simulated = series.values[rows], predictions[goals.places[name]][rows]
        size = max(np.abs(measured).max(), np.abs(simulated).max(), 1e-300)  # against overflow
        measured, simulated = measured / size, simulated / size
        squares = np.mean((simulated - measured) ** 2)
        spread, own_spread = (each.std() * (np.ptp(each) > 0) for each in (measured, simulated))
        shared = np.mean((simulated - simulated.mean()) * (measured - measured.mean()))
        with np.errstate(all="ignore"):
            ratios = np.array([shared / (spread * own_spread), own_spread / spread])
            ratios = np.append(ratios, simulated.mean() / measured.mean())
            efficiencies = 1 - np.array([squares / spread**2, np.linalg.norm(ratios - 1)])
        nse, kge = np.where(np.isfinite(efficiencies), efficiencies, np.nan).tolist()
        rmse, bias = float(size * np.sqrt(squares)), float(size * np.mean(simulated - measured))
        found[name] = FitQuality(len(measured), rmse, bias, nse, kge, series.holdout)
    return found
