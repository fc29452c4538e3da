"""[scatter] in a problem file, and `deserver verify`."""

import numpy as np
import pytest

from deserver.problem.limits import Bound
from deserver.report.verification import histogram
from tests.simulation.support import as_json, deserver, edit, refusal, standing, write_simple

# The stress is load / a, so a = 2 lies on the limit.
BAR = """command = 'echo mass {{a}} stress {{200 / a}}'
[objectives.mass]
pattern = 'mass (\\S+)'
[constraints.stress]
pattern = 'stress (\\S+)'
max = 100
"""


@pytest.fixture
def bar(tmp_path):
    return write_simple(tmp_path, BAR, a="low = 1, high = 3, step = 0.05, initial = 2")


def add_scatter(problem, entries):
    problem.write_text(f"{problem.read_text()}[scatter]\n{entries}\n")


def parts(problem):
    return [each for each in as_json("export", problem) if each.get("purpose")]


def test_verify_measures_a_search_that_had_no_scatter(bar):
    assert "no margin" in deserver("run", bar).stdout
    assert "nothing scatters" in refusal("verify", bar)
    edit(bar, "200 /", "load /")
    add_scatter(bar, "a = { percent = 5 }\nload = { mean = 200, sd = 1 }")
    found = as_json("verify", bar, "--runs", 30, "-w", 2)
    stresses = [each["params"]["load"] / each["params"]["a"] for each in parts(bar)]
    assert [each["outputs"]["stress"] for each in parts(bar)] == stresses
    assert 0.1 < found["share"] == sum(each <= 100 for each in stresses) / 30 < 0.9
    assert (found["params"], found["tighten"], found["of_best"]) == ({"a": 2}, "a", True)

    assert as_json("verify", bar, "--runs", 34)["parts"] == len(parts(bar)) == 34
    status = as_json("status", bar)
    assert (status["evaluations"], status["verification"]["parts"]) == (12, 34)
    assert "revisions" not in status and len(list(bar.parent.glob("p.runs/*/0*"))) == 1

    shown = deserver("verify", bar, "--runs", 5, "--at", "a=3").stdout
    assert "a = 3, not the best design" in shown and "100.0% of 5 random parts" in shown
    assert max(each["params"]["a"] for each in parts(bar)) > 3  # past its bound
    assert "not the best design" in deserver("status", bar).stdout
    edit(bar, "max = 100", "max = 90")
    assert "deserver revise" in refusal("verify", bar)


def test_parts_that_fail_count_and_do_not_stop_the_machine(bar):
    edit(bar, "command =", "max_failures_in_a_row = 2\ncommand =")
    edit(bar, "mass {{a}}", "mass {{a}} {{sqrt(1 if id < 3 else a - 2)}}")
    add_scatter(bar, "a = { within = 0.1 }")
    found = as_json("verify", bar, "--runs", 20, "--at", "a=2")
    assert found["parts"] == 20 and 3 < found["failures"] == sum(
        bool(it["failure"]) for it in parts(bar)
    )


def test_scatter_is_a_revision_and_the_search_keeps_a_margin(bar):
    deserver("run", bar)
    edit(bar, "200 /", "load /")
    edit(bar, "= 12", "= 60")
    add_scatter(bar, "a = { percent = 5 }\nload = { sd = 2 }\n[derived]\nload = 200")
    result = deserver("run", bar)
    assert "12 of 12 runs count" in result.stderr and "`deserver verify` measures" in result.stdout
    assert 2.1 <= as_json("status", bar)["params"]["a"] <= 2.25
    for each in standing(bar):
        assert each["outputs"]["stress"] == each["params"]["load"] / each["params"]["a"]
    edit(bar, "load = 200", "load = 190")  # the runs know their own loads
    assert "scatter of 'load'" in deserver("run", bar).stderr


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("a = { percent = -5 }", "'a': percent cannot be negative"),
        ("a = { procent = 5 }", "Did you mean 'percent'"),
        ("b = { sd = 1 }", "'b' is no variable, so it needs mean and sd"),
        ("a = 5", "scatter.a must be a table"),
        ("a = { sd = 1 }\n[constraints.mass]\nmax = 3\nchance = 99", "chance must lie between"),
    ],
)
def test_a_fault_in_the_scatter_is_named(bar, entries, message):
    add_scatter(bar, entries)
    assert message in refusal("run", bar)


def test_scatter_that_is_lost_on_the_way_gets_a_warning(bar):
    edit(bar, "mass {{a}}", "mass {{a:.2f}}")
    add_scatter(bar, "a = { within = 0.01 }\nb = { low = 1, high = 2 }")
    shown = deserver("run", bar, "--check").stderr
    assert "{{a:.2f}} is too coarse" in shown and "the scatter of b has no effect" in shown


def test_the_histogram_puts_each_part_on_its_side_of_the_limit():
    line = histogram(
        np.array([0.0, 0, 4.9, 5.1, 10]), [Bound("y", "max", 5), Bound("y", "min", -99)]
    )
    assert line == "0 █        ▄|▄        ▄ 10"
