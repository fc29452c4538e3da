"""Folders that `deserver run` of 114b273 left, for problem files whose goals have formulas.

The archive holds a design and a fit, each with its store, its kept runs and its export. Candidate 5
of each failed. Never make it again.
"""

import csv
import zipfile
from pathlib import Path

import pytest

from tests.simulation.support import as_json, deserver, edit, refusal, standing


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", ["design", "fit"])
def test_it_opens_whole_and_goes_on_with_the_same_file(name, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format-2.zip")) as archive:
        archive.extractall(tmp_path)
    problem, before = tmp_path / f"{name}.toml", rows(tmp_path / f"{name}-results.csv")
    edit(problem, "max_evaluations = 24", "max_evaluations = 28")

    assert "has changed" not in deserver("run", problem).stderr
    report = as_json("status", problem)
    deserver("export", problem, "--output", tmp_path / "after.csv")
    after = rows(tmp_path / "after.csv")
    assert (report["evaluations"], report["failures"], len(after)) == (28, 1, 28)
    assert [{key: row[key] for key in before[0]} for row in after[:24]] == before
    feasible = [float(row["value"]) for row in after if row["feasible"] == "true"]
    assert report["value"] == min(feasible)


def test_its_runs_are_kept_apart_from_those_of_a_changed_simulation(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format-2.zip")) as archive:
        archive.extractall(tmp_path)
    edit(problem := tmp_path / "design.toml", "max_evaluations = 24", "max_evaluations = 28")
    edit(problem, "[simulation]", "[simulation]\nenv = { MESH = 'fine' }")
    assert "the command changed" in refusal("run", problem)
    deserver("run", problem, "--new-simulation")
    assert len(standing(problem)) == 4
