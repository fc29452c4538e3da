"""How often the 95% intervals hold the truth, over repeated made-up measurements of a flood wave.

OMP_NUM_THREADS=1 python -m benchmarks.calibration.coverage
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from deserver_cec._markdown import markdown_rows
from numpy.random import Generator

from deserver import Observations, Optimizer, Real, Uncertainty
from deserver.common.arrays import Floats

SPACE = {"volume": Real(20, 300), "lag": Real(0.5, 8), "shape": Real(1.2, 6), "base": Real(0, 5)}
TRUTH = np.array([100.0, 2.5, 3.0, 1.0])
BUDGET = 60

Noise = Callable[[Generator, Floats], Floats]


def flood_wave(x: Floats, count: int) -> Floats:
    volume, lag, shape, base = x
    hours = np.linspace(0, 30, count + 1)[1:]
    wave = hours ** (shape - 1) * np.exp(-hours / lag)
    return np.asarray(base + volume * wave / (wave.sum() * hours[0]))


def independent(rng: Generator, signal: Floats) -> Floats:
    return rng.normal(signal, 0.5)


def correlated(rng: Generator, signal: Floats) -> Floats:
    noise = rng.normal(0, 0.5, len(signal))
    for at in range(1, len(noise)):
        noise[at] = 0.9 * noise[at - 1] + np.sqrt(1 - 0.9**2) * noise[at]
    return signal + noise


def outliers(rng: Generator, signal: Floats) -> Floats:
    return rng.normal(signal, np.where(rng.random(len(signal)) < 0.05, 5.0, 0.5))


def spikes(rng: Generator, signal: Floats) -> Floats:
    jumps = (rng.random(len(signal)) < 0.05) * rng.uniform(3, 8, len(signal))
    return independent(rng, signal) + jumps


def proportional(rng: Generator, signal: Floats) -> Floats:
    return signal * rng.normal(1, 0.15, len(signal))


# The noise, the points, the setting, and the repeats. The last two rows lack their setting.
ROWS: list[tuple[str, Noise, int, dict[str, Any], int]] = [
    ("Independent", independent, 120, {}, 300),
    ("AR(1) of 0.9", correlated, 500, {}, 300),
    ("5% ten times as wide", outliers, 120, {"loss": "huber"}, 300),
    ("5% far too high", spikes, 120, {"loss": "cauchy"}, 300),
    ("15% of the signal", proportional, 120, {"transform": "log"}, 300),
    ("5% far too high", spikes, 120, {}, 100),
    ("15% of the signal", proportional, 120, {}, 100),
]


def fitted(noise: Noise, count: int, settings: dict[str, Any], seed: int) -> Uncertainty:
    measured = noise(np.random.default_rng(seed), flood_wave(TRUTH, count))
    observations = Observations(measured, **settings)
    optimizer = Optimizer(SPACE, observations=observations, max_evaluations=BUDGET, seed=seed)
    while not optimizer.done:
        for candidate in optimizer.ask():
            optimizer.tell(candidate, flood_wave(candidate.x, count))
    return optimizer.uncertainty()


def row(name: str, noise: Noise, count: int, settings: dict[str, Any], repeats: int) -> list[str]:
    found = [fitted(noise, count, settings, seed) for seed in range(repeats)]
    ends = np.array([each.intervals for each in found])
    held = ((ends[..., 0] <= TRUTH) & (ends[..., 1] >= TRUTH)).mean(axis=0)
    curve, bands = flood_wave(TRUTH, count), np.array([each.band for each in found])
    in_band = ((bands[..., 0] <= curve) & (curve <= bands[..., 1])).mean()
    plain = 2 * 1.96 * np.array([each.plain_errors for each in found])
    widths = np.nanmean((ends[..., 1] - ends[..., 0]) / plain)
    return [
        f"{name}, {count} points",
        "".join(f'`{key} = "{value}"`' for key, value in settings.items()),
        f"{held.min():.0%} to {held.max():.0%}",
        f"{in_band:.0%}",
        f"{widths:.2f}",
        f"{np.mean([not each.reliable for each in found]):.0%}",
    ]


def report() -> str:
    header = ["Noise", "Setting", "Intervals hold", "Band holds", "Width", "With a doubt"]
    return markdown_rows([header, *(row(*each) for each in ROWS)])


if __name__ == "__main__":
    print(report())
