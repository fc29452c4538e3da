"""The methods. Each spends a budget on a problem; the peers have their default operators."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import deserver
from benchmarks.objectives.problems import RecordedProblem
from benchmarks.simulated_clock import SIGMA


class FrontMethod(NamedTuple):
    """An `anytime` method ignores its budget, so a short run is the start of the `longest`."""

    label: str
    run: Callable[[RecordedProblem, int, int], None]
    longest: int = 10_000
    anytime: bool = True


def _ours(algorithm: str, workers: int, problem: RecordedProblem, budget: int, seed: int) -> None:
    kind: Any = deserver.Integer if problem.whole else deserver.Real
    optimizer = deserver.Optimizer(
        [kind(low, high) for low, high in zip(problem.low, problem.high, strict=True)],
        objectives=problem.objectives,
        constraints=problem.constraints,
        max_evaluations=budget,
        algorithm=algorithm,
        seed=seed,
    )
    if workers == 1:  # the same points as one at a time
        while not optimizer.done:
            batch = optimizer.ask()
            costs, excess = problem(batch.x)
            optimizer.tell(batch, costs, constraints=excess)
        return
    rng, now = np.random.default_rng(seed), 0.0
    running: dict[float, deserver.Candidate] = {}
    while not optimizer.done:
        for candidate in optimizer.ask(workers - len(running)):
            running[now + rng.lognormal(0.0, SIGMA)] = candidate
        candidate = running.pop(now := min(running))
        costs, excess = problem(candidate.x[None])
        optimizer.tell([candidate], costs, constraints=excess)


def _pymoo(name: str, size: int, problem: RecordedProblem, budget: int, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.operators.repair.rounding import RoundingRepair

    shape = {"n_obj": problem.objectives, "n_ieq_constr": problem.constraints}
    outline = Problem(n_var=len(problem.low), xl=problem.low, xu=problem.high, **shape)
    repair = {"repair": RoundingRepair()} if problem.whole else {}
    algorithm = {"nsga2": NSGA2, "sms": SMSEMOA}[name](pop_size=size, **repair)
    algorithm.setup(outline, termination=("n_gen", budget), seed=seed)
    while budget > 0 and (members := algorithm.ask()) is not None:
        costs, excess = problem(members.get("X").astype(float))
        members.set("F", costs, "G", excess, "H", np.empty((len(costs), 0)))
        algorithm.tell(infills=members)
        budget -= len(costs)


def _tpe(problem: RecordedProblem, budget: int, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["excess"]) if problem.constraints else None
    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=limits)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * problem.objectives)
    space: dict[str, Any] = {
        f"x{index}": optuna.distributions.IntDistribution(int(low), int(high))
        if problem.whole
        else optuna.distributions.FloatDistribution(low, high)
        for index, (low, high) in enumerate(zip(problem.low, problem.high, strict=True))
    }
    for _ in range(budget):
        trial = study.ask(space)
        costs, excess = problem(np.array([[trial.params[name] for name in space]], dtype=float))
        trial.set_user_attr("excess", excess[0].tolist())
        study.tell(trial, costs[0].tolist())


METHODS = {
    "auto": FrontMethod("`auto`", partial(_ours, "auto", 1), anytime=False),
    "auto-16": FrontMethod("`auto`", partial(_ours, "auto", 16), 1000, anytime=False),
    "nsga2-20": FrontMethod("NSGA-II, 20", partial(_pymoo, "nsga2", 20)),
    "nsga2-100": FrontMethod("NSGA-II, 100", partial(_pymoo, "nsga2", 100)),
    "sms-20": FrontMethod("SMS-EMOA, 20", partial(_pymoo, "sms", 20), 1000),
    "tpe": FrontMethod("TPE", _tpe, 200),
}
