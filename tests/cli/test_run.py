"""`deserver run`, from the problem file to the last line."""

import csv
import io
import json
import os
import shutil
from collections import namedtuple
from pathlib import Path

import pytest

from tests.simulation.support import (
    PARABOLA,
    as_json,
    deserver,
    edit,
    is_gone,
    refusal,
    write_problem,
)
from tests.support.tools import not_on_windows
from tests.support.wire import eventually


def history(problem):
    return as_json("export", problem)


def run_folders(folder):
    return {path.name for path in folder.glob("p.runs/*/0*")}


def test_it_finds_the_best_and_keeps_only_its_folder_and_the_failed_ones(tmp_path):
    script = f"if sys.argv[2] == '3': sys.exit('mesh is inverted')\n{PARABOLA}"
    problem = write_problem(tmp_path / "my files (2)", script, budget=20)
    result = as_json("run", problem, "--workers", 3)

    results = history(problem)
    good = [each for each in results if each["failure"] is None]
    assert (result["evaluations"], result["failures"], len(good)) == (20, 1, 19)
    assert all(each["value"] == (each["params"]["x"] - 0.3) ** 2 for each in good)
    assert result["value"] == min(each["value"] for each in good)
    assert run_folders(problem.parent) == {"000003", Path(result["folder"]).name}
    assert float(Path(result["folder"], "stdout.log").read_text()) == result["value"]

    again = deserver("run", problem).stdout
    assert f"x = {result['params']['x']!r}" in again
    assert result["folder"] in again
    assert history(problem) == results


def test_a_raised_budget_continues_and_keep_all_keeps(tmp_path):
    problem = write_problem(tmp_path, budget=6)
    deserver("run", problem)
    first = history(problem)
    edit(problem, "max_evaluations = 6", "max_evaluations = 9")
    assert as_json("run", problem, "--keep-all")["evaluations"] == 9
    assert history(problem)[:6] == first
    assert len(run_folders(tmp_path)) == 1 + 3


def test_a_target_ends_the_runs_that_are_left(tmp_path):
    script = "time.sleep(0 if sys.argv[2] == '2' else 600); print(0)"
    result = as_json("run", write_problem(tmp_path, script, top="target = 1"), "-w", 3)
    assert (result["ending"], result["evaluations"], result["pending"]) == ("target", 1, 0)


def test_each_kind_of_failure_records_its_cause(tmp_path):
    script = """
        case = int(sys.argv[2])
        print("x" * 50_000, "last words", file=sys.stderr, flush=True)
        if case == 1: sys.exit(3)
        if case == 2: os.kill(os.getpid(), 9) if os.name == "posix" else os._exit(-0x3FFFFFFB)
        if case in (3, 4, 5): print(1.0, ["*****", "NaN", "Infinity"][case - 3])
        if case == 7: print("1.5D+03")
    """
    problem = write_problem(tmp_path, script, budget=7)
    assert as_json("run", problem, "-w", 2)["value"] == 1500
    failures = {each["id"]: each["failure"] for each in history(problem)}
    crash = "SIGKILL" if os.name == "posix" else "0xC0000005"
    causes = ["exit code 3", crash, "'*****'", "'NaN'", "'Infinity'", "output is empty"]
    for id_, cause in enumerate(causes, start=1):
        assert cause in failures[id_].splitlines()[0]
        assert failures[id_].endswith("last words")
        assert len(failures[id_]) < 3000


@not_on_windows("Windows has no sh; see test_windows.py")
def test_a_timeout_ends_the_children_too(tmp_path):
    (tmp_path / "sim.sh").write_text(
        "trap '' TERM\n"
        'sleep 600 & echo $! >> "$1/pids"\n'
        'timeout 600 sleep 600 & echo $! >> "$1/pids"\n'  # in a process group of its own
        "wait\n"
    )
    problem = write_problem(tmp_path, budget=1, more="timeout = 2.5\ncopy = 'sim.sh'")
    edit(problem, "{{python}} -IS {{problem_dir}}/sim.py", "sh sim.sh {{problem_dir}}")
    assert "timeout: the simulator was ended after 2.5 s" in refusal("run", problem)
    pids = (tmp_path / "pids").read_text().split()
    assert len(pids) == 2
    eventually(lambda: all(is_gone(int(pid)) for pid in pids))


def test_labels_reach_the_simulator_literally(tmp_path):
    labels = ["a b; $(x)", '"q" \\ *', "{{x}}", "", "=1+1"]
    problem = write_problem(
        tmp_path,
        "open(HOME + '/seen', 'a').write(repr(sys.argv[1:]) + '\\n'); print(1)",
        variables=f"c = {{ choices = {json.dumps(labels)} }}",
        arguments="{{c}}",
    )
    assert as_json("run", problem)["ending"] == "exhausted"
    seen = (tmp_path / "seen").read_text().splitlines()
    assert sorted(seen) == sorted(repr([label]) for label in labels)


def test_files_are_copied_but_not_a_stale_output_nor_the_runs(tmp_path):
    script = """
        assert sorted(os.listdir()) == sorted(
            ["in", "in.tpl", "models", "problem.toml", "sim.py", "stderr.log", "stdout.log"]
        ), os.listdir()
        assert open("models/a.lib").read() == "original"
        open("models/a.lib", "w").write("changed")
        if sys.argv[2] != "2":
            open("result.txt", "w").write("f = " + sys.stdin.read())
    """
    more = "copy = ['.']\ntemplates = { in = 'in.tpl' }\nstdin = 'in'\n"
    problem = write_problem(
        tmp_path, script, budget=3, more=f"{more}[objective]\nfile='result.txt'"
    )
    (tmp_path / "in.tpl").write_text("{{x}}")
    (tmp_path / "result.txt").write_text("f = -99")
    (tmp_path / "models").mkdir()
    (tmp_path / "models/real.lib").write_text("original")
    if os.name == "posix":
        (tmp_path / "models/a.lib").symlink_to(tmp_path / "models/real.lib")
        (tmp_path / "models/loop").symlink_to(tmp_path)
    else:  # where links need a privilege
        (tmp_path / "models/real.lib").replace(tmp_path / "models/a.lib").chmod(0o444)
    deserver("run", problem)
    first, second, third = history(problem)
    assert (first["value"], third["value"]) == (first["params"]["x"], third["params"]["x"])
    assert "wrote no file result.txt" in second["failure"]


def test_constraints_come_back_as_they_were_measured(tmp_path):
    more = "[constraints.size]\npattern = 'size (.+)'\nmin = 0.5\nmax = 0.9"
    script = f"print('size', round(float(sys.argv[1]), 3))\n{PARABOLA}"
    problem = write_problem(tmp_path, script, more=more)
    assert 0.5 <= as_json("run", problem)["constraints"]["size"] <= 0.9
    for row in csv.DictReader(io.StringIO(deserver("export", problem).stdout)):
        size = round(float(row["x"]), 3)
        assert (row["size"], row["feasible"]) == (str(size), str(0.5 <= size <= 0.9).lower())


@pytest.mark.parametrize(
    ("good", "setting", "workers", "counts"),
    [
        (0, "", 4, (10, 10)),
        (1, "", 1, (31, 30)),
        (1, "max_failures_in_a_row = 3", 1, (4, 3)),
    ],
)
def test_a_broken_machine_stops_and_shows_a_failure(tmp_path, good, setting, workers, counts):
    script = f"print(1) if int(sys.argv[2]) <= {good} else sys.exit('no such library')"
    problem = write_problem(tmp_path, script, budget=100, more=setting)
    message = refusal("run", problem, "--workers", workers)
    assert f"{counts[1]} runs on this machine all failed" in message
    assert "standard error ends with:\nno such library" in message
    status = as_json("status", problem)
    assert (status["evaluations"], status["failures"], status["pending"]) == (*counts, 0)


def test_quick_failures_do_not_outrun_a_slow_success(tmp_path):
    script = """
        if int(sys.argv[2]) in (2, 3, 4): sys.exit(1)
        while not os.path.exists("../000004"):
            time.sleep(0.02)
        time.sleep(0.3 * (sys.argv[2] == "1"))
        print(1)
    """
    problem = write_problem(tmp_path, script, budget=6, more="max_failures_in_a_row = 3")
    result = as_json("run", problem, "--workers", 2)
    assert (result["evaluations"], result["failures"]) == (6, 3)


def test_a_mended_simulation_goes_on_if_nothing_had_succeeded(tmp_path):
    problem = write_problem(tmp_path, more="[objective]\npattern = 'typo(.+)'")
    refusal("run", problem)
    edit(problem, "typo", "")
    assert as_json("run", problem)["failures"] == 0


def test_a_retry_exit_code_costs_nothing(tmp_path):
    script = """
        tries = open(HOME + "/tries", "a")
        tries.write("x")
        if tries.tell() <= 5:
            print("no licence", file=sys.stderr)
            sys.exit(75)
        print(1)
    """
    more = "retry_exit_codes = [75]\nretry_delay = 0.01"
    result = deserver("run", write_problem(tmp_path, script, budget=3, more=more), "--json")
    assert "(exit code 75): no licence" in result.stderr
    assert json.loads(result.stdout)["failures"] == 0
    assert (tmp_path / "tries").read_text() == "x" * (5 + 3)


@not_on_windows("Windows has no permission to execute")
def test_a_program_that_cannot_start_costs_nothing(tmp_path):
    problem = write_problem(tmp_path)
    edit(problem, "{{python}} -IS", "./solver")
    assert "no such program" in refusal("run", problem)
    (tmp_path / "solver").write_bytes(b"\x7fELF for another machine")
    assert "not executable" in refusal("run", problem)
    assert not (tmp_path / "p.db").exists()
    (tmp_path / "solver").chmod(0o755)
    assert "Exec format error" in refusal("run", problem, "--workers", 3)
    status = as_json("status", problem)
    assert (status["evaluations"], status["pending"], run_folders(tmp_path)) == (0, 0, set())


def test_a_fault_lets_the_runs_under_way_finish(tmp_path):
    script = """
        if sys.argv[2] == "2":
            while not os.path.exists("../000001/stdout.log"): time.sleep(0.02)
            os.remove(HOME + "/data")
        while os.path.exists(HOME + "/data"): time.sleep(0.02)
        time.sleep(0.5 * (sys.argv[2] == "1"))
        print(1)
    """
    problem = write_problem(tmp_path, script, more="copy = 'data'")
    (tmp_path / "data").touch()
    assert "cannot prepare" in refusal("run", problem, "--workers", 2)
    assert sorted((each["id"], each["value"]) for each in history(problem)) == [(1, 1), (2, 1)]


def test_failures_on_a_full_disk_cost_nothing(tmp_path, monkeypatch):
    usage = namedtuple("usage", "total used free")(10**9, 10**9, 0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    problem = write_problem(tmp_path, "sys.exit('No space left on device')")
    assert "is full" in refusal("run", problem)
    assert as_json("status", problem)["evaluations"] == 0


def test_a_file_that_was_not_copied_is_pointed_out(tmp_path):
    problem = write_problem(tmp_path)
    edit(problem, "{{problem_dir}}/", "")
    assert "sim.py is beside the problem file but not" in refusal("run", problem, "--check")


def test_check_shows_one_run_and_records_nothing(tmp_path):
    more = "templates = { 'in.dat' = 'in.tpl' }\n[constraints.cost]\npattern = 'cost (.+)'\nmax = 3"
    script = "open('mesh.out', 'w'); print('cost 2.0D+00'); print(7)"
    problem = write_problem(tmp_path, script, more=more)
    (tmp_path / "in.tpl").write_text("{{x:6.2f}}")
    shown = deserver("run", problem, "--check").stdout
    for part in ("sim.py 0.5 0", "in.dat, from in.tpl", "mesh.out", "Objective: 7.0"):
        assert part in shown
    assert "Constraint cost (max = 3.0): 2.0, from '2.0D+00' in standard output" in shown
    assert (tmp_path / "p.runs/check/in.dat").read_text() == "  0.50"
    assert not (tmp_path / "p.db").exists()
