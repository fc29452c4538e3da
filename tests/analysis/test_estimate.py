"""The recommended point of a noisy search, against functions whose true values are known."""

import numpy as np
import pytest

from deserver import Choice, InputError, Integer, Limit, Optimizer
from deserver.analysis.estimate import estimate

BOX = [(-5, 5)] * 3


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def searched(function, space=BOX, budget=600, seed=1, limited=None, **settings):
    settings = {"algorithm": "jade", "noisy": True, **settings}
    optimizer = Optimizer(space, max_evaluations=budget, seed=seed, **settings)
    rng = np.random.default_rng(seed)
    while not optimizer.done:
        batch = optimizer.ask()
        values = function(batch.x) + rng.standard_normal(len(batch))
        if limited is None:
            optimizer.tell(batch, values)
        else:
            outputs = zip(values, limited(batch.x), strict=True)
            optimizer.tell(batch, [{"value": value, "load": load} for value, load in outputs])
    return optimizer


def estimate_of(optimizer):
    return estimate(optimizer._search.spec, optimizer.history())


def test_a_noisy_sphere_is_solved_by_auto_and_its_value_is_fair():
    runs = [searched(bowl, BOX * 2, 2000, seed, algorithm="auto") for seed in (1, 2, 3)]
    found = [estimate_of(each) for each in runs]
    assert np.median([bowl(each.x) for each in found]) < 0.02
    assert max(abs(each.value - bowl(each.x)) for each in found) < 0.2
    assert max(each.best.value for each in runs) < -1  # luck, since the least true value is 0


@pytest.mark.parametrize("function", [bowl, lambda x: 0 * bowl(x)], ids=["bowl", "flat"])
def test_the_error_is_about_the_size_of_the_misses(function):
    found = [estimate_of(searched(function, budget=300, seed=seed)) for seed in range(16)]
    misses = np.array([(each.value - function(each.x)) / each.error for each in found])
    assert abs(misses.mean()) < 0.8
    assert 0.5 < misses.std() < 1.8


def test_maximizing():
    found = estimate_of(searched(lambda x: 50 - bowl(x), maximize=True))
    assert (found.value, bowl(found.x)) == pytest.approx((50, 0), abs=0.3)


def test_a_limit_is_met():
    limits = {"load": Limit(max=0.5)}
    optimizer = searched(bowl, limited=lambda x: x[:, 0], constraints=limits, algorithm="auto")
    found = estimate_of(optimizer)
    assert (found.feasible, found.x[0] <= 0.5) == (True, True)
    assert bowl(found.x) < 0.45


def test_rules_are_met():
    found = estimate_of(searched(bowl, rules=["x1 + x2 + x3 == 1", "x1 <= x2 - 1"]))
    assert found.x.sum() == pytest.approx(1)
    assert found.x[0] <= found.x[1] - 1
    assert bowl(found.x) < 4 / 3 + 0.5 + 0.3


def test_discrete_variables():
    def function(x):
        return (x[:, 0] - 1) ** 2 + (x[:, 1] - 4) ** 2 + np.array([2, 0, 3])[x[:, 2].astype(int)]

    space = {"a": (-5, 5), "n": Integer(0, 9), "c": Choice(["p", "q", "r"])}
    found = estimate_of(searched(function, space))
    assert found.params == {"a": pytest.approx(1, abs=0.2), "n": 4, "c": "q"}


def test_no_point_is_recommended_where_evaluations_fail():
    optimizer = searched(lambda x: np.where(x[:, 0] > 0, np.nan, bowl(x)), algorithm="auto")
    assert -0.3 < estimate_of(optimizer).x[0] <= 0


def test_a_wild_value_is_left_out_and_so_is_a_retracted_one():
    optimizer = searched(bowl)
    wild = optimizer.add([[1.5, 1.0, 1.0]], [-1e6])
    assert abs(estimate_of(optimizer).value) < 0.4
    optimizer.retract(wild)
    assert estimate_of(optimizer).value == estimate_of(searched(bowl)).value


def test_without_noise_it_is_the_best_result():
    optimizer = searched(bowl, budget=200, noisy=False)
    found, best = estimate_of(optimizer), optimizer.best
    assert (found.params, found.value, found.error) == (best.params, best.value, 0)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_few_results_of_any_size(scale):
    optimizer = Optimizer(BOX, max_evaluations=100, noisy=True)
    with pytest.raises(InputError, match="none has succeeded"):
        estimate_of(optimizer)
    optimizer.add([[1, 1, 1]], [2 * scale])
    assert (estimate_of(optimizer).value, estimate_of(optimizer).error) == (2 * scale, np.inf)
    optimizer.add([[1, 1, 1]] * 2, [4 * scale, 6 * scale])
    found = estimate_of(optimizer)
    assert (found.value / scale, found.error / scale) == pytest.approx((4, 2 / 3**0.5))


def test_several_objectives_are_refused():
    with pytest.raises(InputError, match="front"):
        estimate_of(Optimizer(BOX, max_evaluations=100, objectives=2, noisy=True))
