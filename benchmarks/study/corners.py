"""Small models that are each run in twelve cases. Variables lie in the unit cube.

Each gives the objective, and then quantities that may be at most 1.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats

_NODES = np.array([0, 1j, 1, 1 + 1j, 2 + 0.5j])  # the first two are fixed
_BARS = np.array([[0, 1, 0, 1, 2, 2, 3], [2, 3, 3, 2, 3, 4, 4]])


class CornerModel(NamedTuple):
    dimension: int
    limits: int
    corners: list[tuple[float, ...]]
    outputs: Callable[..., list[float]]


def _truss(x: Floats, angle: float, force: float) -> list[float]:
    """Areas of seven bars, with a load at the tip from any side."""
    areas, bars = 2e-5 + 1e-3 * x, _NODES[_BARS[1]] - _NODES[_BARS[0]]
    ends = (np.eye(5)[_BARS[1]] - np.eye(5)[_BARS[0]])[:, 2:] * (bars / np.abs(bars) ** 2)[:, None]
    strains = np.hstack([ends.real, ends.imag])
    load = force * (np.cos(angle) * np.eye(6)[2] + np.sin(angle) * np.eye(6)[5])
    shifts = np.linalg.solve(strains.T * (7e10 * areas * np.abs(bars)) @ strains, load)
    stresses = np.abs(7e10 * strains @ shifts) / 1.5e8
    return [2700 * areas @ np.abs(bars), *stresses, np.hypot(shifts[2], shifts[5]) / 0.012]


def _beam(x: Floats, down: float, side: float) -> list[float]:
    """Heights of three parts of a cantilever, and its width."""
    heights, width, arms = 20 + 80 * x[:3], 10 + 40 * x[3], np.array([900.0, 600.0, 300.0])
    stresses = 6 * arms * (down / (width * heights**2) + side / (heights * width**2))
    return [7.85e-6 * 300 * width * heights.sum(), *(stresses / 250)]


def _amplifier(x: Floats, kelvin: float, supply: float, beta: float) -> list[float]:
    """Four resistors of a common-emitter stage."""
    upper, lower, collector, emitter = np.array([2e4, 4e3, 1e3, 1e2]) * 20**x
    base, source = supply * lower / (upper + lower), upper * lower / (upper + lower)
    drive = 0.03 * np.logaddexp(0, (base - 0.65 + 0.002 * (kelvin - 300)) / 0.03) + 1e-6
    current = drive / (emitter + source / beta)
    gain = collector / (emitter + 8.6e-5 * kelvin / current)
    drop = current * (collector + emitter)
    power = 1e3 * supply * (current + supply / (upper + lower))
    return [power, 8 / gain, 1.5 / (current * collector), (drop + 2) / supply]


def _controller(x: Floats, gain: float, lag: float, delay: float) -> list[float]:
    """A PID controller of a lagging plant: its worst tracking error, within a margin."""
    p, i, d = 10 ** (np.array([-1.0, -1.5, -2.0]) + 2 * x)
    s = 1j * np.logspace(-2, 2, 120)
    control = p + i / s + d * s / (0.05 * s + 1)
    loop = control * gain * np.exp(-delay * s) / ((lag * s + 1) * (0.3 * s + 1))
    error = np.abs(1 / (1 + loop))
    return [float(np.mean(error / np.abs(s + 0.1))), error.max() / 1.6, np.abs(loop[85]) / 0.3]


def _heat_sink(x: Floats, watts: float, air: float, breeze: float) -> list[float]:
    """The count, height, thickness and length of fins, and the base under them."""
    count, height, thickness, length, base = np.array([5, 0.01, 4e-4, 0.04, 1e-3]) * 6**x
    gap = 0.12 / (count + 300 * count * thickness)
    film = 12 * np.sqrt(breeze / (20 * length)) * np.tanh(gap / 0.004)
    reach = np.sqrt(2 * film / (200 * thickness))
    fins = 1 / (2 * count * length * film * np.tanh(reach * height) / reach)
    rise = watts * (fins + 0.02 / (200 * base * length) / 8)
    drag = breeze**2 * length / gap / 400
    return [2700 * length * (0.12 * base + count * height * thickness), (air + rise) / 95, drag]


def _isolator(x: Floats, mass: float, hertz: float) -> list[float]:
    """Springs, dampers and a middle mass under a machine: the worst force that passes."""
    upper, lower, first, second, middle = np.array([2e4, 2e4, 100, 100, 5]) * 30**x
    s = 2j * np.pi * hertz
    top, bottom = upper + first * s, lower + second * s
    matrix = np.array([[mass * s**2 + top, -top], [-top, middle * s**2 + top + bottom]])
    motion = np.linalg.solve(matrix, np.array([1.0, 0.0]))
    sag = 9.81 * (mass / upper + (mass + middle) / lower)
    return [float(abs(bottom * motion[1])), sag / 0.02, float(abs(motion[0])) / 2e-5]


MODELS = {
    "truss": CornerModel(7, 8, list(product(np.arange(6) * np.pi / 6, (1e4, 2e4))), _truss),
    "beam": CornerModel(4, 3, [(2e3 - 120 * n, 60.0 * (n * 5 % 12)) for n in range(12)], _beam),
    "amplifier": CornerModel(4, 3, list(product((233, 300, 398), (9, 12), (80, 300))), _amplifier),
    "controller": CornerModel(3, 2, list(product((0.8, 1.2), (1, 2, 3), (0.1, 0.25))), _controller),
    "heat sink": CornerModel(5, 2, list(product((30, 50), (20, 45), (1, 2, 4))), _heat_sink),
    "isolator": CornerModel(5, 2, list(product((80, 100, 130), (8, 12, 20, 40))), _isolator),
}
