"""Calls of the kinds that SciPy documents, with one import changed."""

import inspect
import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, rosen
from scipy.sparse import csr_array

from deserver import InputError, integrations

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BOX = [(0, 2), (0, 2)]
solve = partial(integrations.differential_evolution, maxiter=9, rng=1)
quick = partial(solve, algorithm="jso")


def bowl(x, centre=1.0):
    return (x[0] - centre) ** 2 + (x[1] - centre) ** 2


def test_it_takes_scipys_arguments_in_their_order():
    theirs = inspect.signature(scipy.optimize.differential_evolution).parameters
    ours = inspect.signature(integrations.differential_evolution).parameters
    assert [(each.name, each.kind, each.default) for each in theirs.values()] == [
        (each.name, each.kind, each.default) for each in ours.values() if each.name in theirs
    ]


def test_the_result_has_scipys_fields():
    result = solve(rosen, Bounds([0, 0], [2, 2]), tol=0, polish=False)
    theirs = scipy.optimize.differential_evolution(rosen, BOX, maxiter=9, tol=0, polish=False)
    assert isinstance(result, OptimizeResult)
    assert {key: np.shape(result[key]) for key in result} == {
        key: np.shape(theirs[key]) for key in theirs
    }
    assert (result.nfev, result.nit, result.success) == (theirs.nfev, theirs.nit, False)
    assert (result.success, result.message) == (theirs.success, theirs.message)
    assert result.fun == rosen(result.x) == result.population_energies.min() < 0.01


def test_tol_ends_the_search_and_max_evaluations_holds_for_the_polish_too():
    assert quick(lambda x: 1000 + bowl(x), BOX, maxiter=1000).nfev < 4000
    assert quick(lambda x: 1000, BOX, maxiter=199, tol=0, polish=False).nfev == 6000
    assert quick(rosen, BOX, max_evaluations=100).nfev == 100


@pytest.mark.parametrize("polish", [True, partial(scipy.optimize.minimize, method="SLSQP")])
def test_polishing_finishes_the_real_variables(polish):
    result = quick(bowl, [(0.2, 3.5), (0, 2)], (1.3,), maxiter=2, integrality=[1, 0], polish=polish)
    assert result.x == pytest.approx([1, 1.3], abs=1e-5)
    assert result.x[0] == 1 and "jac" in result


def careless(func, x0, **_):
    return OptimizeResult(x=np.ones(2), fun=func(np.ones(2)), success=True)


@pytest.mark.parametrize(
    ("constraint", "polish", "expected"),
    [
        (LinearConstraint([[1, 1]], -np.inf, 1), True, [0.5, 0.5]),
        (LinearConstraint(csr_array([[1, 1], [0, -1]]), [1, -2], [1, -0.75]), False, [0.25, 0.75]),
        (Bounds([0, 1.5], [0.5, 2]), careless, [0.5, 1.5]),
    ],
)
def test_linear_constraints_hold_whatever_the_polish_does(constraint, polish, expected):
    result = solve(bowl, BOX, constraints=constraint, polish=polish, x0=[1, 1])
    assert result.x == pytest.approx(expected, abs=0.01)
    assert result.maxcv < 1e-11


def test_a_linear_equality_of_integers_and_one_that_nothing_meets():
    whole = quick(bowl, [(0, 5)] * 2, integrality=True, constraints=LinearConstraint([1, 2], 7, 7))
    assert whole.x.tolist() == [1, 3]
    impossible = quick(bowl, BOX, constraints=[LinearConstraint([1, 1], 5)], polish=False)
    assert (impossible.success, impossible.maxcv) == (False, pytest.approx(1, abs=0.1))


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("low", [0, 1])
def test_nonlinear_constraints_where_the_function_fails_outside_them(low, vectorized):
    def f(x):
        if np.any(x[0] ** 2 + x[1] ** 2 > 3):
            raise ValueError("no mesh")
        return bowl(x)

    circle = NonlinearConstraint(lambda x: [x[0] ** 2 + x[1] ** 2, x[0]], [low, -np.inf], [1, 2])
    result = solve(f, BOX, constraints=circle, vectorized=vectorized)
    assert result.x == pytest.approx([0.5**0.5] * 2, abs=1e-2)
    assert result.maxcv < 1e-5 and result.constr[0].shape == (2,)


def test_keep_feasible_keeps_the_function_inside():
    seen = []
    half = NonlinearConstraint(lambda x: x[0], 0, 0.5, keep_feasible=True)
    result = quick(lambda x: seen.append(x[0]) or bowl(x), BOX, constraints=half)
    assert max(seen) == pytest.approx(0.5, abs=0.05) and max(seen) <= 0.5
    assert result.nfev == len(seen)


def test_x0_and_init_come_first():
    seen, init = [], [[at, 1] for at in range(5)]
    quick(lambda x: seen.append(x.tolist()) or 0, BOX, init=init, x0=[0.5, 0.5], maxiter=20)
    assert seen[:5] == [[0.5, 0.5], [1, 1], [2, 1], [2, 1], [2, 1]]


def test_both_forms_of_callback_are_called_each_iteration_and_stop_it():
    seen = []

    def new(intermediate_result):
        seen.append(
            (intermediate_result.nit, intermediate_result.fun - bowl(intermediate_result.x))
        )
        if len(seen) == 3:
            raise StopIteration

    assert not quick(bowl, BOX, callback=new).success
    assert seen == [(1, 0), (2, 0), (3, 0)]
    result = quick(bowl, BOX, callback=lambda xk, convergence: xk.shape == (2,))
    assert (result.nit, result.success) == (1, False)


def test_a_seed_in_any_form_repeats_the_run_however_it_is_evaluated():
    def x(**how):
        return quick(lambda x: rosen(x), BOX, polish=False, **how).x.tolist()

    assert x() == x(rng=None, seed=1) == x(rng=np.random.default_rng(1)) == x(vectorized=True)
    assert x(rng=np.random.RandomState(2)) == x(rng=np.random.RandomState(2)) != x()
    with ThreadPoolExecutor(2) as pool:
        assert x(workers=pool.map) == x(workers=map)
    assert x(workers=2, updating="deferred") == pytest.approx([1, 1], abs=0.5)


def test_an_exception_is_raised_as_in_scipy_and_carries_the_result():
    values = iter(range(100, 0, -1))
    with pytest.raises(ZeroDivisionError) as caught:
        quick(lambda x: next(values, None) or 1 / 0, BOX)
    assert (caught.value.result.fun, caught.value.result.nfev) == (1, 100)


@pytest.mark.parametrize(
    ("func", "wrong", "words"),
    [
        (lambda x: None, {}, "one number"),
        (lambda x: x, {}, "one number"),
        (bowl, {"x0": [3, 0]}, "x0"),
        (bowl, {"bounds": [(0, np.inf)]}, "finite"),
        (bowl, {"bounds": [(0.2, 0.8)], "integrality": True}, "no integer"),
        (bowl, {"constraints": {"type": "ineq"}}, "not dict"),
    ],
)
def test_mistakes_are_named(func, wrong, words):
    with pytest.raises(InputError, match=words):
        quick(func, **{"bounds": BOX, **wrong})


@pytest.mark.parametrize(
    ("func", "bounds", "least"),
    [
        (lambda x: 4 / float(x[0]) + x[0] + (x[1] - 1) ** 2, [(0, 10)] * 2, 4),
        (lambda x: sum(each * math.log(each) for each in x), [(0, 1)] * 2, -2 / math.e),
        (lambda x: math.sqrt(x[0]) - math.log(1 - x[1]), [(0, 1)] * 2, 0),
        (lambda x: x[0] + 1e-3 / (1 - math.cos(x[0])) + x[1], [(0, 3), (1e9, 2e9)], 1e9),
    ],
)
def test_the_function_is_not_called_on_a_bound(func, bounds, least):
    seen = []
    result = solve(lambda x: seen.append(x.copy()) or func(x), bounds, max_evaluations=150)
    low, high = np.transpose(bounds)
    assert ((low < seen) & (seen < high)).all()
    assert result.fun == pytest.approx(least, rel=1e-2, abs=1e-2) and result.success


def test_no_args_and_a_set_of_constraints_that_have_a_pole_at_the_centre():
    pole = NonlinearConstraint(lambda x: 1 / float(x[0]), 2, np.inf)
    result = solve(bowl, [(-1, 1)] * 2, None, constraints={pole}, maxiter=4)
    assert result.x == pytest.approx([0.5, 1], abs=0.02)


@pytest.mark.parametrize(
    "tiny",
    [
        NonlinearConstraint(lambda x: 1e-9 * (x[0] + x[1]), 1e-9, 1e-9),
        NonlinearConstraint(lambda x: 1e-9 * (x[0] + x[1] - 1), 0, 0),
        LinearConstraint([1e-15, 1e-15], 1e-15, 1e-15),
    ],
)
def test_an_equality_of_small_numbers_holds(tiny):
    result = solve(bowl, BOX, constraints=tiny, max_evaluations=150)
    assert result.success and result.x.sum() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("func", "keywords"),
    [
        (lambda x: 2 * np.pi * x[0] ** 2 + 660 / x[0] + (x[1] - 2) ** 2, {}),
        (lambda x: 1e6 + bowl(x, 3), {}),
        (lambda x: 7.0, {}),
        (lambda x: 1 + bowl(x, 3.3), {"integrality": True}),
    ],
)
def test_the_default_call_stops_by_tol_within_twice_scipys_evaluations(func, keywords):
    ours, theirs = (
        [run(func, [(1, 40)] * 2, rng=seed, **keywords) for seed in range(3)]
        for run in (integrations.differential_evolution, scipy.optimize.differential_evolution)
    )
    assert sum(each.nfev for each in ours) <= 2 * sum(each.nfev for each in theirs)
    assert all(each.success and each.fun <= theirs[0].fun * (1 + 1e-6) for each in ours)
