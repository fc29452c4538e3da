"""What f gets, what it may return, and how a checkpoint knows it again."""

import os
from collections import namedtuple
from functools import partial

import numpy as np
import pandas as pd
import pytest

from deserver import Choice, InputError, Limit, minimize
from tests.support.minimizing import JADE, points
from tests.support.problems import BOX, sphere

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def misfit(x, measured, weight=1.0):
    return weight * ((x - measured) ** 2).sum()


@pytest.mark.parametrize("args", [(1.25, 1.0), [1.25], 1.25, np.full(3, 1.25)])
def test_args_follow_the_point(args):
    expected = minimize(sphere, BOX, max_evaluations=60, **JADE)
    assert minimize(misfit, BOX, args=args, max_evaluations=60, **JADE).fun == expected.fun


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("named", [False, True])
def test_f_may_change_its_argument(named, vectorized):
    def f(given):
        value = sphere(np.transpose(list(given.values())) if named else given)
        given.clear() if named else given.fill(0)
        return value

    space = dict(zip("abc", BOX, strict=True)) if named else BOX
    result = minimize(f, space, vectorized=vectorized, max_evaluations=60, **JADE)
    assert points(result) == points(minimize(sphere, BOX, max_evaluations=60, **JADE))


@pytest.mark.parametrize("labels", [[1, 0.5, "auto", None], [True, 2, "2.0"], [2**70, 0.5, 1]])
def test_a_vectorized_function_gets_labels_as_given(labels):
    def f(columns):
        return [labels.index(each) for each in columns["share"].tolist()]

    space = {"share": Choice(labels), "y": (0, 1)}
    for each in minimize(f, space, vectorized=True, max_evaluations=100, **JADE).history():
        assert labels[int(each.value)] is each.params["share"]


def test_a_row_of_numeric_labels_gets_a_warning():
    with pytest.warns(UserWarning, match="index from 0.*Ordered"):
        minimize(lambda x: abs(x[0] - 32), [Choice([16, 32, 64])], max_evaluations=30)


def test_outputs_are_kept_and_limited():
    def f(x):
        return {"mass": sphere(x), "stress": 100 * x[0], "cost": 7}

    goals = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=100)}}
    result = minimize(f, BOX, max_evaluations=900, **goals, **JADE)
    assert result.x == pytest.approx([1, 1.25, 1.25], abs=0.02)
    assert result.best.outputs == f(result.x)


Both = namedtuple("Both", "f2 f1")
TWO_OBJECTIVES = [
    lambda a, b: (a, b),
    lambda a, b: np.transpose([a, b]),
    lambda a, b: {"f2": b, "f1": a},
    lambda a, b: Both(b, a),
    lambda a, b: pd.DataFrame({"f2": np.atleast_1d(b), "f1": a}),
]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("form", TWO_OBJECTIVES)
def test_several_objectives_give_a_front(form, vectorized):
    result = minimize(
        lambda x: form(sphere(x), x.T[0]),
        BOX,
        objectives=2,
        vectorized=vectorized,
        algorithm="gde3",
        options={"population": 10},
        max_evaluations=22,  # the last batch is as long as a result is wide
        seed=1,
    )
    for each in result.history():
        assert each.outputs == {"f1": sphere(each.x), "f2": each.x[0]}
    assert result.best in result.front()


def test_several_objectives_with_constraints_need_a_dict():
    with pytest.raises(InputError, match="return a dict"):
        minimize(lambda x: ((1, 2), [0]), BOX, objectives=2, constraints=1, max_evaluations=99)


@pytest.mark.parametrize("form", [tuple, np.array, pd.Series])
def test_predictions_are_fitted(form):
    result = minimize(
        lambda x: form(2 * x), BOX[:2], observations=[1, 3], max_evaluations=600, **JADE
    )
    assert result.best.predictions == pytest.approx([1, 3], abs=0.01)


def test_a_fit_has_the_standard_errors_of_least_squares():
    design = np.column_stack([np.ones(20), np.linspace(0, 1, 20)])
    data = design @ [1, 2] + np.random.default_rng(1).normal(0, 0.1, 20)
    result = minimize(lambda x: design @ x, BOX[:2], observations=data, max_evaluations=150, seed=1)
    variance = np.linalg.lstsq(design, data, rcond=None)[1] / 18
    expected = np.sqrt(variance * np.linalg.inv(design.T @ design).diagonal())
    assert result.uncertainty().errors == pytest.approx(expected, rel=0.01)
    with pytest.raises(InputError, match="observations"):
        minimize(sphere, BOX, max_evaluations=30, **JADE).uncertainty()


def test_a_noisy_result_is_the_estimate_and_not_the_luckiest_draw():
    rng = np.random.default_rng(1)
    run = partial(minimize, lambda x: sphere(x) + rng.normal(), BOX, noisy=True, **JADE)
    result = run(max_evaluations=600)
    assert result.best.value < -1.5
    assert sphere(result.x) < 0.1
    assert abs(result.fun - sphere(result.x)) < 4 * result.error < 1
    assert (result.fun, result.params) == (result.estimate().value, result.estimate().params)
    bare = run(max_evaluations=30, history=False)
    assert bare.fun == bare.best.value and "luckiest" in bare.message


def test_a_checkpoint_stays_where_it_was_named(tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    calls = []

    def f(x):
        os.chdir(tmp_path / "case")
        calls.append(x)
        return sphere(x)

    for _ in range(2):
        monkeypatch.chdir(tmp_path)
        minimize(f, BOX, max_evaluations=30, checkpoint="run.de", **JADE)
    assert len(calls) == 30


def defined(source):
    exec(source, names := {})
    return names["f"]


def shifted(by):
    return lambda x: misfit(x, by)


@pytest.mark.parametrize(
    ("first", "second", "args", "words"),
    [
        (sphere, np.sum, [(), ()], "the function sphere, not sum"),
        (lambda x: x[0] + 1, lambda x: x[0] + 2, [(), ()], "another version"),
        (misfit, misfit, [np.zeros(3), np.ones(3)], "other arguments"),
        (partial(misfit, measured=1), partial(misfit, measured=2), [(), ()], "other arguments"),
        (shifted(1), shifted(2), [(), ()], "other arguments"),
    ],
)
def test_a_checkpoint_of_another_function_gets_a_warning(first, second, args, words, tmp_path):
    run = partial(minimize, space=BOX, checkpoint=tmp_path / "c", **JADE)
    run(first, args=args[0], max_evaluations=30)
    for budget in (40, 50):  # the first function's results are still in it
        with pytest.warns(UserWarning, match=words):
            run(second, args=args[1], max_evaluations=budget)


def test_a_comment_or_a_docstring_makes_no_other_function(tmp_path):
    run = partial(minimize, space=BOX, checkpoint=tmp_path / "c", **JADE)
    run(defined("def f(x): return sum(each * 2 for each in x)"), max_evaluations=30)
    tidied = "\n\ndef f(x):\n    'Drag.'\n    return sum(each * 2 for each in x)  # twice"
    assert run(defined(tidied), max_evaluations=40).nfev == 40
