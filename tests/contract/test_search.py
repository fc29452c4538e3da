"""Every algorithm, under both schedules, locally and through a server."""

import warnings

import numpy as np
import pytest

import deserver
from deserver import Choice, InputError, Integer
from tests.support import problems
from tests.support.problems import BOX, MIXED, ask_now, run_in_step, run_out_of_order, tell_sphere


def test_mixed_constrained_failing_problem_told_in_any_order(make):
    optimizer = make(MIXED, max_evaluations=701, constraints=["turns"])
    points = run_out_of_order(optimizer, problems.tell_fragile, workers=90)

    x = np.array(list(points.values()))
    assert len(x) == optimizer.evaluations == 701
    assert ((x >= problems.MIXED_LOW) & (x <= problems.MIXED_HIGH)).all()
    assert (x[:, 2:4] == x[:, 2:4].round()).all()
    assert len(np.unique(x, axis=0)) == len(x)

    history = optimizer.history()
    assert {each.id: each.x.tolist() for each in history} == points
    assert [each.number for each in history] == list(range(1, 702))
    assert optimizer.failures == sum(each.value is None for each in history) > 30
    feasible = [each for each in history if each.feasible]
    assert optimizer.best == min(feasible, key=lambda each: (each.value, each.id))
    assert optimizer.best.value == problems.design(optimizer.best.params)[0]
    assert optimizer.best.params["turns"] <= 7


def test_more_candidates_out_than_the_population_holds(make, schedule):
    optimizer = make(BOX, max_evaluations=2200)
    for _ in range(2):  # before any result, and then with a full population
        batch = ask_now(optimizer, 1000)
        assert len(set(batch.ids.tolist())) == len(batch) == len(optimizer.pending)
        assert len(np.unique(batch.x, axis=0)) > 0.9 * len(batch)
        if schedule == "asynchronous":
            assert len(batch) == 1000
        else:
            assert len(batch) > 0 == len(ask_now(optimizer, 1))
        optimizer.tell(batch.ids[::-1], problems.sphere(batch.x[::-1]))
    assert len(ask_now(optimizer, 5)) > 0


def test_a_repeated_result_counts_once_and_an_unknown_id_changes_nothing(make):
    optimizer = make(BOX, max_evaluations=1000)
    first, second = optimizer.ask(2)
    optimizer.tell([first, first], [5.0, 1.0])
    optimizer.tell(first.id, 0.0)
    for unknown in (0, second.id + 1, 10**6):
        with pytest.raises(InputError, match=str(unknown)):
            optimizer.tell([second.id, unknown], [1.0, 2.0])
    assert (optimizer.evaluations, optimizer.best.value) == (1, 5.0)
    assert optimizer.pending == [second]


def test_if_all_fail_there_is_no_best(make):
    optimizer = make(BOX, max_evaluations=520)
    points = run_in_step(optimizer, lambda opt, batch: opt.tell(batch, [None] * len(batch)), 130)
    assert optimizer.best is None
    assert optimizer.evaluations == optimizer.failures == 520
    assert (np.abs(list(points.values())) <= 5).all()


def test_a_discrete_space_is_exhausted_without_a_repeat(make):
    optimizer = make({"n": Integer(-3, 40), "c": Choice(list("abcdefg"))}, max_evaluations=1000)
    points = run_out_of_order(optimizer, tell_sphere, workers=64)
    assert sorted(points.values()) == [[n, c] for n in range(-3, 41) for c in range(7)]
    assert (optimizer.ending, optimizer.evaluations) == ("exhausted", 308)
    assert optimizer.best.params == {"n": 1, "c": "b"}


def test_a_budget_below_the_population_is_spent_exactly_and_can_be_raised(make):
    with pytest.warns(UserWarning, match="no search can happen"):
        optimizer = make(BOX, max_evaluations=2)
    assert len(run_in_step(optimizer, tell_sphere)) == 2
    assert (optimizer.ending, len(ask_now(optimizer))) == ("budget", 0)
    optimizer.update(max_evaluations=333)
    assert len(run_in_step(optimizer, tell_sphere, 150)) == 331


def test_added_points_join_the_search_or_go_out_first(make):
    optimizer = make(BOX, max_evaluations=540)
    known = optimizer.add([[1.25, 1.25, 1.0]] * 300, [0.0625] * 300)
    guess = optimizer.add([0.1, 0.2, 0.3])
    assert (optimizer.evaluations, optimizer.best.id, optimizer.best.added) == (0, known[0], True)
    first = optimizer.ask(1)
    assert (first.ids.tolist(), first.x.tolist()) == (guess, [[0.1, 0.2, 0.3]])
    tell_sphere(optimizer, first)
    points = run_in_step(optimizer, tell_sphere, 180)
    assert optimizer.evaluations == 540
    assert len(np.unique(list(points.values()), axis=0)) > 400, "copies filled the population"


def test_an_unknown_option_is_refused_with_the_nearest(make):
    with pytest.raises(InputError, match=r"'populaton'.*'population'"):
        make(BOX, max_evaluations=1000, options={"populaton": 60})


def test_generational_points_depend_on_the_seed_alone(make_any, algorithm):
    settings = {"max_evaluations": 640, "algorithm": algorithm, "seed": 3, "constraints": 1}
    whole = deserver.Optimizer(MIXED, schedule="asynchronous", **settings)
    shuffled = make_any(MIXED, schedule="generational", **settings)
    expected = run_in_step(whole, problems.tell_fragile)
    assert run_out_of_order(shuffled, problems.tell_fragile, workers=70) == expected
    assert shuffled.best.id == whole.best.id


def test_one_free_variable(make):
    with warnings.catch_warnings(action="error"):
        optimizer = make([(2.0, 2.0), (-5.0, 5.0)], max_evaluations=530)
    points = np.array(list(run_in_step(optimizer, tell_sphere, 100).values()))
    assert (points[:, 0] == 2).all()
    assert (np.abs(points[:, 1]) <= 5).all()
    assert optimizer.best.x[1] == pytest.approx(1.25, abs=0.05)
