"""Revise: all or nothing, safe to repeat, and every result read by its own problem."""

import subprocess
import sys

import pytest

from deserver import Choice, InputError, Limit, Observations
from deserver.client.session import revise_to, spec_of
from deserver.problem.recipe import Recipe
from deserver.problem.spec import Spec
from deserver.server.stores import scores
from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import LEASE, Desk, client_of, ids, refused, spec

GOALS = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=160)}}
SPACE = {"h": (1, 10)}
DIE = """
import os, sqlite3, sys
from tests.server.desk import Desk, spec
from deserver.server.stores import scores
scores._WRITE_ROWS = 5
def connect(*arguments, real=sqlite3.connect, **keywords):
    connection = real(*arguments, **keywords)
    connection.set_trace_callback(lambda sql: sys.argv[2] in sql and os._exit(9))
    return connection
sqlite3.connect = connect
Desk(sys.argv[1]).call("Revise", spec=spec(maximize=True))
"""


def beam(h, **_):
    return {"mass": h, "stress": 600 / h}


def start(desk, space=SPACE, **settings):
    usual = {"max_evaluations": 100, "algorithm": "de", "options": {"population": 6}, "seed": 1}
    return client_of(desk).create_session("s", space, **usual | GOALS | settings)


def work(session, count, simulate=beam):
    for _ in range(count):
        (candidate,) = session.ask(1)
        session.tell(candidate, simulate(**candidate.params))


def test_a_short_form_is_read_by_the_limit_under_which_it_went_out(desk):
    session = start(desk)
    early = desk.ask(2)
    session.revise(constraints={"stress": Limit(max=200)})
    late = desk.ask(1, problem_number=1)
    assert (early.problem_number, late.problem_number) == (1, 2)

    def tell(id_, **fields):
        desk.call("Tell", results=[pb.Result(id=id_, value=1, constraints=[-10])], **fields)

    tell(ids(early)[0])
    tell(ids(early)[1], lease=early.lease)
    with refused("failed_precondition", "upgrade"):
        tell(ids(late)[0])
    with refused("invalid_argument", "under the problem number 2, not 1"):
        tell(ids(late)[0], problem_number=1)
    tell(ids(late)[0], problem_number=2)
    found = [(it.outputs["stress"], *it.constraints, it.problem_number) for it in session.history()]
    assert found == [(150, -50, 1), (150, -50, 1), (190, -10, 2)]


def test_a_repeat_gets_the_same_reply_and_a_dry_run_changes_nothing(desk):
    desk.create()
    desk.work(20)
    narrow, before = spec([(-3, 5)] * 3), desk.dump()
    preview = desk.call("Revise", spec=narrow, dry_run=True)
    assert desk.dump() == before
    first = desk.call("Revise", spec=narrow, request_id="a")
    assert (first.changes, first.used, first.excluded) == (
        preview.changes,
        preview.used,
        20 - first.used,
    )
    assert first.excluded == sum(min(each.x) < -3 for each in desk.history()) > 0
    desk.restart()
    assert not desk.call("Revise", spec=narrow).changes
    with refused("aborted", "another revision has come first"):
        desk.call("Revise", spec=spec(), problem_number=1)
    desk.call("Revise", spec=spec(), problem_number=2)
    assert desk.call("Revise", spec=narrow, request_id="a") == first
    status = desk.status()
    assert [(it.problem_number, it.evaluations) for it in status.revisions] == [(2, 20), (3, 20)]
    assert not any(each.excluded for each in desk.history())
    assert desk.status(problem_number=2).spec.variables == narrow.variables


def test_a_refusal_names_its_cause_and_alters_nothing(desk):
    session = start(desk)
    work(session, 5)
    before = desk.dump()
    with pytest.raises(InputError, match="'rib' is new"):
        session.revise(space=SPACE | {"rib": Choice([False, True])})
    with refused("already_exists", "revise it"):
        start(desk, {"h": (1, 20)})
    assert desk.dump() == before
    session.revise(space=SPACE | {"rib": Choice([False, True])}, was={"rib": False})
    assert [each.params["rib"] for each in session.history()] == [False] * 5


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["AND seq = 12", "INSERT INTO problems", "UPDATE snapshots"])
def test_a_kill_leaves_the_old_problem_whole(tmp_path, moment):
    def shown(desk):
        return desk.status(), desk.history(), desk.history(improvements_only=True)

    with Desk(tmp_path / "store.db") as desk:
        desk.create()
        desk.work(30)
        before, cached = shown(desk), desk.dump()["results"]
    assert subprocess.run([sys.executable, "-c", DIE, desk.location, moment]).returncode == 9
    with Desk(desk.location, read_only=True) as reader:
        assert reader.dump()["results"] != cached
        assert shown(reader) == before
    with Desk(desk.location) as desk:
        desk.ask(0)
        assert (shown(desk), desk.dump()["results"]) == (before, cached)
        assert desk.call("Revise", spec=spec(maximize=True)).used == 30
        assert desk.status().best.value == max(each.value for each in before[1])


def test_an_ask_that_is_repeated_across_a_revision_gets_points_of_the_new_problem(desk):
    desk.create()
    desk.ask(3, request_id="lost")
    desk.call("Revise", spec=spec([(-5, 5)] * 4), was={"x4": "0.5"})
    again = desk.ask(3, request_id="lost", problem_number=1)
    assert [(each.id, each.x[3]) for each in again.candidates] == [(1, 0.5), (2, 0.5), (3, 0.5)]
    assert desk.status().pending == 3


def test_a_candidate_that_no_longer_fits_is_listed_and_can_be_told_by_anyone(desk):
    session = start(desk, SPACE | {"metal": Choice(["steel", "alloy"])})
    (id_,) = session.add({"h": 5, "metal": "steel"})
    session.ask(1, lease_seconds=0)
    session.revise(space={"metal": Choice(["alloy", "wood"]), **SPACE}, constraints=None)
    other = client_of(desk).session("s")
    assert [(each.id, each.params["h"]) for each in other.pending] == [(id_, 5)]
    other.fail(id_)
    other.tell(id_, beam(5))
    (run,) = other.history()
    assert (run.params, run.outputs) == ({"metal": "steel", "h": 5}, beam(5))
    assert "steel" in run.excluded
    assert other.best is None


def test_a_function_that_has_followed_the_change_is_understood(desk):
    session = start(desk, constraints=())
    (candidate,) = session.ask(1)
    session.revise(objectives={"cost": "min"})
    session.tell(candidate, {"cost": 3})
    assert session.best.value == 3


def test_corrected_data_rescore_the_stored_predictions(desk):
    data = {"objectives": None, "constraints": (), "observations": Observations([2.0, 4.0])}
    session = start(desk, **data)
    work(session, 12, lambda h: [h, 2 * h])
    session.revise(observations=Observations([8.0, 16.0]))
    history = session.history(predictions=True)
    assert [it.value for it in history] == pytest.approx([5 * (it.x[0] - 8) ** 2 for it in history])
    assert all(each.predictions.tolist() == [each.x[0], 2 * each.x[0]] for each in history)
    assert session.best.value == min(each.value for each in session.history())


def test_an_edited_formula_reads_stored_series_and_a_new_simulation_excludes(desk):
    def problem(formula, simulation="a"):
        recipe = Recipe({"peak": formula}, series_names=("flow",), simulation=simulation)
        return Spec.create(SPACE, max_evaluations=50, objectives={"peak": "min"}, recipe=recipe)

    session = client_of(desk)._create_from_spec("s", problem("max(flow)"))
    work(session, 4, lambda h: {"flow": [h, 3 * h]})
    revise_to(session, problem("min(flow) + h"))
    desk.restart()
    assert all(each.value == 2 * each.x[0] for each in session.history())
    with refused("failed_precondition", "upgrade"):
        desk.ask(1)
    (early,) = session.ask(1)
    assert revise_to(session, problem("min(flow) + h", "b")).excluded == 4
    session.tell(early, {"flow": [0.0]})
    assert (session.best, spec_of(session, 1).recipe.simulation) == (None, "a")
    assert {each.excluded for each in session.history()} == {"it is from an earlier simulation"}


def test_a_correction_takes_the_place_of_the_result_in_one_step(desk):
    session = start(desk, max_evaluations=8)
    work(session, 8)
    wrong, before = session.best, desk.dump()
    with pytest.raises(InputError, match="'stress' is missing"):
        session.add(wrong.x, {"mass": 1}, replaces=wrong.id)
    assert desk.dump() == before
    (new,) = session.add(wrong.x, {"mass": 99, "stress": 1}, replaces=wrong.id)
    by_id = {each.id: each for each in session.history()}
    assert (by_id[wrong.id].retracted, by_id[new].added) == (True, False)
    assert (session.evaluations, session.ending) == (8, "budget")
    assert session.best.id not in (wrong.id, new)


def test_the_cache_of_scores_can_be_made_again(sqlite_desk, monkeypatch):
    monkeypatch.setattr(scores, "ELITE_COUNT", 5)
    session = start(
        sqlite_desk,
        objectives={"mass": "min", "stress": "min"},
        algorithm="gde3",
        lease_seconds=LEASE,
    )
    work(session, 30)

    def cached():
        with sqlite_desk.service.store.reading() as tx:
            key = tx.rows("SELECT session FROM sessions")[0][0]
            return tx.rows("SELECT violation, cost, improved, costs FROM results"), scores.best(
                tx, key, 5
            )

    before = cached()
    with sqlite_desk.service.store.writing() as tx:
        tx.write(
            "UPDATE results SET violation = 7, cost = 7, improved = 1, elite = 0, costs = NULL"
        )
        tx.write("UPDATE sessions SET rescoring = 1")
    sqlite_desk.restart()
    sqlite_desk.ask(0)
    assert cached() == before
