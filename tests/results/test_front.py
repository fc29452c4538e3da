"""The front, against a comparison of all pairs."""

import pickle
from itertools import compress

import numpy as np
import pytest

from deserver import Limit, Optimizer
from deserver.algorithms.dominance import nondominated
from deserver.results.front import Front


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


@pytest.mark.parametrize("algorithm", ["auto", "gde3"])
@pytest.mark.parametrize("seed", range(3))
def test_an_optimizers_front_is_a_filter_of_its_history(algorithm, seed):
    def outputs(x):  # rounded, for ties
        if x[2] > 0.9:
            return None
        return {"a": round(x[0], 1), "b": round(x[0] - x[1], 1), "c": round(x[2], 1), "s": x[1]}

    rng = np.random.default_rng(seed)
    optimizer = Optimizer(
        [(0, 1)] * 3,
        objectives={"a": "min", "b": "max", "c": "min"},
        constraints={"s": Limit(min=0.2)},
        algorithm=algorithm,
        max_evaluations=150,
        seed=seed,
    )
    while not optimizer.done:
        batch = optimizer.ask(9)
        optimizer.tell(batch, [outputs(x) for x in batch.x])
        optimizer.add(x := rng.random((1, 3)), [outputs(x[0])])
        if rng.random() < 0.3:
            optimizer.retract(optimizer.best)
        if rng.random() < 0.2:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        good = [each for each in optimizer.history() if each.feasible]
        costs = np.array([[each.outputs[name] for name in "abc"] for each in good]) * [1, -1, 1]
        assert optimizer.front() == list(compress(good, by_all_pairs(costs)))
        assert optimizer.best in optimizer.front()
