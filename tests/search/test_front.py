"""The front, against a comparison of all pairs."""

import numpy as np
import pytest

from deserver.algorithms.dominance import nondominated
from deserver.search.front import Front


def by_all_pairs(costs):
    covers = (costs[:, None] <= costs).all(axis=2)
    earlier = np.triu(np.ones_like(covers), 1)
    return ~(covers & (earlier | ~covers.T)).any(axis=0)


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("levels", [3, 30, 10**6])
@pytest.mark.parametrize("traded", [False, True])
def test_it_equals_a_comparison_of_all_pairs(objectives, levels, traded):
    rng = np.random.default_rng(objectives + levels)
    costs = rng.integers(levels, size=(1200, objectives)).astype(float)
    if traded:  # most are then on the front
        costs[:, -1] = rng.integers(2, size=len(costs)) - costs[:, :-1].sum(axis=1)
    expected = by_all_pairs(costs)
    assert (nondominated(costs) == expected).all()

    front = Front(objectives)
    for rows in np.split(np.arange(len(costs)), [1, 5, 600, 601]):
        front.add(rows, costs[rows])
        front.keys()
    assert front.keys().tolist() == expected.nonzero()[0].tolist()


def test_the_compromise_has_the_least_worst_share_of_each_range():
    front = Front(3)
    assert front.compromise() is None
    costs = [[0, 1e308, 5], [0.3, -2e307, 5], [0.1, 6e307, 5], [1, -1e308, 5]]
    front.add(np.arange(4), np.array(costs))
    assert front.compromise() == 1
