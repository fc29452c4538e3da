"""Every algorithm through a server, with dead workers, lost replies and a kill -9."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import deserver
from deserver import ServiceError
from tests.support import problems
from tests.support.problems import BOX, MIXED, run_in_step, tell_fragile, tell_sphere
from tests.support.server import ServerProcess
from tests.support.wire import post


@pytest.fixture
def session(make_session, algorithm):
    return make_session(BOX, max_evaluations=1000, algorithm=algorithm, seed=1)


def test_a_dead_workers_candidate_goes_out_again_then_fails_until_its_result_comes(session, server):
    def ask_and_die():
        ask = {"session": session.name, "count": 1, "leaseSeconds": 0.001}
        (candidate,) = post(server, "Ask", ask).json["candidates"]
        time.sleep(0.005)
        return candidate

    lost, second, third = (ask_and_die() for _ in range(3))
    assert lost == second == third
    assert session.ask(1)[0].id != lost["id"]
    assert (session.evaluations, session.failures, session.best) == (1, 1, None)

    session.tell(lost["id"], 2.0)
    session.tell(lost["id"], 1.0)
    assert (session.evaluations, session.failures) == (1, 0)
    assert session.history() == [session.best]
    assert (session.best.value, session.best.x.tolist()) == (2.0, lost["x"])


def test_a_repeated_call_leaks_nothing_and_counts_once(session, server):
    def twice(method, **request):
        return [post(server, method, {"session": session.name, **request}).json for _ in range(2)]

    asked, again = twice("Ask", count=2, requestId="a")
    assert asked == again
    results = [{"id": each["id"], "value": 1} for each in asked["candidates"]]
    assert [reply["ignored"] for reply in twice("Tell", results=results)] == [[], [1, 2]]
    added, again = twice("AddPoints", points=[{"x": [0, 0, 0], "value": 3}], requestId="b")
    assert added == again
    assert (session.evaluations, len(session.history()), session.pending) == (2, 3, [])


def test_a_deleted_sessions_results_do_not_reach_its_successor(session, client, algorithm):
    stale = session.ask(1)
    client.delete_session(session.name)
    successor = client.create_session(session.name, BOX, max_evaluations=1000, algorithm=algorithm)
    assert successor.ask(1).ids == stale.ids
    with pytest.raises(ServiceError) as refusal:
        tell_sphere(session, stale)
    assert (refusal.value.code, successor.evaluations) == ("failed_precondition", 0)


def test_eight_workers_and_a_kill_in_mid_generation_change_no_point(tmp_path):
    settings = {"max_evaluations": 600, "seed": 9, "constraints": 1, "schedule": "generational"}
    names = deserver.algorithm_names()
    restarted = threading.Event()

    def work(number):
        """Holds two batches and tells the later first."""
        rng = np.random.default_rng(number)
        for session in sessions:
            while not session.done and (restarted.is_set() or session.evaluations < 300):
                first = session.ask(int(rng.integers(1, 25)), wait_seconds=60)
                tell_fragile(session, problems.ask_now(session, 10)[::-1])
                tell_fragile(session, first)

    with (
        ServerProcess(tmp_path) as server,
        deserver.connect(server.address) as client,
        ThreadPoolExecutor(8) as workers,
    ):
        sessions = [
            client.create_session(name, MIXED, algorithm=name, **settings) for name in names
        ]
        list(workers.map(work, range(8)))
        held = [session.ask(2) for session in sessions]
        assert all(held)
        for session, batch in zip(sessions, held, strict=True):
            tell_fragile(session, batch[1:])
        server.kill()
        server.start()
        for session, batch in zip(sessions, held, strict=True):
            tell_fragile(session, batch[:1])
        restarted.set()
        list(workers.map(work, range(8)))

        for name, session in zip(names, sessions, strict=True):
            local = deserver.Optimizer(MIXED, algorithm=name, **settings)
            points = {each.id: each.x.tolist() for each in session.history()}
            assert list(points) != sorted(points), "the results came in order"
            assert points == run_in_step(local, tell_fragile), name
            assert (session.best.id, session.best.value) == (local.best.id, local.best.value)
