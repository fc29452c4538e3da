"""Results that are taken back, given up on, or told for a point that the server has forgotten."""

import numpy as np
import pytest

from deserver import Integer
from deserver.server.stores import scores, sessions
from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import LEASE, ids


def curve_of(history):
    least = np.minimum.accumulate([np.inf, *(each.value for each in history)])
    return [each.id for each, before in zip(history, least, strict=False) if each.value < before]


def elite_of(desk):
    with desk.service.store.reading() as tx:
        return [row.value for row in scores.best(tx, sessions.find(tx, "s").session)]


def test_best_curve_and_elite_are_as_if_the_results_had_never_come(desk, monkeypatch):
    monkeypatch.setattr(scores, "ELITE_COUNT", 5)
    desk.create(max_evaluations=1000)
    rng = np.random.default_rng(0)
    for turn in range(12):
        for _ in range(3):
            desk.tell({id_: float(rng.integers(60)) for id_ in ids(desk.ask(4))})
        standing = sorted(desk.history(), key=lambda each: each.value)
        chosen = ids(standing[:4] if turn % 3 else standing[-2:])
        assert sorted(desk.call("Retract", ids=chosen).ids) == sorted(chosen)
        if turn == 6:
            desk.restart()
        history, status = desk.history(), desk.status()
        assert set(ids(history)) == set(ids(standing)) - set(chosen)
        assert status.best == min(history, key=lambda each: (each.value, each.id))
        assert ids(desk.history(improvements_only=True)) == curve_of(history)
        assert elite_of(desk) == sorted(each.value for each in history)[:5]
        assert (status.evaluations, status.retracted) == (
            len(history),
            12 * turn + 12 - len(history),
        )


def test_a_retraction_refunds_the_budget_and_undoes_the_ending(sqlite_desk):
    desk = sqlite_desk
    desk.create(max_evaluations=10, target=-1)
    desk.work(9)
    desk.tell({ids(desk.ask(1))[0]: -1e6})
    assert desk.status().ending == pb.ENDING_TARGET
    assert desk.call("Retract", ids=[10]).state == pb.STATE_RUNNING
    assert desk.call("Retract", ids=[10]).ids == []
    assert desk.tell({10: -1e6}).ignored == [10]
    desk.work(5)
    *_, false, last = desk.history(with_retracted=True)
    assert (false.value, false.retracted, false.feasible, last.id) == (-1e6, True, False, 11)
    assert desk.status().ending == pb.ENDING_BUDGET


def test_retracting_everything_leaves_no_best(sqlite_desk):
    sqlite_desk.create()
    sqlite_desk.work(10)
    sqlite_desk.call("Retract", ids=range(1, 11))
    assert not sqlite_desk.status().HasField("best")
    sqlite_desk.work(20)
    assert sqlite_desk.status().best.id > 10


def test_a_retracted_point_of_a_finite_space_is_evaluated_again(sqlite_desk):
    desk = sqlite_desk
    desk.create([Integer(1, 12)])
    desk.work(12)
    assert desk.status().ending == pb.ENDING_EXHAUSTED
    desk.call("Retract", ids=[2])
    desk.restart()
    desk.work(12)
    assert sorted(each.x[0] for each in desk.history()) == list(range(1, 13))


def test_a_worker_is_known_by_its_lease_and_a_repeat_retracts_no_more(desk):
    desk.create()
    slow = desk.ask(1, worker="liar")
    desk.pass_time(2 * LEASE)
    assert ids(desk.ask(2, worker="honest")) == [1, 2]
    desk.tell({1: -1e6}, lease=slow.lease)
    desk.tell({2: 1.0})
    assert desk.call("Retract", worker="liar", request_id="once").ids == [1]
    desk.evaluate(desk.ask(1, worker="liar").candidates)
    assert desk.call("Retract", worker="liar", request_id="once").ids == [1]
    assert ids(desk.history()) == [2, 3]


def test_a_result_counts_only_under_a_lease_that_held_its_id(sqlite_desk):
    desk = sqlite_desk
    desk.create()
    first, second = desk.ask(1), desk.ask(2)
    told = [
        pb.Result(id=1, value=1, lease=second.lease),
        pb.Result(id=2, value=2),
        pb.Result(id=3, value=3, lease="forgotten"),
        pb.Result(id=99, value=4, lease="forgotten"),
    ]
    assert desk.call("Tell", results=told, lease=second.lease).stale == [1, 3, 99]
    assert desk.tell({1: 5.0}, lease="forgotten").stale == [1]
    assert desk.tell({1: 6.0}, lease=first.lease).stale == []
    assert desk.tell({1: 6.0}, lease=first.lease).ignored == [1]
    assert [(each.id, each.value) for each in desk.history()] == [(2, 2), (1, 6)]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_candidate_failed_by_hand_still_takes_its_result(sqlite_desk, restarts):
    desk = sqlite_desk
    desk.create()
    desk.evaluate(desk.ask(2).candidates[:1])
    assert desk.call("Fail", ids=[1, 2]).ignored == [1]
    assert (desk.history()[1].failure, desk.status().pending) == ("failed by hand", 0)
    desk.call("Tell", results=[pb.Result(id=2, outputs={"value": -1, "sag": 2}, x=[1, 2, 3])])
    if restarts:
        desk.restart()
    desk.work(1)
    best = desk.status().best
    assert (best.id, best.x, best.outputs, desk.status().failures) == (2, [1, 2, 3], {"sag": 2}, 0)


def test_only_some_results_of_a_call_name_their_points(sqlite_desk):
    desk = sqlite_desk
    desk.create()
    handed_out = [each.x[:] for each in desk.ask(3).candidates]
    told = [
        pb.Result(id=1, value=1),
        pb.Result(id=2, value=2, x=[0, 0, 0]),
        pb.Result(id=3, value=3),
    ]
    assert desk.call("Tell", results=[*told, told[0]]).ignored == [1]
    assert [each.x for each in desk.history()] == [handed_out[0], [0, 0, 0], handed_out[2]]
