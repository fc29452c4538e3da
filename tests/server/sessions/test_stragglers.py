"""Workers that renew their leases and are slow, or never answer."""

import random

import pytest

from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import ids, sphere
from tests.server.sessions.cluster import Cluster, healthy, hung
from tests.support.disturbances import SCHEDULES, check_whole, undisturbed


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store.db"


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_hung_worker_delays_the_end_by_less_than_a_minute(path, schedule):
    with Cluster(path, schedule=schedule) as cluster:
        status = cluster.run({"a": hung, "b": healthy(0.9)}, restarts=0.01)
        assert (status.ending, status.failures) == (pb.ENDING_BUDGET, 0)
        assert cluster.now < 200 * 0.9 + 20
        check_whole(cluster)
        assert schedule == "asynchronous" or cluster.points() == undisturbed()


def test_a_hung_worker_that_took_the_whole_first_generation(path):
    with Cluster(path, schedule="generational", max_evaluations=16) as cluster:
        cluster.ask(worker="greedy")
        assert cluster.run({"b": healthy(0.9)}).evaluations == 16
        assert cluster.now < 16 * 0.9 + 60


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("uneven", ["workers", "points"])
def test_times_that_vary_a_hundredfold_repeat_one_percent_at_most(path, schedule, uneven):
    rng = random.Random(1)
    workers = {"a": healthy(0.5), "b": healthy(0.5), "c": healthy(5), "d": healthy(50)}
    if uneven == "points":
        workers = dict.fromkeys(workers, lambda x: (0.5 * 100 ** rng.random(), sphere(x)))
    with Cluster(path, schedule=schedule, options={"population": 25}) as cluster:
        assert cluster.run(workers).failures == 0
        assert cluster.runs.total() <= 202
        check_whole(cluster)


def test_a_straggler_is_shown_copied_and_told_to_stop_in_the_end(path):
    with Cluster(path, schedule="generational") as cluster:
        slow = cluster.ask(1, worker="slow")
        cluster.work(7, worker="quick")
        assert cluster.call("ListPending").holdups == [
            "It waits for candidate 1, out with 'slow' for 0.0 s."
        ]
        cluster.now = 20
        assert cluster.pending()[0].straggling
        assert "'slow' has had candidate 1 for 20 s" in cluster.call("ListPending").holdups[0]
        copy = cluster.ask(1, worker="quick")
        assert copy.candidates == slow.candidates
        assert cluster.pending()[0].other_workers == ["slow"]
        cluster.evaluate(copy.candidates)
        assert cluster.renew(slow.lease) == []
        cluster.now = 201
        assert cluster.renew(slow.lease) == [1]


def test_a_copy_that_fails_does_not_cost_the_first_workers_result(path):
    with Cluster(path, schedule="generational") as cluster:
        slow = cluster.ask(1, worker="slow")
        cluster.work(7, worker="quick")
        cluster.now = 20
        assert ids(cluster.ask(1, worker="quick")) == [1]
        cluster.call("Tell", results=[pb.Result(id=1, failure="crashed")])
        assert not cluster.evaluate(slow.candidates, lease=slow.lease).ignored
        assert (cluster.status().failures, cluster.history()[-1].worker) == (0, "slow")


def test_a_point_that_hangs_everywhere_takes_four_workers_at_most(path):
    with Cluster(path, max_evaluations=8) as cluster:
        cluster.ask(1, worker="first")
        cluster.work(7, worker="quick")
        cluster.run({f"w{i}": hung for i in range(5)}, until=100)
        assert cluster.runs.total() == 3


def test_work_by_hand_never_straggles(path):
    with Cluster(path, max_evaluations=8) as cluster:
        cluster.ask(1, worker="lab", lease_seconds=0)
        cluster.work(7, worker="quick")
        cluster.now = 10**7
        assert not cluster.ask(1, worker="quick").candidates
        assert "'lab' took with no time limit" in cluster.call("ListPending").holdups[0]


def test_the_timeout_fails_a_candidate_whose_lease_is_renewed(path):
    with Cluster(path) as cluster:
        cluster.call("UpdateSession", timeout_seconds=60)
        one, two = cluster.ask(1, worker="a"), cluster.ask(2, worker="b")
        cluster.now = 59
        assert cluster.renew(one.lease, two.lease) == []
        cluster.now = 61
        assert cluster.renew(one.lease, two.lease) == cluster.renew(one.lease) == [1]
        assert cluster.history()[0].failure == "no result within the timeout of 60 s"
        cluster.now = 121
        cluster.ask(1, worker="c")
        assert cluster.status().failures == 3


def test_no_duration_is_negative_when_the_clock_steps_back(path, monkeypatch):
    with Cluster(path) as cluster:
        asked = cluster.ask(2).candidates
        cluster.call("Fail", ids=[2])
        monkeypatch.setattr("time.time", lambda: 5.0)
        cluster.evaluate(asked)
        assert [each.told_at >= each.asked_at > 5 for each in cluster.history()] == [True, True]
