"""CEC2011's T04, the stirred tank reactor.

The official value is no integral: it sums the cost over the points that Matlab's ode45 returns
at a relative tolerance of 0.1. That solver's step control is therefore part of the function, and
SciPy's solvers give another one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from deserver_cec._suites.suite import Floats

_END = 0.78
_LONGEST_STEP = 0.078
_TOLERANCE = 0.1
_FLOOR = 1e-5
_MOST_TRIES = 1000  # a dozen are enough in the box; far outside it the system blows up

# The Dormand-Prince 5(4) pair. The last stage is the slope at the new point.
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_INTERPOLANT = np.array(
    [
        [1, -183 / 64, 37 / 12, -145 / 128],
        [0, 0, 0, 0],
        [0, 1500 / 371, -1000 / 159, 1000 / 371],
        [0, -125 / 32, 125 / 12, -375 / 64],
        [0, 9477 / 3392, -729 / 106, 25515 / 6784],
        [0, -11 / 7, 11 / 3, -55 / 28],
        [0, 3 / 2, -4, 5 / 2],
    ]
)
_QUARTERS = [(_INTERPOLANT @ s ** np.arange(1, 5)).tolist() for s in (0.25, 0.5, 0.75)]


def stirred_tank(x: Floats) -> Floats:
    """Integrates all rows together, each with its own steps. The state is 2 by n."""
    control = x[:, 0]
    state = np.full((2, len(x)), 0.09)
    slope = _slope(state, control)
    step = 0.8 * _TOLERANCE**0.2 / (np.abs(slope) / np.abs(state)).max(axis=0)
    time = np.zeros(len(x))
    cost = _cost(state, control)
    retrying = np.zeros(len(x), dtype=bool)
    finished = np.zeros(len(x), dtype=bool)
    for _ in range(_MOST_TRIES):
        step = np.minimum(step, _LONGEST_STEP)
        last = ~retrying & (1.1 * step >= _END - time)
        step = np.where(last, _END - time, step)
        new_state, slopes = _try_step(state, slope, step, control)
        size = np.maximum(np.maximum(np.abs(state), np.abs(new_state)), _FLOOR)
        error = step * (np.abs(_combine(_ERROR, slopes)) / size).max(axis=0)

        accepted = (error <= _TOLERANCE) & ~finished
        returned = [*(state + step * _combine(each, slopes) for each in _QUARTERS), new_state]
        cost += np.where(accepted, sum(_cost(point, control) for point in returned), 0)
        time += np.where(accepted, step, 0)
        state, slope = np.where(accepted, new_state, state), np.where(accepted, slopes[-1], slope)
        finished |= accepted & last
        if finished.all():
            break
        step = _next_step(step, error, retrying)
        retrying = ~accepted
    return np.where(finished, cost, np.nan)


def _slope(state: Floats, control: Floats) -> Floats:
    heat, concentration = state
    reaction = (concentration + 0.5) * np.exp(25 * heat / (heat + 2))
    return np.array([reaction - (2 + control) * (heat + 0.25), 0.5 - concentration - reaction])


def _cost(state: Floats, control: Floats) -> Floats:
    cost: Floats = state[0] ** 2 + state[1] ** 2 + 0.1 * control**2
    return cost


def _combine(weights: Sequence[float], slopes: Sequence[Floats]) -> Floats:
    terms = (weight * slope for weight, slope in zip(weights, slopes, strict=True))
    return sum(terms, np.zeros_like(slopes[0]))


def _try_step(
    state: Floats, slope: Floats, step: Floats, control: Floats
) -> tuple[Floats, list[Floats]]:
    slopes = [slope]
    for weights in _STAGES:
        point = state + step * _combine(weights, slopes)
        slopes.append(_slope(point, control))
    return point, slopes


def _next_step(step: Floats, error: Floats, retrying: NDArray[np.bool_]) -> Floats:
    excess = 1.25 * (error / _TOLERANCE) ** 0.2
    after_success = np.where(retrying, step, step / np.maximum(excess, 0.2))
    after_failure = step * np.where(retrying, 0.5, np.fmax(0.1, 1 / excess))
    return np.where(error <= _TOLERANCE, after_success, after_failure)
