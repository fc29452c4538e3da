import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import deserver
from tests.support.problems import BOX


@pytest.fixture
def name():
    return uuid.uuid4().hex


@pytest.fixture
def client(server):
    with deserver.connect(server.address) as connected:
        yield connected


@pytest.fixture
def create(client, name):
    """Creates this test's session."""

    def create(space=BOX, through=client, **settings):
        defaults = {"max_evaluations": 60, "algorithm": "de", "options": {"population": 10}}
        return through.create_session(name, space, **{"seed": 3, **defaults, **settings})

    return create


@pytest.fixture
def threads():
    pool = ThreadPoolExecutor(64)
    yield pool
    pool.shutdown(wait=False)
