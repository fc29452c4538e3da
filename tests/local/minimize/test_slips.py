"""Slips that used to cost a budget or a guess without a word."""

from functools import partial

import pytest

from deserver import InputError, minimize
from tests.support.minimizing import JADE
from tests.support.problems import BOX, sphere

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GUESS = [1.25] * 3


def forgetful(x, limit=9):
    if x[0] > limit:
        return
    sphere(x)


class Simulation:
    def __call__(self, x):
        self.value = sphere(x)


@pytest.mark.parametrize("f", [forgetful, partial(forgetful, limit=1), Simulation()])
def test_a_function_without_a_return_stops_the_run_at_once(f):
    with pytest.warns(UserWarning, match="no `return`"):
        result = minimize(f, BOX, max_evaluations=400)
    assert (result.nfev, result.success, "no `return`" in result.message) == (1, False, True)


def test_none_from_a_function_that_can_give_a_value_is_a_failure_and_is_doubted():
    calls = []

    def late(x):
        calls.append(x)
        return sphere(x) if len(calls) > 12 else None

    with pytest.warns(UserWarning, match="None 10 times.*`return` missing"):
        result = minimize(late, BOX, max_evaluations=30, **JADE)
    assert (result.nfev, result.optimizer.failures, result.success) == (30, 12, True)


@pytest.mark.parametrize("history", [True, False])
def test_a_resumed_run_evaluates_a_new_x0_first_and_only_once(history, tmp_path):
    calls = []

    def run(budget, x0=None):
        settings = {"checkpoint": tmp_path / "saved", "history": history, **JADE}
        return minimize(f, BOX, max_evaluations=budget, x0=x0, **settings)

    def f(x):
        calls.append(x.tolist())
        return sphere(x)

    run(25)
    with pytest.warns(UserWarning, match="x0 is not evaluated"):
        run(25, GUESS)
    assert run(30, GUESS).fun == 0
    run(35, GUESS)
    assert (len(calls), calls.index(GUESS), calls.count(GUESS)) == (35, 25, 1)
    with pytest.raises(InputError, match="x0: "):
        run(40, [9, 9, 9])
