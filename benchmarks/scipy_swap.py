"""How many evaluations each `differential_evolution` needs to reach the same value.

    python -m benchmarks.scipy_swap

The same call goes to SciPy's and to ours. A run has arrived at the first feasible point within
0.001 of the known least value (relative, above 1). The figures are medians over the seeds, with the
number of runs that arrived. SciPy evaluates only feasible points; its calls of the constraints
alone are not counted.

A second table lets both stop by themselves, with a constant added to each function, since SciPy's
`tol` is relative. It gives the median `nfev`, and how many runs ended within 2% of the least value.
"""

import contextlib
import statistics
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import click
import numpy as np
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from deserver import integrations
from deserver.common.arrays import Floats

ACCURACY = 1e-3


class ScipyCase(NamedTuple):
    func: Callable[[Floats], Any]
    bounds: list[tuple[float, float]]
    least: float
    keywords: Mapping[str, Any] = {}
    is_feasible: Callable[[Floats], Any] = lambda x: True


class ArrivedError(Exception):
    """Ends a run."""


def ackley(x: Floats) -> Any:
    waves = np.exp(np.cos(2 * np.pi * x).mean())
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x**2).mean())) - waves


def rastrigin(x: Floats) -> Any:
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()


def styblinski_tang(x: Floats) -> Any:
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


CASES = {
    "Rosenbrock, 5D": ScipyCase(rosen, [(0, 2)] * 5, 0),
    "Ackley, 2D": ScipyCase(ackley, [(-5, 5)] * 2, 0),
    "Rastrigin, 3D": ScipyCase(rastrigin, [(-4, 6)] * 3, 0),
    "Styblinski-Tang, 4D": ScipyCase(styblinski_tang, [(-5, 5)] * 4, -156.66466),
    "Linear constraint, 2D": ScipyCase(
        rosen,
        [(0, 2)] * 2,
        0.0011352,
        {"constraints": LinearConstraint([[1, 1]], -np.inf, 1.9)},
        lambda x: x.sum() <= 1.9 + 1e-9,
    ),
    "Nonlinear constraint, 4D": ScipyCase(
        np.sum,
        [(-2, 2)] * 4,
        -2,
        {"constraints": NonlinearConstraint(lambda x: np.dot(x, x), -np.inf, 1)},
        lambda x: x @ x <= 1 + 1e-9,
    ),
    "Three integers of 6D": ScipyCase(
        lambda x: ((x - 2.3) ** 2).sum(), [(-9, 9)] * 6, 0.27, {"integrality": [1, 0] * 3}
    ),
    "Four integers": ScipyCase(
        lambda x: ((x - 2.3) ** 2).sum(), [(-9, 9)] * 4, 0.36, {"integrality": True}
    ),
}


def evaluations_needed(solve: Callable[..., Any], case: ScipyCase, **settings: Any) -> float:
    """Infinite if the run ends without arriving."""
    calls, arrival = 0, np.inf

    def func(x: Floats) -> Any:
        nonlocal calls, arrival
        calls, value = calls + 1, case.func(x)
        if value <= case.least + ACCURACY * max(1, abs(case.least)) and case.is_feasible(x):
            arrival = min(arrival, calls)
            raise ArrivedError
        return value

    with contextlib.suppress(ArrivedError), warnings.catch_warnings(action="ignore"):
        solve(func, case.bounds, **case.keywords, **settings)
    return arrival


def default_call(solve: Callable[..., Any], case: ScipyCase, least: float, seeds: int) -> str:
    """A cell of the second table, for the function shifted to have this least value."""
    with warnings.catch_warnings(action="ignore"):
        runs = [
            solve(
                lambda x: case.func(x) - case.least + least, case.bounds, seed=at, **case.keywords
            )
            for at in range(seeds)
        ]
    arrived = sum(each.fun <= 1.02 * least for each in runs)
    return f"{statistics.median(each.nfev for each in runs):,.0f} ({arrived})"


@click.command(help=__doc__)
@click.option("--seeds", default=5, show_default=True)
def main(seeds: int) -> None:
    print("| Problem | SciPy | Ours | Ours, `max_evaluations=` 200·D |\n|---|--:|--:|--:|")
    for name, case in CASES.items():
        ours, cells = integrations.differential_evolution, [name]
        budget = {"max_evaluations": 200 * len(case.bounds)}
        for solve, settings in ((optimize.differential_evolution, {}), (ours, {}), (ours, budget)):
            runs = [evaluations_needed(solve, case, seed=at, **settings) for at in range(seeds)]
            median, arrived = statistics.median(runs), np.isfinite(runs).sum()
            cells.append(f"{f'{median:,.0f}' if median < np.inf else 'never'} ({arrived})")
        print(f"| {' | '.join(cells)} |", flush=True)

    print("\n| Problem | Least 1: SciPy | Ours | Least 30: SciPy | Ours |\n|---|--:|--:|--:|--:|")
    solvers = optimize.differential_evolution, integrations.differential_evolution
    for name, case in CASES.items():
        cells = [default_call(each, case, least, seeds) for least in (1, 30) for each in solvers]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
