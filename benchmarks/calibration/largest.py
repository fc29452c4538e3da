"""The cost of 100,000 observations, beside that in another checkout of this project.

OMP_NUM_THREADS=1 python benchmarks/calibration/largest.py OTHER_CHECKOUT
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import deserver

COUNT, PARAMETERS, RUNS = 100_000, 10, 150


def costs() -> dict[str, float]:
    """Of the `deserver` that was imported, without the model's own time."""
    shapes = np.cos(np.outer(np.linspace(0, np.pi, COUNT), np.arange(PARAMETERS)))
    rng, searching = np.random.default_rng(0), 0.0
    measured = rng.normal(np.exp(0.3 * shapes @ rng.uniform(-0.7, 0.7, PARAMETERS)), 0.05)
    bounds = [(-1, 1)] * PARAMETERS
    optimizer = deserver.Optimizer(bounds, observations=measured, max_evaluations=RUNS, seed=1)
    while not optimizer.done:
        searching -= time.process_time()
        (candidate,) = optimizer.ask(1)
        searching += time.process_time()
        predictions = np.exp(0.3 * shapes @ candidate.x)
        searching -= time.process_time()
        optimizer.tell(candidate, predictions)
        searching += time.process_time()
    start = time.process_time()
    assert optimizer.uncertainty().reliable
    if sys.platform == "win32":
        sys.exit("this benchmark needs a POSIX system")
    return {
        "CPU time for a candidate, ms": 1000 * searching / RUNS,
        "CPU time of `uncertainty()`, ms": 1000 * (time.process_time() - start),
        "Peak memory, MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000,
    }


def costs_in(checkout: Path) -> dict[str, float]:
    """The least of three processes."""
    command, settings = [sys.executable, "-P", __file__], os.environ | {"PYTHONPATH": str(checkout)}
    tries = [json.loads(subprocess.check_output(command, env=settings)) for _ in range(3)]
    return {name: min(each[name] for each in tries) for name in tries[0]}


if __name__ == "__main__":
    if not sys.argv[1:]:
        print(json.dumps(costs()))
    else:
        ours, theirs = costs_in(Path(__file__).resolve().parents[2]), costs_in(Path(sys.argv[1]))
        for name, cost in ours.items():
            print(f"{name}: {cost:.1f} against {theirs[name]:.1f}, {cost / theirs[name]:.2f} times")
