"""What each algorithm costs per candidate, beside SciPy's vectorized differential evolution.

    python -m benchmarks.algorithm_cost [NAME ...]

Both minimize a 30D sphere, a whole generation at a time, and the figures include the sphere.
Times are CPU time. Each run is paired with a SciPy run just before it, and the ratio is the
median over the pairs, so that a change in the machine's load meets both alike.
"""

import statistics
import time

import click
import numpy as np
from scipy.optimize import Bounds, differential_evolution

import deserver
from deserver.common.arrays import Floats

DIMENSION = 30
BOUNDS = [(-100.0, 100.0)] * DIMENSION
SCIPY_POPULATION = 100
SCIPY_GENERATIONS = 150


def sphere(x: Floats) -> Floats:
    values: Floats = np.einsum("ij,ij->i", x, x)
    return values


def deserver_cost(algorithm: str, evaluations: int, seed: int) -> float:
    """Microseconds for each candidate, through `Optimizer.ask` and `tell`."""
    start = time.thread_time()
    optimizer = deserver.Optimizer(
        BOUNDS, max_evaluations=evaluations, algorithm=algorithm, seed=seed
    )
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, sphere(batch.x))
    return (time.thread_time() - start) / optimizer.evaluations * 1e6


def scipy_cost(seed: int) -> float:
    """Microseconds for each candidate, with SciPy's default strategy and no early stop."""
    first = np.random.default_rng(seed).uniform(-100, 100, (SCIPY_POPULATION, DIMENSION))
    start = time.thread_time()
    result = differential_evolution(
        lambda x, /: sphere(x.T),  # type: ignore[arg-type,misc]  # the stubs omit `vectorized`
        Bounds(*np.transpose(BOUNDS)),
        init=first,
        maxiter=SCIPY_GENERATIONS,
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        seed=seed,
    )
    return float((time.thread_time() - start) / (SCIPY_POPULATION * (result.nit + 1)) * 1e6)


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--evaluations", default=60_000, show_default=True, help="Budget of each run.")
@click.option("--pairs", default=5, show_default=True, help="Runs of each algorithm.")
def main(names: tuple[str, ...], evaluations: int, pairs: int) -> None:
    print(f"{'algorithm':16}{'us':>7}{'SciPy us':>10}{'ratio':>7}")
    for name in names or deserver.algorithm_names():
        runs = [(scipy_cost(seed), deserver_cost(name, evaluations, seed)) for seed in range(pairs)]
        theirs, ours = (statistics.median(costs) for costs in zip(*runs, strict=True))
        ratio = statistics.median(cost / reference for reference, cost in runs)
        print(f"{name:16}{ours:7.2f}{theirs:10.2f}{ratio:7.2f}", flush=True)


if __name__ == "__main__":
    main()
