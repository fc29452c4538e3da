"""auto on residuals."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from deserver import Choice, Integer, Limit, Optimizer, Real
from tests.support.auto import (
    algorithm_of,
    reloading,
)
from tests.support.problems import run_in_step, run_out_of_order

T = np.linspace(0, 4, 40)
BOX = {"a": (0.1, 10), "k": (0.05, 5), "c": (-3, 3)}


def decay(x, t=T):
    return x[0] * np.exp(-x[1] * t) + x[2]


DATA = np.random.default_rng(0).normal(decay([3, 1.2, 0.5]), 0.03)


def reference(model=decay, start=(3, 1, 0), data=DATA):
    """The least sum of squares, and the standard errors."""
    fit = least_squares(lambda x: model(x) - data, start, "3-point", xtol=1e-15, ftol=1e-15)
    variances = np.linalg.inv(fit.jac.T @ fit.jac).diagonal() * 2 * fit.cost
    return 2 * fit.cost, np.sqrt(variances / (len(data) - len(start)))


LEAST, ERRORS = reference()


def telling(model):
    return lambda optimizer, batch: optimizer.tell(batch, [model(each.x) for each in batch])


def fitted(model=decay, space=BOX, budget=60, workers=1, data=DATA, **settings):
    optimizer = Optimizer(space, observations=data, max_evaluations=budget, seed=1, **settings)
    points = run_out_of_order(optimizer, telling(model), workers)
    assert settings.get("noisy") or len(set(map(tuple, points.values()))) == budget
    return optimizer


@pytest.mark.parametrize(
    ("workers", "budget"), [(1, 60), (8, 120), pytest.param(100, 700, marks=pytest.mark.slow)]
)
def test_the_fit_and_its_errors_within_the_budget(workers, budget):
    optimizer = fitted(budget=budget, workers=workers)
    assert optimizer.best.value == pytest.approx(LEAST, rel=1e-6)
    assert optimizer.uncertainty().reliable
    np.testing.assert_allclose(optimizer.uncertainty().errors, ERRORS, rtol=0.01)


def test_population_makes_generations_that_fill_several_workers():
    settings = {"schedule": "generational", "options": {"population": 8}, "seed": 1}
    optimizer = Optimizer(BOX, observations=DATA, max_evaluations=99, **settings)
    for _ in range(7):
        batch = optimizer.ask()
        assert len(batch) >= 8
        telling(decay)(optimizer, batch)
    assert optimizer.best.value < 1.01 * LEAST


def test_exact_data_are_fitted_to_rounding():
    assert fitted(data=decay([3, 1.2, 0.5])).best.value < 1e-20


@pytest.mark.parametrize("scale", [1e-140, 1e140])
def test_the_scale_does_not_matter(scale):
    optimizer = fitted(lambda x: scale * decay(x), data=scale * DATA, budget=40)
    assert optimizer.best.value / scale**2 < 1.001 * LEAST


@pytest.mark.parametrize("digits", [16, 6])
def test_a_product_is_undetermined(digits):
    def model(x):
        return decay([x[0] * x[3], x[1], x[2]]).round(digits)

    found = fitted(model, BOX | {"b": (0.1, 10)}, 80).uncertainty()
    assert found.undetermined == ["a", "b"]
    np.testing.assert_allclose(found.errors[1:3], ERRORS[1:], rtol=0.05)


def test_a_minimum_on_a_bound():
    optimizer = fitted(space=BOX | {"c": (-3, 0.4)})
    assert optimizer.best.value < 1.0001 * reference(lambda x: decay([*x, 0.4]), (3, 1))[0]
    assert optimizer.uncertainty().on_bound == ["c"]


def test_a_peak_that_explains_nothing_is_moved_to_where_one_is_missing():
    def peaks(x):
        return (x[:3, None] * np.exp(-(((T - x[3:, None]) / 0.15) ** 2))).sum(axis=0)

    data = peaks(np.array([1, 0.6, 0.4, 0.5, 1.9, 3.4]))
    optimizer = Optimizer(
        [(0, 2)] * 3 + [(0, 4)] * 3, observations=data, max_evaluations=400, target=1e-6, seed=1
    )
    run_in_step(optimizer, telling(peaks))
    assert optimizer.ending == "target"


def test_noise_in_the_model():
    rng = np.random.default_rng(1)
    optimizer = fitted(lambda x: rng.normal(decay(x), 0.01), budget=100, noisy=True)
    assert ((decay(optimizer.best.x) - DATA) ** 2).sum() < 1.2 * LEAST


@pytest.mark.parametrize("level", [0.0, 1e150, np.nan], ids=["flat", "huge", "failing"])
def test_a_model_that_says_nothing_spends_its_budget(level):
    assert fitted(lambda x: np.full(40, level), budget=90).evaluations == 90


@pytest.mark.parametrize(
    "variable", [Integer(0, 11), Choice(list("abcdefghijkl"))], ids=["integers", "choices"]
)
def test_without_a_real_variable(variable):
    optimizer = fitted(lambda x: decay([x[0], 0.2 * x[1], 0.5]), [variable] * 2, 80)
    assert optimizer.best.x.tolist() == [3, 6]


def mixed(budget, **settings):
    space = {
        "a": Real(0.1, 10),
        "k": Real(0.05, 5),
        "c": Real(-3, 3),
        "rest": Real(0, 10),
        "power": Integer(0, 3),
        "sign": Choice(["minus", "plus"]),
    }
    return Optimizer(
        space,
        rules=["a + rest == 8"],
        observations=DATA,
        constraints={"slope": Limit(max=3.3)},
        max_evaluations=budget,
        seed=2,
        **settings,
    )


def tell_mixed(optimizer, batch):
    def outputs(x):
        predictions = (2 * x[5] - 1) * decay(x, T ** x[4]) + (np.nan if x[1] > 4 else 0)
        return {"predictions": predictions, "slope": x[0] * x[1]}

    optimizer.tell(batch, [outputs(each.x) for each in batch])


def test_limits_rules_discrete_variables_and_failures_together():
    optimizer = mixed(150)
    run_in_step(optimizer, tell_mixed)
    least = reference(lambda x: decay([x[0], 3.3 / x[0], x[1]]), (3, 0))[0]
    assert optimizer.best.feasible
    assert least <= optimizer.best.value < 1.01 * least


@pytest.mark.parametrize("schedule", ["asynchronous", "generational"])
def test_a_resume_is_exact(schedule, tmp_path):
    def run(between):
        optimizer = Optimizer(BOX, observations=DATA, max_evaluations=90, schedule=schedule, seed=1)
        return run_out_of_order(optimizer, telling(decay), 9, between)

    assert run(reloading(tmp_path / "saved")) == run(lambda optimizer: optimizer)


def test_a_retracted_perfect_fit_is_forgotten():
    optimizer = Optimizer(BOX, observations=DATA, max_evaluations=70, seed=1)
    false = optimizer.add([[8.0, 4.0, -2.0]], [DATA + 1e-6])
    while optimizer.evaluations < 12:
        telling(decay)(optimizer, optimizer.ask())
    optimizer.retract(false)
    run_in_step(optimizer, telling(decay))
    assert optimizer.best.value < 1.001 * LEAST


def test_the_descent_starts_from_the_only_valid_point():
    start = np.array([2.9, 1.15, 0.55])
    optimizer = Optimizer(BOX, observations=DATA, max_evaluations=80, seed=1)
    optimizer.add([start])
    run_in_step(
        optimizer, telling(lambda x: decay(x) + (0 if abs(x - start).max() < 0.2 else np.nan))
    )
    assert optimizer.best.value < 1.01 * LEAST


@pytest.mark.parametrize("noise", [0.03, 0.0])
def test_many_observations_are_kept_as_a_sketch_and_still_fitted_exactly(noise):
    t = np.linspace(0, 4, 20_000)
    data = np.random.default_rng(0).normal(decay([3, 1.2, 0.5], t), noise)
    optimizer = fitted(lambda x: decay(x, t), data=data)
    least = reference(lambda x: decay(x, t), data=data)[0]
    assert optimizer.best.value == pytest.approx(least, rel=1e-7, abs=1e-15)
    assert sum(map(np.size, algorithm_of(optimizer).state().values())) < 3 * len(t)
