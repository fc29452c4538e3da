"""Simulators as Windows runs them. `.ci/wine` runs these on Linux."""

import json
import os
import subprocess
import sys

import psutil
import pytest

from deserver import connect
from tests.simulation.support import (
    DESERVER,
    GATED,
    as_json,
    deserver,
    edit,
    is_gone,
    refusal,
    starts,
    write_problem,
)
from tests.support.wire import eventually

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows, or .ci/wine")

# Windows delivers Ctrl-C in a thread of its own, which interrupts none of the main thread's waits.
CTRL_C_ON_CUE = """
import os, signal, threading, time
def press():
    while not os.path.exists("ctrl-c"): time.sleep(0.05)
    signal.raise_signal(signal.SIGINT)
threading.Thread(target=press, daemon=True).start()
"""


def write_batch(folder, *script, **settings):
    """A problem whose command is run.bat, which starts the Python script."""
    problem = write_problem(folder, *script, **settings)
    (folder / "run.bat").write_text(f'@"{sys.executable}" -IS "%~dp0sim.py" %*\n')
    edit(problem, "{{python}} -IS {{problem_dir}}/sim.py", "run.bat")
    return problem


def interrupted(folder, code, is_ready, *arguments):
    """The exit code and output of a script that gets Ctrl-C once it is ready."""
    command = [sys.executable, "-c", CTRL_C_ON_CUE + code, *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=folder, **options) as process:
        try:
            is_ready(process)
            (folder / "ctrl-c").touch()
            output = process.communicate(timeout=100)[0]
        finally:
            process.kill()
    return process.returncode, output


def test_a_batch_file_is_optimized_in_a_folder_with_spaces_and_accents(tmp_path):
    problem = write_batch(tmp_path / "R&D (été)", budget=8)
    found = as_json("run", problem, "--workers", 2)
    assert (found["evaluations"], found["failures"]) == (8, 0)
    assert found["value"] == (found["params"]["x"] - 0.3) ** 2


def test_a_label_reaches_a_batch_file_as_text_or_is_refused(tmp_path):
    labels = ["a&b", "x^y", "1|2 > c", "é, =;", "!OS!", ""]
    problem = write_batch(
        tmp_path,
        "open(HOME + '/seen', 'a').write(ascii(sys.argv[1:]) + '\\n'); print(1)",
        variables=f"c = {{ choices = {json.dumps([*labels, '%OS%'])} }}",
        arguments="{{c}}",
    )
    assert "'%OS%' cannot be part of a batch file's command" in refusal("run", problem)
    assert not (tmp_path / "p.db").exists()
    edit(problem, ', "%OS%"', "")
    assert as_json("run", problem, "-w", 2)["ending"] == "exhausted"
    seen = (tmp_path / "seen").read_text().splitlines()
    assert sorted(seen) == sorted(ascii([label]) for label in labels)


def test_a_program_that_is_a_template_runs_filled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = write_batch(tmp_path, more="templates = ['run.bat']\nenv = { os = '7' }")
    (tmp_path / "run.bat").write_text("@echo %OS%{{x}}\n")
    assert as_json("run", problem, "--check")["value"] == 70.5


def test_a_timeout_ends_a_batch_file_and_what_it_started(tmp_path):
    problem = write_batch(tmp_path, GATED.replace("> 2", "> 0"), budget=1, more="timeout = 8")
    assert "timeout: the simulator was ended after 8 s" in refusal("run", problem)
    assert [is_gone(pid) for _, pid in starts(tmp_path)] == [True]


def test_a_killed_runner_or_supervisor_leaves_nothing_and_the_command_resumes(tmp_path, spawn):
    problem = write_batch(tmp_path, GATED, budget=4)
    for life in range(2):
        runner = spawn("run", problem)
        starts(tmp_path, 3 + life)
        if life:  # as the Task Manager's "End task" does
            for supervisor in psutil.Process(runner.pid).children():
                supervisor.kill()
        runner.kill()
        runner.wait()
        eventually(lambda: all(is_gone(pid) for _, pid in starts(tmp_path)))
    (tmp_path / "go").touch()
    found = as_json("run", problem)
    assert (found["evaluations"], found["failures"]) == (4, 0)
    assert [id_ for id_, _ in starts(tmp_path)] == [1, 2, 3, 3, 3, 4]


def test_ctrl_c_stops_a_run(tmp_path):
    problem = write_batch(tmp_path, GATED)
    code = "from deserver.cli import main; main()"
    status, output = interrupted(tmp_path, code, lambda _: starts(tmp_path, 3), "run", problem)
    assert (status, "2 of 12 evaluations; open" in output) == (130, True), output
    assert all(is_gone(pid) for _, pid in starts(tmp_path))


def test_ctrl_c_stops_a_server(tmp_path):
    code = "from deserver.cli import main; main()"
    arguments = ("serve", "--grpc=127.0.0.1:0", "--http=off", "--log-level=warning")
    status, output = interrupted(tmp_path, code, lambda it: it.stdout.readline(), *arguments)
    assert status == 0, output


def test_ctrl_c_stops_an_ask_that_waits(tmp_path):
    code = """
from deserver.server.embedded import open_local
session = open_local("a.db").create_session("s", [(0, 1)], max_evaluations=50)
session.update(paused=True)
print(flush=True)
session.ask(wait_seconds=600)
"""
    _, output = interrupted(tmp_path, code, lambda process: process.stdout.readline())
    assert output.endswith("KeyboardInterrupt\n")


def test_a_worker_serves_a_linux_server(tmp_path):
    if not (address := os.environ.get("LINUX_SERVER")):
        pytest.skip("LINUX_SERVER names no server, as it does under .ci/wine")
    address = address.replace("127.0.0.1", "localhost")
    problem = write_batch(tmp_path, name="from-windows", budget=6)
    deserver("work", problem, "--server", address, "--workers", 2)
    with connect(address) as client:
        history = client.session("from-windows").history()
    assert [each.value for each in history] == [(each.x[0] - 0.3) ** 2 for each in history]
    assert len(history) == 6
    assert os.environ["GRPC_DNS_RESOLVER"] == "native"


def test_nul_and_text_outside_the_code_page(tmp_path):
    problem = write_problem(
        tmp_path,
        "print(1)",
        variables="x = { choices = ['Ω', '水'] }",
        more="templates = { 'aux.dat' = 'sim.py' }",
    )
    assert "'aux.dat' is a device" in refusal("run", problem, "--check")
    edit(problem, "aux.dat", "in.dat")
    assert "'nul' is a device" in refusal("run", problem, "--store", "nul")
    done = subprocess.run([*DESERVER, "run", problem, "--check"], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "Ω" in done.stdout.decode() or "水" in done.stdout.decode()
    deserver("run", problem)
    assert deserver("export", problem, "--output", "nul").stdout == ""
