"""The surrogate, and the descent on it, against functions whose answers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver.algorithms.auto.frame import RoundFrame
from deserver.algorithms.auto.projection import project
from deserver.algorithms.auto.proposal import descend
from deserver.algorithms.auto.surrogate import Surrogate
from deserver.algorithms.scores import make_scores

DIMENSION = 4
POINTS = np.random.default_rng(1).random((60, DIMENSION))
CUBE = np.zeros(DIMENSION), np.ones(DIMENSION)
SKEW = np.triu(np.ones((DIMENSION, DIMENSION))) * [1, 3, 10, 30]


def bowl(x, centre=0.4):
    return (((x - centre) @ SKEW) ** 2).sum(axis=1)


def fit(values, *constraints, separable=False):
    scores = make_scores(values, np.reshape(constraints, (-1, len(POINTS))).T)
    return Surrogate(POINTS, scores, RoundFrame(POINTS, np.zeros(DIMENSION)), separable, 3e-8)


def test_the_error_tells_a_quadratic_from_noise():
    assert fit(bowl(POINTS)).error < 1e-3
    assert fit(np.random.default_rng(2).random(len(POINTS))).error > 0.8


def test_a_separable_trend_is_exact_only_without_products():
    assert fit((POINTS - 0.3) ** 2 @ [1, 10, 100, 1000], separable=True).error < 1e-3
    assert fit(bowl(POINTS), separable=True).error > 0.02


@pytest.mark.parametrize("separable", [False, True])
def test_derivatives_match_differences(separable):
    model = fit(np.sin(3 * POINTS).sum(axis=1), np.cos(POINTS @ [1, 2, 3, 4]), separable=separable)
    point, steps, mixture = np.full(DIMENSION, 0.45), 1e-3 * model.frame.outward, np.array([1, 0.5])
    slopes = (model(point + steps) - model(point - steps)).T / 2e-3
    bends = [mixture @ (model.gradients(point + s) - model.gradients(point - s)) for s in steps]
    assert model.gradients(point) == pytest.approx(slopes, abs=1e-3)
    assert model.hessian(point, mixture) == pytest.approx(np.array(bends) / 2e-3, abs=1e-3)


def test_descent_finds_the_minimum_of_a_quadratic():
    assert descend(fit(bowl(POINTS)), POINTS[0], CUBE, 16, 0) == pytest.approx([0.4] * 4, abs=1e-4)


def test_descent_keeps_to_its_radius():
    model = fit(bowl(POINTS))
    moved = model.frame.enter(np.array([POINTS[0], descend(model, POINTS[0], CUBE, 0.1, 0)]))
    assert 0.02 < np.linalg.norm(moved[1] - moved[0]) <= 0.11


def test_descent_stops_at_a_bound_and_at_a_curved_constraint():
    model = fit(-POINTS.sum(axis=1), (POINTS[:, 1:] ** 2).sum(axis=1) - 0.75)
    found = descend(model, np.array([0.8, 0.4, 0.5, 0.45]), CUBE, 4, 1e-6)
    assert found == pytest.approx([1, 0.5, 0.5, 0.5], abs=1e-3)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(1, 8), st.integers(1, 12), st.integers(0, 10**6))
def test_a_projection_meets_the_conditions_for_a_minimum(dimension, rows, seed):
    rng = np.random.default_rng(seed)
    point, normals = 3 * rng.standard_normal(dimension), rng.standard_normal((rows, dimension))
    room = rng.random(rows)
    nearest, multipliers = project(point, normals, room, rng.random(rows) < 0.3)
    slack = room - normals @ nearest
    assert slack.min() > -1e-5
    assert multipliers.min() >= 0
    assert multipliers @ slack == pytest.approx(0, abs=1e-4)
    assert nearest == pytest.approx(point - multipliers @ normals)
