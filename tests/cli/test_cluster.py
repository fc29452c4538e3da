"""`[simulation.queue]` and the guide's array, against a real Slurm."""

import os
import shlex
import shutil
import signal
import sys
import time

import pytest

from deserver.simulation.execution import cluster
from deserver.simulation.execution import slurm as commands
from tests.simulation.support import (
    DESERVER,
    GATED,
    STAGES,
    as_json,
    check_stages,
    deserver,
    edit,
    is_gone,
    refusal,
    starts,
    write_problem,
)
from tests.support.docs import code_blocks
from tests.support.server import ServerProcess
from tests.support.slurm import running_slurm
from tests.support.wire import eventually

pytestmark = pytest.mark.xdist_group("slurm")

QUEUE = "[simulation.queue]\nscheduler = 'slurm'\n"


@pytest.fixture(scope="module")
def _slurm():
    with running_slurm() as running:
        yield running


@pytest.fixture
def slurm(_slurm, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", str(_slurm.configuration))
    monkeypatch.setattr(cluster, "_QUEUE_SECONDS", (0.3, 0.3))
    yield _slurm
    _slurm.clear()


def ids(folder):
    return [id_ for id_, _ in starts(folder)]


def test_a_search_runs_as_jobs_with_the_guides_table(tmp_path, slurm):
    script = """
        assert os.environ["SLURM_CPUS_PER_TASK"] == "2" and os.environ["MESH"] == "it's $fine"
        if sys.argv[2] == "2": sys.exit("mesh is inverted")
        print(sys.argv[1])
    """
    (table,) = code_blocks("docs/guides/clusters.md", "toml")
    more = f'env = {{ MESH = "it\'s $fine" }}\n{table}'
    problem = write_problem(tmp_path / "100%j dés", script, budget=4, more=more)
    edit(problem, "--mem=4G", "--mem=1M")
    assert as_json("run", problem, "--check")["value"] == 0.5
    assert as_json("run", problem, "--workers", 3)["evaluations"] == 4
    assert slurm.queue() == []
    results = {each["id"]: each for each in as_json("export", problem)}
    assert results.pop(2)["failure"].endswith("mesh is inverted")
    assert all(each["value"] == each["params"]["x"] for each in results.values())
    assert not list(problem.parent.glob("p.runs/*/.open/*"))


def test_cases_and_stages_are_jobs_of_their_own(tmp_path, slurm):
    (problem := tmp_path / "p.toml").write_text(STAGES.replace("= 12", "= 4") + QUEUE)
    deserver("run", problem, "--workers", 4)
    check_stages(problem)
    more = f"{QUEUE}[cases]\ncold = {{ temp = -40 }}\nhot = {{ temp = 85 }}"
    problem = write_problem(
        tmp_path, "print(sys.argv[2])", budget=2, arguments="{{x}} {{temp}}", more=more
    )
    edit(problem, '"p"', '"q"')
    assert as_json("run", problem, "--workers", 2)["value"] == 85


def test_the_timeout_counts_from_a_jobs_start(tmp_path, slurm, spawn):
    more = f"timeout = 2\n{QUEUE}options = '--hold'"
    problem = write_problem(tmp_path, GATED, budget=3, more=more)
    runner = spawn("run", problem, "--workers", 3)
    eventually(lambda: len(slurm.queue()) == 3)
    time.sleep(2.5)
    slurm.call("scontrol", "release", ",".join(map(str, slurm.queue())))
    assert runner.wait() == 0
    failures = {each["id"]: each["failure"] for each in as_json("export", problem)}
    assert failures == {1: None, 2: None, 3: "timeout: the simulator was ended after 2 s"}
    assert slurm.queue() == []
    assert all(is_gone(pid) for _, pid in starts(tmp_path))


def test_ctrl_c_cancels_running_and_waiting_jobs(tmp_path, slurm, spawn):
    problem = write_problem(tmp_path, GATED, budget=5, more=f"{QUEUE}options = ['-c 2']")
    runner = spawn("run", problem, "--workers", 3)
    running = starts(tmp_path, 4)
    eventually(lambda: len(slurm.queue("--states=pending")) == 1)
    eventually(lambda: as_json("status", problem)["evaluations"] == 2)
    os.killpg(runner.pid, signal.SIGINT)
    assert runner.wait() == 128 + signal.SIGINT
    assert slurm.queue() == []
    assert all(is_gone(pid) for _, pid in running)
    status = as_json("status", problem)
    assert (status["evaluations"], status["failures"], status["pending"]) == (2, 0, 0)


def test_after_kill_9_jobs_are_picked_up_and_none_is_repeated(tmp_path, slurm, spawn):
    script = GATED + '    sys.exit(id_ == "4")\n'
    problem = write_problem(tmp_path, script, budget=5, more=QUEUE)
    runner = spawn("run", problem, "--workers", 3)
    starts(tmp_path, 5)
    os.killpg(runner.pid, signal.SIGKILL)
    for id_ in (3, 4):  # a success and a failure, while nobody watches
        (tmp_path / f"go-{id_}").touch()
    eventually(lambda: len(slurm.queue()) == 1)

    runner = spawn("run", problem, "--workers", 3)
    eventually(lambda: as_json("status", problem)["evaluations"] == 4)
    (tmp_path / "go").touch()
    assert "are picked up: 2" in runner.communicate()[1]
    assert ids(tmp_path) == [1, 2, 3, 4, 5]
    results = as_json("export", problem)
    assert [each["id"] for each in results if each["value"] != each["params"]["x"]] == [4]
    assert slurm.queue() == []
    assert not list(tmp_path.glob("p.runs/*/.open/*"))


@pytest.mark.parametrize("command", ["run", "work"])
def test_after_kill_9_jobs_on_other_terms_are_cancelled(tmp_path, slurm, spawn, server, command):
    more = f"{QUEUE}options = '--hold'"
    problem = write_problem(tmp_path, GATED, name="held", budget=2, more=more)
    arguments = [command, problem, "-w", 2, *(["--server", server.address] * (command == "work"))]
    runner = spawn(*arguments)
    eventually(lambda: len(slurm.queue()) == 2)
    runner.kill()
    runner.wait()
    edit(problem, "--hold", "--time=5")
    assert as_json(*arguments)["evaluations"] == 2
    assert slurm.queue() == []


def test_a_job_that_is_taken_away_costs_nothing(tmp_path, slurm):
    script = """
        import signal, subprocess
        signal.signal(signal.SIGTERM, lambda *_: (print(-1, flush=True), os._exit(0)))
        if not os.path.exists(HOME + "/once"):
            open(HOME + "/once", "w")
            subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]])
            time.sleep(600)
        print(1)
    """
    problem = write_problem(tmp_path, script, budget=1, more=f"retry_delay = 0\n{QUEUE}")
    assert "no result (CANCELLED)" in deserver("run", problem).stderr
    assert [each["value"] for each in as_json("export", problem)] == [1]


@pytest.mark.parametrize("handler", ["lambda *_: os._exit(0)", "signal.SIG_DFL"])
def test_a_preempted_step_gives_no_half_result(tmp_path, slurm, handler):
    script = f"""
        import signal, subprocess
        signal.signal(signal.SIGTERM, {handler})
        print(4, flush=True)
        if not os.path.exists(HOME + "/once"):
            open(HOME + "/once", "w")
            subprocess.run("sbatch -Q -p short -c 4 -o /dev/null --wrap true".split())
            time.sleep(600)
        print(20)
    """
    more = f"retry_delay = 0\n{QUEUE}options = '-p low -c 4'"
    problem = write_problem(tmp_path, script, budget=1, more=more)
    edit(problem, "'{{python}}", "'srun {{python}}")
    assert "no result (PREEMPTED)" in deserver("run", problem).stderr
    assert [each["value"] for each in as_json("export", problem)] == [20]


def test_a_signal_to_the_job_costs_nothing(tmp_path, slurm):
    script = """
        import subprocess
        if not os.path.exists(HOME + "/once"):
            open(HOME + "/once", "w")
            subprocess.run(["scancel", "--batch", "--signal=USR1", os.environ["SLURM_JOB_ID"]])
            time.sleep(2)
        print(1)
    """
    options = "options = ['--time=1 # minutes', '--signal B:USR1@60', '--comment=\"a # b\"']"
    problem = write_problem(tmp_path, script, budget=1, more=f"retry_delay = 0\n{QUEUE}{options}")
    said = deserver("run", problem).stderr
    assert "--signal is left out" in said
    assert said.count("no result (ended by a signal)") == 1
    assert [each["value"] for each in as_json("export", problem)] == [1]


def test_a_job_that_waits_says_why_and_one_that_cannot_start_ends_the_search(tmp_path, slurm):
    problem = write_problem(tmp_path, budget=1, more=f"{QUEUE}options = '-p low --time=60'")
    assert "can never start, for Slurm's reason PartitionTimeLimit" in refusal("run", problem)
    assert (as_json("status", problem)["evaluations"], slurm.queue()) == (0, [])
    edit(problem, "--time=60", "--begin=now+2")
    assert "BeginTime: this is Slurm's reason" in deserver("run", problem).stderr


def test_a_search_that_is_itself_a_job_does_not_pass_on_its_resources(tmp_path, slurm):
    problem = write_problem(tmp_path, budget=1, more=f"{QUEUE}options = '--mem-per-cpu=1M'")
    edit(problem, "'{{python}}", "'srun {{python}}")
    command = shlex.join([*DESERVER, "run", str(problem)])
    slurm.call("sbatch", "--mem=2M", f"--output={tmp_path}/log", "--wrap", command)
    eventually(lambda: not slurm.queue())
    assert [each["failure"] for each in as_json("export", problem)] == [None]


def test_a_drained_partition_is_waited_for(tmp_path, slurm, spawn):
    more = f"retry_delay = 0\n{QUEUE}options = '-p low'"
    slurm.call("scontrol", "update", "PartitionName=low", "State=DRAIN")
    try:
        runner = spawn("run", write_problem(tmp_path, budget=1, more=more))
        assert any("Waiting for Slurm" in line for line in runner.stderr)
    finally:
        slurm.call("scontrol", "update", "PartitionName=low", "State=UP")
    assert runner.wait() == 0


@pytest.mark.parametrize(
    "said",
    [
        "QOSGrpSubmitJobsLimit",
        "AssocGrpSubmitJobsLimit",
        "Slurm backup controller in standby mode",
        "RPC rate limit exceeded",
    ],
)
def test_limits_that_pass_are_no_refusal(tmp_path, monkeypatch, said):
    (tmp_path / "sbatch").write_text(f"#!/bin/sh\necho 'sbatch: error: {said}' >&2; exit 1\n")
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(commands.SlurmBusyError):
        commands.submit("name", "", tmp_path, [])


def test_slurms_own_limit_is_a_failure(tmp_path, slurm, monkeypatch):
    def jobs(real=commands.jobs):  # its shortest time limit is a minute
        for id_ in slurm.queue():
            slurm.call("scancel", str(id_))
        return {name: job._replace(state="TIMEOUT") for name, job in real().items()}

    monkeypatch.setattr(commands, "jobs", jobs)
    problem = write_problem(tmp_path, budget=1, more=f"{QUEUE}options = '--hold'")
    assert "ended by Slurm at its time limit" in refusal("run", problem)
    assert as_json("status", problem)["failures"] == 1


def test_a_job_that_cannot_be_submitted_or_start_costs_nothing(tmp_path, slurm):
    problem = write_problem(tmp_path, more=f"{QUEUE}options = ['-p', 'lnog']")
    assert "invalid partition specified: lnog" in refusal("run", problem)
    edit(problem, "lnog", "short")
    edit(problem, "{{python}} -IS", "./solver")
    (tmp_path / "solver").write_bytes(b"\x7fELF for another machine")
    (tmp_path / "solver").chmod(0o755)
    assert "Exec format error" in refusal("run", problem)
    status = as_json("status", problem)
    assert (status["evaluations"], status["pending"], slurm.queue()) == (0, 0, [])


def test_a_busy_slurm_costs_nothing_and_runs_nothing_twice(tmp_path, slurm, monkeypatch):
    (tmp_path / "sbatch").write_text(
        f'#!/bin/sh\n[ -e "$0.refused" ] && {shutil.which("sbatch")} "$@"\ntouch "$0.refused"\n'
        "echo 'Socket timed out on send/recv operation' >&2; exit 1\n"
    )
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    problem = write_problem(tmp_path, GATED, budget=1, more=f"retry_delay = 0\n{QUEUE}")
    assert "Waiting for Slurm: sbatch failed" in deserver("run", problem).stderr
    assert (ids(tmp_path), as_json("status", problem)["failures"]) == ([1], 0)


def test_the_guides_array(tmp_path, slurm, monkeypatch):
    (script,) = code_blocks("docs/guides/clusters.md", "slurm")
    problem = write_problem(tmp_path)
    (tmp_path / "token.txt").write_text("a-token-for-this-test-alone\n")
    monkeypatch.chdir(tmp_path)
    with ServerProcess(tmp_path / "server", "--token-file", tmp_path / "token.txt") as server:
        script = script.replace("login1:50051", server.address)
        script = script.replace("exec deserver", f"exec {shlex.quote(sys.executable)} -m deserver")
        (tmp_path / "array.sh").write_text(script)
        slurm.call("sbatch", "--array=1-2", "array.sh")
        eventually(lambda: not slurm.queue())
        there = ("--server", server.address, "--token-file", "token.txt")
        assert as_json("status", problem, *there)["evaluations"] == 12
    outputs = [path.read_text() for path in tmp_path.glob("slurm-*.out")]
    assert ["12 of 12 evaluations" in text for text in outputs] == [True, True]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "simulation.queue.scheduler is missing"),
        ("scheduler = 'pbs'", "must be \"slurm\", not 'pbs'"),
        ("scheduler = 'slurm'\npartition = 'short'", "unknown key 'partition'"),
        ("scheduler = 'slurm'\noptions = ['partition=short']", "are those of sbatch"),
        ("scheduler = 'slurm'\noptions = ['-p short --wait']", "cannot have '--wait'"),
        ("scheduler = 'slurm'\noptions = '#SBATCH --array=1-4'", "one job of its own"),
        ("scheduler = 'slurm'\noptions = ['--mem={{x}}']", "take no placeholders"),
        ("scheduler = 'slurm'", "sbatch is not on the PATH"),
    ],
)
def test_a_table_that_cannot_work_is_refused(tmp_path, monkeypatch, table, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert message in refusal("run", write_problem(tmp_path, more=f"[simulation.queue]\n{table}"))


def test_a_sample_runs_as_jobs(tmp_path, slurm):
    problem = write_problem(
        tmp_path, "assert os.environ['SLURM_JOB_ID']; print(sys.argv[1])", more=QUEUE
    )
    found = as_json("sample", problem, "--grid", 3, "-w", 3)
    assert found["sweeps"][0]["outputs"] == {"value": [0, 0.5, 1]}
