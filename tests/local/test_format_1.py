"""Optimizers saved in format 1, which every later release must open whole and continue.

The archive has a file for each algorithm, saved in mid-generation. Never regenerate it.
"""

import json
import zipfile
from pathlib import Path

import pytest

from deserver import Optimizer
from deserver.common.container import unpack
from tests.support.problems import MIXED, design, run_in_step, tell_fragile

ARCHIVE = zipfile.ZipFile(Path(__file__).with_name("format-1.zip"))
EXPECTED = json.loads(ARCHIVE.read("expected.json"))


@pytest.fixture
def load(tmp_path):
    return lambda name: Optimizer.load(ARCHIVE.extract(f"{name}.de", tmp_path))


@pytest.mark.parametrize("algorithm", EXPECTED)
def test_it_opens_whole_and_continues(algorithm, load, tmp_path):
    optimizer, expected = load(algorithm), EXPECTED[algorithm]
    assert optimizer.evaluations == expected["evaluations"]
    assert optimizer.best.params == expected["best"]
    assert [each.id for each in optimizer.pending] == expected["pending"]

    optimizer.save(tmp_path / "again")
    before, after = (
        unpack(ARCHIVE.read(f"{algorithm}.de")),
        unpack((tmp_path / "again").read_bytes()),
    )
    assert before.keys() <= after.keys(), "stored state was dropped: a rename needs a migration"

    run_in_step(optimizer, tell_fragile)
    assert optimizer.evaluations == optimizer.max_evaluations == expected["evaluations"] + 300
    assert optimizer.best.value <= design(expected["best"])[0]


def test_the_history_keeps_every_field(load):
    added, noted, *others = load("jade").history()
    assert (added.added, added.value, added.constraints.tolist()) == (True, 50.0, [-4.5])
    assert added.params == dict(zip(MIXED, [0.0, 0.01, 3, "iron", 0.1], strict=True))
    assert noted.metadata == {"folder": "läufe/1"}
    assert len(others) == EXPECTED["jade"]["evaluations"] - 1
    assert "RuntimeError: mesh failed" in {each.failure for each in others}
    assert all(each.value == design(each.params)[0] for each in others if not each.failure)
