"""Databases of format 3, which `make_format_3.py` wrote. Every release must continue them."""

import json

import pytest

from deserver.server.salvage import salvage
from tests.server.desk import Desk, client_of
from tests.server.stores.fixtures import folder_of, install
from tests.server.stores.make_format_3 import SIMULATIONS, contents


def kept(name):
    return json.loads((folder_of(3) / "contents.json").read_text(encoding="utf-8"))[name]


def close_to(expected):
    """The same, to the rounding by which processors differ."""
    if isinstance(expected, dict):
        return {key: close_to(each) for key, each in expected.items()}
    if isinstance(expected, list):
        return list(map(close_to, expected))
    return pytest.approx(expected, rel=1e-12) if isinstance(expected, float) else expected


def go_on(session):
    before = len(session.history())
    for _ in range(6):
        batch = session.pending or session.ask(2)
        session.tell(batch, [SIMULATIONS[session.name](**each.params) for each in batch])
    assert len(session.history()) > before + 6


def test_each_session_is_as_it_was_and_goes_on(location):
    install(3, location)
    with Desk(location) as desk:
        for session in map(client_of(desk).session, SIMULATIONS):
            assert contents(session) == close_to(kept(session.name))
            go_on(session)


@pytest.mark.parametrize("lost", ["snapshots", "sessions"])
def test_salvage_keeps_revisions_cases_and_series(tmp_path, lost):
    install(3, str(tmp_path / "store.db"))
    with Desk(tmp_path / "store.db") as desk, desk.service.store.writing() as tx:
        names = {f"{key:x}": name for key, name in tx.rows("SELECT session, name FROM sessions")}
        tx.write(f"DELETE FROM {lost}")
    assert all("anew" in line for line in salvage(tmp_path / "store.db", tmp_path / "new.db"))
    with Desk(tmp_path / "new.db") as desk:
        sessions = client_of(desk).sessions()
        assert len(sessions) == len(SIMULATIONS)
        for session in sessions:
            name = names.get(session.name.removeprefix("salvaged-"), session.name)
            assert contents(session) == close_to(kept(name) | {"pending": []})
            (candidate,) = session.ask(1)
            assert session.tell(candidate, SIMULATIONS[name](**candidate.params)) == []
