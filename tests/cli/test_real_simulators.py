"""What real simulators do to a problem file: each trap gives the right value or its cause."""

import json
from pathlib import Path

import pytest

from tests.simulation.support import as_json, deserver, edit, refusal, write_simple
from tests.support.released import Release
from tests.support.tools import not_on_windows


@not_on_windows("its simulator is a script for sh")
def test_outputs_formulas_steps_and_env_work_together(tmp_path):
    problem = write_simple(
        tmp_path,
        r"""
        steps = [
            ["sh", "-c", "printf 'echo \"$0\" > ran_{{id}}.txt; cat $TABLE' > made; chmod +x made"],
            "sh ./made",
            ["sh", "-c", "echo '{\"totals\": {\"mass\": {{twice + 1}} } }' > out_{{id}}.json"],
        ]
        env = { TABLE = "{{problem_dir}}/nodes.csv" }
        [derived]
        twice = "2 * a"
        [outputs]
        uz = { column = "uz", take = "all" }
        sag = "min(uz)"
        mass = { file = "out_{{id}}.json", key = "totals.mass" }
        absent = { file = "none.txt" }
        [objectives.mass]
        [constraints.stiffness]
        formula = "a / abs(sag)"
        min = 3
        """,
    )
    (tmp_path / "nodes.csv").write_text("node,uz\n1,-0.25\n2,-0.5\n3,0.125\n")
    result = deserver("run", problem, "--json")
    assert result.stderr.count("cannot read absent") == 1
    found = json.loads(result.stdout)
    a = found["params"]["a"]
    assert found["outputs"] == {"mass": 2 * a + 1, "stiffness": 2 * a, "sag": -0.5}
    assert (found["failures"], found["feasible"]) == (0, True)
    assert "wrote no file none.txt" in refusal("run", problem, "--check")


def test_a_failed_step_is_named_and_ends_the_run(tmp_path):
    problem = write_simple(tmp_path, "steps = ['echo {{a}}', '{{python}} -c exit(1)', 'echo late']")
    assert "exit code 1 in step 2 ({{python}})" in refusal("run", problem, "--check")
    assert (tmp_path / "p.runs/check/stdout.log").read_text() == "2.0\n"


def test_lines_of_one_command_are_pointed_to_steps(tmp_path):
    problem = write_simple(tmp_path, 'command = """\necho mesh {{a}}\necho solve 42\n"""')
    assert "use steps" in deserver("run", problem, "--check").stderr
    edit(problem, "command", "steps")
    assert as_json("run", problem, "--check")["steps"][1][1:] == ["solve", "42"]


@not_on_windows("its simulator is a script for sh")
def test_check_shows_the_other_matches_and_reads_its_folder_again(tmp_path):
    problem = write_simple(
        tmp_path,
        r"""command = ["sh", "-c", 'echo x >> ../../starts; printf "sxx 168.9\nsxx 9.3\n{{a}}"']
        [constraints.stress]
        pattern = 'sxx (\S+)'
        max = 120""",
    )
    shown = deserver("run", problem, "--check").stdout
    assert "9.3, from '9.3' in standard output: the last of 2 matches, from 9.3 to 168.9" in shown
    edit(problem, "max = 120", "max = 120\ntake = 'absmax'")
    for starts in (1, 2):
        assert as_json("run", problem, "--check")["constraints"] == {"stress": 168.9}
        assert (tmp_path / "starts").read_text() == "x\n" * starts
    assert [path.name for path in tmp_path.glob("p.runs/*/")] == ["check"]


def test_a_run_that_did_not_converge_has_failed(tmp_path):
    problem = write_simple(
        tmp_path,
        """steps = [
            ["{{python}}", "-c", "import os; os.write(2, b'VISCAL: Convergence failed')"],
            "echo {{a}}",
        ]
        failure_pattern = 'Convergence failed'""",
    )
    assert "standard error: VISCAL: Convergence failed" in refusal("run", problem, "--check")


def test_a_formula_without_a_value_fails_its_candidate_alone(tmp_path):
    problem = write_simple(tmp_path, "command = 'echo {{sqrt(a - 2)}}'")
    assert 0 < as_json("run", problem)["failures"] < 12
    for each in as_json("export", problem):
        assert ("is nan at this point" in (each["failure"] or "")) == (each["params"]["a"] < 2)


def test_results_that_never_differ_get_a_warning(tmp_path):
    problem = write_simple(tmp_path, "command = 'echo {{a}} version 7'")
    assert deserver("run", problem).stderr.count("all gave the same result") == 1


@pytest.mark.parametrize("low", [1, 1.04])
def test_the_design_that_is_reported_is_the_one_that_was_simulated(tmp_path, low):
    problem = write_simple(tmp_path, "command = 'echo {{a:.1f}}'", a=f"low = {low}, high = 1.3")
    assert "step = 0.1 avoids the repeats" in deserver("run", problem).stderr
    for each in as_json("export", problem):
        assert low <= each["params"]["a"] == each["value"]


def test_rounding_after_a_formula_gets_a_warning(tmp_path):
    problem = write_simple(tmp_path, "command = 'echo {{a / 1000:.4f}} {{a / 2:.9f}}'")
    assert deserver("run", problem, "--check").stderr.count("does not get quite the a") == 1


def test_steps_catalogues_conditions_and_the_initial_design(tmp_path):
    problem = write_simple(
        tmp_path,
        "command = 'echo {{a + bolt + rib}}'",
        top="rules = ['bolt >= 4 * a']",
        a="""low = 1, high = 3, step = 0.1, initial = 2.5 }
        bolt = { values = [6, 8, 12], initial = 12 }
        rib = { low = 0, high = 2, when = "bolt > 8", initial = 1""",
    )
    assert as_json("run", problem, "--check")["value"] == 15.5
    deserver("create", problem)
    shown = deserver("run", problem).stdout
    first, *others = as_json("export", problem)
    assert first["params"] == {"a": 2.5, "bolt": 12, "rib": 1}
    for a, bolt, rib in (each["params"].values() for each in others):
        assert (a == round(a, 1), bolt >= 4 * a, bolt > 8 or rib == 0) == (True,) * 3
        assert (a, bolt, rib) != (2.5, 12, 1)
    assert "Against the initial design:\n  value: from 15.5 to" in shown
    assert as_json("status", problem)["initial"]["value"] == 15.5


def test_an_equality_and_limits_with_taken_names(tmp_path):
    limits = (
        "[constraints.a]\nequal = 2\ntolerance = 0.5\n[constraints.value]\nformula = '-a'\nmax = 0"
    )
    found = as_json("run", write_simple(tmp_path, f"command = 'echo {{{{a}}}}'\n{limits}"))
    assert found["constraints"] == {"a": found["value"], "value": -found["value"]}
    assert 1.5 <= found["value"] <= 2.5


def test_the_front_is_reported_and_keeps_its_folders(tmp_path):
    goals = (
        "[objectives.y]\npattern = '.+'\n[objectives.z]\nformula = '-(y - 2)**2'\nmaximize = true"
    )
    problem = write_simple(tmp_path, f"command = 'echo {{{{a}}}}'\n{goals}")
    assert "The front has" in deserver("run", problem, "--workers", 2).stdout
    points = [each["params"]["a"] for each in as_json("export", problem)]
    front = as_json("status", problem)["front"]
    kept = [a for a in points if not any(b < a and abs(b - 2) <= abs(a - 2) for b in points)]
    assert [each["params"]["a"] for each in front] == sorted(kept)
    assert {Path(each["folder"]) for each in front} == set(tmp_path.glob("p.runs/*/0*"))


@not_on_windows("its many runs are too slow under Wine")
def test_a_noisy_problem_is_reported_without_its_luck(tmp_path):
    noise = "2 * (43758.5453 * sin(id) - floor(43758.5453 * sin(id)) - 0.5)"
    command = f"command = 'echo {{{{4 * (a - 2)**2 + {noise}}}}}'"
    problem = write_simple(tmp_path, command, top="noisy = true")
    edit(problem, "= 12", "= 60")
    assert "Recommended, with an expected value of" in deserver("run", problem).stdout
    found = as_json("status", problem)
    truth = 4 * (found["params"]["a"] - 2) ** 2
    assert abs(found["value"] - truth) < 3 * found["estimate"]["error"] < 0.7
    assert found["best"]["value"] < -0.7


@not_on_windows("its simulator is a script for sh")
class TestReadingAgain:
    COMMAND = (
        r"""command = ["sh", "-c", 'echo x >> {{problem_dir}}/starts; printf "%s\n" "$@"', "-","""
    )

    def write(self, folder, *lines, more=""):
        return write_simple(folder, f"{self.COMMAND} {json.dumps(lines)[1:]}\n{more}")

    def test_a_mended_pattern_costs_no_run(self, tmp_path):
        problem = self.write(tmp_path, "y = {{a}}", "Normal termination")
        refusal("run", problem, "--workers", 3)
        problem.write_text(problem.read_text() + "[objective]\npattern = 'y = (.+)'")
        found = as_json("run", problem)
        assert (found["evaluations"], found["failures"]) == (12, 0)
        assert (tmp_path / "starts").read_text() == "x\n" * 12
        assert float(Path(found["folder"], "stdout.log").read_text().split()[2]) == found["value"]
        assert as_json("run", problem) == found

    def test_successes_too_if_all_were_kept_and_can_be_read(self, tmp_path):
        more = "[objective]\npattern = 'y (.+)'"
        problem = self.write(tmp_path, "y {{a + 10}}", "y {{a}}", more=more)
        before = as_json("run", problem, "--keep-all")
        edit(problem, "'y (.+)'", "'typo (.+)'")
        assert "12 of its results cannot be read again" in refusal("run", problem)
        edit(problem, "'typo (.+)'", "'y (.+)'\ntake = 'max'")
        after = as_json("run", problem)
        assert (after["value"], after["evaluations"]) == (before["value"] + 10, 12)
        assert (tmp_path / "starts").read_text() == "x\n" * 12


@not_on_windows("its simulator is a script for sh")
def test_a_released_search_goes_on_and_its_misread_runs_count(tmp_path):
    script = "echo x >> {{problem_dir}}/starts; echo c {{a}}; "
    script += "echo y {{a}}$([ {{id}} = 2 ] && echo })"
    sources = (
        "[objective]\npattern = 'y (.+)'\n[constraints.c]\npattern = 'c (.+)'\nmin = 1.5\nmax = 9"
    )
    problem = write_simple(tmp_path, f"command = ['sh', '-c', '{script}']\n{sources}")
    old = json.loads(
        Release(tmp_path / "old").python("-m", "deserver", "run", problem, "--json").stdout
    )
    assert old["failures"] == 1
    edit(problem, "= 12", "= 14")
    new = as_json("run", problem)
    assert (new["evaluations"], new["failures"], new["constraints"]) == (14, 0, {"c": new["value"]})
    assert 1.5 <= new["value"] <= old["value"]
    assert (tmp_path / "starts").read_text() == "x\n" * 14


@not_on_windows("its simulator is a script for sh")
def test_init_writes_a_file_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("deck.txt.in").write_text("{{1, 2}} {{n:3d}} {{max(wall, 2 * gap)}} {{id}}\n")
    Path("card").write_text("{{gap}}\n")
    Path("table.dat").write_text("7\n")
    deserver("init", "cat deck.txt table.dat && cat < card", "deck.txt.in")
    found = as_json("run", "problem.toml", "--check")
    assert (found["params"], found["value"]) == ({"n": 5, "wall": 0.5, "gap": 0.5}, 0.5)
    assert Path(found["folder"], "stdout.log").read_text() == "{{1, 2}}   5 1.0 0\n7\n0.5\n"
    assert "exists already" in refusal("init", "echo {{x}}")
    assert "have a placeholder" in refusal("init", "echo 1", "-o", "other.toml")
