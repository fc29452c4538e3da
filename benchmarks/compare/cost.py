"""The processor time that `auto` itself takes, early and late in a search."""

import time

import numpy as np

import deserver
from benchmarks.compare.tables import markdown

CASES = ((10, 1000), (30, 3000), (30, 30_000), (100, 10_000), (10_000, 2000))


def measure(dimension: int, budget: int) -> list[str]:
    """A row of the table, from one run on Rastrigin's function."""
    optimizer = deserver.Optimizer([(-4, 6)] * dimension, max_evaluations=budget, seed=1)
    asks = []
    while not optimizer.done:
        started = time.process_time()
        batch = optimizer.ask()
        asks.append((optimizer.evaluations, len(batch), time.process_time() - started))
        optimizer.tell(batch, (batch.x**2 - 10 * np.cos(2 * np.pi * batch.x)).sum(axis=1))
    spent, counts, seconds = np.transpose(asks)
    halves = (spent < budget / 2, spent >= budget / 2)
    return [
        f"{dimension:,} variables, {budget:,} evaluations",
        f"{1e3 * seconds.sum() / counts.sum():.2f}",
        *(f"{1e3 * seconds[half].max():.0f}" for half in halves),
    ]


def report() -> str:
    heading = ["Search", "ms a candidate", "Longest ask, first half (ms)", "Second half (ms)"]
    return markdown([heading, *(measure(*case) for case in CASES)])
