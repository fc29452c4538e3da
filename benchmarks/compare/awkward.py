"""`auto` beside `jde` and `lshade` on constraints, integers, noise and failures."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from deserver_cec._markdown import markdown_rows

import deserver
from benchmarks.compare.smooth import BOUND, smooth_function
from deserver import Integer
from deserver.common.arrays import Floats

ALGORITHMS = ("auto", "jde", "lshade")
BUDGETS = (20, 100)
SEEDS = 5

Columns = Sequence[Floats]


class AwkwardCase(NamedTuple):
    """`formula` gives the values and then each constraint. `spoil` gives what the search sees."""

    space: Sequence[tuple[float, float] | Integer]
    formula: Callable[[Floats], Columns]
    constraints: int = 0
    spoil: Callable[[Floats, Floats, np.random.Generator], Floats] | None = None
    noisy: bool = False


def _pressure_vessel(x: Floats) -> Columns:
    shell, head, radius, length = (x * [0.0625, 0.0625, 1, 1]).T
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume


def _welded_beam(x: Floats) -> Columns:
    weld, length, height, width = x.T
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    arm = np.hypot(length, weld + height) / 2
    polar = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, torsion = load / (np.sqrt(2) * weld * length), load * (span + length / 2) * arm / polar
    shear = np.sqrt(direct**2 + direct * torsion * length / arm + torsion**2)
    buckling = 4.013 * young * height * width**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * np.sqrt(young / (4 * rigidity))
    bar = 0.04811 * height * width * (span + length)
    return (
        1.10471 * weld**2 * length + bar,
        shear - 13_600,
        6 * load * span / (width * height**2) - 30_000,
        weld - width,
        0.10471 * weld**2 + bar - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    )


def _spring(x: Floats) -> Columns:
    wire, coil, turns = x.T
    stress = (4 * coil**2 - wire * coil) / (12_566 * (coil * wire**3 - wire**4))
    return (
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71_785 * wire**4),
        stress + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def _gear_train(x: Floats) -> Columns:
    return [(1 / 6.931 - x[:, 0] * x[:, 1] / (x[:, 2] * x[:, 3])) ** 2]


_BOX = [(-BOUND, BOUND)] * 6
_sphere, _rosenbrock = (smooth_function(number, len(_BOX)) for number in (1, 5))

CASES = {
    "pressure vessel": AwkwardCase([Integer(1, 99)] * 2 + [(10, 200)] * 2, _pressure_vessel, 3),
    "welded beam": AwkwardCase([(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], _welded_beam, 7),
    "spring": AwkwardCase([(0.05, 2), (0.25, 1.3), (2, 15)], _spring, 4),
    "gear train": AwkwardCase([Integer(12, 60)] * 4, _gear_train),
    "sphere, noise of deviation 1": AwkwardCase(
        _BOX,
        lambda x: [_sphere(x)],
        spoil=lambda x, values, rng: values + rng.standard_normal(len(x)),
        noisy=True,
    ),
    "Rosenbrock, noise of 30%": AwkwardCase(
        _BOX,
        lambda x: [_rosenbrock(x)],
        spoil=lambda x, values, rng: values * rng.lognormal(0, 0.3, len(x)),
        noisy=True,
    ),
    "Rosenbrock, a third fail at random": AwkwardCase(
        _BOX,
        lambda x: [_rosenbrock(x)],
        spoil=lambda x, values, rng: np.where(rng.random(len(x)) < 1 / 3, np.nan, values),
    ),
    "Rosenbrock, a third of the box fails": AwkwardCase(
        _BOX,
        lambda x: [_rosenbrock(x)],
        spoil=lambda x, values, rng: np.where(x.sum(axis=1) % 3 < 1, np.nan, values),
    ),
}


def final_value(case: AwkwardCase, algorithm: str, budget: int, seed: int) -> float:
    """The true value of the point that a run recommends; infinite if that is infeasible."""
    optimizer = deserver.Optimizer(
        case.space,
        max_evaluations=budget * len(case.space),
        algorithm=algorithm,
        seed=seed,
        constraints=case.constraints,
        noisy=case.noisy,
    )
    rng = np.random.default_rng([seed, 1])
    while not optimizer.done:
        batch = optimizer.ask()
        with np.errstate(divide="ignore"):
            values, *constraints = case.formula(batch.x)
        seen = case.spoil(batch.x, values, rng) if case.spoil else values
        optimizer.tell(batch, seen, np.transpose(constraints) if constraints else None)
    best = optimizer.estimate() if case.noisy else optimizer.best
    return float(case.formula(best.x[None])[0][0]) if best and best.feasible else np.inf


def report() -> str:
    """The median over the seeds, for each problem, budget and algorithm."""
    columns = [(algorithm, budget) for budget in BUDGETS for algorithm in ALGORITHMS]
    rows = [["Problem", *(f"{algorithm}, {budget:,}·D" for algorithm, budget in columns)]]
    for name, case in CASES.items():
        with warnings.catch_warnings(action="ignore"):  # 20·D is less than jde's population
            runs = [[final_value(case, *each, seed) for seed in range(SEEDS)] for each in columns]
        rows.append([name, *(f"{median:.6g}" for median in np.median(runs, axis=1))])
    return markdown_rows(rows)
