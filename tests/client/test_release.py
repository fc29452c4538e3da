"""The first release and this code work together, whichever of them is the server."""

import json
import subprocess
import sys

import pytest

import deserver
from deserver import Choice, Limit, Ordered, Real, ServiceError
from deserver.client.session import spec_of
from tests.support.released import Release
from tests.support.server import environment

LIMITS = {"stress": Limit(max=250), "frequency": Limit(min=15, max=20)}
OLD_FORM = {
    "constraints": ["stress", "frequency.min", "frequency.max"],
    "metadata": {
        "deserver.limits": '[["stress","max",250.0],["frequency","min",15.0],'
        '["frequency","max",20.0]]'
    },
}
SETTINGS = {"max_evaluations": 30, "algorithm": "de", "options": {"population": 6}}
WORKER = """
import json, sys, deserver
address, name, keywords = sys.argv[1:]
assert not hasattr(deserver, "Limit")
with deserver.connect(address) as client:
    session = client.session(name)
    while not session.done:
        for candidate in session.ask():
            h, bolt = candidate.params["h"], candidate.params["bolt"]
            session.tell(candidate, h + bolt, [9000 / h - 250, 15 - h / 3, h / 3 - 20])
    for other in ("-new", "-old"):
        client.create_session(name + other, [(0, 1)], **json.loads(keywords))
    print(json.dumps([each.id for each in session.history()]))
    print(client.session(name)._spec.metadata["deserver.limits"])
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"))


def test_a_released_worker_serves_and_joins_sessions_with_limits(release, server, client, name):
    space = {"h": Real(10, 60, step=0.5), "bolt": Ordered([6, 8]), "rib": Choice([False, True])}
    goals = {"objectives": {"mass": "min"}, "constraints": LIMITS, "rules": ["h > bolt * 2"]}
    session = client.create_session(name, space, **goals, **SETTINGS)
    (false,) = session.ask(1)
    session.tell(false, {"mass": -1e6, "stress": 0, "frequency": 16})
    session.retract(false)
    new = client.create_session(f"{name}-new", [(0, 1)], constraints=LIMITS, **SETTINGS)

    worker = release.python("-c", WORKER, server.address, name, json.dumps(OLD_FORM | SETTINGS))
    assert worker.returncode == 0, worker.stderr
    listed, limits = worker.stdout.splitlines()
    assert (json.loads(listed), limits) == (list(range(2, 32)), *OLD_FORM["metadata"].values())
    for each in session.history()[1:]:
        h, bolt = each.params["h"], each.params["bolt"]
        measured = {"mass": h + bolt, "stress": 9000 / h, "frequency": h / 3}
        assert (each.outputs, each.feasible) == (pytest.approx(measured), h >= 45)

    # Misses of 25 in 250, and 5 in 20: the first is less only where limits are weighed.
    old = client.create_session(f"{name}-old", [(0, 1)], constraints=LIMITS, **SETTINGS)
    misses = [{"stress": 275, "frequency": 16}, {"stress": 0, "frequency": 25}]
    for each, nearest in ((new, misses[0]), (old, misses[1])):
        each.tell(each.ask(2), [{"value": 1, **miss} for miss in misses])
        assert (each.best.outputs, spec_of(each).metadata) == (nearest, {})
    with pytest.raises(ServiceError, match="limit 'stress' was"):
        other = LIMITS | {"stress": Limit(max=300)}
        client.create_session(f"{name}-old", [(0, 1)], constraints=other, **SETTINGS)


def test_a_released_server_is_not_sent_what_it_would_ignore(release, tmp_path):
    serve = [sys.executable, "-m", "deserver", "serve", "--grpc", "127.0.0.1:0", "--http", "off"]
    env = environment(PYTHONPATH=release.folder)
    with subprocess.Popen(serve, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True) as old:
        try:
            with deserver.connect(old.stdout.readline().split()[-1]) as client:
                with pytest.raises(ServiceError, match="too old for rules"):
                    client.create_session("s", [(0, 1)], rules=["x1 < 0.5"], **SETTINGS)
                robust = deserver.Observations([1, 2], loss="huber")
                with pytest.raises(ServiceError, match="too old for transform, loss"):
                    client.create_session("s", [(0, 1)], observations=robust, **SETTINGS)
                session = client.create_session("s", [(0, 1)], constraints=LIMITS, **SETTINGS)
                first, second = session.ask(2)
                outputs = {"stress": 100, "frequency": 16}
                session.tell(first, {"value": 1, **outputs})
                assert (session.best.outputs, session.max_evaluations) == (outputs, 30)
                with pytest.raises(ServiceError, match=r"too old for tell\(x=\)"):
                    session.tell(second, {"value": 2, **outputs}, x=[0.5])
                with pytest.warns(UserWarning, match="too old to keep outputs"):
                    session.tell(second, {"value": 2, "sag": 1, **outputs})
                assert session.evaluations == 2
        finally:
            old.kill()
