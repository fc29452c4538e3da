"""The contract: what holds for every algorithm, under both schedules, locally and on a server."""

import uuid
from pathlib import Path

import pytest

import deserver

TRIED_EVERY_WAY = {"auto", "de", "lshade", "mpade"}


@pytest.fixture(params=deserver.algorithm_names())
def algorithm(request):
    return request.param


@pytest.fixture(params=["asynchronous", "generational"])
def schedule(request):
    return request.param


@pytest.fixture(scope="session")
def client(server):
    with deserver.connect(server.address) as connected:
        yield connected


@pytest.fixture
def make_session(client):
    return lambda space, **settings: client.create_session(uuid.uuid4().hex, space, **settings)


@pytest.fixture(params=["local", "server"])
def make_any(request):
    """Makes an optimizer or a remote session."""
    if request.param == "local":
        return deserver.Optimizer
    return request.getfixturevalue("make_session")


@pytest.fixture
def make(make_any, algorithm, schedule):
    return lambda space, **settings: make_any(
        space, algorithm=algorithm, schedule=schedule, seed=7, **settings
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The quick run takes a few algorithms every way, and the rest locally and asynchronously."""
    for item in items:
        if Path(__file__).parent in item.path.parents and hasattr(item, "callspec"):
            given = item.callspec.params
            is_remote = given.get("make_any") == "server" or "client" in item.fixturenames
            is_usual = not is_remote and given.get("schedule") != "generational"
            if not is_usual and given.get("algorithm", "de") not in TRIED_EVERY_WAY:
                item.add_marker(pytest.mark.slow)
