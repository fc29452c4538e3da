"""Distances, warping, the local quadratic and the worth of a point, against SciPy or the truth."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm

from deserver.models.acquisition import log_chance_below_0, log_expected_improvement
from deserver.models.distances import Whitening, clearance, spread_out, squared_distances
from deserver.models.local_quadratic import LocalQuadratic
from deserver.models.warping import unwarp, warp, warp_around

POINTS, OTHERS = np.random.default_rng(1).uniform(-1, 1, (2, 40, 3))


def test_distances():
    assert squared_distances(POINTS, OTHERS) == pytest.approx(cdist(POINTS, OTHERS) ** 2)
    assert clearance(POINTS, OTHERS) == pytest.approx(cdist(POINTS, OTHERS).min(axis=1))


def test_spread_out_points_are_apart_and_cover_the_rest():
    taken = POINTS[spread_out(POINTS, 0.7, 99)]
    assert pdist(taken).min() > 0.7 >= cdist(POINTS, taken).min(axis=1).max()


def test_whitening_makes_a_skewed_cloud_round():
    cloud = POINTS @ [[1, 5, 0], [0, 1, 30], [0, 0, 1e-3]]
    assert np.cov(Whitening(cloud)(cloud).T, bias=True) == pytest.approx(np.eye(3) / 3, abs=1e-4)


def test_a_warping_can_be_undone_and_has_slope_1_at_its_centre():
    raw, scale = np.array([-1e8, -1.0, 0.0, 3.0, 1e8]), np.array(0.5)
    assert unwarp(warp(raw, scale), scale) == pytest.approx(raw)
    assert warp_around(np.array([7, 7 + 1e-6]), np.array(7), scale) == pytest.approx([0, 1e-6])


def test_the_local_quadratic_recovers_a_quadratic():
    slope, hessian = np.array([1.0, -2, 3]), np.array([[4.0, 1, 0], [1, 2, -1], [0, -1, 6]])
    values = (POINTS @ slope + ((POINTS @ hessian) * POINTS).sum(axis=1) / 2)[:, None]
    fit = LocalQuadratic(POINTS)
    assert fit.slopes(values)[0] == pytest.approx(slope, abs=1e-3)
    assert fit.hessians(values)[0] == pytest.approx(hessian, abs=1e-3)


def test_the_worth_of_a_point_is_within_a_fifth_far_into_the_tails():
    mean, error = np.linspace(-20, 20, 161), np.full(161, 2.0)
    z = -mean / error
    assert log_chance_below_0(mean, error) == pytest.approx(norm.logcdf(z), abs=0.06)
    expected = np.log(error * (z * norm.cdf(z) + norm.pdf(z)))
    assert log_expected_improvement(mean, error) == pytest.approx(expected, abs=0.2)
