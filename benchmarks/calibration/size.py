"""A large fit: 10,000 observations, 20 parameters, 2,000 runs.

python -m benchmarks.calibration.size
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from deserver_cec._markdown import markdown_rows

import deserver
from benchmarks.calibration.models import FitProblem, reference_fit
from deserver.common.arrays import Floats

RUNS = 2000

_SAVED_AT, _COMPARED = 1000, 100
_SHAPES = np.cos(np.outer(np.linspace(0, np.pi, 10_000), np.arange(20)))


def _model(x: Floats) -> Floats:
    return np.asarray(np.exp(0.3 * _SHAPES @ x))


def _advance(optimizer: deserver.Optimizer, count: int) -> tuple[list[list[float]], float]:
    """The next points, and the CPU time of asking for them and telling their results."""
    points, spent = [], 0.0
    for _ in range(count):
        start = time.process_time()
        (candidate,) = optimizer.ask(1)
        asked = time.process_time()
        predictions = _model(candidate.x)
        evaluated = time.process_time()
        optimizer.tell(candidate, predictions)
        spent += asked - start + time.process_time() - evaluated
        points.append(candidate.x.tolist())
    return points, spent


def report() -> str:
    rng = np.random.default_rng(0)
    truth = rng.uniform(-0.7, 0.7, 20)
    observed = rng.normal(_model(truth), 0.05)
    optimizer = deserver.Optimizer(
        [(-1, 1)] * 20, observations=observed, max_evaluations=RUNS, seed=1
    )
    _, first = _advance(optimizer, _SAVED_AT)
    with tempfile.TemporaryDirectory() as folder:
        optimizer.save(Path(folder) / "saved")
        resumed, _ = _advance(deserver.Optimizer.load(Path(folder) / "saved"), _COMPARED)
    points, second = _advance(optimizer, RUNS - _SAVED_AT)
    found = optimizer.uncertainty()
    if sys.platform == "win32":
        sys.exit("this benchmark needs a POSIX system")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000

    problem = FitProblem("large", _model, observed, -np.ones(20), np.ones(20), np.nan)
    least, errors = reference_fit(problem, truth)
    miss = np.abs(found.errors / errors - 1).max()
    assert optimizer.best is not None and optimizer.best.value is not None
    rows = {
        "10,000 observations, 20 parameters, 2,000 runs": "",
        "CPU time for a candidate": f"{1000 * (first + second) / RUNS:.1f} ms",
        "Peak memory, with a second copy loaded": f"{peak:.0f} MB",
        "A resume gives the same points": "yes" if resumed == points[:_COMPARED] else "no",
        "Above the least sum of squares by": f"{optimizer.best.value / least - 1:.0e}",
        "Worst miss of a standard error": f"{miss:.2%}" if found.reliable else "not vouched for",
    }
    return markdown_rows([list(row) for row in rows.items()])


if __name__ == "__main__":
    print(report())
