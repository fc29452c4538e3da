import itertools

import pytest

import deserver
from deserver.dashboard.pictures import OFFLINE_FLAGS
from deserver.dashboard.routes import add_dashboard
from deserver.server.embedded import open_local
from tests.support.tools import require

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
        if not request.url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:")):
            faults.append(request.url)

    with browser.new_context(viewport={"width": 1280, "height": 1600}) as context:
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
