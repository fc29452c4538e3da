"""Problem files with cases, and with steps that a broken limit makes needless."""

import csv
import io
import re

import pytest

from tests.simulation.support import (
    STAGES,
    as_json,
    calls,
    check_stages,
    deserver,
    edit,
    refusal,
    standing,
)
from tests.support.tools import not_on_windows

pytestmark = not_on_windows("its simulator is a script for sh")

CASES = "[cases]\nlight = { load = 1, span = 3 }\nheavy = { load = 4, span = 1 }\n"
BRACKET = r"""
max_evaluations = 30
seed = 1
[variables]
t = { low = 1, high = 9, step = 0.25, initial = 8 }
[simulation]
command = ["sh", "-c", '''echo {{t}} {{load}} >> {{problem_dir}}/calls
    echo stress {{load / t}} sag {{span / t}} heat {{load * t}}''']
[objectives.heat]
pattern = 'heat (\S+)'
over = "mean"
[constraints.stress]
pattern = 'stress (\S+)'
max = 1
[constraints.sag]
pattern = 'sag (\S+)'
max = 0.9
"""


@pytest.fixture
def bracket(tmp_path):
    (tmp_path / "p.toml").write_text(BRACKET + CASES)
    return tmp_path / "p.toml"


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_best_design_holds_in_every_case(bracket):
    shown, found = deserver("run", bracket, "-w", 2).stdout, as_json("status", bracket)
    t = found["params"]["t"]
    assert t >= 4 and found["value"] == 2.5 * t
    assert found["cases"]["light"] == {"heat": t, "stress": 1 / t, "sag": 3 / t}
    assert found["deciding_cases"] == {"stress": "heavy", "sag": "light"}
    assert "(max = 1.0; held by the case heavy)" in shown
    assert re.search(r"Case by case:\n +case +id +heat +stress +sag\n +light ", shown)
    assert len(calls(bracket)) == len(set(calls(bracket))) == found["evaluations"]
    assert len(list(bracket.parent.glob("p.runs/*/0*"))) == 2
    runs = table(deserver("export", bracket).stdout)
    assert {(row["case"], row["load"]) for row in runs} == {("light", "1"), ("heavy", "4")}
    designs = table(deserver("export", bracket, "--designs").stdout)
    assert {row["id"] for row in designs} == {row["design"] for row in runs}

    deserver("export", bracket, "-o", old := bracket.with_name("old.xlsx"))
    edit(bracket, "seed = 1", "name = 'again'")
    deserver("add", bracket, old)
    assert as_json("status", bracket)["cases"] == found["cases"]


def test_a_goal_can_be_narrowed_and_check_runs_one_case(bracket):
    edit(bracket, "max = 1\n", "max = 1\ncase = 'light'\n")
    assert as_json("run", bracket, "--check", "--case", "heavy")["outputs"]["stress"] == 0.5
    assert as_json("run", bracket)["deciding_cases"]["stress"] == "light"


def test_runs_from_before_the_cases_join_the_one_that_they_were(bracket):
    plain = BRACKET.replace("load", "4").replace("span", "1").replace('over = "mean"', "")
    bracket.write_text(plain.replace("{{4}}", "4").replace("= 30", "= 6"))
    deserver("run", bracket)
    bracket.write_text(BRACKET + CASES)
    assert "6 of 6 runs count" in deserver("run", bracket).stderr
    assert [each["case"] for each in standing(bracket)[:7]] == ["heavy"] * 6 + ["light"]
    bracket.write_text(BRACKET.replace("= 30", "= 45") + CASES + "storm = { load = 6, span = 1 }")
    assert as_json("run", bracket)["deciding_cases"]["stress"] == "storm"
    assert len(calls(bracket)) == len(set(calls(bracket)))


@pytest.mark.parametrize(
    "content",
    [
        b"case,load,span\nlight,1,3.5\nheavy,4,1\n",
        "Load cases;;\r\n\r\nName;load;span\r\nlight;1;3,5\r\nheavy;4;1\r\n;;\r\n".encode(
            "utf-8-sig"
        ),
        "case\tload\tspan\rlight\t1\t3,5\rheavy\t4\t1".encode("utf-16"),
        'sep=,\n# für Tests\n"case", "load", "span"\nlight, 1, "3,5"\nheavy, 4, 1\n'.encode(
            "cp1252"
        ),
        b",span,case,load\n,[m],,[kN]\n,3.5,light,1\n,1,heavy,4\n",
    ],
    ids=["plain", "semicolons", "tabs", "quotes", "units"],
)
def test_a_table_of_cases_reads_as_people_save_it(bracket, content):
    bracket.write_text(f"cases = 'loads.csv'\n{BRACKET}")
    bracket.with_name("loads.csv").write_bytes(content)
    rows = table(deserver("ask", bracket, "-n", 2).stdout)
    found = {row["case"]: (row["load"], row["span"]) for row in rows}
    assert found == {"light": ("1", "3.5"), "heavy": ("4", "1")}


@pytest.mark.parametrize("cell", ["(40)", "n/a", "#DIV/0!", ""])
def test_a_cell_that_is_no_number_does_not_reach_the_simulator(bracket, cell):
    bracket.write_text(f"cases = 'loads.csv'\n{BRACKET}")
    bracket.with_name("loads.csv").write_text(f"case,load,span\nlight,1,3\nheavy,{cell},1")
    assert "loads.csv: line 3: " in refusal("run", bracket)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("load = 4, ", "", "the case 'heavy' lacks 'load'"),
        (" }\n", ", wind = 2 }\n", "the case 'light' has a value 'wind', which no placeholder"),
        ("load = 4", "load = [4]", "cases.heavy.load must be a number or text"),
        ("max = 0.9", "max = 0.9\ncase = 'havy'", "Did you mean 'heavy'"),
        ("max = 0.9", "max = 0.9\nafter_step = 2", "sag is read after step 2, and there are 1"),
        ('"mean"', '"average"', "over cannot be 'average'"),
    ],
)
def test_a_fault_in_the_cases_is_named(bracket, old, new, message):
    bracket.write_text(BRACKET.replace("8 }", "8}").replace(old, new) + CASES.replace(old, new))
    assert message in refusal("run", bracket)


def test_cases_go_out_and_come_back_by_hand(bracket):
    goals = "[objectives.heat]\ncase = 'heavy'\n[constraints.stress]\nmax = 1\n"
    bracket.write_text(BRACKET.partition("[simulation]")[0] + goals + CASES)
    rows = {row["case"]: row["id"] for row in table(deserver("ask", bracket, "-n", 2).stdout)}
    told = "id,case,heat,stress\n{light},light,,0.25\n{heavy},heavy,32,0.5\n".format(**rows)
    swapped = told.replace("light", "heavy")
    assert (
        "is of the case 'light'" in deserver("tell", bracket, "-", stdin=swapped, status=1).stderr
    )
    deserver("tell", bracket, "-", stdin=told)
    found = as_json("status", bracket)
    assert (found["value"], found["constraints"]) == (32, {"stress": 0.5})


def test_a_calibration_to_several_events_and_its_corrected_data(tmp_path):
    """Each storm has its own input file and its own data. The flow is a * rain + b."""
    for storm, rain in {"may": [1, 2, 5], "june": [0, 3, 4, 9]}.items():
        lines = [f"{hour},{{{{a * {mm} + b}}}}" for hour, mm in enumerate(rain)]
        (tmp_path / f"{storm}.in").write_text("\n".join(["hour,flow", *lines]))
        lines = [f"{hour},{2 * mm + 1}" for hour, mm in enumerate(rain)]
        (tmp_path / f"{storm}.csv").write_text("\n".join(["hour,gauge", *lines]))
    (problem := tmp_path / "p.toml").write_text(
        """
        max_evaluations = 40
        seed = 1
        cases = { may = {}, june = {} }
        variables = { a = { low = 0, high = 5 }, b = { low = 0, high = 5 } }
        simulation = { command = "cat event", templates = { event = "{{case}}.in" } }
        [outputs]
        hour = { column = "hour", take = "all" }
        flow = { column = "flow", take = "all" }
        [observations.flow]
        data = "{{case}}.csv"
        column = "gauge"
        at = "hour"
        output_at = "hour"
        """
    )
    found = as_json("run", problem)
    assert found["params"] == pytest.approx({"a": 2, "b": 1}, abs=0.01)
    assert found["fit"]["series"]["flow.june"]["simulated"] == pytest.approx([1, 7, 9, 19], abs=0.1)

    edit(tmp_path / "may.csv", "1,5", "1.5,9")  # the model gives 8 there
    corrected = as_json("run", problem)
    assert corrected["evaluations"] == 40 and corrected["value"] == pytest.approx(0.9, abs=0.15)

    deserver("export", problem, "-o", tmp_path / "old.csv")
    edit(problem, "seed = 1", "name = 'again'")
    deserver("add", problem, tmp_path / "old.csv")
    assert as_json("status", problem)["value"] == corrected["value"]

    edit(tmp_path / "june.in", "a * 9", "a * 8")
    assert "the template june.in changed" in refusal("run", problem)


def test_a_broken_limit_spares_the_later_steps(tmp_path):
    (problem := tmp_path / "p.toml").write_text(STAGES)
    deserver("run", problem, "--keep-all")
    whole = check_stages(problem)
    edit(problem, "max = 1", "max = 10")  # a run that was cut short still does not count
    assert as_json("run", problem)["value"] == min(whole)


def test_all_cases_of_a_design_get_the_same_rounded_point(bracket):
    edit(bracket, "step = 0.25, ", "")
    bracket.write_text(
        re.sub(r"\{\{[^}]* t}}", "{{t:.1f}} {{span}}", bracket.read_text()).replace(
            "{{t}}", "{{t:.1f}}"
        )
    )
    edit(bracket, "max = 1\n", "max = 9\n")
    edit(bracket, "max = 0.9", "max = 9")
    found = as_json("run", bracket, "-w", 2)
    assert found["value"] == found["params"]["t"] and len(found["cases"]) == 2
    assert all(each["value"] == each["params"]["t"] for each in standing(bracket))
