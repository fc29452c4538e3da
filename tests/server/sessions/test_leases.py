"""Who holds a candidate, and what happens when they are slow or gone, on both stores."""

import time

from deserver.server.sessions import session
from deserver.server.stores import postgres
from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import LEASE, Desk, ids, refused
from tests.support.wire import eventually


def lose(desk, times=3):
    """Lets the next candidate's lease run out again and again, and returns the last reply."""
    for _ in range(times):
        reply = desk.ask(1)
        desk.pass_time(LEASE + 1)
    return reply


def test_a_repeated_request_gets_the_same_reply_even_after_a_restart(desk):
    desk.create()
    desk.ask(4)
    desk.call("AddPoints", points=[pb.Point(x=[0, 0, 0])])
    first = desk.ask(3, request_id="r")
    assert ids(first) == [9, 5, 6]
    desk.call("UpdateSession", max_evaluations=99, paused=True)
    desk.restart()
    again = desk.ask(3, request_id="r")
    assert (again.candidates, again.lease) == (first.candidates, first.lease)
    assert desk.status().pending == 7


def test_an_ask_that_finds_nothing_stores_nothing(desk):
    desk.create(schedule="generational")
    generation = desk.ask()
    before = desk.dump()
    assert not desk.ask(1, request_id="r").candidates
    assert not desk.ask(0).candidates
    assert desk.dump() == before
    desk.evaluate(generation.candidates)
    assert ids(desk.ask(1, request_id="r")) == [9]


def test_expired_candidates_go_out_first_and_the_first_result_counts(desk):
    desk.create()
    slow = desk.ask(2, worker="slow")
    desk.pass_time(LEASE + 1)
    quick = desk.ask(3, worker="quick")
    assert ids(quick) == [1, 2, 3]
    assert [(each.worker, each.attempts) for each in desk.pending()][1:] == [
        ("quick", 2),
        ("quick", 1),
    ]
    assert not desk.tell({1: 5.0}).ignored
    assert desk.tell({1: 0.0, 2: 6.0}).ignored == [1]
    assert desk.status().best.value == 5.0
    assert desk.renew(slow.lease) == desk.renew(quick.lease, "unknown", "") == [1, 2]


def test_a_slow_worker_keeps_what_nobody_has_taken(desk):
    desk.create()
    slow = desk.ask(3)
    desk.pass_time(LEASE + 1)
    assert ids(desk.ask(1)) == [1]
    assert desk.renew(slow.lease) == []
    desk.restart()
    assert ids(desk.ask(1)) == [4]


def test_a_lease_of_zero_never_runs_out(desk):
    desk.create()
    assert desk.ask(1, lease_seconds=0).lease_seconds == 0
    desk.pass_time(1e9)
    assert ids(desk.ask(1)) == [2]


def test_release_spares_candidates_that_passed_to_another_lease(desk):
    desk.create()
    old = desk.ask(2)
    desk.pass_time(LEASE + 1)
    desk.ask(1)
    desk.call("Release", ids=[1, 2, 2], lease=old.lease)
    assert [each.candidate.id for each in desk.pending()] == [1]
    with refused("invalid_argument", "ids: id 3 was never handed out"):
        desk.call("Release", ids=[1, 3])
    assert ids(desk.ask(2)) == [2, 3]


def test_taking_back_leases_loses_no_attempt_and_spares_work_by_hand(desk):
    desk.create()
    desk.ask(1, lease_seconds=0)
    for _ in range(4):
        assert ids(desk.ask(2)) == [2, 3]
        desk.restart()
        assert desk.service.release_leases("s") == 2
    assert (desk.status().pending, desk.status().failures) == (1, 0)


def test_a_candidate_lost_three_times_fails_until_its_result_comes(desk):
    desk.create()
    desk.work(1)
    last = lose(desk)
    assert ids(desk.ask(2)) == [3, 4]
    assert "lost 3 times" in desk.history()[1].failure
    assert (desk.status().failures, desk.renew(last.lease)) == (1, [])
    desk.tell({3: 0.5, 4: 0.1})
    desk.ask(1)

    late = pb.Result(id=2, value=0.25, metadata={"run": "7"})
    assert desk.call("Tell", results=[late, late]).ignored == [2]
    desk.restart()
    desk.call("Release", ids=[5])  # the counts are now those of the recovered search
    status, revised = desk.status(), desk.history()[1]
    assert (status.evaluations, status.failures, status.best.id) == (4, 0, 4)
    assert (revised.value, revised.number, dict(revised.metadata)) == (0.25, 2, {"run": "7"})
    assert ids(desk.history(improvements_only=True)) == [1, 2, 4]
    assert desk.renew(last.lease) == [2]


def test_losing_the_last_candidate_finishes_the_session(desk):
    desk.create(max_evaluations=1)
    lose(desk)
    assert desk.ask(1).state == pb.STATE_FINISHED
    assert not desk.status().HasField("best")
    desk.tell({1: 2.0})
    assert desk.status().best.value == 2.0


def test_reaching_the_target_settles_every_lease(desk):
    desk.create(target=0.0)
    reply = desk.ask(3)
    assert desk.tell({2: 0.0}).state == pb.STATE_FINISHED
    assert desk.renew(reply.lease) == [1, 2, 3]


def test_time_without_a_server_does_not_count(location, monkeypatch):
    monkeypatch.setattr(postgres, "_UPTIME", postgres._UPTIME.replace("AND 2.0", "AND 0.8"))

    def uptime(desk):
        with desk.service.store.reading() as tx:
            return tx.now().uptime

    with Desk(location) as desk:
        eventually(lambda: uptime(desk) > 0.6)
        started, before = time.monotonic(), uptime(desk)
    time.sleep(1)
    with Desk(location) as desk:
        assert -0.8 < uptime(desk) - before < time.monotonic() - started - 0.9


def test_renewals_alone_do_not_make_the_journal_grow(desk, monkeypatch):
    monkeypatch.setattr(session, "_LONGEST_JOURNAL", 5)
    desk.create()
    lease = desk.ask(1).lease
    for _ in range(14):
        desk.pass_time(LEASE / 2)
        desk.renew(lease)
    assert len(desk.dump()["journal"]) <= 5
    desk.restart()
    assert ids(desk.ask(1)) == [2]


def test_listeners_hear_when_asking_again_is_worth_it(desk):
    heard = []
    desk.create(schedule="generational")
    desk.service.subscribe(heard.append)
    *most, last = desk.ask().candidates
    desk.evaluate(most)
    assert not heard
    for change in (
        lambda: desk.pass_time(LEASE + 1),
        lambda: desk.call("Release", ids=[last.id]),
        lambda: desk.call("AddPoints", points=[pb.Point(x=[1, 1, 1])]),
        lambda: desk.tell({last.id: 1.0, 9: 1.0}),
    ):
        assert not desk.ask(1).candidates
        heard.clear()
        change()
        eventually(lambda: "s" in heard)
        assert desk.ask(1).candidates
