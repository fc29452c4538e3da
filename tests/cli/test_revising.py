"""An edited problem file goes on in the same store, and two simulations are never mixed."""

import json
import shutil

import pytest

from deserver.client import RemoteSession
from tests.simulation.support import as_json, calls, deserver, edit, refusal, standing
from tests.support.tools import not_on_windows

pytestmark = not_on_windows("its simulator is a script for sh")

DECK = """\
echo "{{h}} {{w}} 30" >> "$1/calls"
awk 'BEGIN { print "volume", {{h}} * {{w}} * 30; print "stress", 3e4 * 30 / ({{w}} * {{h}} ^ 2) }'
"""
BEAM = r"""
max_evaluations = 10
seed = 1
algorithm = "gde3"
options = { population = 5 }
[variables]
h = { low = 20, high = 40, step = 0.5, initial = 30, unit = "mm" }
w = { values = [6, 8, 10], initial = 8 }
[simulation]
command = "sh deck {{problem_dir}}"
templates = { deck = "deck.in" }
copy = ["mesh"]
[outputs]
volume = { pattern = 'volume (\S+)' }
stress = { pattern = 'stress (\S+)' }
[objectives.mass]
formula = "volume * 0.002"
unit = "kg"
[constraints.stress]
max = 160
"""


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beam")
    for name, text in {"deck.in": DECK, "mesh": "coarse\n", "beam.toml": BEAM}.items():
        (folder / name).write_text(text)
    deserver("run", folder / "beam.toml")
    edit(folder / "beam.toml", "max_evaluations = 10", "max_evaluations = 14")
    return folder


@pytest.fixture
def beam(begun, tmp_path):
    """The problem, with its first ten runs."""
    return shutil.copytree(begun, tmp_path / "beam") / "beam.toml"


def go_on(beam, *options):
    """What `run` says of the change, and its report. No design may run twice."""
    result = deserver("run", beam, "--json", *options)
    assert len(calls(beam)) == len(set(calls(beam))) == 14
    return result.stderr, json.loads(result.stdout)


def least(beam, name, **limits):
    rows = [each["outputs"] for each in standing(beam)]
    return min(row[name] for row in rows if all(row[key] <= it for key, it in limits.items()))


@pytest.mark.parametrize(
    ("old", "new", "said", "limit"),
    [
        ("high = 40", "high = 60", "20.0 to 60.0", 160),
        ("low = 20", "low = 30", "are kept, and excluded", 160),
        ("max = 160", "max = 130", "max = 130", 130),
        ("0.002", "0.0007", "volume * 0.0007", 160),
        ("[simulation]", "[derived]\nw = 8\n[simulation]", "the variable 'w'", 160),
        ("w = { values = [6, 8, 10], initial = 8 }", "[derived]\nw = 8", "'w' is held at 8", 160),
    ],
)
def test_an_edit_goes_on_from_the_same_runs(beam, old, new, said, limit):
    edit(beam, old, new)
    assert said in deserver("revise", beam, "--check").stdout
    assert "revisions" not in as_json("status", beam)
    shown, report = go_on(beam)
    assert said in shown
    assert report["value"] == least(beam, "mass", stress=limit)
    factor = 0.0007 if "0.0007" in new else 0.002
    assert report["value"] == report["outputs"]["volume"] * factor
    assert [each["evaluations"] for each in report["revisions"]] == [10]
    assert "changed" not in deserver("run", beam).stderr
    if "[derived]" in new:
        assert {line.split()[1] for line in calls(beam)[10:]} == {"8"}
        assert all(each["params"].get("w", 8) == 8 for each in standing(beam))


def test_a_number_becomes_a_variable(beam):
    edit(beam.with_name("deck.in"), "30", "{{span}}")
    edit(beam, "[simulation]", "span = { low = 25, high = 35, initial = 30 }\n[simulation]")
    assert "say in `was`" in refusal("run", beam)
    edit(beam, "initial = 30 }", "initial = 30, was = 31 }")
    assert "the template deck.in changed" in refusal("run", beam)
    assert as_json("status", beam)["max_evaluations"] == 10
    edit(beam, "was = 31", "was = 30")
    assert "10 of 10 runs count" in go_on(beam)[0]
    assert [each["params"]["span"] for each in standing(beam)[:10]] == [30] * 10


def test_objective_and_limit_swap_and_a_second_objective_joins(beam):
    goals = "[objectives.stress]\n[constraints.mass]\nformula = 'volume * 0.002'\nmax = 15"
    beam.write_text(beam.read_text().partition("[objectives.mass]")[0] + goals)
    assert go_on(beam)[1]["value"] == least(beam, "stress", mass=15)
    beam.write_text(beam.read_text() + "\n[objectives.volume]")
    volumes = [each["outputs"]["volume"] for each in go_on(beam)[1]["front"]]
    assert min(volumes) == least(beam, "volume", mass=15)


def test_an_unnamed_objective_and_a_limit_swap_their_sources(beam):
    head = BEAM.partition("[outputs]")[0].replace("max_evaluations", "name = 'u'\nmax_evaluations")
    goals = "[objective]\npattern = '{} (.+)'\n[constraints.{}]\npattern = '{} (.+)'\nmax = {}"
    beam.write_text(head + goals.format("volume", "stress", "stress", 160))
    deserver("run", beam)
    before = [(each["value"], each["outputs"]["stress"]) for each in standing(beam)]
    beam.write_text(head + goals.format("stress", "volume", "volume", 7500))
    assert as_json("run", beam)["value"] == min(s for volume, s in before if volume <= 7500)
    assert [(each["outputs"]["volume"], each["value"]) for each in standing(beam)] == before


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("mesh", "coarse", "fine", "mesh changed"),
        ("deck.in", "3e4", "4e4", "the template deck.in changed"),
        ("deck.in", "{{w}} * {{h}} ^", "{{h}} * {{w}} ^", "the template deck.in changed"),
        ("beam.toml", "copy =", "env = { A = 1 }\ncopy =", "env.A changed"),
        ("beam.toml", "copy =", "decimal = ','\ncopy =", "the file or pattern of a result changed"),
    ],
)
def test_a_changed_simulation_is_named(beam, file, old, new, named):
    edit(beam.with_name(file), old, new)
    message = refusal("run", beam)
    assert named in message and "--allow-changes" in message and "--new-simulation" in message
    assert len(calls(beam)) == 10


def test_an_allowed_change_is_remembered_and_reported(beam):
    edit(beam.with_name("mesh"), "coarse", "coarse, with a comment")
    assert "mesh changed" in deserver("run", beam, "--check").stdout
    deserver("run", beam, "--allow-changes")
    assert "After 10 evaluations, mesh changed" in deserver("run", beam).stdout
    assert len(standing(beam)) == 14


def test_a_new_simulation_runs_the_best_again_and_can_be_taken_back(beam):
    before = as_json("status", beam)
    edit(beam.with_name("deck.in"), "3e4", "2e4")
    for _ in range(2):  # the same command may be repeated
        deserver("run", beam, "--new-simulation")
        assert [each["id"] for each in standing(beam)] == [11, 12, 13, 14]
    assert before["params"] in [each["params"] for each in standing(beam)]
    edit(beam.with_name("deck.in"), "2e4", "3e4")
    assert (as_json("run", beam)["id"], len(standing(beam))) == (before["id"], 10)


def test_a_file_that_is_edited_during_the_search_stops_it(beam):
    edit(beam.with_name("deck.in"), "awk", 'echo more >> "$1/mesh"; awk')
    assert "mesh changed while the search ran" in refusal("run", beam, "--allow-changes")
    assert len(standing(beam)) == 11


def test_add_is_held_to_the_simulation(beam):
    table = beam.with_name("old.csv")
    deserver("export", beam, "-o", table)
    edit(beam.with_name("deck.in"), "3e4", "4e4")
    assert "deck.in changed" in refusal("add", beam, table)
    edit(beam, "seed = 1", "name = 'other'")
    assert "from another simulation" in refusal("add", beam, table)
    assert "Added 10 results" in deserver("add", beam, table, "--allow-changes").stdout


@pytest.mark.parametrize("file", ["old.csv", "old.json"])
def test_add_never_takes_one_quantity_for_another(beam, file):
    table, stress = beam.with_name(file), least(beam, "stress")
    deserver("export", beam, "-o", table)
    head = BEAM.partition("[objectives")[0]
    beam.write_text(f"name = 'a'\n{head}[objective]\nformula = 'stress'")
    deserver("add", beam, table)
    assert as_json("status", beam)["value"] == stress
    beam.write_text(f"name = 'b'\n{head}[objective]\npattern = 'stress (.+)'")
    assert "may be another quantity" in refusal("add", beam, table)


def test_add_leaves_out_runs_at_other_values_than_a_held_one(beam):
    table, count = beam.with_name("old.csv"), sum(it["params"]["w"] == 8 for it in standing(beam))
    deserver("export", beam, "-o", table)
    edit(beam, "w = { values = [6, 8, 10], initial = 8 }", "[derived]\nw = 8")
    edit(beam, "seed = 1", "name = 'held'")
    deserver("add", beam, table, "--allow-changes")
    assert 0 < len(standing(beam)) == count < 10


def test_reading_again_survives_being_stopped(beam, monkeypatch):
    edit(beam, "seed = 1", "name = 'kept'\nseed = 1")
    deserver("run", beam, "--keep-all")
    before, add, count = standing(beam), RemoteSession.add, len(calls(beam))
    edit(beam, r"'volume (\S+)'", r"'volume \d(\S+)'")

    def add_and_stop(*arguments, **keywords):
        add(*arguments, **keywords)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(RemoteSession, "add", add_and_stop)
        for _ in range(3):
            deserver("run", beam, "--keep-all", status=1)
            assert len(standing(beam)) == 14
    assert as_json("run", beam, "--keep-all")["evaluations"] == 14
    volumes = [float(f"{each['outputs']['volume']:g}"[1:]) for each in before]
    assert [each["outputs"]["volume"] for each in standing(beam)] == volumes
    assert len(calls(beam)) == count


def test_a_missing_number_keeps_the_others(beam):
    edit(beam.with_name("deck.in"), '"stress"', '"no result"')
    refusal("run", beam, "--new-simulation")
    last = as_json("export", beam)[-1]
    assert "cannot read stress" in last["failure"]
    assert last["outputs"]["mass"] == last["outputs"]["volume"] * 0.002


def test_a_budget_that_was_raised_elsewhere_holds_until_the_file_changes(beam):
    edit(beam, "= 14", "= 10")
    deserver("update", beam, "--max-evaluations", 12)
    assert as_json("run", beam)["evaluations"] == 12
    edit(beam, "= 10\n", "= 13\n")
    assert as_json("run", beam)["evaluations"] == 13


def test_the_time_limit_ends_a_call_without_an_error(beam):
    edit(beam.with_name("deck.in"), "awk", "sleep 600; awk")
    result = deserver("run", beam, "--allow-changes", "--max-time", "300ms")
    assert "The time is up" in result.stderr
    assert "10 of 14 evaluations; open" in result.stdout
    assert "a duration such as" in deserver("run", beam, "--max-time", "soon", status=2).stderr


def test_the_report_has_units_and_the_line_of_a_bound(beam):
    edit(beam, "max = 160", "max = 1e6")
    edit(beam, 'algorithm = "gde3"\noptions = { population = 5 }', "\n")
    edit(beam, "= 14", "= 40")
    shown = deserver("run", beam).stdout
    assert "Best mass: 7.2 kg" in shown and "h = 20.0 mm" in shown
    assert "lower its low and go on" in shown and "beam.toml:7: h = { low = 20," in shown
    assert "beam.toml:7: h" in deserver("status", beam).stdout


def test_a_file_that_runs_depend_on_is_watched_and_stray_ones_are_not(beam):
    beam.with_name("calls").rename(log := beam.with_name("calls.log"))
    edit(beam.with_name("deck.in"), "/calls", "/calls.log")
    edit(beam, 'copy = ["mesh"]', "copy = ['.']\ndepends = ['awk', '../loads']")
    (loads := beam.parent.with_name("loads")).write_text("1")
    deserver("run", beam, "--allow-changes")
    for name in ("results.csv", "results.csv", "notes.json"):
        deserver("export", beam, "-o", beam.with_name(name))
        deserver("retract", beam, standing(beam)[-1]["id"])
        deserver("run", beam)
    assert len(log.read_text().splitlines()) == 17
    loads.write_text("2")
    assert "Error: ../loads changed." in refusal("run", beam)


def test_a_problem_by_hand_is_revised_on_request(tmp_path):
    text = (
        "max_evaluations = 20\n[variables]\nx = { low = 0, high = 9 }\n[constraints.cost]\nmax = 5"
    )
    (problem := tmp_path / "p.toml").write_text(text)
    deserver("ask", problem, "-n", 2)
    deserver("tell", problem, "-", stdin="id,value,cost\n1,3,4")
    edit(problem, "max = 5", "max = 8")
    assert "deserver revise" in deserver("ask", problem, "-n", 1).stderr
    assert "deserver revise" in refusal("create", problem)
    deserver("revise", problem)
    deserver("tell", problem, "-", stdin="id,value,cost\n2,1,7")
    assert as_json("status", problem)["constraints"] == {"cost": 7}


def test_going_back_to_a_pattern_needs_the_folders_too(beam):
    edit(beam, "seed = 1", "name = 'back'\nseed = 1")
    deserver("run", beam, "--keep-all")
    edit(beam, "'volume (", "'volume .(")
    edit(beam, "= 14", "= 18")
    deserver("run", beam)
    edit(beam, "'volume .(", "'volume (")
    assert "cannot be read again" in refusal("run", beam)
