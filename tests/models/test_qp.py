"""The projection on a polyhedron, against its conditions and against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from deserver.models.qp import project, separating_plane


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
    # SciPy solves the dual as least squares with a sign: the least distance problem.
    table = np.vstack([-normals.T, normals @ point - room])
    misses = table @ nnls(table, np.eye(dimension + 1)[-1])[0] - np.eye(dimension + 1)[-1]
    assert nearest == pytest.approx(point - misses[:-1] / misses[-1], abs=1e-4)


def test_a_separating_plane_lies_midway_or_is_not_found():
    inside, outside = np.array([[0.0, -1], [0, 1], [-3, 0]]), np.array([[2.0, -1], [2, 1]])
    normal, offset = separating_plane(inside, outside)
    assert [*normal, offset] == pytest.approx([1, 0, 1], abs=1e-4)
    assert separating_plane(inside, np.vstack([outside, [-1, 0]])) is None
