"""Databases of format 2, which `fixtures.py` made. Every release must open and continue them."""

import numpy as np
import pytest

from deserver.server.embedded import open_local
from tests.server.stores.fixtures import BEAM, BEAM_GOALS, beam, decay, install


@pytest.fixture
def old(location):
    install(2, location)
    with open_local(location) as client:
        yield client


def finish(session, simulate):
    while not session.done:
        batch = session.pending or session.ask()
        session.tell(batch, [simulate(**each.params) for each in batch])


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
