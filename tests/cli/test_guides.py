"""The guides' files and commands, as a reader would type them."""

import csv
import re
import shlex

import pytest

from deserver.simulation.file.measured import OBSERVATION_KEYS
from deserver.simulation.file.problem import load_problem
from deserver.simulation.file.quantities import SOURCE_KEYS
from deserver.simulation.file.setup import SETUP_KEYS
from deserver.simulation.file.variable_tables import VARIABLE_KEYS
from tests.simulation.support import deserver
from tests.support.docs import code_blocks
from tests.support.tools import ROOT


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_csv(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_draft_of_the_beam_names_its_template(tmp_path):
    (tmp_path / "beam.inp.in").write_text((ROOT / "examples/beam/beam.inp.in").read_text())
    deserver("init", "ccx beam", "beam.inp.in")
    assert 'templates = { "beam.inp" = "beam.inp.in" }' in (tmp_path / "problem.toml").read_text()


def test_the_calibration_guide():
    (table,), (program,) = (
        code_blocks("docs/guides/calibration.md", it) for it in ("toml", "python")
    )
    assert table in (ROOT / "examples/coil/problem.toml").read_text()
    exec(program, names := {})
    assert names["opt"].best.x == pytest.approx([10, 0.3], rel=0.02)


def test_the_steps_by_hand(tmp_path):
    (tmp_path / "oven.toml").write_text(code_blocks("docs/guides/by-hand.md", "toml")[0])
    batch = tmp_path / "batch.csv"
    for line in code_blocks("docs/guides/by-hand.md", "sh")[0].splitlines():
        if line.startswith("#"):
            batch.write_text(batch.read_text().replace(",,,,", ",2.5,11,,"))
        else:
            deserver(*shlex.split(line)[1:])
    header = code_blocks("docs/guides/by-hand.md", "text")[0].splitlines()[0]
    assert batch.read_text().splitlines()[0] == header
    results = read_csv(tmp_path / "results.csv")
    assert [(row["value"], row["cost"]) for row in results] == [("2.5", "11.0")] * 4


def test_the_reference_has_a_valid_example_and_every_key(tmp_path):
    (tmp_path / "p.toml").write_text(code_blocks("docs/reference/problem-file.md", "toml")[0])
    (tmp_path / "choke.cir.in").touch()
    (tmp_path / "models").mkdir()
    assert load_problem(tmp_path / "p.toml").spec.space.names == ("r1", "turns", "core")
    page = (ROOT / "docs/reference/problem-file.md").read_text(encoding="utf-8")
    assert [key for key in SETUP_KEYS if f"| `{key}` |" not in page] == []
    page += (ROOT / "docs/guides/calibration.md").read_text(encoding="utf-8")
    keys = (*SOURCE_KEYS, *VARIABLE_KEYS, *OBSERVATION_KEYS)
    assert [key for key in keys if not re.search(f"`{key}`|{key} = ", page)] == []
