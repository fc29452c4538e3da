"""How near `importance()` and `predict()` come to the truth, beside SALib's Sobol estimator.

python -m benchmarks.importance
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import deserver
from deserver.analysis.mixin import models_of
from deserver.common.arrays import Floats
from deserver.report.sensitivity import SensitivitySection

Function = Callable[[Floats], Floats]


class KnownShares(NamedTuple):
    """A function of n points of the unit cube, and its variables' total Sobol indices."""

    function: Function
    totals: list[float]


def ishigami(u: Floats) -> Floats:
    """Ishigami's function, with a = 7 and b = 0.1. The third variable acts only with the first."""
    a, b, c = np.pi * (2 * u[:, :3].T - 1)
    return np.asarray(np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2)


def sobol_g(*damping: float) -> KnownShares:
    """Sobol's g function: a product of kinks."""
    a = np.array(damping)
    parts = 1 / (3 * (1 + a) ** 2)
    totals = parts / (1 + parts) * np.prod(1 + parts) / (np.prod(1 + parts) - 1)
    return KnownShares(
        lambda u: ((np.abs(4 * u[:, : len(a)] - 2) + a) / (1 + a)).prod(axis=1), totals.tolist()
    )


def borehole(u: Floats) -> Floats:
    """The flow of water through a borehole, with every input uniform."""
    low = np.array([0.05, 100, 63_070, 990, 63.1, 700, 1_120, 9_855])
    high = np.array([0.15, 50_000, 115_600, 1_110, 116, 820, 1_680, 12_045])
    bore, reach, upper, top, lower, bottom, length, conductivity = (low + u * (high - low)).T
    log = np.log(reach / bore)
    resistance = 1 + 2 * length * upper / (log * bore**2 * conductivity) + upper / lower
    return np.asarray(2 * np.pi * upper * (top - bottom) / (log * resistance))


KNOWN = {
    "Ishigami": KnownShares(ishigami, [0.5576, 0.4424, 0.2437]),
    "Sobol g": sobol_g(0, 1, 4.5, 9, 99, 99, 99, 99),
    "borehole": KnownShares(borehole, [0.8668, 0, 0, 0.0541, 0, 0.0541, 0.0521, 0.0127]),
}


def _centred(function: Callable[..., Floats]) -> Function:
    return lambda u: function(*(2 * u[:, :5].T - 1))


# Of 50 variables the first five matter, and two or three of those only through others.
HIDDEN: dict[str, Function] = {
    "a product": _centred(lambda a, b, c, d, e: 2 * a + b**2 + np.sin(2 * c) + 1.5 * d * e),
    "two modifiers": _centred(lambda a, b, c, d, e: a * (1 + d) + np.exp(b) + c * (1 + 2 * e)),
    "Ishigami and a product": lambda u: ishigami(u) + 20 * (u[:, 3] - 0.5) * (u[:, 4] - 0.5),
}


def sampled(function: Function, dimension: int, runs: int, seed: int) -> deserver.Optimizer:
    """An optimizer that holds a space-filling sample of a function."""
    return deserver.sample(function, [(0, 1)] * dimension, runs, seed=seed, vectorized=True)


def salib_totals(known: KnownShares, runs: int, seed: int) -> Floats:
    """SALib's estimate from at least as many runs."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    count = len(known.totals)
    problem = {"num_vars": count, "names": [*map(str, range(count))], "bounds": [[0, 1]] * count}
    with warnings.catch_warnings(action="ignore"):  # it wants a power of two
        u = sample(problem, -(-runs // (count + 2)), calc_second_order=False, seed=seed)
        return np.asarray(analyze(problem, known.function(u), calc_second_order=False)["ST"])


def _shares_and_predictions(name: str, known: KnownShares, seeds: range) -> None:
    count, rows = len(known.totals), []
    for seed in seeds:
        optimizer = sampled(known.function, count, 30 * count, seed)
        found, names = optimizer.importance(), [f"x{at + 1}" for at in range(count)]
        misses = np.abs([found.total[each] for each in names] - np.array(known.totals))
        low, high = np.transpose([found.total_intervals[each] for each in names])
        covered = (low - 5e-5 <= known.totals) & (known.totals <= high + 5e-5)  # they are rounded
        peer = np.abs(salib_totals(known, 30 * count, seed) - known.totals).max()
        u = np.random.default_rng(seed).random((500, count))
        values, errors = models_of(optimizer).surface("value").predictions(u)
        within = np.mean(np.abs(values - known.function(u)) <= 2 * errors)
        rows.append([misses.max(), peer, covered.mean(), within])
    ours, theirs, cover, within = np.transpose(rows)
    print(
        f"{name}: largest miss of a total, median {np.median(ours):.3f} and worst {ours.max():.3f};"
        f" SALib's {np.median(theirs):.3f}, beaten in {(ours < theirs).sum()} of {len(seeds)}."
        f" Intervals cover {cover.mean():.0%}. Predictions within two errors: {within.mean():.0%},"
        f" at worst {within.min():.0%}."
    )


def _report_cost(dimension: int) -> float:
    """The processor time of the report's analyses on 2,000 results of a search."""
    weights = np.arange(1, dimension + 1)
    result = deserver.minimize(
        lambda x: 1 + (x - 0.2) ** 2 @ weights,
        [(-1, 1)] * dimension,
        max_evaluations=2_000,
        algorithm="jade",
        seed=1,
    )
    started = time.process_time()
    SensitivitySection.of(models_of(result.optimizer, brief=True))
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(201, 201 + parser.parse_args().seeds)
    for name, known in KNOWN.items():
        _shares_and_predictions(name, known, seeds)
    for name, function in HIDDEN.items():
        leaders = ([*sampled(function, 50, 200, seed).importance().total][:5] for seed in seeds)
        right = sum(set(each) == {"x1", "x2", "x3", "x4", "x5"} for each in leaders)
        print(f"5 of 50 variables, {name}: first in {right} of {len(seeds)}")
    rng, sizes = np.random.default_rng(1), [(4, 20), (20, 42), (40, 30), (50, 200)]
    noise = [sampled(lambda u: rng.normal(size=len(u)), *n, seed) for n in sizes for seed in seeds]
    print(
        f"noise: {sum(bool(each.importance().doubt) for each in noise)} of {len(noise)} cannot tell"
    )
    print(
        f"the report at 100 variables costs {_report_cost(100) / _report_cost(10):.1f} times 10's"
    )


if __name__ == "__main__":
    main()
