"""The contract: what holds for every algorithm, under both schedules, locally and on a server."""

import uuid

import pytest

import deserver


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
