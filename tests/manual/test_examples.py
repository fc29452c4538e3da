"""The README's and the Python page's examples. Other guides are tested beside their subjects."""

import re
import shlex
import shutil

import pytest

from tests.simulation.support import as_json
from tests.support.docs import code_blocks
from tests.support.tools import ROOT, require

LEFTOVERS = shutil.ignore_patterns("*.db*", "*.runs")


def run_briefly(line, folder):
    """The evaluations and failures of a command, once its problem's budget is cut to 5."""
    _, *arguments = shlex.split(line, comments=True)
    problem = folder / arguments[1]
    problem.write_text(re.sub(r"(?<=max_evaluations = )\d+", "5", problem.read_text()))
    result = as_json(*arguments)
    return result["evaluations"], result["failures"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readmes_python_loop():
    names = {}
    exec(code_blocks("README.md", "python")[0], names)
    assert names["opt"].best.x == pytest.approx([1] * 10, abs=0.01)


def test_the_readmes_first_search(tmp_path):
    shutil.copytree(ROOT / "examples/golf", tmp_path / "examples/golf", ignore=LEFTOVERS)
    lines = code_blocks("README.md", "sh")[0].splitlines()
    (line,) = [each for each in lines if each.startswith("deserver")]
    assert run_briefly(line, tmp_path) == (5, 0)


def test_the_readmes_simulators(tmp_path):
    """tests/cli/test_examples.py checks the results. Here each command runs on a small budget."""
    require("ccx", "ngspice")
    assert code_blocks("README.md", "toml") == [(ROOT / "examples/beam/problem.toml").read_text()]
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=LEFTOVERS)
    for line in code_blocks("README.md", "sh")[1].splitlines():
        assert run_briefly(line, tmp_path) == (5, 0)


def test_the_readmes_remote_worker(server, capsys):
    exec(code_blocks("README.md", "python")[1].replace("127.0.0.1:50051", server.address), {})
    assert float(capsys.readouterr().out) < 0.01


def test_the_python_page():
    names, states = {}, []
    for block in code_blocks("docs/guides/python.md", "python"):
        exec(block, names)
        states.append(dict(names))
    loop, limited, revised, corrected, saved = states
    assert loop["opt"].best.value < 1e-4
    feasible = limited["frame"].query("feasible")
    assert feasible["stress"][feasible["mass"].idxmin()] == pytest.approx(250e6, rel=0.02)
    assert len(limited["frame"]["sag"]) == revised["revision"].used == 150
    assert corrected["opt"].best.value == 38.7
    assert corrected["opt"].history()[0].params["heat"].is_integer()
    assert (saved["opt"].best.value, len(saved["opt"].pending)) == (12.5, 3)


def test_the_page_on_cases():
    names = {}
    exec(code_blocks("docs/guides/cases.md", "python")[0], names)
    best = names["opt"].best
    assert best.feasible and best.outputs["stress"] == best.cases["storm"]["stress"]


def test_the_page_on_tolerances():
    names = {}
    exec(code_blocks("docs/guides/tolerances.md", "python")[0], names)
    assert names["result"].success and names["found"].share > 0.95
