"""Calls in other processes: time limits, what cannot be pickled, random numbers, and Dask."""

import multiprocessing
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest

from deserver import minimize
from deserver.local.minimize.randomness import generators_of
from tests.support.minimizing import JADE, has_ended
from tests.support.problems import BOX, sphere
from tests.support.tools import not_on_windows
from tests.support.wire import eventually

pytestmark = pytest.mark.filterwarnings("ignore:an evaluation failed")

RNG = np.random.default_rng(1)


class SlowToLoad:
    def __reduce__(self):
        return time.sleep, (1.5,)


def test_a_call_that_hangs_is_ended_with_what_it_started_and_a_start_does_not_count(tmp_path):
    def f(x, _):
        if all(x == 4):
            simulator = subprocess.Popen(
                [sys.executable, "-IS", "-c", "import time; time.sleep(600)"]
            )
            (tmp_path / "pid").write_text(str(simulator.pid))
            simulator.wait()
        return float(x @ x)

    result = minimize(f, BOX, args=SlowToLoad(), x0=[4] * 3, timeout=1, max_evaluations=30, **JADE)
    assert (result.nfev, result.optimizer.failures) == (30, 1)
    assert "timeout of 1 s" in result.history()[0].failure
    pid = int((tmp_path / "pid").read_text())
    eventually(lambda: not psutil.pid_exists(pid) or has_ended(psutil.Process(pid)))


def test_on_an_executor_a_call_that_hangs_is_left_and_the_queue_does_not_count():
    over = threading.Event()

    def f(x):
        over.wait(600 * all(x == 4))
        return sphere(x)

    with ThreadPoolExecutor(1) as pool:
        settings = {"executor": pool, "workers": 3, "timeout": 0.5, "x0": [4] * 3}
        result = minimize(f, BOX, max_evaluations=30, **settings, **JADE)
    over.set()
    assert [each.id for each in result.history() if each.failure] == [1]


class SolverError(Exception):
    def __init__(self, step, residual):
        super().__init__(f"step {step}: {residual}")


def diverging(x):
    if x[0] > 2:
        raise SolverError(3, 0.5)
    if x[0] < -4:
        raise ValueError("locked", threading.Lock())
    return float(x @ x)


def test_exceptions_that_do_not_pickle_keep_their_text_and_break_no_pool():
    with ProcessPoolExecutor(1) as pool:
        result = minimize(diverging, BOX, max_evaluations=40, executor=pool, **JADE)
    causes = {each.failure[:24] for each in result.history() if each.failure}
    assert causes == {"SolverError: step 3: 0.5", "ValueError: ('locked', <"}
    assert result.nfev == 40


def test_each_worker_has_its_own_draws_and_an_unsendable_result_is_one_failure(tmp_path):
    seeded = np.random.default_rng(1)

    def f(x, folder):
        import os

        (folder / str(os.getpid())).touch()
        while len(list(folder.iterdir())) < 2:
            time.sleep(0.01)
        return threading.Lock() if x[0] > 4 else seeded.normal()

    f.__module__ = "__main__"  # as in a script
    history = minimize(f, BOX, args=[tmp_path], workers=2, max_evaluations=60, **JADE).history()
    draws = [each.value for each in history if each.x[0] <= 4]
    assert len(set(draws)) == len(draws) < 60
    assert all("cannot leave its process" in each.failure for each in history if each.x[0] > 4)


def noise(x):
    return RNG.normal()


class Model:
    def __init__(self):
        self.rng = RNG

    def run(self, x):
        return self.rng.normal()


def test_generators_are_found_wherever_users_keep_them():
    normal = RNG.normal
    holders = [
        *(noise, lambda x: noise(x), lambda x: [RNG.normal() for _ in x], lambda x: normal()),
        *(Model().run, partial(max, key=RNG), lambda x, rng=RNG: 0),
    ]
    for f in holders:
        assert [each for _, each in generators_of(f, ())] == [RNG]
    assert generators_of(max, ({"rng": RNG},))
    assert not generators_of(sphere, ())


def test_an_executors_processes_get_a_warning_about_shared_draws():
    with ProcessPoolExecutor(1) as pool, pytest.warns(UserWarning, match="generator 'RNG'"):
        minimize(noise, BOX, max_evaluations=30, executor=pool, **JADE)


def fit(budget):
    return minimize(lambda x: x @ x, BOX, workers=2, max_evaluations=budget, **JADE).nfev


def test_workers_run_inside_a_pool():
    with multiprocessing.Pool(1) as pool:
        assert pool.map(fit, [30]) == [30]


@not_on_windows("Dask is not among the packages that .ci/wine installs")
def test_a_dask_cluster_that_grows_is_used_and_a_killed_scheduler_ends_the_run(tmp_path):
    from distributed import Client

    started = []

    def start(program, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--no-dashboard"]
        place = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1"]
        command += [*place, "--dashboard-address", "127.0.0.1:0", *options]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    def f(x):
        (running := tmp_path / f"{x[0]}.running").touch()
        time.sleep(0.2)
        together = len(list(tmp_path.glob("*.running")))
        running.unlink()
        return {"value": float(x @ x), "together": together}

    def callback(optimizer):
        if optimizer.evaluations == 1:
            start("worker", "--no-nanny", "--nthreads", "3")
        if optimizer.history()[-1].outputs["together"] == 4:
            started[0].kill()

    try:
        start("scheduler", "--port", "0")
        start("worker", "--no-nanny", "--nthreads", "1")
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=5) as client:
            with pytest.warns(UserWarning, match="Dask"):
                settings = {"executor": client, "callback": callback, "max_seconds": 200}
                result = minimize(f, BOX, max_evaluations=10**5, **settings, **JADE)
            assert time.time() - result.history()[-1].told_at < 60
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert max(each.outputs["together"] for each in result.history()) == 4
    assert (result.success, result.optimizer.failures) == (False, 0)
    assert result.fun == min(each.value for each in result.history())
