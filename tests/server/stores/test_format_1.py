"""Databases that release 0.1.0 wrote. Every release must open and continue them: never remake them.

Each has two `jade` sessions with seed 1 and 8 members, whose values are `sphere(x)`:

- "s" is generational, with three reals and a budget of 60. Ids 1 to 16 have results. In the journal
  since the last snapshot: 17 failed as lost and was told late, 18 failed as lost, 19 is out by
  hand, 20 is out under the request id "kept" and renewed, and 21 was released.
- "mixed" is paused, has 24 discrete points and a constraint, 11 results and one added result.
"""

import pytest

from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import LEASE, Desk, ids, sphere
from tests.server.stores.fixtures import install


@pytest.fixture
def old(location):
    install(1, location)
    with Desk(location) as desk:
        yield desk


def test_results_and_leases_are_as_they_were(old):
    history, status = old.history(), old.status()
    assert ids(history) == list(range(1, 19))
    assert [each.value for each in history[:17]] == [sphere(each.x) for each in history[:17]]
    assert (history[17].failure[:4], history[17].worker) == ("lost", "gone")
    assert (status.evaluations, status.failures, status.pending) == (18, 1, 2)
    assert status.best == min(history[:17], key=lambda each: each.value)
    assert old.create(schedule="generational").uid == status.uid
    assert [(each.candidate.id, each.worker) for each in old.pending()] == [(19, "hand"), (20, "é")]
    kept = old.ask(1, request_id="kept")
    assert (ids(kept), old.renew(kept.lease)) == ([20], [])
    old.pass_time(2 * LEASE)
    assert ids(old.ask()) == [20, 21, 22, 23, 24]


def test_the_search_continues(old):
    best_before = old.status().best.value
    old.evaluate([old.history()[17], *(each.candidate for each in old.pending())])
    old.call("UpdateSession", max_evaluations=200)
    old.work(200, batch=8)
    old.restart()
    status = old.status()
    assert (status.ending, status.evaluations, status.failures) == (pb.ENDING_BUDGET, 200, 0)
    assert status.best.value < best_before / 10


def test_a_discrete_session_still_knows_its_points(old):
    named = {"session": "mixed"}
    assert old.status(**named).state == pb.STATE_PAUSED
    (added,) = [each for each in old.history(**named) if each.added]
    assert old.call("AddPoints", request_id="earlier", **named).ids == [added.id]
    old.call("UpdateSession", paused=False, **named)
    while candidates := old.ask(**named).candidates:
        results = [
            pb.Result(id=each.id, value=sphere(each.x), constraints=[0]) for each in candidates
        ]
        old.call("Tell", results=results, **named)
    history = old.history(**named)
    assert len(history) == len({tuple(each.x) for each in history}) == 24
    assert dict(history[0].metadata) == {"folder": "runs/1"}
    assert old.status(**named).ending == pb.ENDING_EXHAUSTED
