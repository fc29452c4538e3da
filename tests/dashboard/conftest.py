import itertools

import pytest

import deserver
from deserver.dashboard import reader
from deserver.dashboard.pictures import OFFLINE_FLAGS
from deserver.dashboard.routes import add_dashboard
from deserver.server.embedded import open_local
from tests.support.postgres import PostgresProcess
from tests.support.tools import require

# The one test over TLS has a certificate of its own making.
_WINDOW = {"viewport": {"width": 1280, "height": 1600}, "ignore_https_errors": True}
_numbers = itertools.count()


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, its thread can start no other event loop."""
    from playwright.sync_api import expect, sync_playwright

    path = require("chromium")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE_FLAGS)


@pytest.fixture
def page(browser):
    """A tab that fails its test on a script error, a breach of the policy or an outside request."""
    faults = []

    def on_console(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def on_request(request):
        if not request.url.startswith(
            ("http://127.0.0.1:", "https://127.0.0.1:", "file:", "data:", "blob:")
        ):
            faults.append(request.url)

    with browser.new_context(**_WINDOW) as context:
        context.set_default_timeout(90_000)
        tab = context.new_page()
        tab.on("console", on_console)
        tab.on("pageerror", faults.append)
        tab.on("request", on_request)
        yield tab
    assert not faults


@pytest.fixture
def client(server):
    with deserver.connect(server.address) as connected:
        yield connected


@pytest.fixture
def create(client):
    """Makes sessions on the shared server, and deletes them afterwards."""
    names = []

    def make(space, **settings):
        names.append(f"dashboard-{next(_numbers)}")
        defaults = {"max_evaluations": 100_000, "algorithm": "de", "seed": 1}
        return client.create_session(names[-1], space, **defaults | settings)

    yield make
    for name in names:
        client.delete_session(name)


@pytest.fixture
def local(tmp_path):
    with open_local(tmp_path / "store.db", http="127.0.0.1:0", routes=add_dashboard) as opened:
        yield opened


@pytest.fixture(scope="module")
def postgres():
    with PostgresProcess() as process:
        yield process


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "either.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def either(location):
    with open_local(location, http="127.0.0.1:0", routes=add_dashboard) as client:
        yield client


@pytest.fixture
def no_rest(monkeypatch):
    monkeypatch.setattr(reader, "_REST", 0)
    monkeypatch.setattr(reader, "_PENDING_SECONDS", 120)
