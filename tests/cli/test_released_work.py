"""`deserver work` with a problem file's formulas, where the worker or the server is 114b273."""

import json
import os

import pytest

from tests.simulation.support import as_json, deserver, edit, write_simple
from tests.support.released import Release
from tests.support.server import ServerProcess

pytestmark = pytest.mark.slow

GOALS = """command = 'echo vol {{a}}'
[outputs]
vol = { pattern = 'vol (.+)' }
[objective]
formula = '2 * vol'
[constraints.load]
formula = '1 / vol'
max = 0.8"""


def check(results, count):
    assert len(results) == count
    for each in results:
        a = each["params"]["a"]
        assert (each["value"], each["outputs"]) == (2 * a, {"load": 1 / a, "vol": a})


def test_a_released_worker_and_a_new_one_take_turns(tmp_path):
    problem, release = write_simple(tmp_path, GOALS), Release(tmp_path / "old", version=2)
    with ServerProcess(tmp_path / "server") as server:
        there = (problem, "--server", server.address)
        deserver("work", *there)
        edit(problem, "= 12", "= 15")
        old = release.python("-m", "deserver", "work", *there, "--json")
        assert old.returncode == 0, old.stderr
        assert json.loads(old.stdout)["evaluations"] == 15
        edit(problem, "= 15", "= 18")
        deserver("work", *there)
        check(as_json("export", *there), 18)


def test_a_new_worker_serves_a_released_server(tmp_path, monkeypatch):
    problem, release = write_simple(tmp_path, GOALS), Release(tmp_path / "old", version=2)
    monkeypatch.chdir(release.folder)
    with ServerProcess(
        tmp_path / "server", env={"PYTHONPATH": os.fspath(release.folder)}
    ) as server:
        there = (problem, "--server", server.address)
        deserver("work", *there)
        edit(problem, "= 12", "= 15")
        deserver("work", *there)
        check(as_json("export", *there), 15)
        assert "upgrade" in deserver("revise", *there, status=1).stderr.lower()
