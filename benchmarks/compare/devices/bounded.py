"""Models with bounds only: some smooth, some with kinks or penalties, most with many minima."""

from collections.abc import Callable
from functools import partial

import numpy as np

from deserver.common.arrays import Floats

_WAVES = np.linspace(400.0, 800.0, 21)  # nm
_SITES = np.random.default_rng(1).beta(2, 3, (60, 2))
_ROCKS = np.random.default_rng(2).random((25, 2))
_PLANT = np.random.default_rng(3).standard_normal((3, 6, 6)) / 2.3
_CHAIN = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1) - np.diag([0, 0, 0, 1])


def _films(wanted: Floats, x: Floats) -> float:
    """Layers of two materials on glass, whose reflectance is to follow a curve."""
    admittance = np.full(len(_WAVES), 1.52 + 0j)
    for index, thickness in zip(np.resize([2.3, 1.38], len(x)), 200 * x, strict=True):
        turn = 1j * np.tan(2 * np.pi * index * thickness / _WAVES)
        admittance = (admittance + index * turn) / (1 + admittance * turn / index)
    return float(((np.abs((1 - admittance) / (1 + admittance)) ** 2 - wanted) ** 2).mean())


def _dampers(x: Floats) -> float:
    """The worst sway of a tower of four floors, with a tuned mass on each of the top three."""
    tuning, damping, mass = 0.2 + 1.8 * x[:3], 0.01 + 0.4 * x[3:6], 0.005 + 0.1 * x[6:]
    omega = np.linspace(0.2, 2.1, 60)[:, None]
    spring = tuning**2 + 2j * damping * tuning * omega
    masses = 1 + np.pad(mass * spring / (spring - omega**2), [(0, 0), (1, 0)])
    stiffness = _CHAIN * (1 + 0.02j) - (masses * omega**2)[:, None] * np.eye(4)
    sway = np.abs(np.linalg.inv(stiffness).sum(axis=2)) * omega**2
    return float(sway.max() + 40 * mass.sum())


def _controller(x: Floats) -> float:
    """The cost of 32 steps under output feedback. It spans decades, as most gains are unstable."""
    gains = (2 * x - 1).reshape(2, 4) @ _PLANT[2, :4]
    loop, cost = _PLANT[0] + _PLANT[1, :, :2] @ gains, np.eye(6) + gains.T @ gains
    for _ in range(5):
        cost, loop = cost + loop.T @ cost @ loop, loop @ loop
    return float(cost.trace())


def _wind_farm(x: Floats) -> float:
    """The power that turbines lose in each other's wakes, over six winds."""
    places = 8 * (x[::2] + 1j * x[1::2])
    gaps = (places[:, None] - places) * np.exp(1j * np.arange(6) * 0.55)[:, None, None]
    width = 0.35 + 0.06 * np.abs(gaps.real)
    is_behind = (gaps.real > -0.3) & ~np.eye(len(places), dtype=np.bool_)
    deficits = is_behind * 0.07 / width**2 * np.exp(-((gaps.imag / width) ** 2) / 2)
    speeds = np.maximum(1 - np.sqrt((deficits**2).sum(axis=2)), 0)
    return float((1 - speeds**3).mean(axis=1) @ [1, 2, 4, 3, 1, 1])


def _filter(x: Floats) -> float:
    """The worst error of a recursive low-pass filter, from its poles, zeros and gain."""
    z = np.exp(1j * np.pi * np.r_[np.linspace(0, 0.3, 15), np.linspace(0.4, 1, 25)])[:, None]
    roots = 0.98 * x[:6] * np.exp(1j * np.pi * x[6:12])
    factors = np.abs((z - roots) * (z - roots.conj()))
    gain = (factors[:, :3] / factors[:, 3:]).prod(axis=1) * 10 ** (-2.5 * x[12])
    return float(np.abs(gain - (np.arange(40) < 15)).max())


def _reservoir(x: Floats) -> float:
    """Monthly releases for two years, with fines for an empty or a spilling lake."""
    months = np.arange(len(x))
    level = 5 + (1 + 0.7 * np.sin(months / 1.9) - 2.5 * x).cumsum()
    income = 2.5 * x * np.sqrt(level.clip(0.1, 8)) * (1 + 0.4 * np.cos(months / 1.3))
    fines = np.maximum(level - 8, 0) + np.maximum(2 - level, 0)
    return float(30 * (fines.sum() + abs(level[-1] - 5)) - income.sum())


def _linkage(x: Floats) -> float:
    """A four-bar linkage, whose coupler is to trace a flat oval."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    crank, (ground, coupler, rocker) = 0.2 + x[0], 0.5 + 3 * x[1:4]
    pin = crank * np.exp(1j * (angles + 2 * np.pi * x[4]))
    span = np.abs(ground - pin) + 1e-9
    cosine = (coupler**2 + span**2 - rocker**2) / (2 * coupler * span)
    along = (ground - pin) / span * np.exp(1j * np.arccos(cosine.clip(-1, 1)))
    path = (pin + along * complex(*(6 * x[5:7] - 3))) * np.exp(2j * np.pi * x[7])
    wanted = np.cos(angles) + 0.3j * np.maximum(np.sin(angles), 0)
    jammed = np.maximum(np.abs(cosine) - 1, 0).sum()
    return float(np.std(path - wanted) + jammed)


def _depots(x: Floats) -> float:
    """The mean distance from a customer to the nearest depot."""
    return float(np.linalg.norm(_SITES[:, None] - x.reshape(-1, 2), axis=2).min(axis=1).mean())


def _route(x: Floats) -> float:
    """The cost of a pipe through some corners, over rocky ground."""
    corners = np.r_[0, x[::2] + 1j * x[1::2], 1 + 1j]
    legs = np.diff(corners)
    samples = corners[:-1] + np.linspace(0.05, 0.95, 10)[:, None] * legs
    rock = np.exp(-(np.abs(samples[..., None] - _ROCKS @ [1, 1j]) ** 2) / 0.004).sum(axis=2)
    return float(np.abs(legs) @ (1 + 8 * rock.mean(axis=0)))


def _lens(x: Floats) -> float:
    """The blur of a triplet at two field angles, by tracing rays in one plane."""
    height, angle = np.tile(np.linspace(-1, 1, 5), (2, 1)), np.repeat([[0.0], [0.15]], 5, axis=1)
    indices, gaps = [1, 1.62, 1, 1.7, 1, 1.62, 1], [0.4, 0.2 + x[6], 0.2, 0.2 + x[7], 0.4, 7]
    lost = 0.0
    for surface, curvature in enumerate(0.7 * x[:6] - 0.35):
        incidence = height * curvature * np.cos(angle) + np.sin(angle)
        refracted = incidence * indices[surface] / indices[surface + 1]
        lost += np.maximum(np.abs(refracted) - 0.95, 0).sum()
        bend = np.arcsin(refracted.clip(-0.95, 0.95)) - np.arcsin(incidence.clip(-0.95, 0.95))
        angle = (angle + bend).clip(-1.2, 1.2)
        height = height + gaps[surface] * np.tan(angle)
    return float(height.var(axis=1).sum() + 0.1 * (height[1, 2] - 1.2) ** 2 + lost)


def _peaks(x: Floats) -> float:
    """The misfit of four peaks to a spectrum."""
    axis = np.linspace(0, 1, 80)[:, None]
    true = [0.2, 0.33, 0.6, 0.85, 0.3, 0.5, 0.1, 0.4, 0.8, 0.4, 0.6, 0.3]
    place, width, height = np.array([x, true]).reshape(2, 3, 1, 4).swapaxes(0, 1)
    spectra = (height / (1 + ((axis - place) / (0.01 + 0.1 * width)) ** 2)).sum(axis=2)
    return float(((spectra[0] - spectra[1]) ** 2).sum())


def _pumps(x: Floats) -> float:
    """Speeds of pumps that share a duty, each with resonances to keep away from."""
    units = np.arange(len(x))
    flow, efficiency = x * (2 + np.sin(units)), 0.8 - (x - 0.6 - 0.2 * np.cos(3 * units)) ** 2 / 2
    shaking = 1 / (1 + 30 * np.sin((7 + units % 5) * x + units) ** 2)
    return float((flow / efficiency + shaking).sum() + (flow.sum() - 1.2 * len(x)) ** 2)


def _slide(x: Floats) -> float:
    """The time down a slide with friction, from the depths along it."""
    depths = np.r_[0, 0.01 + x, 0.5]
    speeds = np.sqrt(np.maximum(depths - 0.05 * np.linspace(0, 1, len(depths)), 0) + 1e-3)
    return float((np.hypot(np.diff(depths), 2 / len(x)) / (speeds[1:] + speeds[:-1])).sum())


def _matching(x: Floats) -> float:
    """The worst reflection in a band, of a ladder of coils and capacitors before a load."""
    s = 1j * np.linspace(0.6, 1.4, 17)
    impedance = 6 / (1 + 0.8 * s)
    for capacitor, coil in 10 ** (2.5 * x.reshape(-1, 2) - 1.5):
        impedance = 1 / (1 / impedance + s * capacitor) + s * coil
    return float(np.abs((impedance - 1) / (impedance + 1)).max())


def _wells(x: Floats) -> float:
    """The yield of wells in patchy ground, which draw on each other."""
    places = x.reshape(-1, 2)
    ground = np.exp(-((places[:, None] - _ROCKS) ** 2).sum(axis=2) / 0.01) @ (_SITES[:25, 0] + 0.3)
    crowding = np.exp(-((places[:, None] - places) ** 2).sum(axis=2) / 0.05).sum(axis=1)
    return float(-(ground / crowding).sum())


def _transfers(x: Floats) -> float:
    """The fuel to visit bodies on circular orbits, from waits and flight times. Errors add up."""
    times = (0.3 + 5 * x).cumsum().reshape(-1, 2)
    radii = 1 + 0.35 * np.arange(len(times) + 1)
    rates = np.column_stack([radii[:-1], radii[1:]]) ** -1.5
    phases = rates * times + 2.1 * (np.arange(len(times))[:, None] + [0, 1])
    usual = np.pi * ((radii[:-1] + radii[1:]) / 2) ** 1.5
    haste = np.log(np.diff(times)[:, 0] / usual * 2)
    return float(np.hypot(2 * np.cos(np.diff(phases)[:, 0] / 2), 0.2 + haste**2).sum())


def _shifts(x: Floats) -> float:
    """The peak load of machines that run in cycles, from when each starts."""
    units, clock = np.arange(len(x)), np.linspace(0, 1, 96, endpoint=False)[:, None]
    phases = ((1 + units % 4) * (clock - x)) % 1
    return float(((1.5 + np.sin(units)) * np.exp(-(((phases - 0.5) / 0.12) ** 2))).sum(1).max())


def _stock(x: Floats) -> float:
    """Monthly orders, which come in whole lorries, with costs for storing and for running out."""
    level = (6 * x - 2 - np.sin(np.arange(len(x)))).cumsum()
    return float(3 * np.ceil(2.5 * x - 0.2).sum() + np.maximum(level, -8 * level).sum())


def _remeshed(model: Callable[[Floats], float], x: Floats) -> float:
    """With an error of a few percent that jumps about, as from a mesh made anew for each design."""
    return model(x) * (1 + 0.02 * float(np.sin(900 * x @ np.sqrt(np.arange(1, len(x) + 1)))))


def _in_stock_sizes(model: Callable[[Floats], float], x: Floats) -> float:
    """The simulator rounds what it is given, and the search is not told."""
    return model(np.round(12 * x) / 12)


MODELS: dict[str, tuple[int, Callable[[Floats], float]]] = {
    "coating": (8, partial(_films, np.zeros(len(_WAVES)))),
    "edge filter": (20, partial(_films, np.where(_WAVES > 600, 1.0, 0.0))),
    "dampers": (9, _dampers),
    "controller": (8, _controller),
    "wind farm": (16, _wind_farm),
    "filter": (13, _filter),
    "reservoir": (24, _reservoir),
    "linkage": (8, _linkage),
    "depots": (20, _depots),
    "route": (12, _route),
    "lens": (8, _lens),
    "peaks": (12, _peaks),
    "pumps": (18, _pumps),
    "slide": (25, _slide),
    "matching": (6, _matching),
    "one well": (2, _wells),
    "two wells": (4, _wells),
    "transfers": (10, _transfers),
    "shifts": (14, _shifts),
    "stock": (12, _stock),
    "ten wells": (20, _wells),
    "long tour": (24, _transfers),
    "many pumps": (28, _pumps),
    "remeshed dampers": (9, partial(_remeshed, _dampers)),
    "remeshed slide": (16, partial(_remeshed, _slide)),
    "remeshed wind farm": (22, partial(_remeshed, _wind_farm)),
    "rounded coating": (12, partial(_in_stock_sizes, partial(_films, np.zeros(len(_WAVES))))),
    "rounded reservoir": (8, partial(_in_stock_sizes, _reservoir)),
}
