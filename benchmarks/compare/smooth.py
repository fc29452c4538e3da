"""Unimodal functions that are rotated and, but for the first, ill-conditioned or curved.

Each takes n points `z`, already shifted and rotated, and has its minimum of 0 at the origin.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from deserver.common.arrays import Floats

BOUND = 5.0


def _ramp(z: Floats) -> Floats:
    return np.linspace(0.0, 1.0, z.shape[1])


def _ellipsoid(z: Floats, condition: float = 1e6) -> Any:
    return z**2 @ condition ** _ramp(z)


def _rosenbrock(z: Floats) -> Any:
    x = z / 2 + 1
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(axis=1)


def _terraces(z: Floats) -> Any:
    return _ellipsoid(np.round(z * 4) / 4, 1e2)


FORMULAS: dict[str, Callable[[Floats], Any]] = {
    "sphere": lambda z: _ellipsoid(z, 1.0),
    "ellipsoid": _ellipsoid,
    "cigar": lambda z: z[:, 0] ** 2 + 1e6 * _ellipsoid(z[:, 1:], 1.0),
    "discus": lambda z: 1e6 * z[:, 0] ** 2 + _ellipsoid(z[:, 1:], 1.0),
    "rosenbrock": _rosenbrock,
    "powers": lambda z: (np.abs(z) ** (2 + 4 * _ramp(z))).sum(axis=1) ** 0.5,
    "cone": lambda z: _ellipsoid(z, 1e4) ** 0.5,
    "log-cosh": lambda z: (np.logaddexp(2 * z, -2 * z) - np.log(2)) @ 1e3 ** _ramp(z),
    "lopsided": lambda z: _ellipsoid(np.where(z > 0, 3 * z, z), 1e3),
    "ridge": lambda z: z[:, 0] ** 2 + 100 * _ellipsoid(z[:, 1:], 1.0) ** 0.5,
    "bent": lambda z: _ellipsoid(z + 0.1 * np.roll(z, 1, axis=1) ** 2, 1e4),
    "terraces": _terraces,
}


def smooth_function(number: int, dimension: int) -> Callable[[Floats], Floats]:
    """The function of that number, from 1, with its minimum at a random place in the box."""
    rng = np.random.default_rng([number, dimension])
    shift = rng.uniform(-0.8 * BOUND, 0.8 * BOUND, dimension)
    rotation = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
    formula = list(FORMULAS.values())[number - 1]
    return lambda x: np.asarray(formula((x - shift) @ rotation))
