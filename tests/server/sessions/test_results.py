"""Telling, adding and listing results, on both stores."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from deserver.server.sessions.calls import ask as turn
from deserver.server.stores import scores, sessions
from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import ids, refused


def test_a_result_comes_back_whole(desk):
    desk.create(constraints=["g", "h"], maximize=True)
    started = time.time()
    asked = desk.ask(5, worker="nœud'; --%s?")
    told = [
        pb.Result(id=2, value=-0.0, constraints=[0, -math.inf], metadata={"ключ": "a\0'"}),
        pb.Result(id=1, value=1e308, constraints=[math.inf, 0.1]),
        pb.Result(id=3, failure="boom\0"),
        pb.Result(id=4, value=math.nan),
        pb.Result(id=5, value=9, constraints=[math.nan, 0]),
    ]
    desk.call("Tell", results=told)
    desk.restart()
    first, second, *failed = desk.history()
    assert (first.id, first.x, first.worker) == (2, asked.candidates[1].x, "nœud'; --%s?")
    assert (str(first.value), first.constraints, first.feasible) == ("-0.0", [0, -math.inf], True)
    assert dict(first.metadata) == {"ключ": "a\\x00'"}
    assert started - 1 <= first.asked_at <= first.told_at <= time.time() + 1
    assert (second.value, second.feasible) == (1e308, False)
    causes = ["boom\\x00", "the value is nan", "a constraint is nan"]
    assert [each.failure for each in failed] == causes
    assert not any(each.constraints or each.feasible for each in failed)
    assert (desk.status().best, desk.status().failures) == (first, 3)
    assert desk.ask(10).candidates


def test_the_lower_id_wins_a_tie(desk):
    desk.create()
    desk.ask(3)
    for id_ in (2, 1, 3):
        desk.tell({id_: 1.0})
    assert desk.status().best.id == 1
    assert ids(desk.history(improvements_only=True)) == [2]


def test_added_points_cost_no_budget_and_are_added_once(desk):
    desk.create()
    points = [
        pb.Point(x=[1, 2, 3]),
        pb.Point(x=[0, 0, 0], value=0),
        pb.Point(x=[1, 1, 1], failure=""),
    ]
    first = desk.call("AddPoints", points=points, request_id="r").ids
    desk.restart()
    assert desk.call("AddPoints", points=points, request_id="r").ids == first
    status = desk.status()
    assert (status.evaluations, status.best.id, status.best.added) == (0, first[1], True)
    assert ids(desk.history()) == first[1:]
    assert desk.ask(1).candidates[0] == pb.Candidate(id=first[0], x=[1, 2, 3])


def test_pages_cover_everything_once(desk):
    desk.create(max_evaluations=700)
    desk.ask(620)
    desk.tell({id_: float(id_ % 7 - id_) for id_ in range(600, 0, -1)})
    for page_size in (0, 250, 599, 600, 2**31 - 1):
        assert ids(desk.history(page_size=page_size)) == list(range(600, 0, -1))
    assert [each.candidate.id for each in desk.pending(page_size=7)] == list(range(601, 621))


def test_no_reply_passes_four_megabytes(sqlite_desk):
    desk = sqlite_desk
    desk.create([(0, 1)] * 10_000, options={"population": 60})
    first, second = desk.ask(), desk.ask(2**31 - 1)
    assert len(first.candidates) == len(second.candidates) == 49
    assert first.ByteSize() < 4 * 2**20
    assert len(desk.pending()) == 98
    desk.tell(dict.fromkeys(ids(first) + ids(second), 1.0))
    assert len(desk.history()) == 98


def test_pending_candidates_have_a_limit(sqlite_desk, monkeypatch):
    monkeypatch.setattr(turn, "MAX_PENDING", 12)
    sqlite_desk.create()
    assert len(sqlite_desk.ask(50).candidates) == 12
    with refused("resource_exhausted", "12 candidates are pending"):
        sqlite_desk.ask(1)
    sqlite_desk.tell({1: 1.0})
    assert ids(sqlite_desk.ask(5)) == [13]


def test_the_best_few_are_found_among_few_rows(desk, monkeypatch):
    monkeypatch.setattr(scores, "ELITE_COUNT", 10)
    desk.create(max_evaluations=400, maximize=True)
    values = np.random.default_rng(1).permutation(400).astype(float)
    for start in range(0, 400, 20):
        desk.tell(dict(zip(ids(desk.ask(20)), values[start:], strict=False)))
    with desk.service.store.reading() as tx:
        best = scores.best(tx, sessions.find(tx, "s").session)
        ((indexed,),) = tx.rows("SELECT count(*) FROM results WHERE elite = 1")
    assert [each.value for each in best] == list(range(399, 389, -1))
    assert indexed < 100


def test_many_threads_spend_the_budget_exactly(desk):
    names = ["s", "t"]
    for name in names:
        desk.create(name=name)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: desk.work(100, batch=3, session=name), names * 4))
    for name in names:
        history = desk.history(session=name)
        assert len(set(ids(history))) == 100
        assert [each.number for each in history] == list(range(1, 101))
