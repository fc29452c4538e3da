"""Models of our own, with data made from known parameters and seeded noise."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from deserver.common.arrays import Floats


class FitProblem(NamedTuple):
    """A model in a box, its data, the least sum of squares, and any certified standard errors."""

    name: str
    predict: Callable[[Floats], Floats]
    observed: Floats
    low: Floats
    high: Floats
    least: float
    certified: tuple[Floats, Floats] | None = None  # parameters and errors


_TIMES = np.linspace(0, 1, 120)


def _integrate(rates: Callable[[float, float], tuple[float, float]], step: float) -> Floats:
    """Two series of 60 values from the state (1, 0.5), by the midpoint rule."""
    a, b, states = 1.0, 0.5, []
    for _ in range(120):
        da, db = rates(a, b)
        da, db = rates(a + step / 2 * da, b + step / 2 * db)
        a, b = a + step * da, b + step * db
        states.append((a, b))
    return np.array(states)[1::2].T.ravel()


def _fermenter(x: Floats) -> Floats:
    """Substrate and biomass under Monod growth, with feed and decay."""
    growth, half, crop, decay, feed = x.tolist()

    def rates(substrate: float, biomass: float) -> tuple[float, float]:
        uptake = growth * substrate / (half + abs(substrate)) * biomass
        return feed - uptake / crop, uptake - decay * biomass

    return _integrate(rates, 0.05)


def _predators(x: Floats) -> Floats:
    """Lotka and Volterra's equations over several cycles."""
    birth, loss, death, gain = x.tolist()
    return _integrate(lambda a, b: (a * (birth - loss * b), b * (gain * a - death)), 0.15)


_RAIN = np.random.default_rng(1).gamma(0.25, 16, 150).tolist()


def _catchment(x: Floats) -> Floats:
    """Daily flow from a soil that overflows into a quick and a slow store. It has kinks."""
    capacity, shape, drying, split, quick_rate, slow_rate = x.tolist()
    soil, quick, slow, flows = 20.0, 0.0, 10.0, []
    for rain in _RAIN:
        runoff = max(rain * math.pow(min(soil / capacity, 1), shape), soil + rain - capacity)
        soil = max(soil + rain - runoff - drying * min(2 * soil / capacity, 1), 0)
        quick, slow = quick + split * runoff, slow + (1 - split) * runoff
        flows.append(quick_rate * quick + slow_rate * slow)
        quick, slow = quick * (1 - quick_rate), slow * (1 - slow_rate)
    return np.array(flows)


def _rod(x: Floats) -> Floats:
    """Temperatures along a cooled rod of 30 conductivities, heated at each of four places."""
    differences = np.diff(np.eye(31), axis=0)
    balance = differences.T * x @ differences + 0.02 * np.eye(31)
    return np.ravel(np.linalg.solve(balance, np.eye(31)[:, ::10])).astype(np.float64)


def _spectrum(x: Floats) -> Floats:
    """Five overlapping Lorentzian lines."""
    height, place, width = x.reshape(3, -1, 1)
    lines: Floats = (height / (1 + ((_TIMES - place) / width) ** 2)).sum(axis=0)
    return lines


def _tones(x: Floats) -> Floats:
    """Two damped tones."""
    height, frequency, damping = x.reshape(3, -1, 1)
    waves = height * np.exp(-damping * _TIMES) * np.sin(2 * np.pi * frequency * _TIMES)
    return np.asarray(waves.sum(axis=0))


def _echoes(x: Floats) -> Floats:
    """Three echoes of a ringing pulse."""
    height, delay = x.reshape(2, -1, 1)
    lag = _TIMES - delay
    return np.asarray((height * np.exp(-((lag / 0.12) ** 2)) * np.cos(70 * lag)).sum(axis=0))


def _fringes(x: Floats) -> Floats:
    """Six lengths, each seen by a coarse gauge and by an interferometer."""
    lengths = x + 0.3 * np.roll(x, 1)
    return np.concatenate([lengths, np.sin(6 * lengths), np.cos(6 * lengths)])


_Recipe = tuple[Callable[[Floats], Floats], float, list[float], list[float], list[float]]
_PLACES = [0.15, 0.32, 0.45, 0.7, 0.82]

# The model, the noise, and the true, least and greatest parameters.
SMOOTH: dict[str, _Recipe] = {
    "fermenter": (
        _fermenter,
        0.01,
        [1.2, 0.4, 0.6, 0.3, 0.15],
        [0.1, 0.1, 0.2, 0, 0],
        [3, 3, 1, 1, 1],
    ),
    "catchment": (
        _catchment,
        0.1,
        [90, 2.2, 2.5, 0.6, 0.45, 0.04],
        [20, 0.3, 0.5, 0, 0.2, 0.001],
        [400, 6, 6, 1, 0.95, 0.2],
    ),
    "rod": (_rod, 0.002, (1.5 + np.sin(np.arange(30) / 2)).tolist(), [0.1] * 30, [6] * 30),
    "spectrum": (
        _spectrum,
        0.02,
        [1, 2.5, 0.7, 1.8, 1.2, *_PLACES, 0.03, 0.05, 0.02, 0.06, 0.03],
        [0] * 5 + [place - 0.05 for place in _PLACES] + [0.005] * 5,
        [5] * 5 + [place + 0.12 for place in _PLACES] + [0.2] * 5,
    ),
}
MANY_MINIMA: dict[str, _Recipe] = {
    "predators": (_predators, 0.03, [1.1, 0.9, 1.4, 0.8], [0.2] * 4, [3] * 4),
    "tones": (
        _tones,
        0.03,
        [1, 0.6, 7.3, 16.1, 1.5, 0.7],
        [0, 0, 1, 1, 0, 0],
        [3, 3, 25, 25, 5, 5],
    ),
    "echoes": (_echoes, 0.03, [1, 0.7, 0.5, 0.22, 0.55, 0.8], [0] * 6, [2, 2, 2, 1, 1, 1]),
    "fringes": (_fringes, 0.02, [1.3, -2.1, 0.4, 2.7, -0.8, -1.6], [-4] * 6, [4] * 6),
}


@cache
def own_problem(name: str) -> FitProblem:
    """Its least sum of squares is what a descent from the true parameters reaches."""
    predict, noise, *rows = (SMOOTH | MANY_MINIMA)[name]
    truth, low, high = np.array(rows, dtype=float)
    observed = np.random.default_rng(0).normal(predict(truth), noise)
    problem = FitProblem(name, predict, observed, low, high, np.nan)
    return problem._replace(least=reference_fit(problem, truth)[0])


def reference_fit(problem: FitProblem, start: Floats) -> tuple[float, Floats]:
    """The sum of squares and the standard errors at the minimum near `start`, by SciPy."""

    def residuals(x: Floats) -> Floats:
        return problem.predict(x) - problem.observed

    fit = least_squares(residuals, start, bounds=(problem.low, problem.high), x_scale="jac")
    jacobian, least = np.asarray(fit.jac), 2 * float(fit.cost)
    variances = np.linalg.inv(jacobian.T @ jacobian).diagonal()
    return least, np.sqrt(variances * least / (len(problem.observed) - len(start)))
