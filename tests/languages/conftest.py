import functools
import socket
import uuid
from pathlib import Path

import pytest

import deserver
from tests.languages.builds import BUILDERS
from tests.languages.driver import Driver


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps these tests in one process, where the first to need a language builds it."""
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.xdist_group("languages"))
            item.add_marker(pytest.mark.timeout(900))


@pytest.fixture(scope="session")
def build(tmp_path_factory, server):
    """Gives a language's build, which is tried once."""
    failed = set()

    @functools.cache
    def build(name):
        assert name not in failed, f"the {name} client failed to build for an earlier test"
        try:
            return BUILDERS[name](tmp_path_factory.mktemp(name), server)
        except AssertionError:
            failed.add(name)
            raise

    return build


@pytest.fixture(scope="session")
def closed_port():
    """An address that is kept for these tests, and refuses connections."""
    with socket.socket() as reservation:
        reservation.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reservation.getsockname()[1]}"


@pytest.fixture(scope="session")
def start_driver(build, server, closed_port):
    """Gives a language's driver, newly connected to the shared server."""
    running = {}

    def start(language):
        if language in running and not running[language].is_idle:
            running.pop(language).close()
        if language not in running:
            running[language] = Driver(language, build(language), f"http://{closed_port}")
        driver = running[language]
        driver.connect(driver.address_of(server))
        return driver

    yield start
    for driver in running.values():
        driver.close()


@pytest.fixture(params=BUILDERS)
def language(request):
    return request.param


@pytest.fixture
def driver(start_driver, language):
    return start_driver(language)


@pytest.fixture
def name():
    return f"languages-{uuid.uuid4().hex}"


@pytest.fixture
def python(server):
    with deserver.connect(server.address, worker="python") as client:
        yield client


@pytest.fixture
def create(python, name):
    """Creates the test's session from Python."""

    def create(space=((-5, 5), (-5, 5)), **settings):
        defaults = {"max_evaluations": 12, "algorithm": "de", "options": {"population": 6}}
        return python.create_session(name, space, **defaults | settings)

    return create
