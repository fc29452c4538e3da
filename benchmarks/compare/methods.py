"""Each method at its defaults, as a function that runs until the objective stops it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import deserver
from benchmarks.compare.problems import CountedObjective, Finished

_RESTARTS = 20
_SIGMA = 0.25  # pycma has no default, and advises a quarter of the range


class ComparedMethod(NamedTuple):
    """`anytime` methods ignore the budget, so one long run also gives the shorter ones."""

    label: str
    run: Callable[[CountedObjective, int], None]
    anytime: bool = False


def _auto(objective: CountedObjective, seed: int) -> None:
    optimizer = deserver.Optimizer(
        [(0, 1)] * objective.dimension, max_evaluations=objective.budget, seed=seed, history=False
    )
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, objective(batch.x))


def _scipy(objective: CountedObjective, seed: int) -> None:
    from scipy.optimize import Bounds, differential_evolution

    # With its default tolerance it would give up at once on functions with a large offset.
    cube = Bounds(np.zeros(objective.dimension), np.ones(objective.dimension))
    differential_evolution(objective.one, cube, rng=seed, tol=0)


def _nevergrad(objective: CountedObjective, seed: int) -> None:
    import nevergrad

    space = nevergrad.p.Array(shape=(objective.dimension,), lower=0.0, upper=1.0)
    space.random_state = np.random.RandomState(seed)
    optimizer = nevergrad.optimizers.TwoPointsDE(space, budget=objective.budget)
    while True:
        candidate = optimizer.ask()
        optimizer.tell(candidate, objective.one(candidate.value))


def _cma_arguments(objective: CountedObjective, seed: int) -> tuple[Any, float, dict[str, Any]]:
    # pycma does not support one variable, so there it gets a second that has no effect.
    start = partial(np.random.default_rng(seed).random, max(objective.dimension, 2))
    return start, _SIGMA, {"bounds": [0, 1], "seed": seed, "verbose": -9}


def _cma(objective: CountedObjective, seed: int) -> None:
    import cma

    used = slice(objective.dimension)
    cma.fmin2(
        None,
        *_cma_arguments(objective, seed),
        parallel_objective=lambda points: objective(np.array(points)[:, used]).tolist(),
        restarts=_RESTARTS,
    )


def _lq_cma(objective: CountedObjective, seed: int) -> None:
    import cma

    cma.fmin_lq_surr2(
        lambda point: objective.one(point[: objective.dimension]),
        *_cma_arguments(objective, seed),
        restarts=_RESTARTS,
    )


def _tpe(objective: CountedObjective, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    unit = optuna.distributions.FloatDistribution(0.0, 1.0)
    space: dict[str, Any] = {f"x{index}": unit for index in range(objective.dimension)}
    while True:
        trial = study.ask(space)
        study.tell(trial, objective.one(np.array([trial.params[name] for name in space])))


def _minion(algorithm: str, objective: CountedObjective, seed: int) -> None:
    import minionpy

    minimizer = minionpy.Minimizer(
        lambda points: objective.at(np.array(points)).tolist(),
        list(zip(objective.low, objective.high, strict=True)),  # RDEx depends on the units
        algo=algorithm,
        maxevals=objective.budget,
        seed=seed,
    )
    try:
        minimizer.optimize()
    except RuntimeError as error:  # its C++ core wraps whatever the objective raises
        if not str(error).startswith(Finished.__name__):
            raise


METHODS = {
    "auto": ComparedMethod("auto", _auto),
    "arrde": ComparedMethod("ARRDE", partial(_minion, "ARRDE")),
    "lshade": ComparedMethod("L-SHADE", partial(_minion, "LSHADE")),
    "lsrtde": ComparedMethod("L-SRTDE", partial(_minion, "LSRTDE")),
    "rdex": ComparedMethod("RDEx", partial(_minion, "RDEX")),
    "cma": ComparedMethod("CMA-ES", _cma, anytime=True),
    "lq-cma": ComparedMethod("lq-CMA-ES", _lq_cma, anytime=True),
    "scipy": ComparedMethod("SciPy DE", _scipy, anytime=True),
    "nevergrad": ComparedMethod("TwoPointsDE", _nevergrad, anytime=True),
    "tpe": ComparedMethod("TPE", _tpe, anytime=True),
}
