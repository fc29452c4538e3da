"""Optimizers that 114b273 saved in format 2. Every later release must open them whole, and go on.

Each has 70 results of which the best was retracted, and candidates that are pending.
"""

import pytest

from deserver import Optimizer
from tests.support.formats import extract, facts, recorded, saved_names, tell_bracket


@pytest.mark.parametrize("name", saved_names(2))
def test_it_opens_whole_and_continues(name, tmp_path):
    optimizer = Optimizer.load(extract(2, name, tmp_path))
    assert facts(optimizer) == recorded(2, name)

    optimizer.save(tmp_path / "again")
    optimizer = Optimizer.load(tmp_path / "again")
    assert facts(optimizer) == recorded(2, name)

    optimizer.update(max_evaluations=(budget := optimizer.evaluations + 20))
    while not optimizer.done:
        tell_bracket(optimizer, optimizer.ask(), name)
    history = optimizer.history()
    assert optimizer.evaluations == budget
    assert set(recorded(2, name)["pending"]) <= {each.id for each in history}
    assert all(each.params["h2"] <= each.params["h1"] for each in history)
