"""Samples: space-filling designs, grids and a user's points; and finding the sweeps again."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import deserver
from deserver import Choice, InputError, Integer, Optimizer, Ordered, Real
from deserver.analysis.sweeps import find_sweeps
from tests.support.analyses import box

MIXED = {
    "a": Real(0, 1, step=0.05),
    "k": Real(1e-3, 10, log=True),
    "bolt": Ordered([6, 8, 12, 30]),
    "kind": Choice([8, 4, None]),
    "rib": Real(0, 1, when="bolt > 8"),
}


def without_goal(space, budget=1000, **settings):
    return Optimizer(space, max_evaluations=budget, objectives={}, seed=1, **settings)


def run(optimizer, count=10_000):
    batch = optimizer.ask(count)
    optimizer.tell(batch, batch.x.sum(axis=1))
    return batch


@pytest.mark.parametrize(
    ("space", "rules"),
    [
        (MIXED, ["a * bolt <= 6"]),
        (box("abc", 0, 1), ["a + b + c == 1"]),
        (box("abc", 0, 1), ["a + b + c < 0.05"]),
        ({"n": Integer(1, 9), "m": Integer(1, 9)}, ["n <= m"]),
        ({"n": Integer(1, 15), "kind": Choice(list("pqr"))}, []),
    ],
)
def test_samples_are_distinct_and_meet_steps_and_rules(space, rules):
    optimizer = without_goal(space, rules=rules)
    assert optimizer.sample(20) == list(range(1, 21))
    run(optimizer, 7)
    optimizer.sample(25)
    run(optimizer)
    x = np.array([each.x for each in optimizer.history()])
    assert len(np.unique(x, axis=0)) == 45 and optimizer._spec.space.could_offer(x).all()
    assert optimizer.ending == "sampled"


def test_a_later_sample_fills_the_gaps_of_run_and_queued_designs():
    optimizer = without_goal(box("ab", 0, 1))
    optimizer.sample(20)
    first = run(optimizer, 10)
    optimizer.sample(20)
    x = np.vstack([first.x, run(optimizer).x])
    assert (np.arange(40) == np.sort((40 * x).astype(int), axis=0).T).all() and pdist(
        x
    ).min() > 0.04


def test_a_grid_is_even_on_each_scale_and_holds_the_rest_at_the_best():
    optimizer = Optimizer(MIXED, max_evaluations=500)
    best = {"a": 0.15, "k": 0.1, "bolt": 6, "kind": 4, "rib": 0.0}
    optimizer.add(best, -5.0)
    for grid, values in [
        ({"k": 5}, [0.001, 0.01, 1, 10]),
        ({"a": 4}, [0, 0.35, 0.65, 1]),
        ({"bolt": 9}, [8, 12, 30]),
        ({"kind": 2}, [8, None]),
        ({"k": [2, 3]}, [2, 3]),
        ({"rib": 5}, []),
    ]:
        ids, (name,) = optimizer.sample(grid=grid), grid
        assert (
            run(optimizer, len(ids)).params == [best | {name: each} for each in values]
            if ids
            else not values
        )
        assert optimizer.sample(grid=grid) == []


def test_a_grid_leaves_out_what_breaks_a_rule_and_says_so():
    optimizer = without_goal(box("ab", 0, 0.3), rules=["b <= a"])
    with pytest.warns(UserWarning, match="6 of the grid's 16 designs break a rule"):
        optimizer.sample(grid=4)
    assert run(optimizer).x[:4].tolist() == [[0, 0], [0.1, 0], [0.1, 0.1], [0.2, 0]]


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ({}, "one of n, grid and points"),
        ({"n": 3, "grid": 2}, "one of n, grid and points"),
        ({"n": 0}, "number of designs"),
        (
            {"n": 26},
            "takes 26 runs, but 25 of the budget of 30 are left: 2 are spent and 3 are.*to 31",
        ),
        ({"grid": 4}, "takes 64 runs"),
        ({"grid": 100}, "1,000,000 designs; the limit is 10,000"),
        ({"grid": 1}, "number of values"),
        ({"grid": {"z": 3}}, "unknown variable 'z'"),
        ({"grid": {"a": [0, 7]}}, "outside"),
        ({"points": {"a": 0, "b": 0}}, "'c' is missing"),
    ],
)
def test_a_bad_sample_is_refused_and_queues_nothing(arguments, why):
    optimizer = without_goal(box("abc"), 30)
    optimizer.sample(5)
    run(optimizer, 2)
    with pytest.raises(InputError, match=why):
        optimizer.sample(**arguments)
    assert len(run(optimizer)) == 3


def test_a_small_space_says_how_many_designs_it_has_left():
    with pytest.raises(InputError, match="cannot sample 10 designs: only 9"):
        without_goal([Integer(1, 3)] * 2).sample(10)


def test_the_function_resumes_extends_and_leads_to_a_search(tmp_path):
    calls, settings = [], {"seed": 1, "checkpoint": tmp_path / "sample.opt"}

    def bowl(p):
        calls.append(p)
        if len(calls) == 8:
            raise StopIteration
        return {"y": (p["a"] - 0.3) ** 2 + p["b"] ** 2}

    assert deserver.sample(bowl, box("ab"), 20, **settings).evaluations == 7
    assert deserver.sample(bowl, box("ab"), 20, **settings).evaluations == 20
    optimizer = deserver.sample(bowl, box("ab"), 30, **settings)
    assert (optimizer.evaluations, len(calls), optimizer.best) == (30, 31, None)
    assert optimizer.revise(objectives={"y": "min"}).used == 30
    assert optimizer.best.value == min(each.outputs["y"] for each in optimizer.history())
    with pytest.raises(InputError, match="no objectives"):
        deserver.sample(bowl, box("ab"), 5, objectives={"y": "min"})


def test_sweeps_are_found_among_other_designs_and_a_search_makes_none():
    optimizer = without_goal(box("abcd"), rules=["c <= d + 1.2"])
    optimizer.sample(30)
    optimizer.sample(grid={"a": 7})
    optimizer.sample(points=[[0.5, b, 0.5, 0.5] for b in (-0.9, -0.5, 0.1, 0.5)])
    with pytest.warns(UserWarning, match="break a rule"):
        optimizer.sample(grid={"c": 4, "d": 4})
    run(optimizer)
    found = find_sweeps(optimizer._spec.space, optimizer.history())
    assert [(each.indices, len(each.designs)) for each in found] == [
        ([0], 7),
        ([1], 4),
        ([2, 3], 16),
    ]
    assert found[2].states.count(None) == 3
    assert found[1].outputs(optimizer._spec)["value"] == pytest.approx([0.6, 1, 1.6, 2])
    search = deserver.minimize(
        lambda x: np.abs(x - 0.2).sum(), [(-1, 1)] * 3, max_evaluations=200, seed=1
    )
    assert find_sweeps(search.optimizer._spec.space, search.history()) == []


def test_a_designs_next_neighbours_are_no_sweep():
    space = {name: deserver.Real(20, 80, step=0.5) for name in "ab"}
    optimizer = deserver.Optimizer(space, max_evaluations=9, seed=1)
    optimizer.add([[60, 49], [60.5, 49], [60, 48.5], [60.5, 48.5]], [1, 2, 3, 4])
    assert find_sweeps(optimizer._spec.space, optimizer.history()) == []
    optimizer.add([[30, 70], [40, 70], [30, 80], [40, 80]], [1, 2, 3, 4])
    assert len(find_sweeps(optimizer._spec.space, optimizer.history()[4:])) == 1
