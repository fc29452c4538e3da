"""Ranges, sections and active limits, against functions whose answers are known."""

import numpy as np
import pytest

from deserver import Choice, InputError, Integer, Limit, Ordered, Real
from deserver.analysis.surroundings import AroundBest
from tests.support.analyses import added, box, searched


@pytest.mark.parametrize("sign", [1, -1])
def test_ranges_and_sections_of_a_bowl(sign):
    def bowl(a, b, c):
        return sign * (10 + 50 * (a - 0.2) ** 2 + 2 * b**2)

    found = AroundBest(searched(bowl, box("abc"), maximize=sign < 0)).within(0.05)
    assert found.doubt is None and found.active == found.on_bound == []
    assert found.ranges == found.feasible_ranges
    assert found.ranges["a"] == pytest.approx((0.1, 0.3), abs=0.005)
    assert found.ranges["b"] == pytest.approx((-0.5, 0.5), abs=0.02)
    assert found.ranges["c"] == (-1, 1)
    grid = found.section("a", "b")
    exact = bowl(np.array(grid.axes[0])[:, None], np.array(grid.axes[1]), 0)
    assert grid.values == pytest.approx(exact, rel=0.02)
    for wrong in (["z"], ["a", "a"]):
        with pytest.raises(InputError):
            found.section(*wrong)


def test_a_narrow_range_on_a_rough_function_comes_from_the_nearest_results():
    rng = np.random.default_rng(1)
    x = np.vstack([[0, 0], rng.uniform(-5, 5, (60, 2)), rng.uniform(-0.05, 0.05, (60, 2))])
    models = added(lambda a, b: 3 - np.cos(20 * a) - np.cos(10 * b), box("ab", -5, 5), x)
    found = AroundBest(models).within(0.05)
    assert found.ranges["a"] == pytest.approx(np.arccos(0.95) / 20 * np.array([-1, 1]), rel=0.05)
    assert found.section("a") is None


def test_limits_and_rules_that_hold_the_best_back():
    def plate(a, b, c, d):
        return {"mass": 1 + a + b + c + d, "stress": 1e8 / a, "heat": 300 + 0.1 * b}

    limits = {"stress": Limit(max=2e8), "heat": Limit(max=300.5)}
    models = searched(
        plate,
        box("abcd", 0.1, 1),
        objectives={"mass": "min"},
        constraints=limits,
        rules=["b >= 0.4", "c <= 0.9"],
    )
    found = AroundBest(models).within(0.1)
    assert (found.active, found.on_bound) == (["stress", "b >= 0.4"], ["c", "d"])
    assert found.ranges["a"] == pytest.approx((0.1, 0.71), abs=0.02)
    assert found.feasible_ranges["a"] == pytest.approx((0.5, 0.71), abs=0.02)
    line = found.section("a")
    clear = np.abs(np.subtract(line.axes[0], 0.5)) > 0.02
    assert (line.broken["stress"] == np.less(line.axes[0], 0.5))[clear].all()
    both_sides = AroundBest(models, "stress").within(0.1).ranges["a"]
    assert both_sides == pytest.approx((0.5 / 1.1, 0.5 / 0.9), abs=0.02)


def test_discrete_variables_get_values_that_they_can_take():
    def part(t, bolt, n, kind, rib):
        extra = {"p": 0, "q": 0.3, "r": 5}[kind] + rib
        return {"value": 10 + 4 * t + 0.05 * bolt + (n - 3) ** 2 + extra, "sag": 1 / t}

    space = {
        "t": Real(0.5, 4, step=0.5),
        "bolt": Ordered([6, 8, 12, 30]),
        "n": Integer(1, 9),
        "kind": Choice(list("pqr")),
        "rib": Real(0, 1, when="kind == 'r'"),
    }
    found = AroundBest(searched(part, space, constraints={"sag": Limit(max=0.6)})).within(0.05)
    assert found.feasible_ranges == {"t": (2, 2), "bolt": (6, 12), "n": (3, 3), "kind": ("p", "q")}
    assert found.active == ["sag"]  # 0.5 is far from 0.6, but the next step breaks it


def test_noise_and_a_best_of_zero_give_no_range():
    rng = np.random.default_rng(1)
    x = np.vstack([[0, 0], rng.uniform(-1, 1, (60, 2))])
    noise = AroundBest(added(lambda *_: 5 + rng.normal(), box("ab"), x)).within(0.05)
    assert noise.ranges == {} and "too rough" in noise.doubt and noise.section("a") is None
    zero = AroundBest(added(lambda a, b: a * a + b * b, box("ab"), x))
    assert zero.within(0.05).ranges == {} and "is 0" in zero.within(0.05).doubt
    with pytest.raises(InputError, match="share"):
        zero.within(0)


def stress(a, b):
    return 100 / (a * b)


@pytest.mark.parametrize("seed", range(6))
def test_a_range_within_the_limits_holds_no_design_that_breaks_one(seed):
    def beam(a, b, c):
        return {"mass": 10 + a + b + c, "stress": stress(a, b) + np.sin(9 * c)}

    x = np.random.default_rng(seed).uniform(1, 3, (50, 3))
    goals = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=30)}}
    models = added(beam, box("abc", 1, 3), x, **goals)
    ranges = AroundBest(models).within(0.1).feasible_ranges
    assert any(low < high for low, high in ranges.values())
    for name, ends in ranges.items():
        for value in np.linspace(*ends, 50):
            assert beam(**models.best.params | {name: value})["stress"] <= 30


def test_a_range_ends_before_a_design_that_is_known_to_be_infeasible():
    def part(n, b):
        return {"mass": 100 + n + b, "stress": 99.0 if (n, b) == (4, 0) else 10 + b}

    rng = np.random.default_rng(1)
    x = np.vstack([[1, 0], [4, 0], np.column_stack([rng.integers(1, 10, 40), rng.random(40)])])
    goals = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=50)}}
    space = {"n": Integer(1, 9), "b": (0, 1)}
    rough = AroundBest(added(part, space, x, **goals)).within(0.055)
    assert rough.ranges["n"] == (1, 6) and rough.feasible_ranges == {} and "'stress'" in rough.doubt
    crashing = added(lambda n, b: None if (n, b) == (4, 0) else part(n, b), space, x, **goals)
    assert AroundBest(crashing).within(0.055).feasible_ranges["n"] == (1, 3)
