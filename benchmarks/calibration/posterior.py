"""Posteriors with a curved valley or two peaks, against a long reference chain and emcee.

OMP_NUM_THREADS=1 python -m benchmarks.calibration.posterior [NAME ...]

The reference is exact where that is possible, and else 4.8 million steps of emcee, mirrored onto
the second peak. As the peer, emcee has its default move, and starts from reference samples.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import emcee
import numpy as np
from deserver_cec._markdown import markdown_rows

import deserver
from benchmarks.calibration.runs import cached
from deserver.common.arrays import Floats

TOLERANCE = 0.2  # standard deviations

_T = np.linspace(0, 1, 40)


class Target(NamedTuple):
    """A model of n rows of parameters. `mirror` maps one peak onto the other, keeping volumes.

    A model that keeps volumes and has an `inverse` can be sampled exactly.
    """

    model: Callable[[Floats], Floats]
    truth: list[float]
    bounds: list[tuple[float, float]]
    sigma: float
    runs: int
    mirror: Callable[[Floats], Floats] | None = None
    inverse: Callable[[Floats], Floats] | None = None
    seed: int = 0

    @property
    def measured(self) -> Floats:
        clean = self.model(np.array([self.truth]))[0]
        return np.asarray(np.random.default_rng(self.seed).normal(clean, self.sigma))

    def log_density(self, x: Floats, measured: Floats) -> Floats:
        low, high = np.array(self.bounds).T
        squares = np.square((self.model(x.clip(low, high)) - measured) / self.sigma).sum(axis=1)
        return np.where(((x >= low) & (x <= high)).all(axis=1), -squares / 2, -np.inf)


def _saturation(x: Floats) -> Floats:
    return np.asarray(x[:, :1] * _T / (x[:, 1:2] + _T) + x[:, 2:])


def _bananas(x: Floats) -> Floats:
    first, second = x[:, ::2], x[:, 1::2]
    return np.hstack([first, 4 * (second - first**2 / 2)])


def _unbent(predictions: Floats) -> Floats:
    first, second = np.split(predictions, 2, axis=1)
    return np.stack([first, second / 4 + first**2 / 2], axis=-1).reshape(len(first), -1)


def _decays(x: Floats) -> Floats:
    parts = (x[:, [at]] * np.exp(-x[:, [at + 1]] * _T) for at in (0, 2))
    return np.asarray(sum(parts))


def _bumps(x: Floats) -> Floats:
    """Two bumps that can change places, on a baseline of four terms."""
    bumps = (x[:, [at]] * np.exp(-(((_T - x[:, [at + 1]]) / x[:, [at + 2]]) ** 2)) for at in (0, 3))
    return np.asarray(sum(bumps) + x[:, 6:] @ np.cos(np.outer(np.arange(4), np.pi * _T)))


def _sign(x: Floats) -> Floats:
    """The first parameter shows nearly only by its square."""
    shapes = np.cos(np.outer(np.arange(x.shape[1]), np.pi * _T))
    sizes = np.column_stack([x[:, 0] ** 2 + 0.002 * x[:, 0], x[:, 1:] + x[:, :1] ** 2 / 2])
    return np.asarray(np.exp(0.3 * sizes @ shapes))


def _flipped(x: Floats) -> Floats:
    return np.column_stack([-x[:, 0], x[:, 1:]])


TARGETS = {
    "saturation": Target(_saturation, [10, 2, 0.2], [(1, 60), (0.1, 15), (-2, 2)], 0.12, 300),
    "two bumps": Target(
        _bumps,
        [3, 0.3, 0.08, 2, 0.65, 0.1, 1, 0.3, 0, 0],
        [(0.5, 5), (0.1, 0.9), (0.03, 0.2)] * 2 + [(-2, 2)] * 4,
        0.08,
        1000,
        lambda x: x[:, [3, 4, 5, 0, 1, 2, 6, 7, 8, 9]],
    ),
    "five bananas": Target(_bananas, [0] * 10, [(-5, 5), (-3, 13)] * 5, 1.0, 1000, inverse=_unbent),
    "unknown sign": Target(_sign, [1, 0.5, -0.5], [(-2, 2)] * 3, 0.1, 300, _flipped),
    "two decays": Target(
        _decays, [2, 1, 3, 6], [(0, 6), (0.1, 3), (0, 6), (3, 15)], 0.05, 400, seed=1
    ),
}


def _reference(target: Target) -> dict[str, list[list[float]]]:
    rng, measured, walkers = np.random.default_rng(0), target.measured, 400
    np.random.seed(0)  # noqa: NPY002 emcee draws from it
    moves = [(emcee.moves.DEMove(), 0.5), (emcee.moves.DEMove(gamma0=0.1), 0.3)]
    moves += [(emcee.moves.StretchMove(), 0.2)]
    low, high = np.array(target.bounds).T
    start = target.truth + 1e-3 * (high - low) * rng.normal(size=(walkers, len(low)))
    sampler = emcee.EnsembleSampler(
        walkers, len(low), target.log_density, moves=moves, args=[measured], vectorize=True
    )
    if target.inverse:
        samples = target.inverse(rng.normal(measured, target.sigma, (400_000, len(measured))))
        samples = samples[target.log_density(samples, measured) > -np.inf]
    else:
        sampler.run_mcmc(start, 600, thin_by=20)
        samples = sampler.get_chain(discard=150, flat=True)
    if target.mirror:  # the chains stay on one peak, and their images are weighed for the other
        images = target.mirror(samples)
        ratios = target.log_density(images, measured) - target.log_density(samples, measured)
        weights = np.concatenate([np.ones(len(samples)), np.exp(ratios)])
        rows = rng.choice(len(weights), len(samples), p=weights / weights.sum())
        samples = np.vstack([samples, images])[rows]
    ends = np.quantile(samples, [0.025, 0.975], axis=0).T
    some = rng.permutation(samples)[:200]
    return {"ends": ends.tolist(), "sd": [samples.std(axis=0).tolist()], "some": some.tolist()}


def reference(name: str) -> dict[str, Floats]:
    found = cached("reference posterior", name, lambda: _reference(TARGETS[name]))
    return {key: np.array(each) for key, each in found.items()}


def miss(name: str, intervals: Floats) -> float:
    """The worst end's, in standard deviations."""
    known = reference(name)
    return float((np.abs(intervals - known["ends"]) / known["sd"].T).max())


def emcee_runs(name: str, seed: int) -> float:
    """The fewest runs, of a series that doubles, at which and at twice which it is near enough."""
    target, rng = TARGETS[name], np.random.default_rng(seed)
    np.random.seed(seed)  # noqa: NPY002
    start = rng.permutation(np.unique(reference(name)["some"], axis=0))[:32]
    sampler = emcee.EnsembleSampler(
        *start.shape, target.log_density, args=[target.measured], vectorize=True
    )
    state, was_near = sampler.run_mcmc(start, 16), False
    while sampler.iteration < 2**14:
        state = sampler.run_mcmc(state, sampler.iteration)
        ends = np.quantile(sampler.get_chain(flat=True), [0.025, 0.975], axis=0).T
        if (is_near := miss(name, ends) <= TOLERANCE) and was_near:
            return float(16 * sampler.iteration)
        was_near = is_near
    return np.inf


def ours(name: str, seed: int, runs: int) -> tuple[float, bool, int]:
    """The miss, whether it says that it has converged, and all runs, the search's included."""
    target = TARGETS[name]

    def simulate(x: Floats) -> Floats:
        return np.asarray(target.model(x[None])[0])

    observations = deserver.Observations(target.measured, target.sigma, absolute_sigma=True)
    budget = 30 * len(target.truth)
    fit = deserver.minimize(
        *(simulate, target.bounds),
        observations=observations,
        max_evaluations=budget,
        seed=seed,
        progress=False,
    )
    found = deserver.posterior(simulate, fit, runs)
    assert not found.notes, "these data look correlated by chance, which the reference ignores"
    print(
        f"{time.process_time():.0f} s",
        name,
        seed,
        runs,
        f"{miss(name, found.intervals):.2f}",
        found.doubt,
        file=sys.stderr,
    )
    return miss(name, found.intervals), found.converged, budget + found.runs


def row(name: str) -> list[str]:
    target = TARGETS[name]
    seeds = [1, 2] if len(target.truth) < 10 else [1]

    def results(runs: int) -> list[tuple[float, bool, int]]:
        run = partial(ours, name, runs=runs)
        return [cached("auto's posterior", f"{name}-{runs}-{s}", partial(run, s)) for s in seeds]

    full, starved = results(target.runs), results(10 * len(target.truth) + 10)
    needs = [cached("emcee", f"{name}-{s}", partial(emcee_runs, name, s)) for s in seeds]
    wrong = [converged for missed, converged, _ in full + starved if missed > TOLERANCE]
    return [
        f"{name.capitalize()}, D = {len(target.truth)}",
        f"{max(each[2] for each in full):,}",
        f"{max(each[0] for each in full):.2f}",
        f"{sum(each[1] for each in full)} of {len(full)}",
        ", ".join(f"{it:,.0f}" if it < np.inf else f"over {16 * 2**14:,}" for it in sorted(needs)),
        f"{wrong.count(False)} of {len(wrong)}",
    ]


if __name__ == "__main__":
    header = [
        "Posterior",
        "Runs",
        "Worst miss",
        "Converged",
        "emcee's runs",
        "Misses that it flags",
    ]
    print(markdown_rows([header, *map(row, sys.argv[1:] or TARGETS)]))
