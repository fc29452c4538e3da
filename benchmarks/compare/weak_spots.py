"""Cases in which a population alone does badly. Each function is one run, from a seed."""

import math
from collections.abc import Callable

import numpy as np
from deserver_cec._markdown import markdown_rows

from deserver import Optimizer
from deserver.common.arrays import Floats

_BOUNDS = (-5.0, 5.0)
_SOLVED = 0.01


def rosenbrock(x: Floats) -> Floats:
    values: Floats = (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(axis=1)
    return values


def _finish(optimizer: Optimizer, formula: Callable[[Floats], Floats]) -> float:
    """The best feasible value. The formula gives the values, or columns of them and constraints."""
    while not optimizer.done:
        batch = optimizer.ask()
        outputs = formula(batch.x).reshape(len(batch), -1)
        optimizer.tell(batch, outputs[:, 0], outputs[:, 1:])
    best = optimizer.best
    return best.value if best and best.feasible and best.value is not None else math.inf


def valley(seed: int) -> float:
    return _finish(Optimizer([_BOUNDS] * 10, max_evaluations=1000, seed=seed), rosenbrock)


def equalities(seed: int, budget: int = 500) -> float:
    def formula(x: Floats) -> Floats:
        gaps = np.column_stack([(x**2).sum(axis=1) - 4, x.sum(axis=1) - 1])
        return np.column_stack([x @ np.arange(1, 6), gaps - 1e-4, -gaps - 1e-4])

    optimizer = Optimizer([_BOUNDS] * 5, max_evaluations=budget, constraints=4, seed=seed)
    return abs(_finish(optimizer, formula) - (3 - math.sqrt(38)))


def noise(seed: int) -> tuple[float, float]:
    """The true value at the recommended point, and how far the reported one is from it."""
    rng = np.random.default_rng([seed, 1])
    optimizer = Optimizer([_BOUNDS] * 6, max_evaluations=2000, noisy=True, seed=seed)
    _finish(optimizer, lambda x: (x**2).sum(axis=1) + rng.standard_normal(len(x)))
    found = optimizer.estimate()
    truth = float(found.x @ found.x)
    return truth, abs(found.value - truth)


def patch(seed: int, dimension: int = 5) -> float:
    """The best value as a share of the start's, where all but a millionth of the box fails."""

    def formula(x: Floats) -> Floats:
        return np.where(np.abs(x - 1).max(axis=1) < 1, ((x - 1) ** 2).sum(axis=1), np.nan)

    bound, start = 1e6 ** (1 / dimension), np.full((1, dimension), 1.7)
    optimizer = Optimizer([(-bound, bound)] * dimension, max_evaluations=50 * dimension, seed=seed)
    optimizer.add(start)
    return _finish(optimizer, formula) / float(formula(start)[0])


def false_value(seed: int, told: float | None = -1e6, retract_after: int | None = None) -> bool:
    """Whether a run still finds a true value under 0.01, if its 100th result is `told` instead."""
    optimizer, false_id = Optimizer([_BOUNDS] * 5, max_evaluations=1000, seed=seed), 0
    for number in range(1, 1001):
        batch = optimizer.ask(1)
        value = float(rosenbrock(batch.x)[0])
        if number == 100 and told is not None:
            value, false_id = told, batch[0].id
        elif value < _SOLVED:
            return True
        optimizer.tell(batch, [value])
        if number - 100 == retract_after:
            optimizer.retract([false_id])
    return False


def report() -> str:
    seeds, many = range(1, 6), range(1, 16)
    truth, miss = np.median([noise(seed) for seed in seeds], axis=0)
    medians = {
        "Rosenbrock, 10 variables, 1,000 evaluations": np.median([valley(s) for s in seeds]),
        "A linear value where a sphere meets a plane, 5 variables, 500": np.median(
            [equalities(seed) for seed in seeds]
        ),
        "A sphere with noise of deviation 1, 6 variables, 2,000: the error at `estimate()`": truth,
        "The same: how far its `value` is from the truth": miss,
        "A start on a patch of a millionth of the box, 5 variables, 250: best over start": (
            np.median([patch(seed) for seed in seeds])
        ),
    }
    solved = {
        "Rosenbrock, 5 variables, 1,000: runs that get under 0.01": (None, None),
        "The same, with the 100th result told as -1e6": (-1e6, None),
        "The same, retracted 100 results later": (-1e6, 100),
    }
    rows = [[name, f"{median:.2g}"] for name, median in medians.items()]
    for name, settings in solved.items():
        rows.append([name, f"{sum(false_value(seed, *settings) for seed in many)} of {len(many)}"])
    return markdown_rows([["Case", "Result"], *rows])
