"""What no algorithm has a part in, locally and through a server."""

import math

import numpy as np
import pytest

from deserver import Choice, InputError, Integer, Real
from tests.support.problems import BOX, MIXED, ask_now, run_in_step, sphere, tell_sphere


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        ((2, 1), "above high"),
        ((0, math.inf), "finite"),
        ((math.nan, 1), "finite"),
        (Real(0, 1, log=True), "log scale"),
        (Integer(0, 5, log=True), "log scale"),
        (Integer(0.5, 5), "whole number"),
        (Integer(0, 2**53 + 1), "whole number"),
        (Real(0, 1, start=(0.5, 2)), "inside the bounds"),
        (Choice([]), "labels"),
        (Choice(["a", "a"]), "twice"),
        (Choice("ab"), "must be a list"),
        ((1, 2, 3), "pair"),
        (("0", "1"), "must be a number"),
    ],
)
def test_a_bad_variable_is_refused_by_name(make_any, variable, cause):
    with pytest.raises(InputError, match=f"'depth'.*{cause}"):
        make_any({"ok": (0, 1), "depth": variable}, max_evaluations=1000)


def test_an_unknown_algorithm_is_refused_with_the_nearest(make_any):
    with pytest.raises(InputError, match=r"'mpdae'.*'mpade'"):
        make_any(BOX, max_evaluations=1000, algorithm="mpdae")


def test_algorithm_names_ignore_case_and_dashes(make_any):
    first, second = (
        make_any(BOX, max_evaluations=1000, algorithm=name, seed=1).ask().x
        for name in ("L_SHADE", "lshade")
    )
    assert np.array_equal(first, second)


def test_every_integer_and_label_gets_a_fair_share(make_any):
    space = [Integer(-1, 2), Choice(list("abc")), Integer(1, 3, log=True)]
    settings = {"algorithm": "de", "seed": 1, "noisy": True}
    x = make_any(space, max_evaluations=6000, **settings).ask(6000).x
    shares = [np.unique(column, return_counts=True)[1] / 6000 for column in x.T]
    assert shares[0] == pytest.approx([1 / 4] * 4, abs=0.02)
    assert shares[1] == pytest.approx([1 / 3] * 3, abs=0.02)
    assert shares[2] == pytest.approx(np.diff(np.log([1, 2, 3, 4])) / np.log(4), abs=0.02)


def test_a_space_of_fixed_variables_is_one_evaluation(make_any):
    optimizer = make_any([(0.1, 0.1), Integer(3, 3), Choice(["only"])], max_evaluations=5)
    assert run_in_step(optimizer, tell_sphere) == {1: [0.1, 3, 0]}
    assert optimizer.ending == "exhausted"


def test_an_added_result_is_not_evaluated_again(make_any):
    optimizer = make_any([Integer(1, 5)], max_evaluations=200, algorithm="de", seed=1)
    first = optimizer.ask(1)
    tell_sphere(optimizer, first)
    others = sorted({1, 2, 3, 4, 5} - {first.x[0, 0]})
    optimizer.add([[each] for each in others[:3]], [9.0] * 3)
    assert list(run_in_step(optimizer, tell_sphere).values()) == [others[3:]]


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ([0.0, 0.5, 3, 1, 0.1], "'rate'.*outside"),
        ([0.0, 0.1, 3.5, 1, 0.1], "'turns'.*whole"),
        ([math.nan, 0.1, 3, 1, 0.1], "'width'"),
        ([0.0, 0.1], "5 numbers"),
        ({"width": 0, "rate": 0.1, "turns": 3, "core": "irn"}, "'core'.*'iron'"),
        ({"width": 0, "rate": 0.1, "core": "air"}, "'turns' is missing"),
        ({"widht": 0}, "'widht'.*'width'"),
    ],
)
def test_one_bad_point_refuses_all(make_any, point, cause):
    optimizer = make_any(MIXED, max_evaluations=1000)
    with pytest.raises(InputError, match=f"point 2.*{cause}"):
        optimizer.add([[0.0, 0.1, 3, 1, 0.1], point], [1.0, 2.0])
    assert optimizer.history() == []


def test_released_candidates_go_out_first_and_can_still_be_told(make_any):
    optimizer = make_any(BOX, max_evaluations=1000, algorithm="de")
    batch = optimizer.ask(4)
    optimizer.release(batch[1:3])
    assert optimizer.pending == [batch[0], batch[3]]
    optimizer.tell(batch[1], 1.0)
    again = optimizer.ask(2)
    assert (again[0], again[1].id) == (batch[2], 5)


def test_only_a_feasible_value_reaches_the_target(make_any):
    optimizer = make_any(BOX, max_evaluations=1000, maximize=True, target=10, constraints=["c"])
    a, b, c, d = optimizer.ask(4)
    optimizer.tell(a, 99.0, [0.5])
    assert (optimizer.done, optimizer.best.feasible) == (False, False)
    optimizer.tell(b, 9.0, {"c": 0.0})
    assert (optimizer.done, optimizer.best.id) == (False, b.id)
    optimizer.tell(c, 10.0, -1)
    assert (optimizer.ending, len(ask_now(optimizer))) == ("target", 0)
    optimizer.tell(d, 11.0, [-1])
    assert (optimizer.evaluations, optimizer.best.value) == (4, 11.0)


def test_the_lower_id_wins_a_tie(make_any):
    optimizer = make_any(BOX, max_evaluations=1000)
    a, b, c = optimizer.ask(3)
    optimizer.tell([c, a], [1.0, 1.0])
    optimizer.tell(b, 1.0)
    assert optimizer.best.id == a.id


def test_a_failure_keeps_its_cause_and_a_result_its_notes(make_any):
    optimizer = make_any(BOX, max_evaluations=1000)
    values = [OSError("disk \0 full"), math.inf, Exception("x" * 10**5 + "the end"), 2.0]
    optimizer.tell(optimizer.ask(4), values, metadata=[None, None, None, {"run": 7}])
    disk, infinite, long, good = optimizer.history()
    assert disk.failure == "OSError: disk \\x00 full"
    assert "inf" in infinite.failure
    assert long.failure.endswith("the end")
    assert len(long.failure) <= 16_384
    assert (good.failure, good.metadata, good.feasible) == (None, {"run": "7"}, True)
    assert 0 < good.asked_at <= good.told_at


def test_an_empty_batch_does_nothing(make_any):
    optimizer = make_any(BOX, max_evaluations=1000, constraints=2)
    batch = optimizer.ask(0)
    optimizer.tell(batch, sphere(batch.x), [])
    optimizer.release(batch)
    assert (batch.x.shape, batch.params, optimizer.evaluations) == ((0, 3), [], 0)


def test_the_budget_cannot_fall_below_what_is_handed_out(make_any):
    optimizer = make_any(BOX, max_evaluations=1000, algorithm="de")
    batch = optimizer.ask(10)
    with pytest.raises(InputError, match="max_evaluations"):
        optimizer.update(max_evaluations=9)
    optimizer.update(max_evaluations=10)
    assert len(ask_now(optimizer)) == 0
    tell_sphere(optimizer, batch)
    assert optimizer.done
