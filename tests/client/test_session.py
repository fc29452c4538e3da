"""What a remote session offers beyond the contract that it shares with Optimizer."""

import pickle

import numpy as np
import pytest

import deserver
from deserver import Choice, InputError
from deserver.client import ServiceError
from tests.support.problems import BOX, MIXED, run_in_step, sphere, tell_fragile, tell_sphere


def test_history_equals_a_local_run(create):
    settings = {"algorithm": "jade", "options": {"population": 10}, "constraints": ["turns"]}
    session = create(MIXED, **settings)
    local = deserver.Optimizer(MIXED, max_evaluations=60, seed=3, **settings)
    assert run_in_step(session, tell_fragile, 7) == run_in_step(local, tell_fragile, 7)

    def facts(optimizer):
        return [
            (e.id, e.params, e.value, e.failure, e.constraints.tolist(), e.feasible, e.number)
            for e in [*optimizer.history(), optimizer.best]
        ]

    assert facts(session) == facts(local)
    assert (session.failures, session.ending) == (local.failures, "budget")
    assert "turns" in session.history().to_frame()


def test_status_and_pending(create, client, name):
    session = create()
    first, second = session.ask(2, worker="bench 4")
    session.tell(first, 2.5, metadata={"folder": 7})
    session.update(paused=True, max_evaluations=70)
    status = client.session(name).status()
    assert (status.state, status.ending, status.max_evaluations) == ("paused", None, 70)
    assert (status.evaluations, status.pending, status.seed, status.uid) == (1, 1, 3, session.uid)
    assert (status.best.worker, status.best.metadata) == ("bench 4", {"folder": "7"})
    assert session.paused
    assert session.pending == [second]
    assert (session.pending[0].worker, session.pending[0].attempts) == ("bench 4", 1)
    assert session.tell([first, second], [0.0, 1.0]) == [first.id]
    assert [each.value for each in session.history(improvements_only=True)] == [2.5, 1.0]


def test_labels_come_back_as_the_creator_gave_them(create, client, name):
    created = create({"n": Choice([8, None, 2.5])}, max_evaluations=3)
    assert {each["n"] for each in created.ask(3).params} == {8, None, 2.5}
    assert {each.params["n"] for each in client.session(name).pending} == {8, None, 2.5}


def test_creating_again_joins_or_names_the_difference(create):
    assert create().uid == create(max_evaluations=99).uid
    with pytest.raises(ServiceError, match="maximize") as refusal:
        create(maximize=True)
    assert refusal.value.code == "already_exists"
    assert pickle.loads(pickle.dumps(refusal.value)).code == "already_exists"


@pytest.mark.parametrize(
    "use",
    [
        lambda session: session.ask(1),
        lambda session: session.tell(1, 0.0),
        lambda session: session.release(1),
        lambda session: session.add([0, 0, 0], 1.0),
        lambda session: session.update(paused=True),
        lambda session: session.done,
        lambda session: session.pending,
        lambda session: session.history(),
    ],
)
def test_a_deleted_session_never_reaches_its_successor(create, client, name, use):
    old = create()
    client.delete_session(name)
    with pytest.raises(ServiceError) as refusal:
        use(old)
    assert refusal.value.code == "not_found"
    new = create()
    new.ask(1)
    before = new.status()
    with pytest.raises(ServiceError) as refusal:
        use(old)
    assert refusal.value.code == "failed_precondition"
    assert new.status() == before


def test_more_than_one_message_holds(create):
    session = create(max_evaluations=900, options={"population": 400})
    batch = session.ask(300)
    notes = [{"log": f"{id_:06}" * 10_000} for id_ in batch.ids]  # 18 MB in all
    session.tell(batch, sphere(batch.x), metadata=notes)
    assert [each.metadata for each in session.iter_history()] == notes


def test_more_points_than_one_request_holds(create):
    session, x = create(), np.random.default_rng(0).uniform(-5, 5, (10_500, 3))
    ids = session.add(x, sphere(x))
    history = session.history()
    assert [each.id for each in history] == ids
    assert np.array_equal([each.x for each in history], x)


def test_threads_share_a_session(create, threads):
    session = create(max_evaluations=200, schedule="generational")

    def work():
        ids = []
        while not session.done:
            batch = session.ask(1, wait_seconds=300)
            tell_sphere(session, batch)
            ids += batch.ids.tolist()
        return ids

    workers = [threads.submit(work) for _ in range(16)]
    assert sorted(id_ for each in workers for id_ in each.result(200)) == list(range(1, 201))


def test_done_follows_changes_right_after_a_tell(create):
    session = create(max_evaluations=20)
    run_in_step(session, tell_sphere)
    session.update(max_evaluations=21)
    assert not session.done


def test_a_pickled_session_works(create):
    session = create()
    copy = pickle.loads(pickle.dumps(session))
    tell_sphere(copy, session.ask(2))
    assert session.evaluations == 2


def test_a_hopeless_budget_warns(client, name):
    with pytest.warns(UserWarning, match="no search can happen"):
        client.create_session(name, BOX, max_evaluations=3, algorithm="de")


@pytest.mark.parametrize(
    ("use", "named"),
    [
        (lambda session: session.ask(-1), "count"),
        (lambda session: session.ask(wait_seconds="long"), "wait_seconds"),
        (lambda session: session.ask(lease_seconds=-1), "lease_seconds"),
        (lambda session: session.ask(worker=5), "worker"),
        (lambda session: session.tell(999, 1.0), "999"),
        (lambda session: session.release(999), "999"),
        (lambda session: session.update(paused="no"), "paused"),
        (lambda session: session.update(max_evaluations=2**40), "max_evaluations"),
    ],
)
def test_bad_arguments(create, use, named):
    with pytest.raises(InputError, match=named):
        use(create())


@pytest.mark.parametrize("bad", ["a b", "", None, "\ud800"])
def test_bad_names(client, bad):
    with pytest.raises(InputError, match=r"name|session"):
        client.session(bad)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"address": "localhost"}, "HOST:PORT"),
        ({"address": "http://localhost:8080"}, "HOST:PORT"),
        ({"address": "localhost:99999"}, "HOST:PORT"),
        ({"token": "two\nlines"}, "token"),
        ({"tls": "missing.pem"}, "missing.pem"),
        ({"tls": __file__}, "PEM"),
        ({"retry_seconds": -1}, "retry_seconds"),
    ],
)
def test_bad_settings(server, arguments, named):
    with pytest.raises(InputError, match=named):
        deserver.connect(**{"address": server.address, **arguments})
