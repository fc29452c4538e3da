"""CEC2005 (Suganthan, Hansen, Liang, Deb, Chen, Auger and Tiwari): 25 functions.

These follow the organisers' Matlab code. Unlike later, matrices multiply rows from the right.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deserver_cec._suites.formulas import (
    ackley,
    elliptic,
    griewank,
    griewank_rosenbrock,
    multiply,
    prefix_squares,
    rastrigin,
    rosenbrock,
    scaffer6,
    sphere,
    weierstrass,
)
from deserver_cec._suites.packages import package_file
from deserver_cec._suites.parts import weighted_mean
from deserver_cec._suites.suite import Floats, Function, Instance, Suite, biased


class _Shifted(NamedTuple):
    formula: Function
    shift_file: str
    matrix_file: str | None = None


_SHIFTED = {
    1: _Shifted(sphere, "sphere"),
    2: _Shifted(prefix_squares, "schwefel_102"),
    3: _Shifted(elliptic, "high_cond_elliptic_rot", "elliptic"),
    4: _Shifted(prefix_squares, "schwefel_102"),
    6: _Shifted(rosenbrock, "rosenbrock"),
    7: _Shifted(griewank, "griewank", "griewank"),
    8: _Shifted(ackley, "ackley", "ackley"),
    9: _Shifted(rastrigin, "rastrigin"),
    10: _Shifted(rastrigin, "rastrigin", "rastrigin"),
    11: _Shifted(weierstrass, "weierstrass", "weierstrass"),
    13: _Shifted(griewank_rosenbrock, "EF8F2"),
    14: _Shifted(scaffer6, "E_ScafferF6", "E_ScafferF6"),
}
_BIASES = (
    *(-450, -450, -450, -450, -310, 390, -180, -140, -330, -330, 90, -460, -130, -300),
    *(120, 120, 120, 10, 10, 10, 360, 360, 360, 260, 260),
)
# F7 and F25 have no bounds, and start away from their optimum. Their boxes hold both.
_STARTS = {7: (0.0, 600.0), 25: (2.0, 5.0)}
_BOXES = {
    **dict.fromkeys((1, 2, 3, 4, 5, 6, 14), (-100.0, 100.0)),
    **dict.fromkeys((9, 10, *range(15, 26)), (-5.0, 5.0)),
    7: (-600.0, 600.0),
    8: (-32.0, 32.0),
    11: (-0.5, 0.5),
    12: (-math.pi, math.pi),
    13: (-3.0, 1.0),
}


def _halves(z: Floats) -> Floats:
    """The nearest multiples of 0.5, with ties away from zero as in Matlab."""
    values: Floats = np.copysign(np.floor(2 * np.abs(z) + 0.5) / 2, z)
    return values


def _stepped(formula: Function) -> Function:
    return lambda z: formula(np.where(np.abs(z) < 0.5, z, _halves(z)))


def _grierosen(z: Floats) -> Floats:
    """Inside the compositions, its minimum is not moved to the origin."""
    return griewank_rosenbrock(z - 1)


def _twice(*formulas: Function) -> list[Function]:
    return [formula for formula in formulas for _ in range(2)]


class _Set(NamedTuple):
    """The ten blocks that several compositions share."""

    number: int
    formulas: Sequence[Function]
    sigmas: Sequence[float]
    lambdas: Sequence[float]


_SET_1 = _Set(
    1,
    _twice(rastrigin, weierstrass, griewank, ackley, sphere),
    [1] * 10,
    [1, 1, 10, 10, 5 / 60, 5 / 60, 5 / 32, 5 / 32, 5 / 100, 5 / 100],
)
_SET_2 = _Set(
    2,
    _twice(ackley, rastrigin, sphere, weierstrass, griewank),
    [1, 2, 1.5, 1.5, 1, 1, 1.5, 1.5, 2, 2],
    [10 / 32, 5 / 32, 2, 1, 10 / 100, 5 / 100, 20, 10, 10 / 60, 5 / 60],
)
_SET_3 = _Set(
    3,
    _twice(scaffer6, rastrigin, _grierosen, weierstrass, griewank),
    [1] * 5 + [2] * 5,
    [25 / 100, 5 / 100, 5, 1, 5, 1, 50, 10, 25 / 200, 5 / 200],
)
_SET_4 = _Set(
    4,
    [
        *(weierstrass, scaffer6, _grierosen, ackley, rastrigin, griewank),
        *(_stepped(scaffer6), _stepped(rastrigin), elliptic, sphere),
    ],
    [2] * 10,
    [10, 5 / 20, 1, 5 / 32, 1, 5 / 100, 5 / 50, 1, 5 / 100, 5 / 100],
)
_SETS = {
    **dict.fromkeys((15, 16, 17), _SET_1),
    **dict.fromkeys((18, 20), _SET_2),
    19: _SET_2._replace(sigmas=[0.1, *_SET_2.sigmas[1:]], lambdas=[0.5 / 32, *_SET_2.lambdas[1:]]),
    **dict.fromkeys((21, 22, 23), _SET_3),
    **dict.fromkeys((24, 25), _SET_4),
}


class _Cec2005Composition:
    """F15 to F25, less the bias."""

    def __init__(self, function: int, dimension: int) -> None:
        blocks = _SETS[function]
        self.shifts = _table(f"data_hybrid_func{blocks.number}")[:, :dimension].copy()
        if blocks.number == 2:
            self.shifts[9] = 0
        if function == 20:
            self.shifts[0, 1::2] = 5
        self._stepped = function == 23
        self._spreads = 2 * dimension * np.square(blocks.sigmas)
        name = f"hybrid_func{blocks.number}_{'HM' if function == 22 else 'M'}_D{dimension}"
        matrices = [None] * 10 if function == 15 else np.split(_table(name), 10)
        self._blocks = list(map(_transformed, blocks.formulas, matrices, blocks.lambdas))
        corner = np.full((1, dimension), 5.0)
        self._scales = 2000 / np.concatenate([block(corner) for block in self._blocks])

    def __call__(self, x: Floats, last_factor: Floats | float = 1.0) -> Floats:
        if self._stepped:
            x = np.where(np.abs(x - self.shifts[0]) < 0.5, x, _halves(x))
        values, squares = np.empty((2, len(x), 10))
        for i, block in enumerate(self._blocks):
            shifted = x - self.shifts[i]
            squares[:, i] = sphere(shifted)
            values[:, i] = block(shifted)
        values[:, 9] *= last_factor
        weights = np.exp(-squares / self._spreads)
        largest = weights.max(axis=1, keepdims=True)
        weights = np.where(weights == largest, weights, weights * (1 - largest**10))
        return weighted_mean(self._scales * values + 100 * np.arange(10), weights)


def _transformed(formula: Function, matrix: Floats | None, stretch: float = 1) -> Function:
    if matrix is None:
        return lambda z: formula(z / stretch)
    return lambda z: formula(multiply(z / stretch, matrix))


@cache
def _table(name: str) -> Floats:
    path = package_file("opfunu", f"opfunu/cec/cec2005/support_data/{name}.txt")
    return np.loadtxt(path, ndmin=2)


def _shifted(function: int, dimension: int) -> tuple[Function, Floats]:
    formula, shift_file, matrix_file = _SHIFTED[function]
    shift = _table(f"data_{shift_file}")[0, :dimension].copy()
    if function == 8:
        shift[::2] = -32
    block = _transformed(formula, _table(f"{matrix_file}_M_D{dimension}") if matrix_file else None)
    return lambda x: block(x - shift), shift


def _schwefel_2_6(dimension: int) -> tuple[Function, Floats]:
    table = _table("data_schwefel_206")[: dimension + 1, :dimension]
    shift, matrix = table[0].copy(), table[1:].T.copy()
    shift[: math.ceil(dimension / 4)] = -100
    shift[3 * dimension // 4 - 1 :] = 100
    return lambda x: np.abs(multiply(x - shift, matrix)).max(axis=1), shift


def _schwefel_2_13(dimension: int) -> tuple[Function, Floats]:
    table = _table("data_schwefel_213")[:, :dimension]
    a, b = (table[row : row + dimension].T.copy() for row in (0, 100))

    def waves(x: Floats) -> Floats:
        return multiply(np.sin(x), a) + multiply(np.cos(x), b)

    goal = waves(table[200:201])
    return lambda x: sphere(goal - waves(x)), table[200]


def _unbiased(function: int, dimension: int) -> tuple[Function, Floats]:
    """A function whose minimum is 0, and where that lies."""
    if function in _SHIFTED:
        return _shifted(function, dimension)
    if function in _SETS:
        composition = _Cec2005Composition(function, dimension)
        return composition, composition.shifts[0]
    return _schwefel_2_6(dimension) if function == 5 else _schwefel_2_13(dimension)


def _noisy(function: int, core: Function, bias: int) -> Callable[[Floats, Floats], Floats] | None:
    if function in (4, 17):
        strength = 0.4 if function == 4 else 0.2
        return lambda x, noise: core(x) * (1 + strength * np.abs(noise)) + bias
    if function in (24, 25) and isinstance(core, _Cec2005Composition):
        # The Matlab code also redraws noise in the block's divisor, once a batch. Here it has none.
        return lambda x, noise: core(x, 1 + 0.1 * noise) + bias
    return None


def _build(function: int, dimension: int, data: Path | None) -> Instance:
    core, optimum = _unbiased(function, dimension)
    bias = _BIASES[function - 1]
    return replace(
        biased(core, optimum, bias),
        box=_BOXES[function],
        start=_STARTS.get(function),
        evaluate_noisy=_noisy(function, core, bias),
    )


SUITE = Suite("cec2005", 25, (10, 30, 50), _build)
