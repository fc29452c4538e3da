"""The tutorial's edits and commands, in its order and at its own budgets."""

import csv
import re
import shlex
import shutil

import pytest

from tests.simulation.support import as_json, deserver
from tests.support.tools import ROOT, require

BLOCKS = re.findall(
    r"^```(\w+)\n(.*?)^```$", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), re.M | re.S
)


def wording(line):
    """A line of output without its figures, which differ from run to run."""
    return " ".join(re.sub(r"\d[\d.]*", "0", line).split())


def apply_diff(diff, files):
    for old, new in re.findall(r"^-(.*\n)\+(.*\n)", diff, re.M):
        (file,) = [each for each in files if old in each.read_text()]
        file.write_text(file.read_text().replace(old, new))


@pytest.mark.slow
def test_the_tutorial_works_to_its_end(tmp_path, monkeypatch):
    require("ccx")
    monkeypatch.chdir(tmp_path)
    deck, problem = tmp_path / "beam.inp.in", tmp_path / "problem.toml"
    shutil.copy(ROOT / "examples/beam/beam.inp.in", deck)
    problem.write_text("seed = 1\n")
    shown = ""
    for language, block in BLOCKS:
        if language == "inp":
            assert block in deck.read_text()
        elif language == "toml":
            problem.write_text(f"{problem.read_text()}\n{block}")
        elif language == "diff":
            apply_diff(block, [deck, problem])
        elif language == "sh":
            results = [deserver(*shlex.split(it)[1:]) for it in block.splitlines()]
            shown = "".join(each.stderr + each.stdout for each in results)
        else:
            # Whether any part fails, and so whether there is advice, depends on the design found.
            quoted = [it for it in block.splitlines() if not it.startswith(("...", "Tighten"))]
            assert {*map(wording, quoted)} <= {*map(wording, shown.splitlines())}, shown
    found = as_json("status", problem)
    assert found["feasible"] and found["value"] < 8.478  # the initial design's mass
    assert found["cases"].keys() == {"tip", "middle"} and found["verification"]["parts"] == 40
    runs = list(csv.DictReader((tmp_path / "beam.csv").read_text().splitlines()))
    assert len(runs) == found["evaluations"] + 80 and not any(it.get("excluded") for it in runs)
    assert "stress" in (tmp_path / "beam.html").read_text(encoding="utf-8")
