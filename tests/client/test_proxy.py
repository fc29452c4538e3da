"""The client behind a real nginx."""

import socket
import subprocess
from contextlib import suppress

import pytest

import deserver
from benchmarks.faults.proxy import LossyProxy
from tests.support.problems import BOX
from tests.support.tools import require
from tests.support.wire import eventually

SETTINGS = """
daemon off; master_process off; pid nginx.pid; error_log error.log info; events {{}}
http {{
    access_log access.log; client_max_body_size 20k;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t;
    scgi_temp_path t;
    server {{ listen {address} http2; location / {{ grpc_pass {server}; }} }}
}}
"""


def port_of(address):
    return int(address.rpartition(":")[2])


def is_open(address):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port_of(address))):
        return True


@pytest.fixture
def nginx(tmp_path):
    """Starts one in front of an address, and gives its own."""
    processes = []

    def start(upstream):
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        (tmp_path / "nginx.conf").write_text(SETTINGS.format(address=address, server=upstream))
        command = [require("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "error.log"]
        processes.append(subprocess.Popen(command))
        eventually(lambda: is_open(address))
        return address

    yield start
    for each in processes:
        each.kill()
        each.wait()


def test_413_is_reported_at_once(server, nginx):
    retries = []
    with deserver.connect(
        nginx(server.address), on_retry=retries.append, retry_seconds=5
    ) as client:
        session = client.create_session("too-large", BOX, max_evaluations=500)
        with pytest.raises(deserver.ServiceError, match="HTTP 413") as caught:
            session.tell(session.ask(1), [1.0], metadata={"log": "x" * 50_000})
        assert (caught.value.code, retries) == ("resource_exhausted", [])


def test_a_stream_that_the_proxy_resets_is_retried(server, nginx):
    """nginx resets a stream whose server goes away between the reply's headers and its body."""
    retries = []
    with (
        LossyProxy([port_of(server.address)], loss=0.3, seed=1) as dying,
        deserver.connect(nginx(dying.address), on_retry=retries.append) as client,
    ):
        session = client.create_session("resets", BOX, max_evaluations=500)
        for _ in range(10):
            session.tell(session.ask(1), [1.0])
        assert (session.evaluations, len(session.pending)) == (10, 0)
    assert any("RST_STREAM" in str(each) for each in retries)
