"""Runners, workers and servers that are stopped or killed, as real processes."""

import json
import os
import signal
import time
import urllib.request
from contextlib import suppress

import psutil
import pytest

from tests.simulation.support import (
    GATED,
    as_json,
    deserver,
    edit,
    is_gone,
    refusal,
    starts,
    write_problem,
)
from tests.support.server import ServerProcess
from tests.support.tools import not_on_windows
from tests.support.wire import eventually


def wait_for_exit_record(folder, id_):
    eventually(lambda: any(path.read_text() for path in folder.glob(f"*/*/.open/*/*0{id_}.exit")))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@not_on_windows("Windows has no such signals; see test_windows.py")
def test_a_signal_ends_the_simulators_and_the_same_command_resumes(tmp_path, spawn, number):
    problem = write_problem(tmp_path, GATED, budget=8)
    runner = spawn("run", problem, "--workers", 2)
    running = starts(tmp_path, 4)[2:]

    assert as_json("status", problem)["pending"] == 2
    assert len(as_json("export", problem)) == 2
    assert "in use" in refusal("run", problem)

    everyone = psutil.Process(runner.pid).children(recursive=True)
    if number == signal.SIGTERM:  # as a scheduler does: all at once, the simulators first
        for process in reversed(everyone):
            with suppress(psutil.NoSuchProcess):
                process.terminate()
    runner.send_signal(number)
    output, errors = runner.communicate()
    assert runner.returncode == 128 + number, errors
    assert "2 of 8 evaluations; open" in output
    assert "Traceback" not in errors
    assert all(is_gone(pid) for _, pid in running)

    (tmp_path / "go").touch()
    result = as_json("run", problem)
    assert (result["evaluations"], result["failures"]) == (8, 0)


@not_on_windows("Windows has no such signals; see test_windows.py")
def test_a_run_that_traps_the_signal_of_a_stop_gives_no_result(tmp_path, spawn):
    trap = "import signal; signal.signal(15, lambda *_: (print(-99, flush=True), os._exit(0)))"
    problem = write_problem(tmp_path, f"\n    {trap}{GATED}", budget=4)
    runner = spawn("run", problem)
    _, simulator = starts(tmp_path, 3)[-1]
    time.sleep(2)  # the runner waits a hundredth of a run's time for a signal
    runner.send_signal(signal.SIGSTOP)  # so that it learns of the signal and the end at once
    runner.terminate()
    os.kill(simulator, signal.SIGTERM)
    wait_for_exit_record(tmp_path, 3)
    runner.send_signal(signal.SIGCONT)
    assert runner.wait() == 128 + signal.SIGTERM
    (tmp_path / "go").touch()
    result = as_json("run", problem)
    assert (result["evaluations"], result["failures"], result["value"] >= 0) == (4, 0, True)


@not_on_windows("Windows has no such signals; see test_windows.py")
def test_kill_9_loses_no_finished_run_and_leaves_no_orphan(tmp_path, spawn):
    problem = write_problem(tmp_path, GATED, budget=8, top="lease_seconds = 1e6")
    runner = spawn("run", problem, "--workers", 2)
    starts(tmp_path, 4)
    runner.send_signal(signal.SIGSTOP)  # so that run 3 finishes and is not told
    (tmp_path / "go-3").touch()
    wait_for_exit_record(tmp_path, 3)
    for life in range(3):  # as often as a server lets a candidate be lost
        if life:
            runner = spawn("run", problem)
            starts(tmp_path, 4 + life)
        os.killpg(runner.pid, signal.SIGKILL)
        runner.wait()
        eventually(lambda: all(is_gone(pid) for _, pid in starts(tmp_path)))

    (tmp_path / "go").touch()
    result = as_json("run", problem)
    assert (result["evaluations"], result["failures"]) == (8, 0)
    assert [id_ for id_, _ in starts(tmp_path)] == [1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8]
    assert all(each["value"] == each["params"]["x"] for each in as_json("export", problem))
    assert [str(path) for path in tmp_path.glob("p.runs/*/0*")] == [result["folder"]]
    assert not list(tmp_path.glob("p.runs/*/.open/*"))


def test_a_killed_supervisor_leaves_no_orphan_and_no_failure(tmp_path, spawn):
    problem = write_problem(tmp_path, GATED)
    runner = spawn("run", problem)
    _, pid = starts(tmp_path, 3)[-1]
    time.sleep(0.2)
    psutil.Process(pid).parent().kill()
    assert "starts the simulators was ended" in runner.communicate()[1]
    eventually(lambda: is_gone(pid))
    assert as_json("status", problem)["failures"] == 0


def test_the_dashboard_serves_the_running_session(tmp_path, spawn):
    runner = spawn("run", write_problem(tmp_path, GATED), "--dashboard")
    url = runner.stderr.readline().split()[-1].removesuffix("/#p")
    starts(tmp_path, 3)
    request = urllib.request.Request(
        f"{url}/deserver.v1.OptimizerService/GetSession",
        b'{"session": "p"}',
        {"Content-Type": "application/json"},
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        assert json.load(reply)["session"]["evaluations"] == 2


@not_on_windows("Windows has no such signals; see test_windows.py")
def test_workers_share_a_session_and_give_back_when_stopped(tmp_path, spawn, server):
    problem = write_problem(tmp_path, GATED, name="shared", top="lease_seconds = 1e6")
    there = (problem, "--server", server.address)
    stopped, killed = spawn("work", *there), spawn("work", *there)
    starts(tmp_path, 4)
    stopped.terminate()
    assert stopped.wait() == 128 + signal.SIGTERM
    assert as_json("status", *there)["pending"] == 1

    killed.kill()  # its successor on this machine need not wait for the lease
    killed.wait()
    (tmp_path / "go").touch()
    result = as_json("work", *there, "--workers", 2)
    assert (result["evaluations"], result["failures"]) == (12, 0)


def test_a_worker_renews_its_lease(tmp_path, server):
    script = "time.sleep(3 * (sys.argv[2] == '1')); print(1)"
    problem = write_problem(tmp_path, script, name="renewed", budget=2, top="lease_seconds = 2")
    deserver("work", problem, "--server", server.address, "--workers", 2, "--keep-all")
    assert sorted(path.name for path in tmp_path.glob("*.runs/*/0*")) == ["000001", "000002"]


@not_on_windows("Windows has no such signals; see test_windows.py")
def test_results_outlast_the_server_and_even_the_worker(tmp_path, spawn):
    problem = write_problem(tmp_path, GATED, budget=6)
    with ServerProcess(tmp_path / "server") as server:
        there = (problem, "--server", server.address)
        patient = spawn("work", *there)
        starts(tmp_path, 3)
        stopped = spawn("work", *there)
        starts(tmp_path, 4)
        server.kill()
        for id_ in (3, 4):
            (tmp_path / f"go-{id_}").touch()
            wait_for_exit_record(tmp_path, id_)
        time.sleep(1.5)  # a run that ends within a second of the signal is not trusted
        stopped.terminate()
        assert "could not be told: 1" in stopped.communicate()[1]

        server.start()
        starts(tmp_path, 5)
        (tmp_path / "go").touch()
        assert as_json("work", *there)["evaluations"] == 6
        assert "holding any results" in patient.communicate()[1]
        assert patient.returncode == 0
    assert [id_ for id_, _ in starts(tmp_path)] == [1, 2, 3, 4, 5, 6]


def test_a_run_that_someone_else_told_is_abandoned(tmp_path, spawn, server):
    problem = write_problem(tmp_path, GATED, name="settled", top="lease_seconds = 3")
    there = ("--server", server.address)
    spawn("work", problem, *there)
    _, pid = starts(tmp_path, 3)[-1]
    deserver("tell", problem, "-", *there, stdin="id,value\n3,0.5\n")
    assert starts(tmp_path, 4)[-1][0] == 4
    assert is_gone(pid)


def test_machines_may_differ_in_their_command_only(tmp_path, server):
    problem = write_problem(tmp_path, name="differing", budget=2)
    there = (problem, "--server", server.address)
    deserver("work", *there)
    edit(problem, "-IS", "-I -S")
    edit(problem, "max_evaluations = 2", "max_evaluations = 3")
    assert as_json("work", *there)["evaluations"] == 3
    edit(problem, "low = 0", "low = -1")
    assert "variable 'x'" in refusal("work", *there)


def test_a_worker_follows_a_revision_unless_it_would_get_it_wrong(tmp_path, spawn, server):
    problem = write_problem(tmp_path, GATED, budget=8, name="follow")
    worker = spawn("work", *(there := (problem, "--server", server.address)))
    starts(tmp_path, 3)
    edit(problem, "low = 0,", "low = 0.9,")
    assert "deserver revise" in refusal("work", *there)
    assert "0.9 to 1.0" in deserver("revise", *there).stdout
    (tmp_path / "go-3").touch()
    starts(tmp_path, 4)
    edit(problem, "[simulation]", "y = { low = 0, high = 1, was = 0 }\n[simulation]")
    deserver("revise", *there)
    (tmp_path / "go").touch()
    assert "has other variables" in worker.communicate(timeout=30)[1]
    deserver("work", *there)
    results = as_json("export", *there)
    assert len(results) == 8 and all(each["params"]["x"] >= 0.9 for each in results[3:])
    assert all(each["value"] == each["params"]["x"] for each in results)
