"""Creating, changing, listing and deleting sessions, on both stores."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from deserver import Integer, Optimizer, algorithm_names
from deserver.server.stores import sessions
from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import TABLES, ids, refused, spec, sphere


def test_creating_again_returns_the_session_as_it_is(desk):
    first = desk.create(seed=None, metadata={"owner": "Ünal"})
    desk.work(3)
    again = desk.create(seed=None, max_evaluations=7, lease_seconds=1, options={"population": 8.0})
    assert (again.uid, again.seed, again.spec) == (first.uid, first.seed, first.spec)
    assert again.evaluations == 3
    with refused("already_exists", "maximize was False and is now True"):
        desk.create(seed=None, maximize=True)


def test_creators_who_race_get_one_session(desk):
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: desk.create().uid, range(8)))) == 1


def test_a_paused_session_takes_results_and_hands_out_nothing(desk):
    desk.create()
    asked = desk.ask(2)
    assert desk.call("UpdateSession", paused=True).session.state == pb.STATE_PAUSED
    desk.restart()
    reply = desk.ask(1)
    assert (ids(reply), reply.state) == ([], pb.STATE_PAUSED)
    desk.evaluate(asked.candidates)
    assert desk.call("UpdateSession", paused=False).session.evaluations == 2
    assert ids(desk.ask(1)) == [3]


def test_the_budget_can_rise_but_not_fall_below_what_is_out(desk):
    desk.create(max_evaluations=10)
    desk.work(99)
    assert desk.status().ending == pb.ENDING_BUDGET
    with refused("invalid_argument", "max_evaluations cannot be 9"):
        desk.call("UpdateSession", max_evaluations=9, paused=True)
    raised = desk.call("UpdateSession", max_evaluations=13).session
    assert (raised.state, raised.spec.max_evaluations) == (pb.STATE_RUNNING, 13)
    desk.restart()
    assert desk.status() == raised
    desk.work(99)
    assert [each.number for each in desk.history()] == list(range(1, 14))


def test_a_deleted_session_leaves_nothing_and_its_name_starts_afresh(desk, monkeypatch):
    monkeypatch.setattr(sessions, "_SWEEP_ROWS", 4)
    old = desk.create()
    desk.work(30)
    stale = desk.ask(1)
    for _ in range(2):
        desk.call("DeleteSession")
    assert desk.dump() == {table: [] for table in TABLES}
    with refused("not_found", "no session 's'"):
        desk.ask(1)
    assert desk.create().uid != old.uid
    desk.ask(1)
    for method in ("Ask", "Tell", "Release", "AddPoints", "UpdateSession"):
        with refused("failed_precondition", "session_uid"):
            desk.call(method, session_uid=old.uid)
    assert desk.renew(stale.lease) == []


def test_sessions_are_listed_by_name_in_pages(desk):
    names = ["B", "a", "a.1", "a-1", "_", "9"]
    for name in names:
        desk.create(name=name)
    listed = desk.listing("ListSessions", "sessions", page_size=2)
    assert [each.name for each in listed] == sorted(names)


def test_algorithms_are_listed_with_their_options(sqlite_desk):
    listed = sqlite_desk.call("ListAlgorithms").algorithms
    assert [each.name for each in listed] == algorithm_names()
    assert all("population" in [option.name for option in each.options] for each in listed)


@pytest.mark.parametrize("schedule", ["generational", "asynchronous"])
def test_restarting_after_every_call_changes_no_point(desk, schedule):
    space = {"n": Integer(0, 3), "m": Integer(0, 9)}
    settings = {"max_evaluations": 50, "schedule": schedule, "seed": 1, "algorithm": "jade"}
    local = Optimizer(space, options={"population": 8}, **settings)
    desk.create(space, **settings)
    held = []
    while not local.done:
        batch, reply = local.ask(5), desk.ask(5)
        assert (ids(reply), [each.x for each in reply.candidates]) == (ids(batch), batch.x.tolist())
        desk.restart()
        held += reply.candidates
        told, held = held[:4], held[4:]
        local.tell(ids(told), [sphere(each.x) for each in told])
        desk.evaluate(told)
        desk.restart()
    status = desk.status()
    assert (status.ending, status.evaluations) == (pb.ENDING_EXHAUSTED, 40)
    assert status.best.id == local.best.id


def test_a_session_shows_the_spec_that_it_was_given(desk):
    settings = {"constraints": ["g"], "target": -0.5, "noisy": True, "maximize": True}
    assert desk.create(**settings).spec == spec(**settings)
