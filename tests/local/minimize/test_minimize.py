import math
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from deserver import InputError, Integer, Optimizer, minimize
from tests.support.minimizing import JADE, has_ended, points
from tests.support.problems import BOX, MIXED, design, sphere
from tests.support.tools import not_on_windows
from tests.support.wire import eventually


def test_a_plain_loop_returns_scipys_fields():
    result = minimize(sphere, BOX, max_evaluations=1000, **JADE)
    assert result.x == pytest.approx([1.25] * 3, abs=1e-3)
    assert result.fun == sphere(result.x)
    assert (result.nfev, result.success, result.message) == (1000, True, "The budget is spent.")
    assert result.params == dict(zip(["x1", "x2", "x3"], result.x, strict=True))
    assert "nfev: 1000" in repr(result)


def test_a_named_space_gives_dicts_and_constraints_hold():
    result = minimize(design, MIXED, max_evaluations=1500, constraints=["turns"], **JADE)
    assert (result.params["turns"], result.params["core"]) == (7, "iron")
    assert result.fun == pytest.approx(0.81 - 7, abs=0.05)


def test_every_way_of_evaluating_gives_the_same_generational_points():
    def run(**how):
        return points(
            minimize(sphere, BOX, max_evaluations=90, schedule="generational", **JADE, **how)
        )

    expected = run()
    assert run(vectorized=True) == expected
    assert run(workers=2) == expected
    with ThreadPoolExecutor(3) as threads:
        assert run(executor=threads) == expected
        assert run(executor=threads, vectorized=True) == expected


def test_a_vectorized_function_of_a_named_space_gets_columns():
    def f(columns):
        return (columns["a"] - 0.5) ** 2, 3 - columns["n"]

    space = {"a": (0, 1), "n": Integer(0, 3)}
    result = minimize(f, space, max_evaluations=600, vectorized=True, constraints=1, **JADE)
    assert result.params == {"a": pytest.approx(0.5, abs=0.01), "n": 3}


def test_an_executor_is_kept_full():
    together = threading.Barrier(30, timeout=60)

    def f(x):
        together.wait()
        return sphere(x)

    with ThreadPoolExecutor(30) as threads:
        result = minimize(f, BOX, max_evaluations=90, executor=threads, **JADE)
    assert result.optimizer.failures == 0


def test_a_crashed_process_fails_only_its_own_evaluation():
    def f(x):
        if x[0] > 4:
            psutil.Process().kill()
        return float(x @ x)

    history = minimize(f, BOX, max_evaluations=40, workers=2, **JADE).history()
    crashed = [each for each in history if each.failure]
    assert crashed == [each for each in history if each.x[0] > 4] != []
    assert "died" in crashed[0].failure


def exit_near_the_optimum(x):
    if sphere(x) < 0.5:
        os._exit(1)
    return sphere(x)


def test_a_broken_executor_still_returns_the_results():
    with ProcessPoolExecutor(1) as pool, pytest.warns(UserWarning, match="executor broke"):
        result = minimize(exit_near_the_optimum, BOX, max_evaluations=2000, executor=pool, **JADE)
    assert not result.success
    assert 0 < result.nfev == len(result.history()) < 2000


@pytest.mark.parametrize("budget", [3, 500])
@pytest.mark.filterwarnings("ignore:max_evaluations")
def test_a_function_that_never_works_raises_and_spends_nothing(budget, tmp_path):
    calls = []
    with pytest.raises(ZeroDivisionError):
        minimize(
            lambda x: calls.append(x) or 1 / 0,
            BOX,
            max_evaluations=budget,
            checkpoint=tmp_path / "c",
        )
    assert len(calls) == min(budget, 10)
    assert not (tmp_path / "c").exists()


def test_quick_failures_do_not_outrun_a_slow_success():
    first = Optimizer(BOX, max_evaluations=60, **JADE).ask(1).x[0]
    failures = threading.Semaphore(0)

    def f(x):
        if not np.array_equal(x, first):
            failures.release()
            raise RuntimeError("no mesh")
        return float(all(failures.acquire(timeout=60) for _ in range(30)))

    with ThreadPoolExecutor(4) as threads:
        assert minimize(f, BOX, max_evaluations=60, executor=threads, **JADE).fun == 1


def test_without_a_value_or_a_feasible_point_it_is_no_success():
    nothing = minimize(lambda x: math.nan, BOX, max_evaluations=30, **JADE)
    assert (nothing.success, nothing.x, nothing.nfev) == (False, None, 30)
    infeasible = minimize(lambda x: (0, [1]), BOX, max_evaluations=30, constraints=1, **JADE)
    assert not infeasible.success
    assert "feasible" in infeasible.message


@pytest.mark.parametrize(
    ("returned", "cause"),
    [("1.5", "must be a number"), ((1, [2]), "name them"), ([1, 2, 3], "expected 1")],
)
def test_a_wrong_return_is_refused_at_once(returned, cause):
    with pytest.raises(InputError, match=cause):
        minimize(lambda x: returned, BOX, max_evaluations=100, **JADE)


def test_a_starting_guess_can_reach_the_target():
    result = minimize(sphere, BOX, max_evaluations=100, x0=[1.25] * 3, target=0, **JADE)
    assert (result.nfev, result.message) == (1, "The target was reached.")


def test_ctrl_c_loses_nothing_and_the_same_call_resumes(tmp_path):
    calls = []

    def f(x):
        calls.append(x)
        if len(calls) == 50:
            raise KeyboardInterrupt
        return sphere(x)

    settings = {"checkpoint": tmp_path / "run.de", **JADE}
    with pytest.raises(KeyboardInterrupt):
        minimize(f, BOX, max_evaluations=100, **settings)
    resumed = minimize(f, BOX, max_evaluations=120, **settings)
    assert len(calls) == 121
    assert points(resumed) == points(minimize(sphere, BOX, max_evaluations=120, **JADE))
    with pytest.raises(InputError, match=r"another problem.*'x3' is gone"):
        minimize(f, BOX[:2], max_evaluations=120, **settings)


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(tmp_path):
    folder = tmp_path / "share"
    folder.mkdir()

    def f(x):
        shutil.rmtree(folder, ignore_errors=True)
        return sphere(x)

    with pytest.warns(UserWarning, match="checkpoint was not saved"):
        assert minimize(f, BOX, max_evaluations=30, checkpoint=folder / "c", **JADE).nfev == 30
    with pytest.raises(InputError, match="cannot write in the folder"):
        minimize(f, BOX, max_evaluations=30, checkpoint=folder / "c", **JADE)


def test_after_kill_9_results_are_saved_and_no_worker_is_left(tmp_path):
    script = (
        "import deserver, time\n"
        "f = lambda x: time.sleep(600 * (x[0] > 0)) or 1\n"
        "deserver.minimize(f, [(-1, 1)], max_evaluations=500, workers=2, checkpoint='run.de',"
        " x0=[[-0.5], [-0.4], [-0.3], [0.1], [0.2]])"
    )
    run, saved = subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path), tmp_path / "run.de"
    try:
        eventually(lambda: saved.exists() and Optimizer.load(saved).evaluations == 3)
        workers = psutil.Process(run.pid).children()
    finally:
        run.kill()
        run.wait()
    assert len(workers) >= 2
    eventually(lambda: all(map(has_ended, workers)))


def test_the_progress_bar_shows_the_count_and_the_best(capsys):
    result = minimize(sphere, BOX, max_evaluations=100, progress=True, **JADE)
    shown = capsys.readouterr()
    assert "100/100" in shown.err
    assert f"best {result.fun:.6g}" in shown.err
    assert shown.out == ""


@not_on_windows("Dask is not among the packages that .ci/wine installs")
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    def f(x):
        value = float(((x - 1.25) ** 2).sum())
        if value < 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return value

    settings = {"max_evaluations": 150, "schedule": "generational", **JADE}
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        result = minimize(f, BOX, executor=client, **settings)
    assert (tmp_path / "died").exists()
    assert (result.nfev, result.optimizer.failures) == (150, 0)
    assert points(result) == points(minimize(sphere, BOX, **settings))
