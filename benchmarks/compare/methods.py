"""Each method at its defaults, as a function that runs until the objective stops it."""

import heapq
import logging
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import deserver
from benchmarks.compare.problems import CountedObjective, Finished
from benchmarks.simulated_clock import SIGMA
from deserver.common.arrays import Floats

ROUND = 32
"""The workers of a cluster."""

_RESTARTS = 20
_SIGMA = 0.25  # pycma has no default, and advises a quarter of the range


class ComparedMethod(NamedTuple):
    """A method that enters the comparison.

    Attributes:
        anytime: Whether it ignores the budget, so that one long run also gives the shorter ones.
        round_size: If not 0, its budgets count rounds of this many runs, and not runs a variable.
        most_seeds: If not 0, a limit for a slow method.
    """

    label: str
    run: Callable[[CountedObjective, int], None]
    anytime: bool = False
    round_size: int = 0
    most_seeds: int = 0


def run_auto(
    objective: CountedObjective, seed: int, workers: int | None = None, lockstep: bool = False
) -> None:
    """With `workers`, that many candidates are out at once: in rounds, or for log-normal times."""
    optimizer = deserver.Optimizer(
        [(0, 1)] * objective.dimension,
        max_evaluations=objective.budget,
        constraints=int(np.isfinite(objective.limits).sum()),
        seed=seed,
        history=False,
    )

    def evaluate(batch: deserver.Batch) -> None:
        outputs = objective.outputs(batch.x)
        optimizer.tell(batch, outputs[:, 0], objective.excess(outputs))

    rng, now = np.random.default_rng(seed), 0.0
    running: list[tuple[float, deserver.Batch]] = []
    while not optimizer.done:
        if workers is None or lockstep:
            evaluate(optimizer.ask(workers))
            continue
        while len(running) < workers and (batch := optimizer.ask(1)):
            heapq.heappush(running, (now + rng.lognormal(0.0, SIGMA), batch))
        now, batch = heapq.heappop(running)
        evaluate(batch)


def _scipy_arguments(objective: CountedObjective) -> dict[str, Any]:
    from scipy.optimize import Bounds, NonlinearConstraint

    cube = Bounds(np.zeros(objective.dimension), np.ones(objective.dimension))
    limits = NonlinearConstraint(lambda point: objective.once(point)[1:], *objective.limits)
    return {"bounds": cube, "constraints": [limits] if objective.limits.size else ()}


def _scipy(objective: CountedObjective, seed: int) -> None:
    from scipy.optimize import differential_evolution

    value = (lambda point: objective.once(point)[0]) if objective.limits.size else objective.one
    # With its default tolerance it would give up at once on functions with a large offset.
    differential_evolution(value, rng=seed, tol=0, **_scipy_arguments(objective))


def _powell(name: str, radius: str, objective: CountedObjective, seed: int) -> None:
    from scipy.optimize import minimize

    solve: Any = partial(minimize, method=name, **_scipy_arguments(objective))
    rng = np.random.default_rng(seed)
    while True:
        start = rng.random(objective.dimension)
        solve(lambda point: objective.once(point)[0], start, options={radius: _SIGMA})


def _dycors(objective: CountedObjective, seed: int, batch: int | None = None) -> None:
    from poap.controller import SerialController
    from pySOT import experimental_design, optimization_problems, strategy, surrogate

    logging.getLogger("poap").setLevel(logging.CRITICAL)  # it would log `Finished` as an error
    np.random.seed(seed)  # noqa: NPY002 - pySOT has no generator of its own
    dimension, problem = objective.dimension, optimization_problems.OptimizationProblem()
    problem.dim, problem.lb, problem.ub = dimension, np.zeros(dimension), np.ones(dimension)
    problem.int_var, problem.cont_var = np.array([]), np.arange(dimension)
    controller, start = SerialController(objective.one), 2 * (dimension + 1)
    if batch:  # whole rounds, and pySOT wants a model before its first adaptive one
        start = batch * math.ceil(max(start, dimension + batch) / batch)
    controller.strategy = strategy.DYCORSStrategy(
        objective.budget,
        problem,
        experimental_design.SymmetricLatinHypercube(dimension, start),
        surrogate.RBFInterpolant(dimension, problem.lb, problem.ub),
        asynchronous=batch is None,
        batch_size=batch,
    )
    controller.run()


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

    if objective.limits.size:
        start, sigma, options = _cma_arguments(objective, seed)
        while True:
            cma.fmin_con2(
                lambda point: objective.once(point)[0],
                start(),
                sigma,
                lambda point: objective.excess(objective.once(point)).tolist(),
                options=options,
            )
    used = slice(objective.dimension)
    cma.fmin2(
        None,
        *_cma_arguments(objective, seed),
        parallel_objective=lambda points: objective(np.array(points)[:, used]).tolist(),
        restarts=_RESTARTS,
    )


def _cma_in_rounds(objective: CountedObjective, seed: int) -> None:
    """A generation is a round. Constraints enter by pycma's augmented Lagrangian."""
    import cma

    start, sigma, options = _cma_arguments(objective, seed)
    known: dict[bytes, Floats] = {}
    while True:
        strategy = cma.CMAEvolutionStrategy(start(), sigma, options | {"popsize": ROUND})
        penalized = cma.ConstrainedFitnessAL(
            lambda point: known[point.tobytes()][0],
            lambda point: objective.excess(known[point.tobytes()]).tolist(),
            logging=0,
        )
        while not strategy.stop():
            points = strategy.ask()
            outputs = objective.outputs(np.array(points)[:, : objective.dimension])
            if objective.limits.size:
                known.update(zip((point.tobytes() for point in points), outputs, strict=True))
                strategy.tell(points, [penalized(point) for point in points])
                penalized.update(strategy)
            else:
                strategy.tell(points, outputs[:, 0].tolist())


def _lq_cma(objective: CountedObjective, seed: int) -> None:
    import cma

    cma.fmin_lq_surr2(
        lambda point: objective.one(point[: objective.dimension]),
        *_cma_arguments(objective, seed),
        restarts=_RESTARTS,
    )


def _optuna(sampler: str, objective: CountedObjective, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    settings: dict[str, Any] = {"seed": seed}
    if sampler == "GPSampler":
        settings["deterministic_objective"] = True
    if objective.limits.size:
        settings["constraints_func"] = lambda trial: trial.user_attrs["excess"]
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(**settings))
    unit = optuna.distributions.FloatDistribution(0.0, 1.0)
    space: dict[str, Any] = {f"x{index}": unit for index in range(objective.dimension)}
    while True:
        trial = study.ask(space)
        outputs = objective.outputs(np.array([[trial.params[name] for name in space]]))[0]
        trial.set_user_attr("excess", objective.excess(outputs).tolist())
        study.tell(trial, float(outputs[0]))


def _egobox(objective: CountedObjective, seed: int) -> None:
    """It is asked for one point at a time, since an exception cannot pass through its core."""
    import egobox

    count = int(np.isfinite(objective.limits).sum())
    egor = egobox.Egor([[0.0, 1.0]] * objective.dimension, n_cstr=count)
    cube = np.array([[0.0, 1.0]] * objective.dimension)
    points = new = egobox.lhs(cube, max(objective.dimension + 1, 5), seed=seed)
    told = np.empty((0, 1 + count))
    while True:
        outputs = objective.outputs(new)
        told = np.vstack([told, np.column_stack([outputs[:, 0], objective.excess(outputs)])])
        new = egor.suggest(points, told, seed=seed + len(points))
        points = np.vstack([points, new])


def _minion(algorithm: str, objective: CountedObjective, seed: int) -> None:
    import minionpy

    minimizer = minionpy.Minimizer(
        lambda points: objective.at(np.array(points))[:, 0].tolist(),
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
    "auto": ComparedMethod("auto", run_auto),
    "auto-8": ComparedMethod("auto, 8 workers", partial(run_auto, workers=8)),
    "cobyqa": ComparedMethod("COBYQA", partial(_powell, "COBYQA", "initial_tr_radius"), True),
    "cobyla": ComparedMethod("COBYLA", partial(_powell, "COBYLA", "rhobeg"), True),
    "dycors": ComparedMethod("DYCORS", _dycors),
    "arrde": ComparedMethod("ARRDE", partial(_minion, "ARRDE")),
    "lshade": ComparedMethod("L-SHADE", partial(_minion, "LSHADE")),
    "lsrtde": ComparedMethod("L-SRTDE", partial(_minion, "LSRTDE")),
    "rdex": ComparedMethod("RDEx", partial(_minion, "RDEX")),
    "cma": ComparedMethod("CMA-ES", _cma, anytime=True),
    "lq-cma": ComparedMethod("lq-CMA-ES", _lq_cma, anytime=True),
    "scipy": ComparedMethod("SciPy DE", _scipy, anytime=True),
    "nevergrad": ComparedMethod("TwoPointsDE", _nevergrad, anytime=True),
    "tpe": ComparedMethod("TPE", partial(_optuna, "TPESampler"), anytime=True),
    "gp": ComparedMethod("GPSampler", partial(_optuna, "GPSampler"), anytime=True, most_seeds=2),
    "egobox": ComparedMethod("egobox", _egobox, anytime=True, most_seeds=1),
    "auto-32": ComparedMethod(
        "auto", partial(run_auto, workers=ROUND, lockstep=True), round_size=ROUND
    ),
    "auto-32-uneven": ComparedMethod("auto", partial(run_auto, workers=ROUND), round_size=ROUND),
    "auto-8-rounds": ComparedMethod(
        "auto", partial(run_auto, workers=8, lockstep=True), round_size=8
    ),
    "auto-8-rounds-uneven": ComparedMethod("auto", partial(run_auto, workers=8), round_size=8),
    "auto-1": ComparedMethod("auto", run_auto, round_size=1),
    "dycors-32": ComparedMethod("DYCORS", partial(_dycors, batch=ROUND), round_size=ROUND),
    "cma-32": ComparedMethod("CMA-ES", _cma_in_rounds, anytime=True, round_size=ROUND),
}
