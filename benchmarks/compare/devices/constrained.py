"""Models with constraints in their own units. Each gives the value, and then those."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Floats

_NODES = np.array([0, 1j, 1, 1 + 1j, 2, 2 + 1j, 3 + 0.5j])  # the first two are fixed
_BARS = np.array([[0, 1, 0, 1, 2, 2, 3, 2, 3, 4, 4, 5], [2, 3, 3, 2, 3, 4, 5, 5, 4, 5, 6, 6]])


class ConstrainedModel(NamedTuple):
    """Its `inequalities` are at most 0, and the `equalities` after them are 0."""

    dimension: int
    inequalities: int
    equalities: int
    outputs: Callable[[Floats], Floats]


def _joined(*parts: Any) -> Floats:
    return np.hstack(parts)


def _truss(x: Floats) -> Floats:
    """Areas of twelve bars, with limits on the stresses, on buckling and on the sag."""
    areas, bars = 1e-5 + 2e-3 * x, _NODES[_BARS[1]] - _NODES[_BARS[0]]
    ends = (np.eye(7)[_BARS[1]] - np.eye(7)[_BARS[0]])[:, 2:] * (bars / np.abs(bars) ** 2)[:, None]
    strains = np.hstack([ends.real, ends.imag])
    stiffness = strains.T * (7e10 * areas * np.abs(bars)) @ strains
    shifts = np.linalg.solve(stiffness, -3e4 * (np.eye(10)[9] + np.eye(10)[5]))
    stresses = 7e10 * strains @ shifts
    buckling = -stresses - 2e11 * areas / np.abs(bars) ** 2
    mass = 2700 * areas @ np.abs(bars)
    return _joined(mass, stresses - 1.5e8, buckling, -shifts[9] - 0.02)


def _mast(x: Floats) -> Floats:
    """Radii and walls of a tube in six parts, under wind."""
    radius, wall = 0.02 + 0.5 * x[:6], 0.001 + 0.03 * x[6:]
    arms, inertia = 3.0 * np.arange(6, 0, -1), np.pi * radius**3 * wall
    moments = np.maximum(arms[:, None] - arms + 1.5, 0) @ (9000 * radius) + 4000 * arms
    sway = 3 * (moments * arms / (2e11 * inertia)).sum()
    mass = 7800 * 6 * np.pi * radius @ wall
    return _joined(mass, moments * radius / inertia - 2e8, radius - 60 * wall, sway - 0.3)


def _tanks(x: Floats) -> Floats:
    """Three stirred tanks that make B of A, with their balances as equalities."""
    times, heat, a, b = 20 * x[:3], 300 + 80 * x[3:6], np.r_[1, x[6:9]], np.r_[0, x[9:]]
    making = times * 0.2 * np.exp(3000 * (1 / 340 - 1 / heat)) * a[1:] ** 2
    losing = times * 0.03 * np.exp(6000 * (1 / 340 - 1 / heat)) * b[1:]
    volume = (times**0.6).sum() - 9
    return _joined(-100 * b[-1], volume, np.diff(a) + making, np.diff(b) - making + losing)


def _blending(x: Floats) -> Floats:
    """Three feeds meet in one tank, which serves two products beside a clean fourth."""
    feeds, pooled, clean, sulphur = 300 * x[:3], 250 * x[3:5], 250 * x[5:7], 0.5 + 3 * x[7]
    products = pooled + clean
    cost = feeds @ [5, 15, 11] + 10.5 * clean.sum() - products @ [9.5, 14.5]
    quality = sulphur * pooled + 1.9 * clean - products * [2.6, 1.45]
    balances = feeds.sum() - pooled.sum(), feeds @ [3.2, 0.8, 1.8] - sulphur * pooled.sum()
    return _joined(cost, quality, products - [130, 210], balances)


def _cables(x: Floats) -> Floats:
    """Five cables of different sizes in the smallest duct."""
    radii, places = np.array([3, 4, 5, 6, 8]), 40 * (x[:5] + 1j * x[5:10]) - 20 - 20j
    first, second = np.triu_indices(5, 1)
    overlaps = (radii[first] + radii[second]) ** 2 - np.abs(places[first] - places[second]) ** 2
    duct = 10 + 20 * x[10]
    return _joined(duct, overlaps, np.abs(places) + radii - duct)


def _arm(x: Floats) -> Floats:
    """Six joints reach around a post to a pose, with the least torque."""
    angles = (5 * x - 2.5).cumsum()
    joints = (np.linspace(500, 200, 6) * np.exp(1j * angles)).cumsum()
    torques = joints.real[::-1].cumsum()[::-1] - np.r_[0, joints.real[:-1]] * np.arange(6, 0, -1)
    miss, clearance = joints[-1] - 900 - 500j, 300 - np.abs(joints - 500 - 300j)
    return _joined((torques**2).sum() / 1e4, clearance[:-1], miss.real, miss.imag, angles[-1] + 0.5)


def _network(x: Floats) -> Floats:
    """Bores and flows of two loops of pipes, whose pressure drops must agree."""
    bores, (left, right) = 0.05 + 0.4 * x[:7], 0.2 * x[7:] - 0.05
    flows = np.array([left, 0.2 - left, left - right - 0.03, 0.16 - left, right, 0.07 - right, 0])
    flows[6] = right - 0.04
    drops = 1.2 * flows * np.abs(flows) / bores**5
    loops = drops[0] + drops[2] - drops[1] - drops[3], drops[4] + drops[6] - drops[2] - drops[5]
    heads = drops[0] + drops[4] - 40, drops[1] + drops[3] + drops[5] - 45
    return _joined(1e3 * (bores**1.3).sum(), heads, loops)


def _stages(x: Floats) -> Floats:
    """Masses and thrusts of three stages of a rocket, which must reach a speed."""
    fuel, thrust = 10 ** (2.5 + 3 * x[:3]), 10 ** (4 + 3 * x[3:])
    full = 1000 + (1.08 * fuel + thrust / 600)[::-1].cumsum()[::-1]
    exhaust = np.array([2800, 3300, 4300])
    burns = fuel * exhaust / thrust
    speed = exhaust @ np.log(full / (full - fuel)) - burns @ [7, 3, 0.5]
    return _joined(full[0], 8500 - speed, 12 * full[0] - thrust[0], thrust - 45 * (full - fuel))


def _cooling(x: Floats) -> Floats:
    """Areas of four coolers, with the temperatures between them; small ones cost most."""
    areas, heat = 400 * x[:4], np.r_[420, 310 + 110 * x[4:], 315]
    sinks, rates = np.array([370, 345, 300, 270]), np.array([0.02, 0.012, 0.008, 0.01])
    duties = -np.diff(heat)
    cost = 90 * ((areas + 0.1) ** 0.6).sum() + duties @ [-8, 0, 9, 40]
    return _joined(cost, -duties, duties - (heat[:-1] - sinks) * -np.expm1(-rates * areas))


MODELS = {
    "truss": ConstrainedModel(12, 25, 0, _truss),
    "mast": ConstrainedModel(12, 13, 0, _mast),
    "tanks": ConstrainedModel(12, 1, 6, _tanks),
    "blending": ConstrainedModel(8, 4, 2, _blending),
    "cables": ConstrainedModel(11, 15, 0, _cables),
    "arm": ConstrainedModel(6, 5, 3, _arm),
    "network": ConstrainedModel(9, 2, 2, _network),
    "stages": ConstrainedModel(6, 5, 0, _stages),
    "cooling": ConstrainedModel(7, 4, 4, _cooling),
}


def _bilinear(dimension: int, inequalities: int, equalities: int) -> ConstrainedModel:
    """Random sums of products in mixed units, with many basins. One inner point is feasible."""
    rng, count = np.random.default_rng(dimension), 1 + inequalities + equalities
    shape = (count, dimension + 1, dimension + 1)
    weights = rng.standard_normal(shape) * (rng.random(shape) < 2 / dimension)
    units, inner = 10 ** rng.uniform(-1, 3, count), np.r_[1, rng.uniform(-0.5, 0.5, dimension)]
    limits = weights @ inner @ inner + 0.2 * (np.arange(count) <= inequalities)

    def outputs(x: Floats) -> Floats:
        factors = np.r_[1, 2 * x - 1]
        sums: Floats = units * (weights @ factors @ factors - limits)
        return sums

    return ConstrainedModel(dimension, inequalities, equalities, outputs)


MODELS |= {
    f"bilinear {d}": _bilinear(d, i, e)
    for d, i, e in [(4, 3, 1), (5, 0, 3), (6, 6, 0), (7, 2, 4), (8, 5, 2), (9, 10, 0), (10, 3, 5)]
}
