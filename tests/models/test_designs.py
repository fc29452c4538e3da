"""Designs of experiments, against their definitions and SciPy's hypercube."""

from itertools import islice, product

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from deserver.models.designs import farthest_first, full_grid, gap_filling, halton, latin_hypercube


def has_one_in_each_slice(points):
    slices = np.sort((points * len(points)).astype(int), axis=0)
    return (slices == np.arange(len(points))[:, None]).all()


@pytest.mark.parametrize(("count", "dimension"), [(1, 1), (2, 3), (5, 1), (40, 6)])
def test_a_hypercube_has_one_point_in_each_slice_and_can_be_doubled(count, dimension):
    rng = np.random.default_rng(count)
    assert has_one_in_each_slice(latin_hypercube(rng, count, dimension))
    first = gap_filling(rng, count, np.empty((0, dimension)))
    assert has_one_in_each_slice(first)
    assert has_one_in_each_slice(np.vstack([first, gap_filling(rng, count, first)]))


def test_gap_filling_spreads_points_further_than_a_plain_hypercube():
    rng = np.random.default_rng(1)
    first = gap_filling(rng, 20, np.empty((0, 3)))
    ours = pdist(np.vstack([first, gap_filling(rng, 20, first)])).min()
    assert ours > max(pdist(qmc.LatinHypercube(3, seed=s).random(40)).min() for s in range(20))


def test_farthest_first_takes_each_distinct_point_once():
    rng = np.random.default_rng(1)
    points, earlier = np.tile(rng.random((30, 2)), (2, 1)), rng.random((4, 2))
    taken = list(farthest_first(points, np.zeros(2, bool), earlier))
    assert sorted(row % 30 for row, _ in taken) == list(range(30))
    for row, gap in taken:
        gaps = cdist(points, earlier).min(axis=1)
        assert gap == pytest.approx(gaps.max()) == gaps[row]
        earlier = np.vstack([earlier, points[row]])
    labels = np.array([[0.0], [0.1], [0.9]])
    assert list(islice(farthest_first(labels, np.ones(1, bool)), 1, 3)) == [(1, 0.5), (2, 0.5)]


def test_a_grid_is_every_combination():
    axes = [np.array([1.0, 2]), np.array([3.0]), np.array([4.0, 5, 6])]
    assert list(map(tuple, full_grid(axes))) == list(product(*axes))


def test_halton_is_as_even_as_scipys():
    ours = qmc.discrepancy(halton(np.random.default_rng(1), 500, 6))
    assert ours < 1.5 * qmc.discrepancy(qmc.Halton(6, seed=1).random(500))
    assert ours < 0.2 * qmc.discrepancy(np.random.default_rng(1).random((500, 6)))
