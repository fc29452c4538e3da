"""Tables with named outputs, steps and rules; workbooks; and putting a result right."""

import io

import openpyxl
import pytest

from tests.simulation.support import as_json, deserver, edit, refusal
from tests.support.by_hand import as_csv, parse, tell

OVEN = """\
name = "oven"
max_evaluations = 40
seed = 1

[variables]
heat = { low = 150, high = 250 }
"""
BEAM = """\
name = "beam"
max_evaluations = 40
seed = 1
rules = ["h2 <= h1"]

[variables]
h1 = { low = 10, high = 60, step = 0.5 }
h2 = { low = 10, high = 60, step = 0.5 }
bolt = { values = [6, 8.5] }
finish = { choices = ["=1+1", "007"] }

[objectives.mass]
[objectives.stiffness]
maximize = true

[constraints.stress]
max = 250
"""
MEASURED = [(3.0, 10.0, 200.0), (2.0, 12.0, 260.0), (4.0, 9.0, 100.0), (1.234, 5.0, 0.1 + 0.2)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "oven.toml").write_text(OVEN)
    (tmp_path / "beam.toml").write_text(BEAM)


def add(content, problem="beam.toml"):
    return deserver("add", problem, "-", stdin=content).output


def told_beam():
    rows = parse(deserver("ask", "beam.toml", "-n", 4).stdout)
    for row, numbers in zip(rows, MEASURED, strict=True):
        row |= dict(zip(("mass", "stiffness", "stress"), numbers, strict=True))
        row |= {"output.number": 7, "remark": "fine"}
    tell(as_csv(rows))


def test_several_objectives_and_their_front():
    told_beam()
    assert as_json("export")[0]["outputs"] == {
        "mass": 3,
        "stiffness": 10,
        "stress": 200,
        "number": 7,
    }
    front = parse(deserver("export", "--front").stdout)
    assert [(row["id"], row["mass"], row["output.number"]) for row in front] == [
        ("1", "3.0", "7.0"),
        ("4", "1.234", "7.0"),
    ]


@pytest.mark.parametrize("file", ["all.csv", "all.json", "all.xlsx"])
def test_an_export_reads_back_whole_but_for_what_is_retracted(file, tmp_path):
    told_beam()
    assert "Retracted 1 result" in deserver("retract", "beam", 3).output
    deserver("export", "-o", file)
    before = as_json("export")
    assert [each["retracted"] for each in before] == [False, False, True, False]
    edit(tmp_path / "beam.toml", '"beam"', '"again"')
    assert "retracted: 1" in deserver("add", "beam.toml", file).output
    assert [(each["params"], each["outputs"]) for each in as_json("export", "again")] == [
        (each["params"], each["outputs"]) for each in before if not each["retracted"]
    ]


def test_a_workbook_goes_out_and_comes_back_with_text_as_text():
    deserver("ask", "beam.toml", "-n", 8, "-o", "batch.xlsx")
    book = openpyxl.load_workbook("batch.xlsx")
    sheet = book.active
    assert {(cell.value, cell.data_type) for cell in sheet["E"][1:]} == {
        ("=1+1", "s"),
        ("007", "s"),
    }
    sheet["F2"], sheet["G2"], sheet["H2"], sheet["I3"] = 1.234, "2,5", 100, "cracked"
    sheet.insert_rows(1, 2)
    sheet["A1"] = "Trials of week 2"
    book.create_sheet("Notes", 0)["A1"] = "id"
    book.save("batch.xlsx")
    assert "Recorded 2 results; 6 still empty" in deserver("tell", "batch.xlsx").output
    first, second = as_json("export")
    assert first["outputs"] == {"mass": 1.234, "stiffness": 2.5, "stress": 100}
    assert second["failure"] == "cracked"

    book.copy_worksheet(sheet)
    book.save(file := io.BytesIO())
    assert "both fit" in tell(file.getvalue(), status=1)


def test_a_result_off_the_steps_is_kept_and_one_that_breaks_a_rule_is_infeasible():
    header = "h1,h2,bolt,finish,mass,stiffness,stress\n"
    add(f"{header}20.2,20,7,007,1,1,1\n20,30,6,007,1,1,1")
    results = as_json("export")
    assert [(it["params"]["h1"], it["feasible"]) for it in results] == [(20.2, True), (20, False)]
    for guess, cause in (("20.2,20,6,007", "step"), ("20,30,6,007", "h2 <= h1")):
        assert cause in deserver("add", "beam", "-", stdin=header + guess, status=1).output


def test_results_from_before_a_range_was_narrowed_are_left_out_and_counted():
    output = add("heat,value\n160,1.5\n300,4\n", "oven.toml")
    assert "Added 1 result" in output and "outside the space: 1, first line 3" in output


def test_a_setting_that_was_rounded_can_be_recorded_as_set():
    rows = parse(deserver("ask", "oven.toml", "-n", 2).stdout)
    rows = [row | {"heat": round(float(row["heat"])), "value": row["id"]} for row in rows]
    assert "--as-set --replace" in tell(as_csv(rows[:1]))
    assert "Recorded 1 result; 1 corrected" in tell(as_csv(rows), "--as-set", "--replace")
    standing = {it["value"]: it["params"]["heat"] for it in as_json("export") if it["feasible"]}
    assert standing == {1: rows[0]["heat"], 2: rows[1]["heat"]}


def test_a_mistyped_result_is_corrected_once():
    deserver("ask", "oven.toml", "-n", 3)
    tell("id,value\n1,41.2\n2,3.87\n3,44.0")
    mended = "id,value\n1,41.2\n2,38.7\n3,44.0"
    assert "--replace" in tell(mended)
    assert "1 corrected.\noven: 3 of 40" in tell(mended, "--replace")
    assert "corrected" not in tell(mended, "--replace") and "Warning" not in tell(mended)
    assert as_json("status", "oven")["value"] == 38.7
    tell("id,value\n2,39.7", "--replace")
    results = as_json("export")
    assert [each["value"] for each in results if not each["retracted"]] == [41.2, 44.0, 39.7]
    assert results[-1]["params"] == results[1]["params"]


def test_retract_needs_something_that_has_a_result():
    deserver("ask", "oven.toml", "-n", 2)
    tell("id,value\n1,1")
    assert "2" in refusal("retract", "oven", 2)
    assert "Retracted 1 result" in deserver("retract", "oven", "--worker", "by hand").output
    assert as_json("status", "oven")["value"] is None


def test_a_further_column_with_an_unreadable_number_is_not_dropped_in_silence():
    output = add("heat,value,sag,drift\n160,1,0.5,(2.5)\n170,2,0.25,1\n", "oven.toml")
    assert "line 2: drift" in output and "not kept" in output
    assert [each["outputs"] for each in as_json("export")] == [{"sag": 0.5}, {"sag": 0.25}]
