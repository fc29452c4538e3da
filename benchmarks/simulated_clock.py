"""How busy each schedule keeps workers whose evaluations take very different times.

python -m benchmarks.simulated_clock
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import deserver
from deserver.common.arrays import Floats

WORKERS = 32
SIGMA = 1.0


class Timeline(NamedTuple):
    """A run on a simulated clock.

    Attributes:
        times, values: When each result came, and what it was.
        busy: The share of the workers' time in use until the last candidate was handed out.
    """

    times: Floats
    values: Floats
    busy: float


def simulate(
    optimizer: deserver.Optimizer, objective: Callable[[Floats], Floats], seed: int
) -> Timeline:
    """Runs an optimizer to its end, with log-normal durations. `objective` takes n points."""
    rng = np.random.default_rng(seed)
    running: list[tuple[float, int, float]] = []
    results: list[tuple[float, float]] = []
    now = worked = busy = 0.0
    while not optimizer.done:
        if batch := optimizer.ask(WORKERS - len(running)):
            ends = now + rng.lognormal(0.0, SIGMA, len(batch))
            for job in zip(ends, batch.ids, objective(batch.x), strict=True):
                heapq.heappush(running, job)
            busy = worked / (now * WORKERS) if now else 1.0
        end, id_, value = heapq.heappop(running)
        worked, now = worked + (end - now) * (len(running) + 1), end
        optimizer.tell(id_, value)
        results.append((now, value))
    times, values = np.array(results).T
    return Timeline(times, values, busy)


def main() -> None:
    print(
        f"10D sphere, 5,000 evaluations, {WORKERS} workers, log-normal durations (sigma {SIGMA:g})"
    )
    print(f"{'algorithm':10}{'schedule':14}{'busy':>8}{'time':>8}{'best':>11}")
    for algorithm in ("auto", "shade", "lshade", "mpade"):
        for schedule in ("asynchronous", "generational"):
            optimizer = deserver.Optimizer(
                [(-5, 5)] * 10, max_evaluations=5000, algorithm=algorithm, schedule=schedule, seed=1
            )
            run = simulate(optimizer, lambda x: ((x - 1.25) ** 2).sum(axis=1), seed=1)
            print(
                f"{algorithm:10}{schedule:14}{run.busy:8.1%}{run.times[-1]:8.0f}"
                f"{run.values.min():11.2g}"
            )


if __name__ == "__main__":
    main()
