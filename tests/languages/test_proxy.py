"""Each client behind a real nginx, or sent to a stranger."""

import http.server
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.faults.proxy import LossyProxy
from tests.languages.driver import OVER_HTTP, ClientError, value
from tests.languages.relay import Relay
from tests.support.nginx import nginx, port_of
from tests.support.wire import eventually


def test_413_is_reported_at_once(driver, server, create, tmp_path):
    session = create()
    with nginx(tmp_path, driver.address_of(server)) as address:
        driver.connect(address, retry_seconds=5)
        driver.join(session.name)
        [candidate] = driver.ask()
        with pytest.raises(ClientError, match=r"resource_exhausted: .*HTTP 413"):
            driver.tell(candidate.id, value(1.0, note=b"x" * 30_000))
        driver.tell(candidate.id, value(1.0))
    assert (tmp_path / "error.log").read_text().count("too large") == 1
    assert session.evaluations == 1


@pytest.mark.parametrize("language", ["cpp", "go", "java"])
def test_a_stream_that_the_proxy_resets_is_retried(driver, server, create, tmp_path):
    """nginx resets a stream whose server goes away between the reply's headers and its body."""
    session = create()
    with (
        LossyProxy([port_of(server.address)], loss=0.3, seed=1) as dying,
        nginx(tmp_path, dying.address) as address,
    ):
        driver.connect(address)
        driver.join(session.name)
        driver.run(lambda x: value(1.0))
    assert (session.evaluations, session.pending) == (12, [])
    assert "while reading upstream" in (tmp_path / "error.log").read_text()


@pytest.mark.parametrize("language", OVER_HTTP)
def test_a_reply_that_the_proxy_loses_over_http_is_retried(driver, server, create, tmp_path):
    session = create()
    with (
        Relay(server.http_url) as relay,
        nginx(tmp_path, relay.address) as address,
        ThreadPoolExecutor(1) as pool,
    ):
        driver.connect(address)
        driver.join(session.name)
        relay.mute()
        asked = pool.submit(driver.ask)
        eventually(lambda: session.pending)
        relay.cut()
        assert [each.id for each in asked.result()] == [each.id for each in session.pending] == [1]
    assert " 502 " in (tmp_path / "access.log").read_text()


@pytest.mark.parametrize("language", OVER_HTTP)
def test_a_gateways_error_is_retried_and_a_strangers_page_is_not(driver):
    statuses = [502, 503, 200]

    class Page(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(statuses.pop(0))
            self.end_headers()
            self.wfile.write(b"<html>Welcome</html>")

    with http.server.HTTPServer(("127.0.0.1", 0), Page) as stranger:
        threading.Thread(target=stranger.serve_forever, args=[0.01], daemon=True).start()
        driver.connect(f"http://127.0.0.1:{stranger.server_port}")
        with pytest.raises(ClientError, match=r"unknown: HTTP status 200.*Welcome"):
            driver.join("any")
        stranger.shutdown()
    assert statuses == []
