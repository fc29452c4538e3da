"""Whether memory stays flat over a long run that keeps no history.

    python -m benchmarks.memory [NAME ...]

Each algorithm minimizes a noisy 30D sphere in a process of its own, and the resident memory is
read at 100,000 and at 1,000,000 evaluations. The noise keeps trials winning, so that archives and
stores are fed to the end. It exits with 1 if memory grew by more than 20%.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import click
import numpy as np
import psutil

import deserver

MARKS = (100_000, 1_000_000)
MOST_GROWTH = 1.2


def resident_megabytes(algorithm: str) -> list[float]:
    """The memory of this process at each mark of one run."""
    optimizer = deserver.Optimizer(
        [(-100.0, 100.0)] * 30,
        max_evaluations=MARKS[-1],
        algorithm=algorithm,
        seed=1,
        history=False,
    )
    rng, readings = np.random.default_rng(1), []
    for mark in MARKS:
        while optimizer.evaluations < mark:
            batch = optimizer.ask()
            optimizer.tell(batch, (batch.x**2).sum(axis=1) * rng.uniform(1, 1.1, len(batch)))
        readings.append(psutil.Process().memory_info().rss / 1e6)
    return readings


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    print(f"{'algorithm':16}" + "".join(f"{f'MB at {mark:,}':>17}" for mark in MARKS) + "  ratio")
    grew = False
    for name in names or deserver.algorithm_names():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            early, late = process.submit(resident_megabytes, name).result()
        print(f"{name:16}{early:17.1f}{late:17.1f}{late / early:7.2f}", flush=True)
        grew |= late > MOST_GROWTH * early
    sys.exit(grew)


if __name__ == "__main__":
    main()
