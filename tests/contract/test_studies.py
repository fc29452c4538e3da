"""Revisions, cases and scatter behave alike in an optimizer and on a server."""

import pytest

import deserver
from deserver import InputError, Limit, Observations, Real, Scatter

SPACE = {"a": (1, 4), "b": (1, 4)}
GOALS = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=4)}}
CASES = {"cold": {"heat": 1}, "hot": {"heat": 2}}
LOAD = {"load": Scatter(mean=1, sd=0.05)}


def bracket(a, b, heat=1, load=1, rib=0):
    return {"mass": a + b + rib, "stress": 10 * load * heat / (a * b)}


@pytest.fixture
def started(make_any):
    def start(runs, **more):
        opt = make_any(SPACE, max_evaluations=40, seed=1, **GOALS | more)
        for _ in range(runs):
            (candidate,) = opt.ask(1)
            opt.tell(candidate, bracket(**candidate.params))
        return opt

    return start


def test_an_added_fit_is_scored_with_its_priors(make_any):
    data = Observations([1, 2], absolute_sigma=True)
    opt = make_any({"a": Real(0, 4, prior=(1, 0.1))}, observations=data, max_evaluations=40)
    opt.add({"a": 3}, [1, 2])
    assert opt.best.value == pytest.approx(400)


def test_a_revision_warns_of_a_number_in_place_of_a_limit(started):
    with pytest.warns(UserWarning, match=r"write Limit\(max="):
        started(0).revise(constraints={"stress": 200})


def test_any_empty_value_removes_a_part(started):
    opt = started(0, rules=["a <= b"])
    assert len(opt.revise(rules=[], constraints=(), observations=[], algorithm="").changes) == 2


def test_a_candidate_that_no_longer_fits_is_still_pending(started):
    opt = started(0)
    batch = opt.ask(3)
    opt.revise(space=SPACE | {"a": (5, 6)})
    assert list(opt.pending) == list(batch)


def test_was_can_be_given_late_and_corrected(started):
    opt = started(3)
    assert opt.revise(cases=CASES).used == 0
    assert opt.revise(was={"case": "cold"}).used == 3
    opt.revise(space=SPACE | {"rib": (0, 2)}, was={"rib": 1})
    assert len(opt.revise(was={"rib": 0}).changes) == 1
    assert [each.params["rib"] for each in opt.history()] == [0, 0, 0]
    assert not opt.revise(was={"rib": 0, "case": "cold", "a": 2}).changes


def test_a_scattered_input_can_become_a_variable(started):
    opt = started(6, scatter=LOAD)
    loads = [each.params["load"] for each in opt.history()]
    revision = opt.revise(space=SPACE | {"load": (0.5, 2)}, scatter=None, was={"load": 1})
    assert [each.params["load"] for each in opt.history()] == loads
    assert 0 < revision.used == loads.count(1) < 6


def test_a_value_that_all_cases_share_can_become_a_variable(started):
    opt = started(4, cases={name: own | {"rib": 1} for name, own in CASES.items()})
    assert opt.revise(space=SPACE | {"rib": (0, 2)}, cases=CASES, was={"rib": 1}).used == 4
    assert opt.best.params["rib"] == 1


def test_a_result_is_not_filed_under_other_inputs_than_it_states(started):
    opt = started(0, cases=CASES, scatter=LOAD)
    (run,) = opt.ask(1)
    result = bracket(**run.params)
    with pytest.raises(InputError, match="load is 3"):
        opt.tell(run, result, x=run.params | {"load": 3})
    with pytest.raises(InputError, match="heat is 1"):
        opt.add(run.params, result, case="hot")
    opt.tell(run, result, x=run.params | {"b": 2})
    opt.add(run.params, result, case=run.case)
    assert [each.params["b"] for each in opt.history()] == [2, run.params["b"]]


def test_an_input_that_a_verification_does_not_scatter_stays_at_its_mean(started):
    opt, scatter = started(0, scatter=LOAD), {"b": Scatter(percent=1)}
    deserver.verify(lambda p: bracket(**p), opt, 5, at={"a": 2, "b": 2}, scatter=scatter)
    assert [each.params["load"] for each in opt.history()] == [1] * 5


def test_a_verification_that_was_given_up_is_not_run_with_the_next(started):
    def interrupted(params):
        raise KeyboardInterrupt

    opt = started(3)
    with pytest.raises(KeyboardInterrupt):
        deserver.verify(interrupted, opt, 20, scatter={"lode": LOAD["load"]})
    found = deserver.verify(lambda params: bracket(**params), opt, 5, scatter=LOAD)
    assert (found.parts, found.failures, len(opt.history())) == (5, 0, 8)
