"""What the descents add: valleys, thin regions, failures, false values and rules."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.optimize import minimize as polish

from benchmarks.compare import weak_spots
from benchmarks.compare.weak_spots import rosenbrock
from deserver import Integer, Limit, Optimizer, minimize
from deserver.algorithms.auto.descent.starts import Start
from deserver.algorithms.base import Progress, Task
from tests.support.auto import made_by, mostly, new_auto, proposer, solve, step
from tests.support.problems import run_out_of_order, sphere


def test_a_line_of_two_equalities_is_followed_in_twenty_evaluations_a_variable():
    assert mostly(lambda seed: weak_spots.equalities(seed, budget=100) < 0.01)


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
    assert mostly(lambda seed: weak_spots.patch(seed, dimension) < 0.01)


def test_wide_bounds_are_searched_at_the_scale_of_the_start():
    settings = {"x0": np.ones(4), "max_evaluations": 1000, "target": 1e-3, "seed": 1}
    result = minimize(lambda x: np.abs(x - 0.25).max(), [(-1e9, 1e9)] * 4, **settings)
    assert result.optimizer.ending == "target"


@pytest.mark.slow
@pytest.mark.parametrize(("told", "retract_after"), [(-1e6, None), (-1.0, None), (-1e6, 100)])
def test_one_false_value_does_not_hold_the_search(told, retract_after):
    assert mostly(lambda seed: weak_spots.false_value(seed, told, retract_after))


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
    def share(objective, seed):
        auto, local = new_auto(Task.real(6), seed), []
        while len(local) < 300:
            trials = auto.breed(Progress(len(local), 400))
            local += made_by(auto, "descents", trials).tolist()
            step(auto, trials, Progress(len(local), 400), lambda x: objective(10 * x - 5))
        return np.mean(local[150:])

    rng = np.random.default_rng(1)
    assert mostly(lambda seed: share(lambda x: rng.random(len(x)), seed) < 0.3)
    assert mostly(lambda seed: share(rosenbrock, seed) > 0.45)


def test_population_is_the_least_size_of_a_generation():
    settings = {"constraints": 1, "options": {"population": 24}, "schedule": "generational"}
    optimizer, sizes = Optimizer([(-5, 5)] * 3, max_evaluations=300, seed=1, **settings), []
    while not optimizer.done:
        sizes.append(len(batch := optimizer.ask()))
        optimizer.tell(batch, sphere(batch.x), batch.x[:, :1])
    assert min(sizes[:-1]) >= 24
    assert optimizer.best.value == pytest.approx(1.25**2, abs=1e-4)


def made_up_descent(value, predicted_gain):
    descent = proposer(new_auto(Task.real(3)), "descents").descents[0]
    descent.begin(
        Start(np.full(3, 0.5), np.array([0, value]), 0.1), np.empty((0, 3)), np.empty((0, 2))
    )
    descent.predicted_gain = predicted_gain
    return descent


@pytest.mark.parametrize(
    ("value", "predicted_gain", "goes_on"),
    [(5.0, 0.01, False), (5.0, 1.0, True), (0.5, 0.01, True)],
)
def test_a_basin_that_will_not_reach_the_record_is_left(value, predicted_gain, goes_on):
    descent = made_up_descent(value, predicted_gain)
    descent.review(8, 1.0, Progress(100, 1000))
    assert descent.is_on == goes_on


def test_a_descent_that_has_stalled_loses_its_places():
    def places(predicted_gain):
        pool, descent = proposer(new_auto(Task.real(3)), "descents"), made_up_descent(1, 0)
        descent.predicted_gain = predicted_gain
        while pool.room(descent, 0, Progress(100, 1000)) > 0:
            descent.pending = np.vstack([descent.pending, descent.centre])
        return len(descent.pending)

    assert places(1e-9) <= 2 < places(0.1) <= 12


def test_many_workers_run_several_descents_and_one_worker_one():
    def most_at_once(workers):
        optimizer = Optimizer([(-5, 5)] * 4, max_evaluations=192, constraints=1, seed=1)
        counts = []
        while not optimizer.done:
            batch = optimizer.ask(workers)
            counts.append(optimizer.readings()["descents running"])
            optimizer.tell(batch, np.sin(batch.x).sum(axis=1), batch.x[:, :1])
        return max(counts)

    assert most_at_once(1) == 1 < most_at_once(32)
