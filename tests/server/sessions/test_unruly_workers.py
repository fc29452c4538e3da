"""Workers and a person who do anything, in any order. The books must still add up."""

import random
from contextlib import suppress

import pytest

from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import ServiceError
from tests.server.desk import ids, sphere
from tests.server.sessions.cluster import Cluster, healthy

FAILURE_RATES = {"sound": 0, "flaky": 0.3, "broken": 1, "also broken": 0.97}


def act(cluster, rng, held):
    name, choice = rng.choice(list(FAILURE_RATES)), rng.random()
    if choice < 0.4 or not held:
        reply = cluster.ask(rng.choice([1, 1, 3, 12]), worker=name)
        held += [(name, reply.lease, list(reply.candidates))] * bool(reply.candidates)
        return
    at = rng.randrange(len(held))
    name, lease, candidates = held[at]
    if choice < 0.8:
        results = [
            pb.Result(id=it.id, failure="no")
            if rng.random() < FAILURE_RATES[name]
            else pb.Result(id=it.id, value=sphere(it.x))
            for it in candidates
        ]
        cluster.call("Tell", results=results, lease=rng.choice(["", lease]))
        if rng.random() < 0.85:  # or else it tells them again later
            del held[at]
    elif choice < 0.9:
        cluster.now += rng.choice([0.1, 2, 20, 70])
        cluster.renew(lease)
    elif choice < 0.93:
        cluster.restart()
    elif choice < 0.98:
        cluster.call(rng.choice(["Fail", "Release"]), ids=ids(candidates[:2]))
    elif choice < 0.99:
        cluster.call("Readmit", worker=name)
    else:
        with suppress(ServiceError):  # it may have no result
            cluster.call("Retract", worker=name)


def check_books(cluster):
    status, history = cluster.status(), cluster.history()
    values = [each.value for each in history if not each.failure]
    assert len(set(ids(history))) == len(history) == status.evaluations <= 150
    assert (status.failures, status.pending) == (len(history) - len(values), len(cluster.pending()))
    assert all(each.failure or each.value == sphere(each.x) for each in history)
    assert status.best.value == min(values, default=0)


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_doubled_or_left_open(tmp_path, seed):
    rng, held = random.Random(seed), []
    settings = {"schedule": ["asynchronous", "generational"][seed % 2], "lease_seconds": 100}
    with Cluster(tmp_path / "store.db", max_evaluations=150, **settings) as cluster:
        cluster.call("UpdateSession", timeout_seconds=60 * (seed % 4 > 1))
        for _ in range(10):
            for _ in range(25):
                act(cluster, rng, held)
            check_books(cluster)
        assert cluster.run({"last": healthy()}).ending == pb.ENDING_BUDGET
        check_books(cluster)
