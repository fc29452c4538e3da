"""Scatter and verification on a server, and results for a point that the worker moved."""

import deserver
from deserver import Limit, Optimizer, Scatter
from deserver.local.verify import plan_verification
from deserver.problem.recipe import Recipe
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import client_of, refused

SPACE = {"h": (1, 10)}
SCATTER = {"h": Scatter(percent=5), "load": Scatter(mean=1, sd=0.1)}
PROBLEM = {
    "objectives": {"mass": "min"},
    "constraints": {"stress": Limit(max=160)},
    "max_evaluations": 60,
    "algorithm": "de",
    "options": {"population": 5},
    "seed": 1,
}


def beam(h, load=1):
    return {"mass": h, "stress": 600 * load / h}


def work(search, count):
    for _ in range(count):
        for each in () if search.done else search.ask(1):
            search.tell(each, beam(**each.params))


def shown(records):
    return [(it.id, it.design, it.x.tolist(), it.params, it.outputs, it.feasible) for it in records]


def test_a_search_under_scatter_is_that_of_an_optimizer_across_a_restart(desk):
    session = client_of(desk).create_session("s", SPACE, **PROBLEM, scatter=SCATTER)
    local = Optimizer(SPACE, **PROBLEM, scatter=SCATTER)
    for _ in range(2):
        work(session, 30)
        work(local, 30)
        desk.restart()
    assert any(each.scattered for each in local.history())
    for records in ("history", "designs", "front"):
        assert shown(getattr(session, records)()) == shown(getattr(local, records)())
    assert shown([session.best]) == shown([local.best])
    with refused("failed_precondition", "scatter: upgrade"):
        desk.ask(1)


def test_a_verification_is_stopped_shared_and_resumed(desk):
    session, local = (
        client_of(desk).create_session("s", SPACE, **PROBLEM),
        Optimizer(SPACE, **PROBLEM),
    )
    for search in (session, local):
        work(search, 60)
    best, ran = session.best, []
    plan_verification(session, 20, None, SCATTER, anew=True)
    work(session, 5)
    desk.restart()
    work(client_of(desk, worker="other").session("s"), 7)

    def counted(params):
        ran.append(params)
        return beam(**params)

    found, expected = (
        deserver.verify(f, search, 20, scatter=SCATTER)
        for f, search in ((counted, session), (lambda params: beam(**params), local))
    )
    assert (len(ran), found.share, found.interval) == (8, expected.share, expected.interval)
    assert (session.best, session.evaluations, session.done) == (best, 60, True)


def test_a_released_worker_is_never_given_a_random_part(sqlite_desk):
    session = client_of(sqlite_desk).create_session("s", SPACE, **PROBLEM)
    work(session, 10)
    plan_verification(session, 3, None, SCATTER, anew=True)
    reply = sqlite_desk.ask(1)
    assert not reply.candidates
    assert "upgrade this worker" in reply.set_aside
    work(session, 3)
    (candidate,) = sqlite_desk.ask(1).candidates
    assert not candidate.HasField("label")


def test_the_point_told_for_a_scattered_run_is_ignored_also_past_the_bounds(sqlite_desk):
    session = client_of(sqlite_desk).create_session("s", SPACE, **PROBLEM)
    plan_verification(session, 12, [10], SCATTER, anew=True)
    batch = session.ask(12)
    assert batch.x.max() > 10
    session.fail(batch[batch.x.argmax()])
    results = [pb.Result(id=it.id, x=it.x.tolist(), outputs=beam(**it.params)) for it in batch]
    assert sqlite_desk.call("Tell", results=results).ignored == []
    assert sqlite_desk.call("Tell", results=results).ignored == batch.ids.tolist()
    assert [(each.x[0], each.failure) for each in session.history()] == [(10, None)] * 12


def test_formulas_read_the_point_that_was_really_run(desk):
    recipe = Recipe({"mass": "density * h"})
    spec = Spec.create(SPACE, max_evaluations=99, objectives={"mass": "min"}, recipe=recipe)
    session = client_of(desk)._create_from_spec("s", spec)
    batch = session.ask(2)
    session.fail(batch[1])
    session.tell(batch, {"density": [2, 2]}, x=[[3], [4]])
    found = sorted((each.x[0], each.value) for each in session.history())
    assert found == [(3, 6), (4, 8)]
