"""The processor time that `auto` itself takes, early and late in a search."""

import time
from collections.abc import Callable

import numpy as np
from deserver_cec._markdown import markdown_rows

import deserver
from benchmarks.compare.smooth import FORMULAS, smooth_function
from deserver.common.arrays import Floats

CASES = ((10, 300), (30, 300), (10, 1000), (30, 3000), (100, 2000), (10_000, 2000))


def _rastrigin(x: Floats) -> Floats:
    return np.asarray((x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=1))


def _constrained(x: Floats) -> Floats:
    """A linear value, and a curved constraint for each pair of neighbouring variables."""
    return np.column_stack([x.sum(axis=1), np.cosh(x[:, 1:] - x[:, :-1] / 2) + x[:, 1:] ** 2 - 4])


def measure(
    dimension: int, budget: int, function: Callable[[Floats], Floats] = _rastrigin, note: str = ""
) -> list[str]:
    """A row of the table, from one run. The function gives values, or those and constraints."""
    constraints = function(np.zeros((1, dimension))).size - 1
    optimizer = deserver.Optimizer(
        [(-4, 6)] * dimension, max_evaluations=budget, constraints=constraints, seed=1
    )
    asks = []
    while not optimizer.done:
        started = time.process_time()
        batch = optimizer.ask()
        asks.append((optimizer.evaluations, len(batch), time.process_time() - started))
        outputs = function(batch.x).reshape(len(batch), -1)
        optimizer.tell(batch, outputs[:, 0], outputs[:, 1:])
    spent, counts, seconds = np.transpose(asks)
    halves = (spent < budget / 2, spent >= budget / 2)
    return [
        f"{dimension:,} variables, {budget:,} evaluations{note}",
        f"{1e3 * seconds.sum() / counts.sum():.2f}",
        *(f"{1e3 * seconds[half].max():.0f}" for half in halves),
    ]


def report() -> str:
    heading = ["Search", "ms a candidate", "Longest ask, first half (ms)", "Second half (ms)"]
    powers = smooth_function(list(FORMULAS).index("powers") + 1, 30)
    costliest = [
        measure(30, 3000, powers, ", smooth"),
        measure(30, 300, _constrained, ", 29 constraints"),
        measure(30, 600, _constrained, ", 29 constraints"),
    ]
    return markdown_rows([heading, *(measure(*case) for case in CASES), *costliest])
