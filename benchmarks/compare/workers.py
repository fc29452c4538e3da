"""How soon the asynchronous schedule reaches the generational one's final error."""

import deserver_cec
import numpy as np
from deserver_cec._markdown import markdown_rows
from deserver_cec._results import SOLVED

import deserver
from benchmarks.compare.plan import SETS
from benchmarks.compare.problems import BenchmarkProblem
from benchmarks.simulated_clock import SIGMA, WORKERS, Timeline, simulate
from deserver.common.arrays import Floats

BUDGET = 1000
SEEDS = 9

_BUDGETS = ("A third of the time's worth", "The same")
_MEAN_DURATION = np.exp(SIGMA**2 / 2)


def time_shares(problem: BenchmarkProblem, seed: int) -> tuple[float, float]:
    """The asynchronous schedule's time as a share of the generational one's; infinite for never.

    The first has what the workers can do in a third of the time. The second has the same budget.
    """
    function = deserver_cec.problem(*problem)

    def run(schedule: str, budget: int, target: float) -> Timeline:
        space = list(zip(function.low, function.high, strict=True))
        optimizer = deserver.Optimizer(
            space, max_evaluations=budget, schedule=schedule, seed=seed, target=target
        )
        return simulate(optimizer, function, seed)

    def share(budget: int) -> float:
        timeline = run("asynchronous", budget, goal)
        return float(timeline.times[-1] / taken) if timeline.values.min() <= goal else np.inf

    solved = (function.optimum_value or 0.0) + SOLVED
    generational = run("generational", BUDGET, solved)
    goal, taken = generational.values.min() + SOLVED, generational.times[-1]
    return share(max(BUDGET, int(taken / 3 * WORKERS / _MEAN_DURATION))), share(BUDGET)


def table(shares: Floats) -> str:
    """Of shares by function, seed and budget: the median over seeds, and then over functions."""
    heads = ["Runs that get there", "Median share of the time", "Functions at a third or less"]
    rows = [["Asynchronous budget", *heads]]
    for name, runs in zip(_BUDGETS, np.moveaxis(shares, 2, 0), strict=True):
        functions = np.median(runs, axis=1)
        median = np.median(functions)
        rows.append(
            [
                name,
                f"{np.isfinite(runs).mean():.0%}",
                f"{median:.2f}" if np.isfinite(median) else "never",
                f"{np.count_nonzero(functions <= 1 / 3)} of {len(functions)}",
            ]
        )
    return markdown_rows(rows)


def report() -> str:
    problems = SETS["CEC2022 10D"]
    return table(np.array([[time_shares(p, seed) for seed in range(SEEDS)] for p in problems]))
