"""Outputs, limits, fronts and observations mean the same through a server as locally."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import deserver
from deserver import Choice, InputError, Integer, Limit, Observations, Optimizer, Ordered, Real
from deserver.client.session import spec_of
from deserver.server.embedded import open_local
from tests.support import wire
from tests.support.server import ServerProcess

SPACE = {
    "h1": Real(10, 60, step=0.5),
    "h2": Real(10, 60, step=0.5),
    "bolt": Ordered([6, 8, 10, 12]),
    "rib": Choice(["none", "steel"]),
    "rib_height": Real(2, 10, when="rib == 'steel'"),
}
LIMITS = {"stress": Limit(max=250), "frequency": Limit(min=15, max=20)}


def simulate(h1, h2, bolt, rib, rib_height):
    extra = rib_height * (rib == "steel")
    stiffness = h1**2 + h2**2 / 2 + 20 * extra
    return {
        "mass": h1 + h2 + bolt + extra,
        "stiffness": stiffness,
        "stress": 5e6 / stiffness / bolt,
        "frequency": h1 / 3,
        "unknown": np.nan,
    }


def timeless(results):
    return [replace(each, worker="", asked_at=0.0, told_at=0.0) for each in results]


@pytest.mark.parametrize("objectives", [{"mass": "min"}, {"stiffness": "max", "mass": "min"}])
def test_a_session_takes_the_same_course_as_an_optimizer(client, name, objectives):
    problem = {"rules": ["h2 <= h1"], "objectives": objectives, "constraints": LIMITS}
    problem |= {"max_evaluations": 80, "schedule": "generational", "seed": 5}
    client.create_session(name, SPACE, **problem)
    local, remote = Optimizer(SPACE, **problem), client.session(name)
    for search in (local, remote):
        broken = {"h1": 50.25, "h2": 55, "bolt": 12, "rib": "none", "rib_height": 2}
        search.add(broken, simulate(**broken))
        while not search.done:
            for candidate in search.ask():
                if candidate.id % 9 == 0:
                    point = candidate.params | {"h2": 10.1}
                    search.tell(candidate, simulate(**point), x=point)
                else:
                    outputs = simulate(**candidate.params) if candidate.id % 13 else None
                    search.tell(candidate, outputs)
                if candidate.id == 40:
                    search.retract([search.best.id, 13])
    assert timeless(remote.history()) == timeless(local.history())
    assert timeless([remote.best, *remote.front()]) == timeless([local.best, *local.front()])
    assert (remote.best.feasible, remote.history()[0].feasible) == (True, False)
    assert list(remote.front().to_frame()) == list(local.front().to_frame())


def test_every_python_worker_gets_labels_and_numbers_as_they_were_given(client, create, name):
    labels = [False, 8, 0.1, None, "16", float("inf")]
    space = {"c": Choice(labels), "n": Integer(1, 9, step=4), "o": Ordered([2.5, 0.5])}
    create(space)
    assert spec_of(client.session(name)).space.variables == spec_of(create(space)).space.variables
    (choice, *_) = spec_of(client.session(name)).space.variables
    assert list(map(type, choice.labels)) == list(map(type, labels))


def test_a_calibration_keeps_its_data_and_predictions_out_of_polls(client, create, name, server):
    at = np.datetime64("2026-01-01") + np.arange(10_000).astype("timedelta64[h]")
    measured = np.r_[np.nan, np.linspace(0, 1, 9_999)]
    data = {"flow": Observations(measured, sigma=0.5, at=at), "peak": [1.0]}
    create({"slope": (0, 2)}, observations=data)
    session = client.session(name)
    assert spec_of(session).observations["flow"].at[1] == at[1].astype("datetime64[s]").astype(int)
    first, second, third = session.ask(3)
    session.tell(first, {"flow": 2 * measured, "peak": [3.0]})
    session.tell(second, {"flow": measured, "peak": [np.nan]})
    with pytest.raises(InputError, match="'flow' has 10,000 observations"):
        session.tell(third, {"flow": [1.0], "peak": [1.0]})
    assert session.best.value == pytest.approx(np.nansum((2 * measured) ** 2) + 4)
    np.testing.assert_array_equal(session.best.predictions, np.r_[2 * measured, 3])
    assert "'peak' is nan" in session.history()[1].failure
    assert session.history()[0].predictions is None
    assert session._fetch().ByteSize() < 200
    assert len(wire.post(server, "ListEvaluations", {"session": name}).body) < 2_000


def test_a_worker_can_speak_of_outputs_in_json(server, name):
    def call(method, **fields):
        return json.loads(wire.post(server, method, fields).body)

    spec = {
        "variables": [{"name": "bolt", "integer": {"values": [6, 8, 12]}}],
        "objectives": [{"name": "grip", "maximize": True}],
        "limits": [{"name": "gap", "equal": 2, "tolerance": 0.5}],
        "constraints": ["plain"],
        "maxEvaluations": 9,
    }
    created = call("CreateSession", name=name, spec=spec)["session"]["spec"]
    assert (created["constraints"], created["maximize"]) == (["plain", "gap.min", "gap.max"], True)
    asked = call("Ask", session=name, count=2)
    assert {each["x"][0] for each in asked["candidates"]} < {6, 8, 12}
    outputs = {"grip": 7, "gap": 2.25, "plain": -1, "other": "NaN"}
    results = [{"id": 1, "outputs": outputs}, {"id": 2, "value": 9, "constraints": [0, -2, 1]}]
    call("Tell", session=name, lease=asked["lease"], results=results)
    first, second = call("ListEvaluations", session=name)["evaluations"]
    assert (first["outputs"], first["constraints"]) == (outputs, [-1, -0.75, -0.25])
    assert (second["outputs"], second["feasible"]) == ({"grip": 9, "gap": 3.5, "plain": 0}, False)
    assert call("ListEvaluations", session=name, frontOnly=True)["evaluations"] == [first]
    wrong = call("Tell", session=name, results=[{"id": 1, "outputs": {"grip": True}}])
    assert "results[0].outputs['grip'] must be a number" in wrong["message"]


def brute_force_front(history):
    good = [each for each in history if each.feasible]
    costs = [(each.outputs["a"], -each.outputs["b"], each.outputs["c"]) for each in good]
    return [
        each
        for at, (each, own) in enumerate(zip(good, costs, strict=True))
        if own not in costs[:at]
        and not any(other != own and all(np.less_equal(other, own)) for other in costs)
    ]


def test_the_front_is_a_filter_of_the_history_through_kills(tmp_path):
    rng = np.random.default_rng(1)

    def outputs():
        a, b, load = rng.integers(6, size=3).tolist()  # few values, so many ties
        return None if load == 0 else {"a": a, "b": b, "c": b - a + rng.integers(3), "load": load}

    with ServerProcess(tmp_path) as server, deserver.connect(server.address) as client:
        session = client.create_session(
            "s",
            [(0, 1)] * 2,
            objectives={"a": "min", "b": "max", "c": "min"},
            constraints={"load": Limit(max=4)},
            max_evaluations=500,
            seed=1,
        )
        for turn in range(24):
            batch = session.ask(5)
            session.tell(batch, [outputs() for _ in batch])
            if turn % 4 == 1:
                session.add(rng.random((2, 2)), [outputs(), outputs()])
            if turn % 5 == 4:
                assert session.retract(session.front()[::2])
            if turn in (9, 17):
                before = session.history(), session.status()
                server.kill()
                server.start()
                assert (session.history(), session.status()) == before
            front = session.front()
            assert front == brute_force_front(session.history())
            assert not front or session.best in front
        assert len(front) > 5


def test_a_result_keeps_its_point_when_a_restored_store_uses_its_id_again(tmp_path):
    store, backup = tmp_path / "deserver.db", tmp_path / "backup.db"
    with open_local(store) as client:
        session = client.create_session("s", [(0, 1)], max_evaluations=50, seed=1)
    shutil.copy(store, backup)
    with ServerProcess(tmp_path) as server, deserver.connect(server.address) as client:
        session = client.session("s")
        session.add([[0.25], [0.5]])
        earlier = session.ask(2)
        server.stop()
        shutil.copy(backup, store)
        server.start()
        session.add([[0.75]])
        (later,) = session.ask(1)
        for candidate in (*earlier, later):
            session.tell(candidate, candidate.x[0], metadata={"run": candidate.x[0]})
        found = [(each.x[0], each.value, each.metadata, each.added) for each in session.history()]
        assert found == [(x, x, {"run": str(x)}, x < 0.75) for x in (0.25, 0.5, 0.75)]
