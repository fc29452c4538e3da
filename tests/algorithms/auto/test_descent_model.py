"""The local model and its steps, against functions whose answers are known."""

import numpy as np
import pytest

from deserver.algorithms.auto.descent.equalities import limits_of
from deserver.algorithms.auto.descent.scalar_model import ScalarModel
from deserver.algorithms.auto.descent.step import StepProblem
from deserver.algorithms.auto.seen import SeenPoints
from deserver.algorithms.base import Task
from deserver.algorithms.scores import make_scores

OFFSETS = np.random.default_rng(1).uniform(-1, 1, (20, 3))


def fit(*functions, offsets=OFFSETS):
    points = np.vstack([np.zeros(3), offsets])
    outputs = np.column_stack([function(points) for function in functions])
    scores = make_scores(outputs[:, 0], outputs[:, 1:])
    model = ScalarModel(Task.real(3, len(functions) - 1))
    model.fit(offsets, scores[1:], scores[0], np.eye(3))
    return model


def best_step(model, radius):
    def walls(_):
        return np.vstack([np.eye(3), -np.eye(3)]), np.array([0.5, 9, 9, 9, 9, 9])

    nothing = np.zeros(model.constraints)
    return StepProblem(model, walls, nothing, radius).best(nothing)[0]


def test_a_step_goes_to_the_minimum_or_stops_at_a_wall_or_the_radius():
    def bowl(centre):
        return fit(lambda z: (z - centre) ** 2 @ [1, 3, 10])

    assert best_step(bowl(0.3), 2) == pytest.approx([0.3] * 3, abs=1e-3)
    assert best_step(bowl(0.8), 2) == pytest.approx([0.5, 0.8, 0.8], abs=1e-3)
    assert np.linalg.norm(best_step(bowl(-0.8), 0.2)) == pytest.approx(0.2, rel=0.1)


def test_a_step_follows_a_curved_constraint():
    model = fit(lambda z: z @ [0, 1, 1], lambda z: ((z + 0.2) ** 2).sum(axis=1) - 0.5)
    assert best_step(model, 2) == pytest.approx([-0.2, -0.7, -0.7], abs=0.02)


def test_constraints_out_of_reach_are_approached():
    step = best_step(fit(lambda z: 0 * z[:, 0], lambda z: z[:, 1] + 50), 1)
    assert step == pytest.approx([0, -0.8, 0], abs=0.01)


def test_only_a_steep_constraint_is_warped():
    model = fit(lambda z: z[:, 0], lambda z: z[:, 1] - 0.5, lambda z: np.exp(9 * z[:, 1] + 20) - 1)
    assert model.log_scales[1] > 1e4
    assert best_step(model, 4)[1] < -1.5  # unwarped, Newton's step would be a ninth


def test_points_on_a_line_leave_the_model_finite():
    model = fit(lambda z: z[:, 0] ** 2 + z[:, 0], offsets=OFFSETS * [1, 0, 0])
    assert best_step(model, 1) == pytest.approx([-0.5, 0, 0], abs=1e-3)


def test_opposite_constraints_become_one_with_two_limits():
    h, other = OFFSETS.T[:2]
    low, high = limits_of(np.column_stack([h - 3, other, (1 - h) / 10]))
    assert (low.tolist(), high.tolist()) == (pytest.approx([-2, -np.inf, -np.inf]), [0, 0, np.inf])


def test_a_corner_is_remembered_longer_than_other_points():
    recent, first = SeenPoints(3), np.array([[0, 1, 0], [0.2, 0.3, 0.4]])
    recent.add(first)
    assert recent.is_new(np.vstack([first, OFFSETS[[0, 0]]])).tolist() == [0, 0, 1, 0]
    recent.add(np.random.default_rng(2).random((9000, 3)))
    assert recent.is_new(first).tolist() == [False, True]
