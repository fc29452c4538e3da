"""The examples and tables of docs/guides/deployment.md and docs/reference/client.md."""

import re
import subprocess

import deserver
from deserver.cli.serve import command
from deserver.v1.credentials import read_token
from tests.support.docs import code_blocks
from tests.support.server import ServerProcess
from tests.support.tools import ROOT, require
from tests.support.wire import request

PAGE = (ROOT / "docs/guides/deployment.md").read_text(encoding="utf-8")


def test_the_clients_example(server):
    [example], found = code_blocks("docs/reference/client.md", "python"), {}
    exec(example.replace("127.0.0.1:50051", server.address).replace("demo", "guide"), found)
    with deserver.connect(server.address) as client:
        status = client.session("guide").status()
    assert (status.evaluations, status.best.value < 10) == (200, True)


def test_the_clusters_token_and_certificate(tmp_path):
    require("openssl")
    [script] = code_blocks("docs/guides/deployment.md", "sh")
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True, capture_output=True)
    token, cert, key = (tmp_path / name for name in ("token.txt", "cert.pem", "key.pem"))
    with ServerProcess(tmp_path, "--token-file", token, "--tls-cert", cert, "--tls-key", key) as it:
        address = it.address.replace("127.0.0.1", "localhost")
        assert deserver.connect(address, read_token(token), tls=cert).sessions() == []


def test_every_setting_is_listed():
    listed = re.findall(r"^\| `(--[\w-]+)` \| `(\w+)` \|(?: `(.+?)`)? \|", PAGE, re.M)
    assert listed == [
        (each.opts[0], each.envvar, str(each.default) if type(each.default) in (str, int) else "")
        for each in command.params
    ]


def test_every_metric_is_listed(server):
    served = re.findall(r"# TYPE (deserver_\w+)", request(server, "GET", "/metrics").body.decode())
    listed = re.findall(r"^\| `(deserver_\w+)`", PAGE, re.M)
    assert set(listed) == {name for name in served if not name.endswith("_created")}
