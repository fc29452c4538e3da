"""A worker that fails where others succeed, and a region that fails for all."""

import random

import pytest

from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import ids, sphere
from tests.server.sessions.cluster import Cluster, broken, healthy, in_a_bad_third
from tests.support.disturbances import SCHEDULES, check_whole, undisturbed


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store.db"


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(("good", "bad"), [(1, 1), (19, 1), (2, 4)])
def test_broken_workers_cost_nothing(path, schedule, good, bad):
    workers = {f"ok{i}": healthy(1 + i / 20) for i in range(good)}
    workers |= {f"unlicensed{i}": broken for i in range(bad)}
    with Cluster(path, schedule=schedule) as cluster:
        if good > 8:  # so that it gets a part of each generation
            workers = {"a": workers.pop("unlicensed0")} | workers
        status = cluster.run(workers, restarts=0.01)
        assert (status.ending, status.failures) == (pb.ENDING_BUDGET, 0)
        assert cluster.set_aside() == sorted(name for name, it in workers.items() if it is broken)
        assert "no licence" in cluster.refusals[cluster.set_aside()[0]][-1]
        check_whole(cluster)
        if schedule == "generational":
            assert cluster.points() == undisturbed()


def test_a_worker_that_breaks_later_and_is_mended(path):
    def sometimes(x):
        return broken(x) if 20 < cluster.now < 50 else (1, sphere(x))

    with Cluster(path, schedule="generational") as cluster:
        status = cluster.run({"a": healthy(), "b": sometimes})
        assert (status.evaluations, status.failures, cluster.set_aside()) == (200, 0, [])
        assert "where other workers succeed" in cluster.refusals["b"][-1]
        assert cluster.history()[-1].worker == "b" or cluster.history()[-2].worker == "b"
        assert cluster.points() == undisturbed()


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("count", [2, 20])
def test_a_bad_third_of_the_box_is_blamed_on_nobody(path, schedule, count):
    evaluate = in_a_bad_third(random.Random(count))
    with Cluster(path, schedule=schedule) as cluster:
        status = cluster.run({f"w{i}": evaluate for i in range(count)})
        assert (status.evaluations, cluster.set_aside()) == (200, [])
        assert not any("succeed" in each for told in cluster.refusals.values() for each in told)
        assert status.failures > 0
        assert cluster.runs.total() <= 215
        check_whole(cluster)
        if schedule == "generational":
            assert cluster.points() == undisturbed(lambda x: evaluate(x)[1])


@pytest.mark.parametrize("seed", range(3))
def test_a_bad_region_does_not_hide_a_broken_worker(path, seed):
    with Cluster(path, seed=seed, max_evaluations=60) as cluster:
        cluster.run({"a": in_a_bad_third(random.Random(seed)), "b": broken})
        assert cluster.set_aside() == ["b"]
        assert all(each.x[0] < -5 / 3 for each in cluster.history() if each.failure)


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("count", [1, 3])
def test_where_everything_fails_the_session_ends(path, schedule, count):
    with Cluster(path, schedule=schedule, max_evaluations=60) as cluster:
        status = cluster.run({f"w{i}": broken for i in range(count)}, until=60)
        assert (status.ending, status.failures) == (pb.ENDING_BUDGET, 60)
        assert cluster.runs.total() <= 60 + 12 * (count - 1)


def test_what_a_lone_worker_spent_is_refunded_when_another_comes(path):
    with Cluster(path) as cluster:
        assert cluster.run({"a": broken}, until=1.195).failures == 119
        status = cluster.run({"a": broken, "b": healthy()})
        assert (status.evaluations, status.failures) == (200, 0)
        assert status.retracted > 50
        assert len(cluster.history()) == 200


def test_one_that_is_left_alone_is_tried_again_and_can_be_readmitted(path):
    with Cluster(path) as cluster:
        cluster.run({"a": broken, "b": healthy()}, until=100)
        assert "'a' is set aside" in cluster.call("ListPending").holdups[0]
        assert cluster.runs["a"] < 30
        assert cluster.call("Readmit", worker="a").readmitted
        assert not cluster.call("Readmit", worker="a").readmitted
        cluster.run({"a": broken, "b": healthy()}, until=40)
        assert cluster.set_aside() == ["a"]
        before = cluster.status().evaluations
        assert cluster.run({"a": healthy()}, until=40).evaluations > before + 8
        assert cluster.set_aside() == []


def test_a_reopened_failure_can_be_repeated_retracted_or_failed(path):
    with Cluster(path) as cluster:
        cluster.ask(1, worker="b")
        failures = [pb.Result(id=id_, failure="no") for id_ in ids(cluster.ask(25, worker="a"))]
        for ignored in ([], ids(failures)):
            assert cluster.call("Tell", results=failures).ignored == ignored
        assert cluster.ask(1, worker="a").set_aside
        check = cluster.ask(1, worker="b")
        assert ids(check) == [26]
        cluster.evaluate(check.candidates)
        assert cluster.call("Fail", ids=[2]).ignored == [2]
        assert len(cluster.call("Retract", worker="a").ids) == 24
        cluster.restart()
        status = cluster.status()
        assert (status.evaluations, status.failures, status.pending) == (1, 0, 1)
        assert ids(cluster.ask(1, worker="b")) == [27]
