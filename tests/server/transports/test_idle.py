"""HTTP connections that send half a request, or nothing."""

import socket
from urllib.parse import urlsplit

import pytest

from deserver.server.embedded import open_local
from deserver.server.transports import http_front
from tests.support.problems import BOX
from tests.support.wire import post

HEAD = (
    b"POST /deserver.v1.OptimizerService/ListSessions HTTP/1.1\r\nHost: localhost\r\n"
    b"Content-Type: application/json\r\nContent-Length: 2\r\n\r\n"
)


@pytest.fixture
def impatient(tmp_path, monkeypatch):
    assert max(http_front._IDLE_SECONDS, http_front._STALL_SECONDS) < 50
    monkeypatch.setattr(http_front, "_IDLE_SECONDS", 1.0)
    monkeypatch.setattr(http_front, "_STALL_SECONDS", 1.0)
    with open_local(tmp_path / "store.db", http="127.0.0.1:0") as client:
        yield client


def test_they_are_closed_and_a_long_poll_is_not(impatient):
    url, connections = urlsplit(impatient.http_url), []
    for sent in (b"", HEAD[:20], HEAD[:-2], HEAD + b"{", HEAD + b"{}" + HEAD[:20]):
        connections.append(socket.create_connection((url.hostname, url.port), timeout=60))
        connections[-1].sendall(sent)
    impatient.create_session("s", BOX, max_evaluations=500).update(paused=True)
    assert post(impatient, "Ask", {"session": "s", "wait_seconds": 2.5}).status == 200
    answers = []
    for connection in connections:
        with connection, connection.makefile("rb") as replies:
            answers.append(replies.read()[9:12])
    assert answers == [b"", b"", b"", b"504", b"200"]
