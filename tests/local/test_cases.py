"""A design that is run in several cases, and results that end at a broken limit."""

import pickle

import numpy as np
import pytest

import deserver
from deserver import Goal, InputError, Limit, Observations, Optimizer

SPACE = {"a": (0.1, 4), "b": (0.1, 4)}
CASES = {"light": {"load": 1}, "side": {"load": 1.5}, "heavy": {"load": 3}, "usual": {"load": 2}}
GOALS = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=4)}}


def bracket(a, b, load):
    return {"mass": a + 2 * b, "stress": load * (1 / a + 1 / b), "power": load * a}


def finish(opt, simulate=bracket, workers=1):
    out = []
    while not opt.done:
        out += opt.ask(workers - len(out))
        candidate = out.pop(0)
        opt.tell(candidate, simulate(**candidate.params))
    return opt


def optimizer(**more):
    return Optimizer(SPACE, **{"cases": CASES, "max_evaluations": 120, "seed": 1} | GOALS | more)


def test_each_case_is_a_candidate_and_a_design_is_finished_first():
    opt = optimizer()
    batch = opt.ask(6)
    assert [each.case for each in batch] == [*CASES, "light", "side"]
    assert len(np.unique(batch.x[:4], axis=0)) == 1 and len(set(batch.ids)) == 6
    assert batch[2].params == {"a": batch.x[0, 0], "b": batch.x[0, 1], "load": 3}
    opt.tell(batch[:3], [bracket(**each) for each in batch.params[:3]])
    assert opt.best is None and opt.designs()[0].value is None
    opt.tell(batch[3], bracket(**batch[3].params))
    best = opt.best
    assert best == opt.designs()[0] and list(best.params) == ["a", "b"] and best.case is None
    assert best.cases == {each.case: bracket(**each.params) for each in batch[:4]}
    assert best.outputs == {k: v for k, v in best.cases["heavy"].items() if k != "power"}
    assert {each.design for each in opt.history()} == {best.id} and opt.evaluations == 4


@pytest.mark.parametrize(("over", "share"), [("worst", 3), ("mean", 7.5 / 4), ("sum", 7.5)])
def test_an_objective_is_taken_over_the_cases(over, share):
    opt = finish(optimizer(objectives={"power": Goal("min", over=over)}, max_evaluations=40))
    assert opt.best.value == opt.best.outputs["power"] == pytest.approx(share * opt.best.x[0])
    assert over == "worst" or all(len(each.cases) == 4 for each in opt.designs())


def test_a_goal_of_some_cases_is_asked_of_those_alone():
    def sparse(a, b, load):
        return {"mass": a + 2 * b} if load == 1 else {"stress": load * (1 / a + 1 / b)}

    goals = {
        "objectives": {"mass": Goal("min", case="light")},
        "constraints": {"stress": Limit(max=4, case=["side", "usual"])},
    }
    opt = finish(optimizer(**goals), sparse)
    assert opt.failures == 0 and opt.best.feasible
    assert opt.best.outputs["stress"] == opt.best.cases["usual"]["stress"] <= 4


@pytest.mark.parametrize("algorithm", ["auto", "de"])
@pytest.mark.parametrize("workers", [1, 3])
def test_skipping_never_loses_the_best_design(algorithm, workers):
    opt = optimizer(algorithm=algorithm, options={"population": 8}, max_evaluations=200)
    designs = finish(opt, workers=workers).designs()
    true = [bracket(**each.params, load=3) for each in designs]
    assert opt.best.value == min(each["mass"] for each in true if each["stress"] <= 4)
    assert len(designs) > 50 and len(opt.best.cases) == 4 and 196 < opt.evaluations <= 200


@pytest.mark.parametrize("off", [{"skip_cases": False}, {"schedule": "generational"}])
def test_skipping_can_be_turned_off(off):
    opt = finish(optimizer(**off))
    assert [len(each.cases) for each in opt.designs()] == [4] * 30


def test_a_failed_case_fails_its_design():
    opt = optimizer()
    batch = opt.ask(2)
    opt.tell(batch, [bracket(**batch[0].params), RuntimeError("no mesh")])
    assert opt.designs()[0].failure == "side: RuntimeError: no mesh"
    assert (opt.ask(1).x != batch.x[0]).all() and opt.failures == 1


def test_a_saved_search_goes_the_same_way():
    opt = optimizer()
    for _ in range(31):
        for candidate in opt.ask(1):
            opt.tell(candidate, bracket(**candidate.params))
    twin = pickle.loads(pickle.dumps(opt))
    assert [e.params for e in finish(twin).history()] == [e.params for e in finish(opt).history()]


def test_a_new_case_is_run_on_the_leaders_first():
    opt = finish(optimizer(max_evaluations=80))
    leader, count = opt.best, opt.evaluations
    opt.update(max_evaluations=200)
    assert opt.revise(cases=CASES | {"storm": {"load": 4}}).excluded == 0
    assert opt.best is None
    history = finish(opt).history()
    assert any(each.case == "storm" and each.design == leader.id for each in history[count:][:9])
    assert len({(*each.x, each.case) for each in history}) == len(history)
    assert opt.best.feasible and opt.best.cases["storm"]["stress"] <= 4


def test_runs_from_before_there_were_cases_count_as_the_case_that_they_were():
    opt = Optimizer(SPACE, **GOALS, max_evaluations=20, seed=1)
    finish(opt, lambda a, b: bracket(a, b, 2)).update(max_evaluations=60)
    assert pickle.loads(pickle.dumps(opt)).revise(cases=CASES).used == 0
    assert opt.revise(cases=CASES, was={"load": 2}).used == 20
    assert {each.case for each in opt.history()} == {"usual"}
    assert len(finish(opt).best.cases) == 4


def test_added_results_of_one_point_make_one_design():
    opt = optimizer()
    for case, values in CASES.items():
        opt.add({"a": 2, "b": 2}, bracket(2, 2, **values), case=case)
    assert (opt.best.value, opt.evaluations, len(opt.designs())) == (6, 0, 1)
    with pytest.raises(InputError, match="say in `case`"):
        opt.add({"a": 2, "b": 2}, bracket(2, 2, 1))


def test_the_predictions_that_are_kept_are_those_of_the_best_designs(monkeypatch):
    for module in ("log", "scoring"):
        monkeypatch.setattr(f"deserver.results.{module}.MAX_KEPT_PREDICTIONS", 40)
    data = {name: Observations([0, 0], case=name) for name in ("light", "heavy")}
    cases = {"light": {"load": 0}, "heavy": {"load": 100}}
    opt = Optimizer(SPACE, cases=cases, observations=data, max_evaluations=60, seed=1)
    finish(opt, lambda a, b, load: [a + load, b + load])
    assert len(opt.best.predictions) == 4
    assert sum(each.predictions is not None for each in opt.history()) <= 20


def test_a_batch_with_cases_can_be_sent_to_another_process():
    batch = optimizer().ask()
    assert list(pickle.loads(pickle.dumps(batch))) == list(batch)


def test_each_event_is_fitted_by_its_own_run():
    at = np.linspace(0, 2, 8)
    rains = {"june": {"rain": 1.0}, "july": {"rain": 3.0}}
    data = {n: Observations(2 * c["rain"] * np.exp(-at), case=n) for n, c in rains.items()}
    result = deserver.minimize(
        lambda p: p["a"] * p["rain"] * np.exp(-p["b"] * at),
        SPACE,
        cases=rains,
        observations=data,
        max_evaluations=80,
        seed=1,
    )
    assert result.params == pytest.approx({"a": 2, "b": 1}, abs=0.02)
    assert len(result.best.predictions) == 16


@pytest.mark.parametrize("algorithm", ["auto", "jade"])
def test_a_result_that_breaks_a_limit_may_lack_the_rest(algorithm):
    def staged(a, b):
        outputs = bracket(a, b, 3)
        return outputs if outputs["stress"] <= 4 else {"stress": outputs["stress"]}

    opt = Optimizer(SPACE, **GOALS, algorithm=algorithm, max_evaluations=120, seed=1)
    short = [each for each in finish(opt, staged).history() if each.value is None]
    assert short and opt.failures == 0 and opt.best.feasible
    assert all(e.constraints[0] > 0 and not (e.feasible or e.failure) for e in short)
    with pytest.raises(InputError, match="'mass' is missing"):
        opt.add({"a": 3, "b": 3}, {"stress": 1})


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"cases": {"x": {"load": 1}, "y": {}}}, "case 'y' lacks 'load'"),
        ({"cases": {"x": {"a": 1}}}, "'a' is a variable"),
        ({"cases": {"x": {"load": [1]}}}, "case 'x': 'load'"),
        ({"cases": {str(n): {} for n in range(1001)}}, "the limit is 1,000"),
        ({"constraints": {"stress": Limit(max=1, case="havy")}}, "Did you mean 'heavy'"),
        ({"objectives": {"mass": Goal("min", over="median")}}, "over cannot be 'median'"),
        ({"objectives": None, "observations": [1.0]}, "needs the one case"),
        ({"max_evaluations": 3}, "one design takes 4"),
    ],
)
def test_bad_cases_are_refused_by_name(given, cause):
    with pytest.raises(InputError, match=cause):
        optimizer(**given)


def test_a_checkpoint_notices_that_skipping_was_turned_off(tmp_path):
    given = {"cases": CASES, "max_evaluations": 120, "checkpoint": tmp_path / "a.de"} | GOALS
    optimizer().save(given["checkpoint"])
    with pytest.raises(InputError, match="skip_cases was True"):
        deserver.minimize(lambda p: bracket(**p), SPACE, seed=1, skip_cases=False, **given)
