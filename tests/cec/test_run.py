import csv
import math
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import trustme
from deserver_cec._result_file import read_results
from deserver_cec._results import CHECKPOINTS
from deserver_cec._run.solve import Trace
from hypothesis import given
from hypothesis import strategies as st

import deserver
from tests.support.docs import code_blocks
from tests.support.server import ServerProcess
from tests.support.wire import eventually

ENDLESS = "-f 5 -a de --runs 1 --max-evaluations 100000000 -w 1"


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def by_run(path):
    return {result.run: result for result in read_results([Path(path)])}


@contextmanager
def started(arguments, folder):
    command = [sys.executable, "-m", "deserver_cec", "run", *arguments.split()]
    environment = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture(scope="module")
def guarded_server(tmp_path_factory):
    """One with a token and TLS, and with no other test's sessions."""
    folder = tmp_path_factory.mktemp("server")
    (folder / "token").write_text("a-token-for-the-cec-tests\n")
    authority, ca, cert, key = trustme.CA(), folder / "ca", folder / "cert", folder / "key"
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(ca)
    issued.cert_chain_pems[0].write_to_path(cert)
    issued.private_key_pem.write_to_path(key)
    guards = ["--token-file", folder / "token", "--tls-cert", cert, "--tls-key", key]
    with (
        ServerProcess(folder, *guards) as server,
        deserver.connect(server.address, "a-token-for-the-cec-tests", tls=ca) as client,
    ):
        yield f"--server {server.address} --tls-ca {ca} --token-file {folder / 'token'}", client


@given(
    st.lists(st.sampled_from([0.0, 1, 2, 3, 5, 8, math.nan, -math.inf]), min_size=1, max_size=40),
    st.integers(1, 9),
)
def test_checkpoints_are_exact_whatever_the_batches(values, size):
    trace = Trace(len(values), CHECKPOINTS, optimum=0.0)
    for start in range(0, len(values), size):
        if not trace.finished:
            trace.record(np.array(values[start : start + size]))
    for share in CHECKPOINTS:
        seen = values[: max(1, round(share * len(values)))]
        assert trace.errors[share] == min(filter(math.isfinite, seen), default=math.inf)
    assert trace.evaluations == (values.index(0) + 1 if 0 in values else len(values))


def test_a_server_gives_the_local_results_and_keeps_no_session(cec, guarded_server):
    server, client = guarded_server
    noisy_and_unbounded = (
        "run -s cec2005 -f 4,7,17,24,25 -a mpade:population=40 --runs 1 --budget 500"
    )
    cec(f"{noisy_and_unbounded} -w 2 {server} -o remote.csv")
    cec(f"{noisy_and_unbounded} -w 1 --local -o local.csv")
    assert len(by_run("local.csv")) == 5
    assert by_run("remote.csv") == by_run("local.csv")
    assert client.sessions() == []


def test_its_own_server_solves_a_function_and_the_run_stops_there(cec):
    done = cec("run -s cec2013 -f 1 -a jade:population=20 --runs 1")
    found = rows("cec-results.csv")
    assert [float(row["checkpoint"]) for row in found] == list(CHECKPOINTS)
    assert float(found[0]["error"]) > 0 and found[0]["evaluations"] == "1000"
    assert float(found[-1]["error"]) == 0 and 1000 < int(found[-1]["evaluations"]) < 20_000
    assert "Started a server" in done.stderr
    assert "[1/1] cec2013 F1 10D jade:population=20 seed 1: error 0" in done.stderr


def test_a_second_command_makes_only_the_missing_runs(cec):
    command = "run -s cec2015 -f 4 -a de --budget 300 --local -w 1"
    cec(f"{command} --runs 2")
    path = Path("cec-results.csv")
    whole = path.read_bytes()
    path.write_bytes(whole[:-30])
    again = cec(f"{command} --runs 2")
    assert path.read_bytes() == whole
    assert "holds 1 of the 2 runs" in again.stderr and "seed 1" not in again.stderr
    assert "substitute" in again.stderr and "substitute" in again.stdout
    assert {row["instance"] for row in rows(path)} == {"substitute"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_leaves_no_session(guarded_server, tmp_path):
    server, client = guarded_server
    with started(f"{ENDLESS} {server}", tmp_path) as process:
        eventually(client.sessions)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=120)[1].startswith("Stopped.")
    assert process.returncode == 130
    assert client.sessions() == []


def test_killing_the_command_leaves_no_process_and_no_store(tmp_path):
    with started(ENDLESS, tmp_path) as process:
        address = process.stderr.readline().split()[-1].rstrip(".")
        with deserver.connect(address) as client:
            eventually(client.sessions)
        children = psutil.Process(process.pid).children(recursive=True)
        assert list(tmp_path.glob("deserver-cec-*"))
        process.kill()
        eventually(lambda: all(map(is_gone, children)))
    assert not list(tmp_path.glob("deserver-cec-*"))


def test_a_refusing_server_gives_a_plain_error(cec, guarded_server):
    without_token = guarded_server[0].partition(" --token-file")[0]
    assert "token" in cec(f"run {ENDLESS} {without_token}", code=1).stderr


VARIANT = """
from deserver.algorithms import register
from deserver.algorithms.registry import find

@register
class Mine(find("de")):
    name = "mine"
"""


def test_a_variant_of_your_own_can_be_benchmarked(tmp_path):
    (tmp_path / "variant.py").write_text(VARIANT)
    arguments = "--import variant.py -a mine,de -f 5 --runs 1 --budget 300 --local -w 1"
    with started(arguments, tmp_path) as process:
        assert process.wait(120) == 0, process.stderr.read()
    mine, de = read_results([tmp_path / "cec-results.csv"])
    assert mine.run.entrant.algorithm == "mine" and mine.errors == de.errors


def test_the_guides_commands(cec):
    for block in code_blocks("docs/reference/cec.md", "sh"):
        for line in block.splitlines():
            last = cec(line.removeprefix("deserver-cec "))
    assert Path("report/report.html").exists()
    assert "1 of 1 counted functions agree" in last.stdout
