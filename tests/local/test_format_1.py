"""Optimizers saved in format 1, which every later release must open whole and continue.

The archive has a file for each algorithm, saved in mid-generation. Never regenerate it.
"""

import pytest

from deserver import Optimizer
from tests.support.formats import extract, recorded
from tests.support.problems import MIXED, design, run_in_step, tell_fragile

EXPECTED = recorded(1, "expected")


@pytest.fixture
def load(tmp_path):
    return lambda name: Optimizer.load(extract(1, name, tmp_path))


@pytest.mark.parametrize("algorithm", EXPECTED)
def test_it_opens_whole_and_continues(algorithm, load, tmp_path):
    optimizer, expected = load(algorithm), EXPECTED[algorithm]
    assert optimizer.evaluations == expected["evaluations"]
    assert optimizer.best.params == expected["best"]
    assert [each.id for each in optimizer.pending] == expected["pending"]

    optimizer.save(tmp_path / "again")
    optimizer = Optimizer.load(tmp_path / "again")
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
