import socket
import ssl
import subprocess
import sys
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import trustme

import deserver
from deserver.client import ServiceError
from deserver.server.transports.access import Certificate
from deserver.v1.credentials import read_token
from tests.support.server import ServerProcess, environment
from tests.support.wire import post, request

TOKEN = "correct-horse-battery"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A token and certificates, saved as Notepad would."""
    folder, authority = tmp_path_factory.mktemp("secrets"), trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    texts = {
        "token": f"{TOKEN}\n".encode(),
        "ca": authority.cert_pem.bytes(),
        "cert": issued.cert_chain_pems[0].bytes(),
        "key": issued.private_key_pem.bytes(),
        "other_ca": trustme.CA().cert_pem.bytes(),
    }
    for name, text in texts.items():
        (folder / name).write_text(text.decode(), encoding="utf-16", newline="\r\n")
    context = ssl.create_default_context(cadata=texts["ca"].decode())
    return SimpleNamespace(context=context, **{name: folder / name for name in texts})


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, files):
    arguments = ["--token-file", files.token, "--tls-cert", files.cert, "--tls-key", files.key]
    with ServerProcess(tmp_path_factory.mktemp("guarded"), *arguments, "--log-level=debug") as it:
        yield it


def test_the_client_sends_its_token_over_tls(guarded, files, monkeypatch):
    assert deserver.connect(guarded.address, TOKEN, tls=files.ca).sessions() == []
    monkeypatch.setenv("DESERVER_TOKEN", TOKEN)
    assert deserver.connect(guarded.address, tls=files.ca).sessions() == []


@pytest.mark.parametrize(("token", "cause"), [(None, "needs a token"), (TOKEN[:-1], "is wrong")])
def test_both_fronts_refuse_without_the_token(guarded, files, token, cause, monkeypatch):
    monkeypatch.delenv("DESERVER_TOKEN", raising=False)
    with pytest.raises(ServiceError, match=cause) as refusal:
        deserver.connect(guarded.address, token, tls=files.ca).sessions()
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    reply = post(guarded, "ListSessions", {}, headers, files.context)
    assert reply.json == {"code": refusal.value.code, "message": refusal.value.message}
    assert (reply.status, reply.json["code"]) == (401, "unauthenticated")
    assert request(guarded, "GET", "/metrics", None, headers, files.context).status == 401


def test_with_the_token_any_host_name_will_do(guarded, files):
    headers = {"Authorization": f"bearer {TOKEN}", "Host": "behind.a.proxy.example"}
    assert post(guarded, "ListSessions", {}, headers, files.context).status == 200


def test_the_health_probe_needs_no_token(guarded, files):
    settings = {"DESERVER_HTTP": urlsplit(guarded.http_url).netloc, "DESERVER_TLS_CERT": files.cert}
    probe = [sys.executable, "-m", "deserver.server.probe"]
    assert subprocess.run(probe, env=environment(**settings)).returncode == 0


def test_a_client_refuses_a_certificate_that_it_does_not_trust(guarded, files):
    with pytest.raises(ServiceError, match="not trusted"):
        deserver.connect(guarded.address, TOKEN, tls=files.other_ca, connect_seconds=100).sessions()


def test_a_client_without_tls_is_told_so(guarded):
    with pytest.raises(ServiceError, match="TLS"):
        deserver.connect(guarded.address, TOKEN, connect_seconds=0).sessions()


def test_the_token_never_reaches_the_log(guarded, files):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    post(guarded, "GetSession", {"session": TOKEN}, headers, files.context)
    post(guarded, "GetSession", {}, {"Authorization": f"Bearer {TOKEN[:-1]}"}, files.context)
    plain = socket.create_connection(("127.0.0.1", urlsplit(guarded.http_url).port))
    with files.context.wrap_socket(plain, server_hostname="127.0.0.1") as connection:
        connection.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in connection.recv(100)
    log = guarded.log()
    assert "GetSession '***'" in log
    assert "the token is wrong" in log
    assert TOKEN[:-1] not in log
    assert "Traceback" not in log


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_token_file_in_any_encoding(tmp_path, encoding):
    (tmp_path / "token").write_bytes(f" {TOKEN}\r\n\r\n".encode(encoding))
    assert read_token(tmp_path / "token") == TOKEN


@pytest.mark.parametrize("text", ["", "\n", "secret\nmore", "sécret"])
def test_a_bad_token_file_is_not_quoted(tmp_path, text):
    (tmp_path / "token").write_text(text, encoding="utf-8")
    with pytest.raises(deserver.InputError, match="one line") as refusal:
        read_token(tmp_path / "token")
    assert "cret" not in str(refusal.value).replace(str(tmp_path), "")


def test_a_key_must_fit_its_certificate(files):
    with pytest.raises(deserver.InputError, match="not a certificate and its key"):
        Certificate.read(files.other_ca, files.key)
