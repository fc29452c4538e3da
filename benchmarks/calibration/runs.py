"""Runs, cached so that the comparison can stop and go on."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.calibration.methods import PEERS, run_auto
from benchmarks.calibration.models import FitProblem

CACHE = Path(__file__).parent / ".runs_cache"
BUDGETS = (20, 100)  # runs for each parameter
WORKERS = 8
AUTO, ON_SUM, PARALLEL = "auto", "auto on the sum", "auto with workers"


def cached(method: str, key: str, run: Callable[[], Any]) -> Any:
    """What `run` returns, which must be JSON."""
    path = CACHE / method / f"{key}.json"
    if not path.exists():
        result = json.dumps(run())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(result)
    return json.loads(path.read_text())


def rounds_needed(method: str, problem: FitProblem, per_parameter: int, seed: int) -> float:
    """Infinite if the budget was not enough. With one worker, a round is an evaluation."""
    dimension = len(problem.low)
    budget, key = per_parameter * dimension, f"{problem.name}-{per_parameter}-{seed}"
    if method in PEERS:  # they ignore the budget, so one run serves both
        longest = max(BUDGETS) * dimension
        key = f"{problem.name}-{seed}"
        needed = cached(method, key, lambda: PEERS[method](problem, longest, seed))
        return float(needed if needed <= budget else np.inf)
    workers, on_sum = WORKERS if method == PARALLEL else 1, method == ON_SUM
    return float(
        cached(
            method, key, lambda: run_auto(problem, budget, seed, workers=workers, on_sum=on_sum)[0]
        )
    )


def error_miss(problem: FitProblem, per_parameter: int, seed: int) -> tuple[float, bool, bool]:
    """After a whole run: the worst relative miss of a textbook error, whether it vouched for the
    slopes, and whether the residuals made it give other errors.
    """

    def run() -> tuple[float, bool, bool]:
        _, optimizer = run_auto(problem, per_parameter * len(problem.low), seed, stop=False)
        assert problem.certified is not None and optimizer.best is not None
        (parameters, errors), found = problem.certified, optimizer.uncertainty()
        # Terms of a sum can swap places or signs, so each parameter is matched by its size.
        gaps = np.abs(np.log(np.abs(optimizer.best.x[:, None] / parameters) + 1e-300))
        misses = np.abs(found.plain_errors[:, None] / errors - 1)
        is_twin = gaps <= np.maximum(gaps.min(axis=0), 0.05)
        is_twin[np.diag_indices_from(gaps)] = True
        is_vouched = found.reliable or found.doubt in found.warnings
        differs = not np.allclose(found.errors, found.plain_errors, rtol=0.01, equal_nan=True)
        return float(np.where(is_twin, misses, np.inf).min(axis=0).max()), is_vouched, differs

    miss, vouched, differs = cached("auto's errors", f"{problem.name}-{per_parameter}-{seed}", run)
    return miss, vouched, differs
