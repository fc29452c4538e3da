"""Servers that are absent, restart or lose replies; proxies; forks."""

import math
import socket
import subprocess
import sys
import threading

import pytest

import deserver
from deserver.client import ServiceError
from deserver.client.channel import Channel
from deserver.v1.errors import Code
from tests.support.problems import run_in_step, tell_sphere
from tests.support.server import ServerProcess, environment
from tests.support.wire import await_waiting_asks


@pytest.fixture
def nobody():
    """An address of ours at which nothing listens."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{bound.getsockname()[1]}"


def test_an_absent_server_is_named(nobody):
    client = deserver.connect(nobody, connect_seconds=0.2)
    with pytest.raises(ServiceError, match=f"{nobody} is unavailable.*deserver serve") as refusal:
        client.sessions()
    assert refusal.value.code == "unavailable"


def test_a_call_moves_on_to_the_next_replica(create, server, name, nobody):
    session, retries = create(), []
    with deserver.connect(f"{nobody}, {server.address}", on_retry=retries.append) as client:
        assert client.session(name).status() == session.status()
    assert len(retries) == 1


def test_closing_ends_retries_without_limit(nobody, threads):
    retried = threading.Event()
    patience = {"connect_seconds": math.inf, "retry_seconds": math.inf}
    with deserver.connect(nobody, on_retry=lambda _: retried.set(), **patience) as client:
        call = threads.submit(client.sessions)
        assert retried.wait(100)
    assert call.exception(100).code == "canceled"


def test_a_tell_and_a_waiting_ask_last_through_a_kill(create, tmp_path, threads):
    retried = threading.Event()
    with (
        ServerProcess(tmp_path) as server,
        deserver.connect(server.address, on_retry=lambda _: retried.set()) as client,
    ):
        session = create(through=client, schedule="generational")
        batch = session.ask()
        asking = threads.submit(session.ask, wait_seconds=300)
        await_waiting_asks(server, 1)
        server.kill()
        telling = threads.submit(tell_sphere, session, batch)
        assert retried.wait(100)
        server.start()
        telling.result(100)
        assert asking.result(100).ids.tolist() == list(range(11, 21))
        assert session.evaluations == 10


def lose_replies(monkeypatch, lose):
    call = Channel.call

    def call_and_lose(self, method, request, timeout):
        reply = call(self, method, request, timeout)
        lose(method)
        return reply

    monkeypatch.setattr(Channel, "call", call_and_lose)


def test_lost_replies_leak_nothing_and_count_once(create, monkeypatch):
    calls = []

    def every_other(method):
        calls.append(method)
        if len(calls) % 2:
            raise ServiceError(Code.UNAVAILABLE, "the reply was lost")

    lose_replies(monkeypatch, every_other)
    session = create(max_evaluations=30)
    assert len(session.add([1, 2, 3], 4.0)) == 1
    assert len(run_in_step(session, tell_sphere)) == 30
    assert (len(session.history()), session.pending) == (31, [])


def test_closing_releases_what_an_interrupted_ask_was_given(create, server, name, monkeypatch):
    session, interruptions = create(), [KeyboardInterrupt()]

    def once(method):
        if method == "Ask" and interruptions:
            raise interruptions.pop()

    lose_replies(monkeypatch, once)
    with deserver.connect(server.address) as other:
        with pytest.raises(KeyboardInterrupt):
            other.session(name).ask(3)
        assert len(session.pending) == 3
    assert session.pending == []


def run_python(program, *arguments, **variables):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(
        command, env=environment(**variables), capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_loopback_bypasses_a_proxy(create, server, name, nobody):
    program = """
import deserver, sys
for host in ("127.0.0.1", "localhost"):
    print(deserver.connect(f"{host}:{sys.argv[1]}").session(sys.argv[2]).uid)
"""
    proxies = dict.fromkeys(("grpc_proxy", "https_proxy", "http_proxy"), f"http://{nobody}")
    port, uid = server.address.partition(":")[2], create().uid
    printed = run_python(program, port, name, no_proxy="", no_grpc_proxy="", **proxies)
    assert printed.split() == [uid, uid]


FORKING = """
import deserver, multiprocessing, sys

address, name = sys.argv[1:]

def inherited():
    with client:
        session.tell(session.ask(2), [1.0, 2.0])
        session.ask(1)

def afresh():
    other = deserver.connect(address).session(name)
    other.tell(other.ask(1), 3.0)
    try:
        other.tell(999, 0.0)
    except deserver.InputError:
        return
    sys.exit("an error did not reach the child")

with deserver.connect(address) as client:
    session = client.session(name)
    held = session.ask(1)
    fork = multiprocessing.get_context("fork")
    children = [fork.Process(target=each) for each in (inherited, afresh)]
    for child in children:
        child.start()
    for child in children:
        child.join()
        assert child.exitcode == 0
    assert session.pending == list(held)
    session.tell(held, 4.0)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no fork")
def test_forked_children_work_and_leave_their_parent_alone(create, server, name):
    session = create()
    run_python(FORKING, server.address, name)
    history = session.history()
    assert sorted(each.value for each in history) == [1, 2, 3, 4]
    assert len({each.worker for each in history}) == 3


def test_a_local_store_needs_neither_grpc_nor_aiohttp(tmp_path):
    program = """
import sys
from deserver.server.embedded import open_local
with open_local(sys.argv[1]) as client:
    session = client.create_session("s", [(0, 1)], max_evaluations=500, algorithm="de")
    session.tell(session.ask(1), 1.5)
    print(session.best.value, {"grpc", "aiohttp"} & set(sys.modules))
"""
    assert run_python(program, tmp_path / "store.db") == "1.5 set()"
