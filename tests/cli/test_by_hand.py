"""create, ask, tell, add, status and export, with files as spreadsheets give them back."""

import json
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver import Candidate, InputError
from deserver.simulation.file.problem import load_problem
from deserver.tables.added import read_added
from deserver.tables.sheet import read_sheet
from deserver.tables.stamps import check_stamps
from deserver.tables.told import read_told
from tests.simulation.support import as_json, deserver, edit, refusal, write_problem
from tests.support.by_hand import as_csv, parse, tell

PROBLEM = """\
name = "oven"
max_evaluations = 30
algorithm = "de"
seed = 1
options = { population = 5 }

[variables]
heat = { low = 100, high = 3141.592653589793 }
trays = { low = 1, high = 9, type = "integer" }
"Füllung" = { choices = ["Käse", "=1+1", "a;b"] }

[constraints.cost]
max = 12
"""


@pytest.fixture(autouse=True)
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "oven.toml").write_text(PROBLEM, encoding="utf-8")
    deserver("create", "oven.toml")
    return tmp_path / "oven.toml"


@pytest.fixture
def rows():
    """Three candidates, of which two have results."""
    rows = parse(deserver("ask", "-n", 3).stdout)
    rows[0] |= {"value": "1234.5", "cost": "0.1"}
    rows[1] |= {"value": "1.234", "cost": "12.5"}
    return rows


def changed(rows, change, *columns):
    return [row | {name: row[name] and change(row[name]) for name in columns} for row in rows]


def commas(rows):
    return changed(rows, lambda cell: cell.replace(".", ","), "heat", "value", "cost")


def results():
    return {e["id"]: (e["value"], e["constraints"], e["feasible"]) for e in as_json("export")}


EXPECTED = {1: (1234.5, {"cost": 0.1}, True), 2: (1.234, {"cost": 12.5}, False)}
SAVED = {
    "bom": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "unicode text": lambda rows: as_csv(rows, delimiter="\t").encode("utf-16"),
    "german excel": lambda rows: as_csv(commas(rows), delimiter=";").encode("cp1252"),
    "quoted commas": lambda rows: as_csv(commas(rows)),
    "thousands": lambda rows: as_csv(rows).replace("1234.5", '"1,234.5"'),
    "title": lambda rows: 'Trials "3, week 2\r\n\r\n' + as_csv(rows) + ",,,\r\n \r\n",
    "old mac": lambda rows: as_csv(rows, lineterminator="\r\r"),
    "reordered": lambda rows: as_csv([dict(reversed(row.items())) for row in reversed(rows)]),
    "rounded": lambda rows: as_csv(changed(rows, lambda cell: f"{float(cell):.2E}", "heat")),
    "recased": lambda rows: as_csv([{f" {k.upper()} ": v for k, v in r.items()} for r in rows]),
    "bare": lambda rows: "id,value,cost,note\n1.0,1234.5,.1,ok\n2,1.234,12.5\n3",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_told_file_as_people_save_it(rows, way):
    assert "Recorded 2 results; 1 still empty" in tell(SAVED[way](rows))
    assert results() == EXPECTED


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": "#N/A"}, "line 3: value: '#N/A' is not a number"),
        ({"value": "1,234"}, "line 3: value: '1,234' may be 1234 or 1.234"),
        ({"cost": ""}, "line 3: cost is empty"),
        ({"failure": "burnt"}, "both a value and the failure"),
        ({"id": "Total"}, "the id is 'Total'"),
        ({"id": "1"}, "id 1 has another result in line 2"),
        ({"id": "99"}, "99"),
        ({"heat": "50"}, "heat is '50', but that id has"),
        ({"session": "grill@0"}, "asked from session 'grill'"),
    ],
)
def test_a_faulty_row_refuses_the_whole_file(rows, change, message):
    rows[1] |= change
    assert message in tell(as_csv(rows), status=1)
    assert results() == {}


def test_faulty_files_name_the_cause(rows):
    text = as_csv(rows)
    for content, message in [
        (b"", "it is empty"),
        (b"PK\x03\x04", "save it as .xlsx or CSV"),
        ("1,2,3\n", "no line of column names"),
        (text.replace("value", "valeu"), "needs a column named 'value'. Is it 'valeu'?"),
        (text.replace("failure", "value"), "is there twice"),
        (text.replace("1234.5", "1234,5"), "a number with a comma needs quotes"),
        (text.replace("1234.5", '"1234.5'), "line 2 is not valid CSV"),
        ('[{"id": 1,}]', "not valid JSON"),
    ]:
        assert message in tell(content, status=1)
    assert results() == {}


def test_the_decimal_mark_can_be_stated(rows):
    assert "--decimal" in tell("id;value;cost\n1;1,234;3\n", status=1)
    tell("id;value;cost\n1;1,234;3\n", "--decimal", "comma")
    assert results()[1][0] == 1.234


def test_telling_again_adds_only_what_is_new(rows):
    tell(as_csv(rows))
    rows[0]["value"], rows[2]["failure"] = "5", "Tür klemmt"
    output = tell(as_csv(rows).encode("cp1252"))
    assert "Recorded 1 result; 2 had one already" in output
    assert "id 1 keeps its first result, 1234.5" in output
    assert results() == EXPECTED | {3: (None, {}, False)}
    assert as_json("export")[2]["failure"] == "Tür klemmt"


def test_a_file_of_a_deleted_session_is_refused_but_can_be_added(rows, tmp_path):
    for path in tmp_path.glob("oven.db*"):
        path.unlink()
    deserver("create", "oven.toml")
    deserver("ask")
    assert "another session named 'oven'" in tell(as_csv(rows), status=1)
    deserver("add", "-", stdin=as_csv(rows[:2]))
    assert list(results().values()) == list(EXPECTED.values())


def test_json_on_a_server(server, tmp_path):
    there = ("--server", server.address)
    deserver("create", "oven.toml", *there)
    deserver("ask", "oven", "-n", 2, "-o", "batch.json", *there)
    first, second = json.loads((tmp_path / "batch.json").read_text())
    first |= {"value": 2.5, "constraints": {"cost": 3}}
    (tmp_path / "batch.json").write_text(json.dumps([second, first]), encoding="utf-16")
    deserver("tell", "batch.json", *there)
    status = as_json("status", "oven", *there)
    assert (status["value"], status["params"], status["pending"]) == (2.5, first["params"], 1)
    assert "Did you mean 'oven'" in refusal("status", "ovem", *there)


def test_asking_never_overwrites_nor_strands_candidates(tmp_path):
    deserver("ask", "-n", 2, "-o", "batch.csv", "--decimal-comma")
    asked = (tmp_path / "batch.csv").read_bytes()
    assert "may hold results" in refusal("ask", "-o", "batch.csv")
    refusal("ask", "-o", "absent/batch.csv")
    assert as_json("status", "oven")["pending"] == 2
    deserver("ask", "--pending", "-o", "again.csv", "--decimal-comma")
    assert (tmp_path / "again.csv").read_bytes() == asked
    assert "2 given back" in tell(asked, "--release")
    assert as_json("status", "oven")["pending"] == 0


def test_run_leaves_candidates_that_are_out_by_hand(tmp_path):
    problem = write_problem(tmp_path / "other", budget=3)
    deserver("create", problem)
    deserver("ask", problem, "-n", 1)
    assert "`deserver ask` handed out" in refusal("run", problem)
    deserver("tell", problem, "-", stdin="id,value\n1,-5\n")
    assert as_json("run", problem)["value"] == -5


def test_adding_results_and_guesses():
    text = "heat;trays;Füllung;value;cost\n3141,59265359;2;KÄSE;7,5;11\n200;3;'=1+1;;\n"
    assert "1 point will be handed out" in deserver("add", "-", stdin=text.encode("cp1252")).output
    status = as_json("status", "oven")
    assert status["params"] == {"heat": 3141.592653589793, "trays": 2, "Füllung": "Käse"}
    assert (status["value"], status["evaluations"]) == (7.5, 0)
    assert as_json("ask", "-n", 1)[0]["params"] == {"heat": 200, "trays": 3, "Füllung": "=1+1"}
    assert (
        "Added 0 results; 1 known" in deserver("add", "-", stdin=deserver("export").stdout).output
    )
    for old, new, message in [
        ("200", "20", "line 3: heat is 20.0, outside"),
        (";3;", ";3,5;", "not a whole number"),
        ("KÄSE", "Kase", "Did you mean 'Käse'"),
        ("trays", "tray", "Is it 'tray'?"),
        ("value", "score", "needs a column named 'value'"),
    ]:
        assert message in deserver("add", "-", stdin=text.replace(old, new), status=1).output


def test_exported_text_is_never_a_formula(problem):
    causes = ["=HYPERLINK(1)", "+A1", "-A1", "@SUM(A1)", 'a, "b"\nc']
    told = [
        {"id": each["id"], "failure": cause}
        for each, cause in zip(as_json("ask"), causes, strict=True)
    ]
    tell(json.dumps(told))
    exported = parse(deserver("export", problem).stdout)
    assert [row["failure"] for row in exported] == [f"'{c}" for c in causes[:4]] + causes[4:]
    assert {row["Füllung"] for row in exported} <= {"Käse", "'=1+1", "a;b"}
    assert [each["failure"] for each in as_json("export")] == causes


def test_a_variable_may_be_named_like_a_column(problem):
    edit(problem, "heat", "value")
    edit(problem, '"oven"', '"second"')
    deserver("create", problem)
    (row,) = parse(deserver("ask", "second", "-n", 1).stdout)
    tell(as_csv([row | {"value": "3", "cost": "1"}]))
    status = as_json("status", "second")
    assert (status["value"], status["params"]["value"]) == (3, float(row["params.value"]))


def test_a_missing_or_doubtful_store_is_not_guessed(tmp_path):
    assert "there is no store absent.db" in refusal("ask", "--store", "absent.db")
    shutil.copy("oven.db", "copy.db")
    shown = refusal("status")
    assert "name a session, or say which store with --store. Choose from copy, oven." in shown
    assert "Did you mean 'oven'" in refusal("status", "ovn")
    assert not (tmp_path / "absent.db").exists()


def test_a_damaged_file_is_read_or_refused(problem, rows):
    spec, asked = load_problem(problem).spec, as_json("ask", "--pending")
    pending = {
        it["id"]: Candidate(it["id"], spec.space.point(it["params"]), it["params"]) for it in asked
    }
    pieces = st.sampled_from(
        [b'"', b",", b";", b"\n", b"\0", b"[", b"1e999", b"nan", b"-", b"\xe9"]
    )

    @settings(max_examples=200)
    @given(
        st.sampled_from([as_csv(rows).encode(), json.dumps(rows).encode()]),
        st.lists(st.tuples(st.integers(0, 400), st.integers(0, 9), pieces), max_size=3),
    )
    def check(data, damage):
        for place, length, piece in damage:
            data = data[:place] + piece + data[place + length :]
        try:
            sheet = read_sheet(data, spec)
            told = read_told(sheet, spec, pending, list)
            added = read_added(sheet, spec, [])
            check_stamps(sheet, rows[0]["session"])
        except InputError:
            assert damage
        else:
            assert len(told.outcomes) <= len(added.results) <= 3

    check()
