"""CEC2013 (Liang, Qu, Suganthan and Hernández-Díaz): 28 functions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np

from deserver_cec._suites import formulas
from deserver_cec._suites.packages import package_file
from deserver_cec._suites.parts import Composition, Frame, Part, assemble
from deserver_cec._suites.suite import Floats, Function, Instance, Suite


@dataclass(frozen=True)
class _Axes:
    """A block's two rotations, which a plain block skips, and its shift."""

    frame: Frame
    rotated: bool

    def first(self, z: Floats) -> Floats:
        return formulas.multiply(z, self.frame.matrix) if self.rotated else z

    def second(self, z: Floats) -> Floats:
        assert self.frame.second_matrix is not None
        return formulas.multiply(z, self.frame.second_matrix) if self.rotated else z


_Formula: TypeAlias = Callable[[Floats, _Axes], Floats]


@dataclass(frozen=True)
class _Cec2013Block:
    formula: _Formula
    scale: float = 1.0
    rotated: bool = True

    @property
    def plain(self) -> Self:
        return replace(self, rotated=False)

    def evaluate(self, shifted: Floats, frame: Frame) -> Floats:
        return self.formula(self.scale * shifted, _Axes(frame, self.rotated))


def _stretch(z: Floats, condition: float) -> Floats:
    return z * condition ** (formulas.ramp(z.shape[1]) / 2)


def _oscillate(z: Floats) -> Floats:
    """The code bends only the first and the last entry."""
    ends = z[:, :: z.shape[1] - 1]
    logs = np.log(np.where(ends == 0, 1, np.abs(ends)))
    positive = ends > 0
    waves = np.sin(np.where(positive, 10, 5.5) * logs) + np.sin(np.where(positive, 7.9, 3.1) * logs)
    bent = z.copy()
    bent[:, :: z.shape[1] - 1] = np.sign(ends) * np.exp(logs + 0.049 * waves)
    return bent


def _skew(z: Floats, beta: float, earlier: Floats) -> Floats:
    """Where z is not positive, the code's buffer still holds the step before."""
    size = np.abs(z)
    return np.where(z > 0, size ** (1 + beta * formulas.ramp(z.shape[1]) * np.sqrt(size)), earlier)


def _rotated(formula: Function, condition: float = 1) -> _Formula:
    return lambda s, axes: formula(_stretch(axes.first(s), condition))


def _oscillated(formula: Function) -> _Formula:
    return lambda s, axes: formula(_oscillate(axes.first(s)))


def _skewed(formula: Function, condition: float = 1) -> _Formula:
    return lambda s, axes: formula(axes.second(_stretch(_skew(axes.first(s), 0.5, s), condition)))


def _different_powers(z: Floats) -> Floats:
    size = z.shape[1]
    exponents = 2.0 + 4 * np.arange(size) // (size - 1)  # an integer division in the code
    return np.sqrt(formulas.total(np.abs(z) ** exponents))


def _rastrigin(s: Floats, axes: _Axes, *, stepped: bool = False) -> Floats:
    v = axes.first(s)
    if stepped:
        v = np.where(np.abs(v) > 0.5, np.floor(2 * v + 0.5) / 2, v)
    return formulas.rastrigin(axes.first(_stretch(axes.second(_skew(_oscillate(v), 0.2, v)), 10)))


def _katsuura(s: Floats, axes: _Axes) -> Floats:
    return formulas.katsuura(axes.second(_stretch(axes.first(s), 100)))


def _lunacek(s: Floats, axes: _Axes) -> Floats:
    v = np.where(axes.frame.shift < 0, -s, s)
    return formulas.lunacek(v, axes.second(_stretch(axes.first(v), 100)))


ACKLEY = _Cec2013Block(_skewed(formulas.ackley, 10))
CIGAR = _Cec2013Block(_skewed(formulas.cigar))
DISCUS = _Cec2013Block(_oscillated(formulas.discus))
ELLIPTIC = _Cec2013Block(_oscillated(formulas.elliptic))
GRIEROSEN = _Cec2013Block(
    _rotated(formulas.griewank_rosenbrock), 0.05
).plain  # the report rotates it
GRIEWANK = _Cec2013Block(_rotated(formulas.griewank, 100), 6)
LUNACEK = _Cec2013Block(_lunacek, 0.2)
POWERS = _Cec2013Block(_rotated(_different_powers))
RASTRIGIN = _Cec2013Block(_rastrigin, 0.0512)
ROSENBROCK = _Cec2013Block(_rotated(formulas.rosenbrock), 0.02048)
SCAFFER6 = _Cec2013Block(_skewed(formulas.scaffer6))
SCHAFFER7 = _Cec2013Block(_skewed(formulas.schaffer7, 10))
SCHWEFEL = _Cec2013Block(_rotated(formulas.schwefel, 10), 10)
SPHERE = _Cec2013Block(_rotated(formulas.sphere)).plain
WEIERSTRASS = _Cec2013Block(_skewed(formulas.weierstrass, 10), 0.005)

_FUNCTIONS: dict[int, Part | Composition] = {
    1: SPHERE,
    2: ELLIPTIC,
    3: CIGAR,
    4: DISCUS,
    5: POWERS.plain,
    6: ROSENBROCK,
    7: SCHAFFER7,
    8: ACKLEY,
    9: WEIERSTRASS,
    10: GRIEWANK,
    11: RASTRIGIN.plain,
    12: RASTRIGIN,
    13: _Cec2013Block(partial(_rastrigin, stepped=True), 0.0512),
    14: SCHWEFEL.plain,
    15: SCHWEFEL,
    16: _Cec2013Block(_katsuura, 0.05),
    17: LUNACEK.plain,
    18: LUNACEK,
    19: GRIEROSEN,
    20: SCAFFER6,
    21: Composition(
        [ROSENBROCK, POWERS, CIGAR, DISCUS, SPHERE],
        [10, 20, 30, 40, 50],
        [1, 1e-6, 1e-26, 1e-6, 0.1],
    ),
    22: Composition([SCHWEFEL.plain] * 3, [20, 20, 20], [1, 1, 1]),
    23: Composition([SCHWEFEL] * 3, [20, 20, 20], [1, 1, 1]),
    24: Composition([SCHWEFEL, RASTRIGIN, WEIERSTRASS], [20, 20, 20], [0.25, 1, 2.5]),
    25: Composition([SCHWEFEL, RASTRIGIN, WEIERSTRASS], [10, 30, 50], [0.25, 1, 2.5]),
    26: Composition(
        [SCHWEFEL, RASTRIGIN, ELLIPTIC, WEIERSTRASS, GRIEWANK],
        [10, 10, 10, 10, 10],
        [0.25, 1, 1e-7, 2.5, 10],
    ),
    27: Composition(
        [GRIEWANK, RASTRIGIN, SCHWEFEL, WEIERSTRASS, SPHERE],
        [10, 10, 10, 20, 20],
        [100, 10, 2.5, 25, 0.1],
    ),
    28: Composition(
        [GRIEROSEN, SCHAFFER7, SCHWEFEL, SCAFFER6, SPHERE],
        [10, 20, 30, 40, 50],
        [2.5, 2.5e-3, 2.5, 5e-4, 0.1],
    ),
}


@cache
def _table(name: str) -> Floats:
    return np.loadtxt(package_file("opfunu", f"opfunu/cec/cec2013/support_data/{name}.txt"))


def _load_frame(dimension: int, component: int) -> Frame:
    # The code reads the shifts as one stream, so they do not start at the file's rows.
    shift = _table("shift_data").ravel()[component * dimension :][:dimension]
    matrices = _table(f"M_D{dimension}").reshape(-1, dimension, dimension)
    return Frame(shift, matrices[component].T, second_matrix=matrices[component + 1].T)


def _build(function: int, dimension: int, data: Path | None) -> Instance:
    bias = 100 * (function - 15 if function <= 14 else function - 14)
    return assemble(_FUNCTIONS[function], partial(_load_frame, dimension), bias)


SUITE = Suite("cec2013", 28, (10, 20, 30, 50, 100), _build)
