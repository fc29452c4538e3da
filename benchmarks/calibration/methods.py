"""The methods. The peers search the unit cube, and restart from random points until stopped."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.optimize import least_squares

import deserver
from benchmarks.calibration.models import FitProblem
from deserver.common.arrays import Floats

SOLVED = 1.01  # times the least sum of squares

_HUGE = 1e50  # what the peers get for a residual that is not finite


class _PeerStoppedError(Exception):
    """The problem is solved, or the budget is spent."""


def predictions(problem: FitProblem, x: Floats) -> Floats:
    """At n points."""
    with np.errstate(all="ignore"):
        return np.array([problem.predict(each) for each in x])


def run_auto(
    problem: FitProblem,
    budget: int,
    seed: int,
    *,
    workers: int = 1,
    on_sum: bool = False,
    stop: bool = True,
) -> tuple[float, deserver.Optimizer]:
    """The rounds until it is solved, in each of which every worker evaluates a point."""
    optimizer = deserver.Optimizer(
        list(zip(problem.low, problem.high, strict=True)),
        observations=None if on_sum else problem.observed,
        max_evaluations=budget,
        seed=seed,
    )
    rounds, solved_at = 0, math.inf
    while not optimizer.done and not (stop and solved_at <= rounds):
        batch, rounds = optimizer.ask(workers), rounds + 1
        predicted = predictions(problem, batch.x)
        with np.errstate(all="ignore"):
            sums = ((predicted - problem.observed) ** 2).sum(axis=1)
        optimizer.tell(batch, sums if on_sum else predicted)
        if (sums <= SOLVED * problem.least).any():
            solved_at = min(solved_at, rounds)
    return solved_at, optimizer


Residuals = Callable[[Floats], Floats]


def _dfols(residuals: Residuals, start: Floats, budget: int, rng: Generator) -> None:
    import dfols

    bounds = np.zeros_like(start), np.ones_like(start)
    exact = {"model.abs_tol": 1e-40, "model.rel_tol": 1e-40}  # or it stops short on exact data
    dfols.solve(residuals, start, bounds=bounds, maxfun=budget, user_params=exact, do_logging=False)


def _least_squares(residuals: Residuals, start: Floats, budget: int, rng: Generator) -> None:
    least_squares(residuals, start, bounds=(0, 1))


def _cma(residuals: Residuals, start: Floats, budget: int, rng: Generator) -> None:
    import cma

    options = {"bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
    cma.CMAEvolutionStrategy(start, 0.3, options).optimize(lambda x: (residuals(x) ** 2).sum())


def _restarted(
    descend: Callable[[Residuals, Floats, int, Generator], None],
    problem: FitProblem,
    budget: int,
    seed: int,
) -> float:
    rng, sums = np.random.default_rng(seed), []

    def residuals(unit: Floats) -> Floats:
        x = problem.low + unit * (problem.high - problem.low)
        found: Floats = predictions(problem, x[None])[0] - problem.observed
        found = np.nan_to_num(found, nan=_HUGE).clip(-_HUGE, _HUGE)
        sums.append(found @ found)
        if sums[-1] <= SOLVED * problem.least or len(sums) >= budget:
            raise _PeerStoppedError
        return found

    with suppress(_PeerStoppedError), warnings.catch_warnings(action="ignore"):
        while True:
            with suppress(np.linalg.LinAlgError):
                descend(residuals, rng.random(len(problem.low)), budget, rng)
    return len(sums) if sums[-1] <= SOLVED * problem.least else math.inf


PEERS = {
    "DFO-LS": partial(_restarted, _dfols),
    "least_squares": partial(_restarted, _least_squares),
    "CMA-ES": partial(_restarted, _cma),
}
