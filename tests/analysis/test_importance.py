"""Shares from samples and searches, against the exact Sobol indices of known functions."""

import numpy as np
import pytest

from benchmarks.importance import HIDDEN, KNOWN, sampled, sobol_g
from deserver import Choice, InputError, Optimizer, Real, sample
from deserver.analysis.importance import importance
from deserver.analysis.mixin import models_of
from deserver.analysis.thinning import sampled_places
from deserver.problem.spec import Spec
from tests.support.analyses import added, box, searched
from tests.support.docs import code_blocks


@pytest.mark.parametrize("name", KNOWN)
def test_totals_and_predictions_from_a_sample(name):
    function, totals = KNOWN[name]
    models = models_of(sampled(function, len(totals), 30 * len(totals), seed=1))
    found = importance(models)
    for at, total in enumerate(totals, start=1):
        low, high = found.total_intervals[f"x{at}"]
        assert found.total[f"x{at}"] == pytest.approx(total, abs=0.05)
        assert low - 1e-3 <= total <= high + 1e-3 and high - low < 0.2
    assert list(found.total.values()) == sorted(found.total.values(), reverse=True)
    u = np.random.default_rng(2).random((300, len(totals)))
    values, errors = models.surface("value").predictions(u)
    assert np.mean(np.abs(values - function(u)) < 2 * errors) > 0.85
    assert np.median(errors) < 0.25 * function(u).std()
    assert found.error < 0.25 * function(u).std()


def test_first_order_shares_and_directions():
    def parts(p):
        a, b, c, d, e, f, g, _, kind = p.values()
        return a - b + 2 * c * c - 2 * d * d + 2 * e * f + np.sin(6 * g) + (kind == "q")

    found = sample(parts, {**box("abcdefgh"), "kind": Choice(["p", "q"])}, 150, seed=1).importance()
    assert [found.directions[name] for name in [*"abcdefgh", "kind"]] == [
        *("rises", "falls", "valley", "peak", "depends", "depends", "wavy", "none", "by label")
    ]
    variance = 2 / 3 + 32 / 45 + 4 / 9 + (0.5 - np.sin(12) / 24) + 1 / 4
    assert found.first_order["a"] == pytest.approx(1 / 3 / variance, abs=0.015)
    assert found.total["e"] == pytest.approx(4 / 9 / variance, abs=0.015)
    assert found.first_order["e"] < 0.01 and found.first_order_intervals["e"][1] < 0.03
    assert sum(found.shares.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "size"), [("a product", (20, 42)), ("Ishigami and a product", (50, 200))]
)
@pytest.mark.slow
def test_five_of_many_variables_come_first(name, size):
    leaders = ([*sampled(HIDDEN[name], *size, seed).importance().total][:5] for seed in range(3))
    assert any(set(each) == {"x1", "x2", "x3", "x4", "x5"} for each in leaders)


def test_a_search_on_log_scales_and_choices():
    def part(k, kind, colour, a):
        return np.log10(k) ** 2 + {"p": 3, "q": 0, "r": 5, "s": 1}[kind] + 3 * a

    space = {
        "k": Real(1e-3, 1e3, log=True),
        "kind": Choice(list("pqrs")),
        "colour": Choice(list("xyz")),
        **box("a"),
    }
    variances = {"k": 81 * 4 / 45, "kind": 3.6875, "a": 3, "colour": 0}
    shares = {name: each / sum(variances.values()) for name, each in variances.items()}
    assert importance(searched(part, space)).shares == pytest.approx(shares, abs=0.05)


@pytest.mark.slow
def test_a_crowd_in_a_crease_does_not_skew_the_shares():
    (function, totals), covered = sobol_g(0, 1, 4.5, 9), []
    for seed in range(3):
        x = np.random.default_rng(seed).random((250, 4))
        x[50:, 0] = 0.5 + (x[50:, 0] - 0.5) * np.geomspace(0.1, 1e-6, 200)
        found = importance(added(lambda *row: function(np.array([row]))[0], box("abcd", 0, 1), x))
        low, high = found.total_intervals.get("b", (0, 0))
        covered.append(low < totals[1] < high)
    assert sum(covered) >= 2


def test_sweeps_alone_hide_interactions():
    optimizer = Optimizer(box("abc"), max_evaluations=100, objectives={})
    for name in "abc":
        optimizer.sample(grid={name: 11})
    batch = optimizer.ask(100)
    optimizer.tell(batch, [a + 9 * b * c for a, b, c in batch.x])
    assert "one variable at a time" in optimizer.importance().doubt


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
    (example,), names = code_blocks("docs/guides/analysis.md", "python"), {}
    exec(example, names)
    optimizer = names["opt"]
    assert list(optimizer.importance().shares) == ["t", "angle", "colour"]
    assert optimizer.predict([0.5, 0, 0])["stress"].value == pytest.approx(200, abs=1)
    around = optimizer.around_best(0.05)
    assert around.active == ["stress"]
    assert around.feasible_ranges["t"] == pytest.approx((0.5, 0.55), abs=0.005)
