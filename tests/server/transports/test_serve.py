"""`deserver serve`: starting, refusing to, and stopping."""

import logging
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from deserver import InputError
from deserver.server.transports.access import Access
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.address import Address
from deserver.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.support import wire
from tests.support.server import ServerProcess, environment
from tests.support.tools import not_on_windows


def refusal(folder, *arguments, **variables):
    """What a server that must not start says."""
    free = {"DESERVER_GRPC": "127.0.0.1:0", "DESERVER_HTTP": "127.0.0.1:0"}
    done = subprocess.run(
        [sys.executable, "-m", "deserver", "serve", *arguments],
        env=environment(**free | variables),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert (done.returncode != 0, done.stdout) == (True, "")
    assert "Traceback" not in done.stderr
    assert not list(folder.iterdir())
    return done.stderr


def test_a_port_in_use(server, tmp_path):
    port = server.address.partition(":")[2]
    assert "port is in use" in refusal(tmp_path, "--grpc", f"localhost:{port}")
    assert "port is in use" in refusal(tmp_path, DESERVER_HTTP=urlsplit(server.http_url).netloc)


def test_a_store_in_use(server, tmp_path):
    assert "in use" in refusal(tmp_path, DESERVER_STORE=server.store)


def test_an_open_address_needs_a_token(tmp_path):
    assert "--insecure" in refusal(tmp_path, "--http", "0.0.0.0:0")


def test_half_of_tls(tmp_path):
    assert "--tls-key" in refusal(tmp_path, "--tls-cert", "cert.pem")


def test_a_database_password_is_not_shown(tmp_path):
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        url = f"postgresql://ann:hunter2@127.0.0.1:{nobody.getsockname()[1]}/db"
        said = refusal(tmp_path, "--store", url)
    assert ("127.0.0.1" in said, "hunter2" in said) == (True, False)


@pytest.mark.parametrize(
    ("access", "warning"), [(Access(insecure=True), "anyone"), (Access("t"), "unencrypted")]
)
def test_an_open_address_is_allowed_with_a_warning(access, warning, caplog):
    with caplog.at_level(logging.WARNING):
        access.check_listener(Address("0.0.0.0", 0))
    assert warning in caplog.text


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "0"])
def test_every_spelling_of_all_addresses_is_open(host):
    with pytest.raises(InputError, match="--insecure"):
        Access().check_listener(Address(host, 0))


@not_on_windows("Windows has no SIGTERM; see cli/test_windows.py")
def test_sigterm_answers_waiting_asks_and_keeps_everything(tmp_path, spec):
    asked = {"session": "s", "wait_seconds": 300}
    with ServerProcess(tmp_path) as server, wire.channel(server) as channel:
        wire.post(server, "CreateSession", {"name": "s", "spec": spec})
        wire.post(server, "Ask", asked)
        over_grpc = OptimizerServiceStub(channel).Ask.future(pb.AskRequest(**asked))
        over_http = ThreadPoolExecutor().submit(wire.post, server, "Ask", asked)
        wire.await_waiting_asks(server, 2)
        assert server.stop() == 0
        assert over_grpc.result().state == pb.STATE_RUNNING
        assert over_http.result().json["candidates"] == []
        assert [line.split()[1] for line in server.log().splitlines()] == ["INFO"] * 4
        server.start()
        assert wire.post(server, "GetSession", {"session": "s"}).json["session"]["pending"] == 10


def test_settings_from_the_environment(tmp_path):
    with ServerProcess(tmp_path, "--http", "off", env={"DESERVER_TOKEN": "secret"}) as server:
        assert server.http_url == "off"
        with wire.channel(server) as channel:
            assert wire.send_bytes(channel, "ListSessions", b"")[0].name == "UNAUTHENTICATED"
