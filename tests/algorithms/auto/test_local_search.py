"""What the local search adds: valleys, thin regions, failures, false values and rules."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.optimize import minimize as polish

from benchmarks.compare import weak_spots
from benchmarks.compare.devices import constrained
from benchmarks.compare.weak_spots import rosenbrock
from deserver import Integer, Limit, Optimizer, minimize
from deserver.algorithms.auto.algorithm import Auto, AutoOptions
from deserver.algorithms.auto.trust.search import LOCAL
from deserver.algorithms.base import Progress, Task
from tests.algorithms.auto.test_search import solve, step
from tests.support.problems import run_in_step, run_out_of_order, sphere


def test_a_curved_valley_is_followed_to_its_end():
    assert np.median([weak_spots.valley(seed) for seed in range(1, 6)]) < 0.01


def test_a_line_of_two_equalities_is_followed_in_twenty_evaluations_a_variable():
    assert weak_spots.equalities(1, budget=100) < 0.01


@pytest.mark.parametrize(
    ("form", "budget"),
    [(lambda h: [h - 1e-4, -h - 1e-4], 60), (lambda h: [abs(h) - 1e-4], 2000)],
    ids=["two sides", "abs"],
)
def test_a_curved_equality_written_by_hand(form, budget):
    settings = {"constraints": len(form(0)), "max_evaluations": budget, "target": -1.99, "seed": 1}
    result = minimize(lambda x: (x.sum(), form(x @ x - 2)), [(-2, 2)] * 2, **settings)
    assert result.optimizer.ending == "target"


def test_a_limit_on_a_quantity_that_spans_decades():
    def outputs(x):
        return {"value": x.sum(), "load": np.exp(2 * (x - 1) @ (x - 1))}

    limits = {"load": Limit(max=np.exp(2))}
    result = minimize(outputs, [(-3, 3)] * 4, constraints=limits, max_evaluations=80, seed=1)
    assert result.fun == pytest.approx(2, abs=1e-3)


def test_eight_workers_share_a_descent():
    def tell(optimizer, batch):
        x = np.array([each.x for each in batch])
        gap = (x**2).sum(axis=1, keepdims=True) - 4
        optimizer.tell(batch, x.sum(axis=1), np.hstack([gap - 1e-4, -gap - 1e-4]))

    optimizer = Optimizer([(-5, 5)] * 4, max_evaluations=160, constraints=2, seed=1)
    run_out_of_order(optimizer, tell, 8)
    assert (optimizer.best.feasible, optimizer.best.value) == (True, pytest.approx(-4, abs=1e-3))


@pytest.mark.parametrize("dimension", [2, 5])
def test_a_start_on_a_patch_of_a_millionth_of_the_box_is_improved(dimension):
    assert weak_spots.patch(1, dimension) < 0.01


def test_wide_bounds_are_searched_at_the_scale_of_the_start():
    settings = {"x0": np.ones(4), "max_evaluations": 1000, "target": 1e-3, "seed": 1}
    result = minimize(lambda x: np.abs(x - 0.25).max(), [(-1e9, 1e9)] * 4, **settings)
    assert result.optimizer.ending == "target"


@pytest.mark.parametrize(("told", "retract_after"), [(-1e6, None), (-1.0, None), (-1e6, 100)])
def test_one_false_value_does_not_hold_the_search(told, retract_after):
    assert weak_spots.false_value(1, told, retract_after)


def test_no_part_keeps_a_retracted_result():
    optimizer = solve([(-5, 5)] * 3, rosenbrock, 90)
    best, algorithm = optimizer.best, optimizer._search._algorithm

    def holders():
        state = algorithm.state()
        names = [name for name in state if name.endswith(("scores", "record"))]
        return [name for name in names if (state[name] == best.value).any()]

    optimizer.update(max_evaluations=150)
    optimizer.ask(1)
    assert holders()
    optimizer.retract([best.id])
    assert holders() == []
    optimizer.release(optimizer.pending)
    run_in_step(optimizer, lambda opt, batch: opt.tell(batch, rosenbrock(batch.x)))
    assert optimizer.evaluations == 150


def test_a_valley_is_followed_along_the_rules():
    def valley(x):
        return float(rosenbrock(x[None])[0])

    rules = ["x1 + x2 + x3 + x4 == 2", "x4 >= x3"]
    result = minimize(valley, [(0, 2)] * 4, rules=rules, max_evaluations=200, seed=1)

    limits = [LinearConstraint([[1, 1, 1, 1]], 2, 2), LinearConstraint([[0, 0, -1, 1]], 0)]
    exact = polish(valley, result.x, bounds=[(0, 2)] * 4, constraints=limits, tol=1e-12)
    assert result.fun == pytest.approx(exact.fun, abs=1e-6)


def test_the_best_point_of_a_tilted_lattice_is_found():
    skew = np.triu(np.ones((4, 4))) * [1, 2, 3, 5]

    def objective(x):
        return np.log1p((((x - [13, 40, 27, 8]) @ skew) ** 2).sum(axis=1))

    assert solve([Integer(0, 60)] * 4, objective, 200, target=0).ending == "target"


@pytest.mark.parametrize(("bounds", "budget"), [([(2, 3)] * 4, 400), ([(-5, 5)], 600)])
def test_no_point_is_handed_out_twice(bounds, budget):
    optimizer = solve(bounds, sphere, budget)
    assert len({each.x.tobytes() for each in optimizer.history()}) == budget


def test_the_share_follows_the_progress():
    def share(objective):
        auto, local = Auto(AutoOptions(), Task.real(6), np.random.default_rng(1)), []
        while len(local) < 300:
            trials = auto.breed(Progress(len(local), 400))
            local += (trials.target == LOCAL).tolist()
            step(auto, trials, Progress(len(local), 400), lambda x: objective(10 * x - 5))
        return np.mean(local[150:])

    rng = np.random.default_rng(1)
    assert share(lambda x: rng.random(len(x))) < 0.3 < 0.6 < share(rosenbrock)


def test_population_is_the_least_size_of_a_generation():
    settings = {"constraints": 1, "options": {"population": 24}, "schedule": "generational"}
    optimizer, sizes = Optimizer([(-5, 5)] * 3, max_evaluations=300, seed=1, **settings), []
    while not optimizer.done:
        sizes.append(len(batch := optimizer.ask()))
        optimizer.tell(batch, sphere(batch.x), batch.x[:, :1])
    assert min(sizes[:-1]) >= 24
    assert optimizer.best.value == pytest.approx(1.25**2, abs=1e-4)


def test_leaving_worse_basins_unfinished_gives_more_starts(monkeypatch):
    def starts():
        model = constrained.MODELS["bilinear 6"]
        optimizer = Optimizer([(0, 1)] * 6, max_evaluations=240, constraints=6, seed=1)
        while not optimizer.done:
            batch = optimizer.ask()
            outputs = np.array([model.outputs(x) for x in batch.x])
            optimizer.tell(batch, outputs[:, 0], outputs[:, 1:])
        return len(optimizer._search._algorithm.local.starts.tried)

    leaving = starts()
    monkeypatch.setattr("deserver.algorithms.auto.trust.search._HOPE", 1e100)
    assert leaving > starts()
