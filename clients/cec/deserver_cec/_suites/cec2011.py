"""CEC2011 (Das and Suganthan): 22 real-world problems, with no proven optima.

The values are minionpy's, corrected to the organisers' Matlab code, and the bounds the official
ones.
"""

from pathlib import Path
from typing import Any

import numpy as np

from deserver_cec._suites import minion
from deserver_cec._suites.stirred_tank import stirred_tank
from deserver_cec._suites.suite import Box, Floats, Instance, Suite

_LABELS = (*(f"T{n:02}" for n in range(1, 11)), *(f"T11.{n}" for n in range(1, 11)), "T12", "T13")
_DIMENSIONS = (
    6,
    30,
    1,
    1,
    30,
    30,
    20,
    7,
    126,
    12,
    120,
    240,
    6,
    13,
    15,
    40,
    140,
    96,
    96,
    96,
    26,
    22,
)
_STIRRED_TANK = 4
_NETWORK_EXPANSION = 8
_DISPATCH = range(11, 21)


def _atom_box() -> Box:
    reach = 4 + np.arange(27) // 3 / 4
    return np.concatenate([[0, 0, 0], -reach]), np.concatenate([[4, 4, np.pi], reach])


_BOXES: dict[int, Box] = {
    1: (-6.4, 6.35),
    2: _atom_box(),
    3: (0.6, 0.9),
    5: _atom_box(),
    6: _atom_box(),
    7: (0.0, 2 * np.pi),
    8: (0.0, 15.0),
    10: (np.repeat([0.2, -180], 6), np.repeat([1.0, 180], 6)),
}


def _box(function: int, native: Any) -> Box:
    if function in _BOXES:
        return _BOXES[function]
    low, high = np.array(native.lb, dtype=np.float64), np.array(native.ub, dtype=np.float64)
    if function == 12:
        low[9::10] = high[9::10] = 55
    if function == 21:
        high[:2] = 2300, 4.05
    return low, high


def _prepared(function: int, x: Floats) -> Floats:
    if function in _DISPATCH:
        return np.floor(x * 1e4 + 0.5) / 1e4
    if function == _NETWORK_EXPANSION:
        return np.clip(x, 1e-300, 15)  # ceil(x) indexes a table of 15 lines, from 1
    return x


def _build(function: int, dimension: int, data: Path | None) -> Instance:
    if function == _STIRRED_TANK:
        # It has no bounds. Its starting range holds the best known point.
        return Instance(stirred_tank, None, None, box=(0.0, 5.0))
    native = minion.native(2011, function, dimension)
    evaluate = minion.on_arrays(native)
    return Instance(lambda x: evaluate(_prepared(function, x)), None, None, _box(function, native))


SUITE = Suite(
    "cec2011",
    22,
    (),
    _build,
    labels=dict(enumerate(_LABELS, 1)),
    own_dimensions=dict(enumerate(_DIMENSIONS, 1)),
    budgets=dict.fromkeys(_DIMENSIONS, 150_000),
)
