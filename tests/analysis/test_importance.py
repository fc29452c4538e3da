"""Shares on histories that `auto` made, against the exact total effects of known functions."""

import numpy as np
import pytest

from benchmarks.importance import KNOWN, box, estimated, is_in_order
from deserver import InputError, Optimizer, Real, minimize
from deserver.analysis.importance import importance
from deserver.analysis.mixin import models_of
from deserver.analysis.thinning import sampled_places
from deserver.problem.spec import Spec
from tests.support.docs import code_blocks


def searched(function, space, seed=1, **keywords):
    budget = 50 * len(space)
    found = minimize(lambda p: function(**p), space, max_evaluations=budget, seed=seed, **keywords)
    return models_of(found.optimizer)


def added(function, space, x, **keywords):
    optimizer = Optimizer(space, max_evaluations=100, **keywords)
    optimizer.add(x, [function(*row) for row in x])
    return models_of(optimizer)


@pytest.mark.parametrize("name", KNOWN)
def test_the_order_is_right_and_dummies_get_nothing(name):
    found, true = estimated(KNOWN[name], seed=1), KNOWN[name].shares()
    assert found == pytest.approx(true, abs=0.05) and is_in_order(found, true)
    assert list(found.values()) == sorted(found.values(), reverse=True)


def test_pure_noise_cannot_be_told():
    rng = np.random.default_rng(1)
    studies = [searched(lambda **_: rng.normal(), box("abc"))]
    studies += [added(lambda *_: rng.normal(), box("abcd"), rng.random((30, 4))) for _ in range(10)]
    for found in map(importance, studies):
        assert found.shares == {} and "predicts only" in found.doubt


@pytest.mark.parametrize(
    ("function", "count", "scales", "doubt"),
    [
        (lambda a, b: a, 5, [1, 1], "needs 14 results"),
        (lambda a, b: 3.0, 30, [1, 1], "same value"),
        (lambda a, b: a, 30, [1, 0], "0% of the range of b"),
        (lambda a, b: np.sin(300 * a) + b, 40, [0.02, 0.02], "2% of the range of a"),
    ],
)
def test_results_that_cannot_tell_say_why(function, count, scales, doubt):
    x = np.random.default_rng(1).random((count, 2)) * scales
    found = importance(added(function, box("ab", 0, 1), x))
    assert found.shares == {} and doubt in found.doubt


def test_any_output_at_any_size_and_never_a_retracted_result():
    x = np.random.default_rng(1).uniform(-1, 1, (40, 2))
    optimizer = Optimizer(box("ab"), max_evaluations=100, objectives={"mass": "min"})
    optimizer.add(x, [{"mass": 1e300 * a, "heat": 1e-300 * b} for a, b in x])
    optimizer.retract(optimizer.add([[0.9, 0.9]], [{"mass": -1e308, "heat": 5.0}]))
    models = models_of(optimizer)
    assert importance(models).shares["a"] > 0.99 and importance(models, "heat").shares["b"] > 0.99
    with pytest.raises(InputError, match="heat"):
        importance(models, "haet")


def test_an_output_over_many_decades_is_judged_by_its_logarithm():
    x = np.random.default_rng(1).uniform(-1, 1, (40, 2))
    found = importance(added(lambda a, b: np.exp(40 * a + 20 * b), box("ab"), x))
    assert found.logarithmic and found.shares == pytest.approx({"a": 0.8, "b": 0.2}, abs=0.03)


def test_shares_keep_to_the_rules_and_to_when():
    space = {**box("abc", 0, 1), "d": Real(0, 1, when="e > 0.5"), "e": (0, 1)}
    models = searched(lambda a, d, **_: (a - 0.3) ** 2 + d, space, rules=["a + b + c == 1"])
    shares = importance(models).shares
    assert set(list(shares)[:2]) == {"d", "e"} and shares["a"] > max(shares["b"], shares["c"])


def test_the_sample_is_small_and_only_grows():
    spec = Spec.create(box("ab"), max_evaluations=100)
    assert list(sampled_places(spec, 512)) == list(range(512))
    places = list(sampled_places(spec, 10**6))
    assert len(places) < 3_400 and places[-1] > 0.99e6
    assert list(sampled_places(spec, 5_000)) == [each for each in places if each < 5_000]


def test_the_guides_example():
    (example,), names = code_blocks("docs/analysis.md", "python"), {}
    exec(example, names)
    assert list(names["result"].importance().shares) == ["t", "angle", "colour"]
    assert names["around"].active == ["stress"]
    assert names["around"].feasible_ranges["t"] == pytest.approx((0.5, 0.55), abs=0.005)
