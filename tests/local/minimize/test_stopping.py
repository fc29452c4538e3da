"""Every way of ending a run leaves the result so far, and no exception of f goes unseen."""

import pickle
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest

from deserver import InputError, Optimizer, minimize
from tests.support.minimizing import JADE
from tests.support.problems import BOX, sphere

pytestmark = pytest.mark.filterwarnings("ignore:an evaluation failed")


def acting_from(call, action):
    """A sphere that does something from one call on, and the list of its calls."""
    calls = []

    def f(x):
        calls.append(x)
        if len(calls) >= call:
            action()
        return sphere(x)

    return f, calls


def raising(error):
    def action(*_):
        raise error

    return action


def test_a_callback_sees_each_result_and_stops_the_run():
    seen = []

    def callback(optimizer):
        seen.append(optimizer.evaluations)
        return optimizer.evaluations == 33

    result = minimize(sphere, BOX, max_evaluations=200, callback=callback, **JADE)
    assert seen == list(range(1, 34))
    assert (result.nfev, result.success) == (33, False)
    assert "callback" in result.message
    assert result.fun == min(each.value for each in result.history())
    assert minimize(sphere, BOX, max_evaluations=33, callback=callback, **JADE).success


def test_stop_iteration_stops_the_run_from_f_or_a_callback():
    f, calls = acting_from(30, raising(StopIteration))
    result = minimize(f, BOX, max_evaluations=200, **JADE)
    assert (len(calls), result.nfev, result.optimizer.failures) == (30, 29, 0)
    assert "StopIteration" in result.message
    stop = raising(StopIteration)
    assert minimize(sphere, BOX, max_evaluations=200, callback=stop, **JADE).nfev == 1


def test_an_empty_iterator_in_f_is_only_a_failure():
    result = minimize(lambda x: next(iter([1] * int(x[0] < 3))), BOX, max_evaluations=60, **JADE)
    assert (result.nfev, result.optimizer.failures > 0) == (60, True)


@pytest.mark.parametrize("limit", [0.2, timedelta(seconds=0.2)])
def test_max_seconds_ends_the_run(limit):
    f, calls = acting_from(5, lambda: time.sleep(0.25))
    result = minimize(f, BOX, max_evaluations=200, max_seconds=limit, **JADE)
    assert result.nfev == len(calls) <= 5
    assert "max_seconds" in result.message


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit])
def test_an_interruption_carries_the_result(error):
    f, calls = acting_from(30, raising(error))
    with pytest.raises(error) as caught:
        minimize(f, BOX, max_evaluations=200, **JADE)
    result = pickle.loads(pickle.dumps(caught.value.result))
    assert (result.nfev, result.success) == (29, False)
    assert result.fun == min(map(sphere, calls[:29]))


def test_a_bug_in_the_callback_carries_the_result():
    with pytest.raises(AttributeError) as caught:
        minimize(sphere, BOX, max_evaluations=200, callback=lambda opt: opt.bets, **JADE)
    assert caught.value.result.nfev == 1


def test_ctrl_c_inside_the_optimizer_waits_until_the_result_is_kept(monkeypatch, tmp_path):
    tell, handler = Optimizer.tell, signal.getsignal(signal.SIGINT)

    def interrupted(self, *told):
        if self.evaluations == 7:
            signal.raise_signal(signal.SIGINT)
        tell(self, *told)

    monkeypatch.setattr(Optimizer, "tell", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(sphere, BOX, max_evaluations=200, checkpoint=tmp_path / "c", **JADE)
    assert caught.value.result.nfev == Optimizer.load(tmp_path / "c").evaluations == 8
    assert signal.getsignal(signal.SIGINT) is handler


def test_an_executor_that_is_shut_down_leaves_the_results():
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="executor broke"):
        f, _ = acting_from(9, lambda: pool.shutdown(wait=False))
        assert minimize(f, BOX, max_evaluations=200, executor=pool, **JADE).nfev == 9


def test_a_bug_after_a_success_is_shown_and_ends_the_run():
    f, calls = acting_from(2, lambda: {"drag": 1.0}["darg"])
    with pytest.warns(UserWarning) as caught:
        result = minimize(f, BOX, max_evaluations=200, seed=1)
    first, last = (str(each.message) for each in caught)
    assert "KeyError: 'darg'" in first and __file__ in first
    assert "fails every time" in last
    assert {each.filename for each in caught} == {__file__}
    assert result.nfev == len(calls) < 50
    assert (result.success, result.fun) == (False, sphere(calls[0]))
    assert "darg" in result.message


def test_a_box_that_mostly_raises_is_no_reason_to_stop():
    def f(x):
        if np.abs(x - 1).max() > 0.01:
            raise RuntimeError("no mesh")
        return sphere(x)

    result = minimize(f, BOX, max_evaluations=400, x0=[1, 1, 1], **JADE)
    assert (result.nfev, result.success) == (400, True)
    assert "no mesh" in result.message


def test_failures_at_random_are_no_reason_to_stop():
    draws = iter(np.random.default_rng(1).random(2000))
    result = minimize(lambda x: 1 / int(next(draws) < 0.3), BOX, max_evaluations=2000, **JADE)
    assert result.nfev == 2000


@pytest.mark.parametrize(
    "wrong",
    [
        {"callback": 3},
        {"max_seconds": -1},
        {"timeout": 0},
        {"timeout": "1h"},
        {"workers": map},
        {"executor": ThreadPoolExecutor},
        {"checkpoint": True},
        {"checkpoint": "."},
        {"x0": [1, 2]},
    ],
)
def test_a_bad_argument_is_refused_by_name_before_any_call(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        minimize(raising(SystemExit), BOX, max_evaluations=100, **wrong)
