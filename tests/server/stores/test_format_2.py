"""Databases that 114b273 wrote in format 2. Every release must open and continue them."""

import json

import numpy as np
import pytest

from deserver.server.embedded import open_local
from tests.server.stores.fixtures import BEAM, BEAM_GOALS, beam, decay, finish, folder_of, install
from tests.support.formats import facts


@pytest.fixture
def old(location):
    install(2, location)
    with open_local(location) as client:
        yield client


def test_a_trade_off_is_as_it_was_and_goes_on(old):
    session = old.session("beam")
    history, status = session.history(), session.status()
    assert [each.id for each in history] == list(range(1, 19))
    assert [each.outputs for each in history[:17]] == [beam(**each.params) for each in history[:17]]
    assert [each.id for each in history if each.retracted] == [2]
    assert (history[16].params["h1"], history[16].metadata) == (59.75, {"folder": "runs/17"})
    assert (history[17].failure, history[17].worker) == ("RuntimeError: no mesh", "é")
    assert {type(each.params["rib"]) for each in history} == {bool}
    assert (status.evaluations, status.failures, status.pending, status.timeout) == (17, 1, 1, 1e9)
    settings = {"algorithm": "gde3", "options": {"population": 8}, "seed": 1, "max_evaluations": 60}
    assert old.create_session("beam", BEAM, **BEAM_GOALS, **settings).uid == session.uid
    before = len(session.front())
    finish(session, beam)
    assert session.evaluations == 60
    assert 0 < before < len(session.front())
    assert all(each.params["h2"] <= each.params["h1"] for each in session.history())


def test_a_calibration_is_as_it_was_and_goes_on(old):
    session = old.session("decay")
    history = session.history(predictions=True)
    assert len(history) == 12
    for each in history:
        np.testing.assert_allclose(each.predictions, decay(**each.params)["level"])
    before = session.best.value
    finish(session, decay)
    assert session.evaluations == 60
    assert session.best.value <= before
    assert session.uncertainty().undetermined == []


@pytest.mark.parametrize("name", ["auto-design", "auto-front", "auto-fit"])
def test_auto_keeps_its_retraction_and_pending_candidates_and_goes_on(old, name):
    before = json.loads((folder_of(2) / "auto.json").read_text())[name]
    session = old.session(name)
    assert facts(session) == before
    finish(session, decay if name == "auto-fit" else beam)
    after = facts(session)["history"]
    assert (session.evaluations, len(after)) == (80, 81)
    assert all(row in after for row in before["history"])
    assert set(before["pending"]) <= {row[0] for row in after}
