"""`deserver sample` and `deserver predict`."""

import signal

import pytest

from tests.simulation.support import (
    GATED,
    as_json,
    deserver,
    edit,
    refusal,
    start,
    starts,
    write_problem,
    write_simple,
)

NO_GOAL = r"""command = "echo area {{a * b}} sum {{a + b}}"
[outputs]
area = { pattern = 'area (\S+)', unit = "mm2" }
sum = { pattern = 'sum (\S+)' }
"""


@pytest.fixture
def plate(tmp_path):
    path = write_simple(tmp_path, NO_GOAL, a="low = 1, high = 3, initial = 2")
    edit(path, "[simulation]", "b = { low = 0, high = 4, initial = 1 }\n[simulation]")
    edit(path, "= 12", "= 50")
    return path


def designs(problem):
    return [tuple(each["params"].values())[:2] for each in as_json("export", problem)]


def test_a_sample_its_shares_and_a_prediction(plate):
    assert "needs 14 results" in deserver("sample", plate, "--runs", 5).stdout
    assert "nothing to predict from" in refusal("predict", plate, "a=2")
    found = as_json("sample", plate, "--runs", 15, "-w", 2)
    assert (found["evaluations"], found["ending"], designs(plate)[0]) == (20, "sampled", (2, 1))
    assert found["importance"][1]["total"] == pytest.approx({"b": 0.8, "a": 0.2}, abs=0.01)
    assert 1 < found["output_ranges"]["sum"]["least"] < found["output_ranges"]["sum"]["most"] < 7
    text = deserver("status", plate).stdout
    assert "Shares in area, by a model that predicts 100% of it (cross-validated error" in text
    assert "alone 80%  rises" in text and "The outputs of 20 designs" in text

    predicted = as_json("predict", plate, "a=2.5")
    assert predicted["params"] == {"a": 2.5, "b": 1}
    assert predicted["outputs"]["sum"]["value"] == pytest.approx(3.5, abs=1e-3)
    assert "area [mm2]" in deserver("predict", plate, "a=2.5,b=2").stdout
    assert "31 runs, but 30 of the budget of 50 are left" in refusal("sample", plate, "--runs", 31)


def test_a_file_with_no_goal_can_be_checked(plate):
    assert as_json("sample", plate, "--check")["outputs"] == {"area": 2, "sum": 3}
    assert not list(plate.parent.glob("*.db"))


def test_sweeps_maps_and_chosen_designs(plate):
    text = deserver("sample", plate, "--grid", "a=5").stdout
    assert "Sweep of a, with b = 1:" in text and "  2.5  2.5    3.5" in text and "▁▃▅▆█" in text
    assert len(designs(plate)) == 5  # the initial design lies on it
    text = deserver("sample", plate, "--grid", "a=2, b=3").stdout
    assert "Sweep of a and b:" in text and "area: a \\ b 0 1 2 4 1 0 1 2 4 3 0 3 6 12" in " ".join(
        text.split()
    )
    assert as_json("status", plate)["sweeps"][1]["outputs"]["sum"] == [1, 2, 3, 5, 3, 4, 5, 7]

    for _ in range(2):
        assert (
            "(a = 2, b = 3):\n  area [mm2] = 6, sum = 5"
            in deserver("sample", plate, "--at", "b=3").stdout
        )
    table = plate.with_name("designs.csv")
    table.write_text("a;b;note\r\n1,5;0,5;first\r\n2;3;again\r\n", encoding="utf-16")
    found = as_json("sample", plate, "--table", table)
    assert [each["outputs"]["area"] for each in found["designs"]] == [0.75, 6]
    assert found["evaluations"] == 13


@pytest.mark.parametrize(
    ("flag", "text", "why"),
    [
        ("--at", "a=1,5", "a needs a number such as 2.5, not '1,5'"),
        ("--at", "a=9", "outside 1.0 to 3.0"),
        ("--at", "a=nan", "'a'"),
        ("--at", "a=1,a=2", "a is given twice"),
        ("--at", "aa=1", "Did you mean 'a'"),
        ("--at", "", "expected NAME=VALUE"),
        ("--grid", "a", "takes a number of values"),
        ("--grid", "1000", "1,000,000 designs; the limit is 10,000"),
        ("--runs", "0", "number of designs"),
        ("--table", "absent.csv", "absent.csv"),
    ],
)
def test_bad_input_is_named_and_runs_nothing(plate, flag, text, why):
    assert why in refusal("sample", plate, flag, text)
    assert as_json("status", plate)["evaluations"] == 0


def test_a_sample_over_cases_starts_no_search(plate):
    edit(plate, "{{a * b}}", "{{a * b * k}}")
    goal = "[objectives.area]\n[cases]\none = { k = 1 }\ntwo = { k = 2 }\n"
    plate.write_text(plate.read_text() + goal)
    found = as_json("sample", plate, "--runs", 4, "-w", 3)
    assert (found["evaluations"], found["pending"], found["ending"]) == (8, 0, None)
    assert len(set(designs(plate))) == 4
    assert found["value"] == pytest.approx(min(2 * a * b for a, b in designs(plate)))


def test_a_sample_that_only_fails_is_an_error(tmp_path):
    problem = write_simple(
        tmp_path, NO_GOAL.replace("echo area {{a * b}} sum {{a + b}}", "false {{a}}")
    )
    assert "every evaluation failed" in refusal("sample", problem, "--runs", 2)


@pytest.mark.slow
def test_a_stopped_sample_goes_on_and_can_be_extended(tmp_path):
    problem = write_problem(tmp_path, GATED)
    process = start("sample", problem, "--runs", 5)
    starts(tmp_path, 3)
    process.send_signal(signal.SIGTERM)
    assert "The same command goes on" in process.communicate()[1]
    (tmp_path / "go").touch()
    assert as_json("sample", problem, "--runs", 5)["evaluations"] == 5
    assert as_json("sample", problem, "--runs", 5)["evaluations"] == 10
    assert sorted(int(10 * x) for (x,) in designs(problem)) == list(range(10))


def test_a_sample_on_a_server(plate, server):
    edit(plate, "seed = 1", 'name = "sampled-plate"')
    found = as_json("sample", plate, "--grid", "b=3", "--server", server.address)
    assert found["sweeps"][0]["outputs"]["area"] == [0, 2, 4, 8]  # with the initial design
    assert not plate.with_name("sampled-plate.db").exists()
