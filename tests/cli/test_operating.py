"""The commands by which a person looks after a server, and real workers that need them."""

import json
import threading

import pytest

from deserver import connect
from tests.simulation.support import deserver, refusal
from tests.support.problems import BOX, tell_sphere
from tests.support.wire import await_waiting_asks, eventually


@pytest.fixture
def session(server, request):
    with connect(server.address) as client:
        settings = {"algorithm": "de", "options": {"population": 10}, "max_evaluations": 60}
        yield client.create_session(
            request.node.name[:30], BOX, schedule="generational", **settings
        )


@pytest.fixture
def run(server, session):
    def command(name, *arguments, how=deserver):
        done = how(name, session.name, *arguments, "--server", server.address)
        return getattr(done, "stdout", done)

    return command


def test_pause_resume_update_and_delete(server, session, run):
    assert "paused" in run("pause")
    assert session.holdups() == ["The session is paused."]
    assert "paused" not in run("resume")
    assert "0 of 70" in run("update", "--max-evaluations", 70, "--timeout", 90)
    assert session.status().timeout == 90
    assert "timeout" in run("update", "--timeout", "nan", how=refusal)
    assert f"{session.name}: 0 of 70" in deserver("list", "--server", server.address).stdout
    run("delete")
    assert "there is no session" in run("delete", how=refusal)


def test_release_and_fail(session, run):
    batch = session.ask(3, worker="node7")
    assert "candidate 3: with 'node7'" in run("list")
    assert "candidate 9 is not pending" in run("release", 1, 9, how=refusal)
    run("release", 1)
    run("fail", 2, "--reason", "it hangs")
    assert [each["id"] for each in json.loads(run("list", "--json"))["pending"]] == [3]
    assert [(each.id, each.failure) for each in session.history()] == [(2, "it hangs")]
    assert session.ask(1).ids.tolist() == [1]
    tell_sphere(session, batch)
    assert (session.evaluations, session.failures) == (3, 0)


def test_a_waiting_worker_that_is_set_aside_keeps_no_other_waiting(server, session, run, caplog):
    held = session.ask(1, worker="good")
    session.tell(session.ask(8, worker="bad"), [RuntimeError("no licence")] * 8)
    tell_sphere(session, held)
    tell_sphere(session, session.ask(1, worker="good"))
    for _ in range(8):
        tell_sphere(session, session.ask(1, worker="good"))
    generation = session.ask(worker="good")
    assert not len(session.ask(wait_seconds=0, worker="bad"))
    assert "'bad' is set aside for now: its last 8 evaluations failed" in caplog.text
    assert "no licence" in run("list")
    assert "'bad' is set aside" in run("status")

    got = {}
    for waiting, name in enumerate(("bad", "other"), start=1):

        def ask(name=name):
            got[name] = session.ask(1, wait_seconds=100, worker=name)

        threading.Thread(target=ask, daemon=True).start()
        await_waiting_asks(server, waiting)
    tell_sphere(session, generation)
    eventually(lambda: len(got) == 2, 90)
    assert "Did you mean 'bad'" in run("readmit", "bads", how=refusal)
    assert "Readmitted" in run("readmit", "bad")
    assert "not set aside" in run("readmit", "bad")
