"""Workers that are attached while the problem changes: this client, and the released ones."""

import re
import subprocess
import sys

import pytest

import deserver
from deserver import Limit
from tests.support.released import Release
from tests.support.server import environment

SPACE = {"h": (1, 10)}
GOALS = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=160)}}
# It takes one candidate for each line that it reads, and tells it at the next.
WORKER = """
import sys, deserver
session = deserver.connect(sys.argv[1]).session(sys.argv[2])
try:
    while True:
        (candidate,) = session.ask(1)
        print(candidate.id, flush=True)
        input()
        h = candidate.params["h"]
        session.tell(candidate, h, [600 / h - 160])
except deserver.ServiceError as error:
    print(error.code, error, flush=True)
"""


@pytest.fixture(scope="module", params=[1, 2])
def release(request, tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"), version=request.param)


def attach(release, server, name):
    return subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", WORKER, server.address, name],
        cwd=release.folder,
        env=environment(PYTHONPATH=release.folder),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def go_on(worker):
    print(file=worker.stdin, flush=True)
    return worker.stdout.readline()


def test_a_released_worker_goes_on_until_it_would_misread(release, server, create, name):
    session = create(SPACE, **GOALS)
    with attach(release, server, name) as worker:
        assert int(worker.stdout.readline()) == 1
        session.revise(algorithm="jade", target=0.5)
        assert int(go_on(worker)) > 1
        session.revise(constraints={"stress": Limit(max=200)})
        refusal = go_on(worker)
    assert refusal.startswith("failed_precondition")
    assert "has been revised" in refusal
    assert "upgrade this worker" in refusal
    history = session.history()
    assert [each.problem_number for each in history] == [1, 2]
    assert [it.outputs["stress"] for it in history] == pytest.approx(
        [600 / it.x[0] for it in history]
    )


def test_a_released_worker_is_refused_by_a_session_with_cases(release, server, create, name):
    session = create(SPACE, **GOALS, cases={"cold": {"t": -40}, "hot": {"t": 125}})
    with attach(release, server, name) as worker:
        assert re.search(
            "runs each design in several cases.*: upgrade this worker", worker.stdout.read()
        )
    assert session.pending == []


def test_an_attached_worker_follows_by_itself(server, create, name, threads):
    owner = create(SPACE, objectives={"mass": "min"})
    with deserver.connect(server.address) as client:
        worker = client.session(name)
        early = worker.ask(3)
        owner.update(paused=True)
        waiting = threads.submit(worker.ask, 1, wait_seconds=60)
        revision = owner.revise(space={"rib": (1, 2), "h": (1, 10)}, was={"rib": 1.5})
        owner.update(paused=False)
        (late,) = waiting.result()
        assert list(late.params) == ["rib", "h"]
        worker.tell([late, *early], [each.params["h"] for each in (late, *early)])
    assert [list(each.changes) for each in owner.revisions()] == [revision.changes]
    assert {each.id: each.params for each in owner.history()} == {late.id: late.params} | {
        each.id: {"rib": 1.5, **each.params} for each in early
    }
    assert all(each.value == each.params["h"] for each in owner.history())
