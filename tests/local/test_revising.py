"""A problem changes, and the runs stay what they were."""

import pickle
import random

import numpy as np
import pytest

from deserver import Choice, InputError, Limit, Observations, Optimizer, Ordered, Real

SPACE = {"h": Real(20, 80, step=1), "w": Ordered([15, 20, 25, 30])}
GOALS = {"objectives": {"mass": "min"}, "constraints": {"stress": Limit(max=160)}}


def beam(h, w, rib=0, steel="soft"):
    stress = 6e6 / (w * h**2) / (1 + rib)
    return {"mass": 0.007 * w * h + rib, "stress": stress, "sag": stress / h / len(steel)}


def run(opt, count, simulate=beam):
    for _ in range(count):
        for candidate in opt.ask(1):
            opt.tell(candidate, simulate(**candidate.params))
    return opt


def started(count=30, space=SPACE, **more):
    return run(Optimizer(space, max_evaluations=60, seed=1, **GOALS | more), count)


@pytest.mark.parametrize("algorithm", [pytest.param("auto", marks=pytest.mark.slow), "jade"])
@pytest.mark.parametrize(
    "parts",
    [
        {"space": SPACE | {"h": Real(10, 120, step=1)}},
        {"space": SPACE | {"h": Real(40, 70, step=2)}},
        {"space": SPACE | {"w": Ordered([20, 30, 40])}},
        {"space": SPACE | {"w": (20, 20)}},
        {"space": {"rib": Real(0, 1, step=0.5), **SPACE}, "was": {"rib": 0}},
        {"space": SPACE | {"steel": Choice(["hard", "soft"])}, "was": {"steel": "soft"}},
        {"rules": ["h <= 2 * w"]},
        {"constraints": {"stress": Limit(max=120)}},
        {"constraints": None},
        {"objectives": {"stress": "min"}, "constraints": {"mass": Limit(max=6)}},
        {"objectives": {"mass": "min", "sag": "min"}, "algorithm": "auto"},
        {"algorithm": "de", "options": {"population": 8}},
    ],
    ids=str,
)
def test_a_search_goes_on_and_runs_nothing_twice(parts, algorithm):
    opt = started(algorithm=algorithm, options={"population": 10})
    before = [each.outputs for each in opt.history()]
    revision = opt.revise(**parts)
    assert revision.changes and revision.used + revision.excluded == 30
    assert not opt.revise(**parts).changes
    history = run(pickle.loads(pickle.dumps(opt)), 30).history()
    assert len({str(sorted(each.params.items())) for each in history}) == len(history) > 35
    for each, outputs in zip(history, before, strict=False):
        assert each.outputs == outputs == beam(**each.params)
    assert not any(each.excluded for each in history[30:])


def test_excluded_runs_say_why_and_count_again_when_the_problem_changes_back():
    opt = started()
    best, history = opt.best, opt.history()
    low = best.params["h"] + 1
    revision = opt.revise(space=SPACE | {"h": Real(low, 90, step=1)})
    assert "'h' was 20.0 to 80.0" in str(revision) and f"{revision.excluded} are" in str(revision)
    for each in opt.history():
        assert bool(each.excluded) == (each.params["h"] < low)
        assert not each.excluded or ("outside" in each.excluded and not each.feasible)
    assert opt.best.params["h"] >= low and opt.evaluations == 30
    assert opt.revise(space=SPACE).excluded == 0
    assert (opt.best, opt.history()) == (best, history)


def test_a_run_that_lacks_a_new_output_is_excluded_and_no_other_stands_in():
    opt = Optimizer([(0, 1)], max_evaluations=9)
    opt.add([[0.5]], [4.0])
    assert opt.revise(objectives={"stress": "min"}).used == 0
    (only,) = opt.history()
    assert (opt.best, only.value, only.outputs) == (None, None, {"value": 4.0})
    assert "'stress' is missing" in only.excluded
    opt.revise(objectives=None, maximize=True)
    assert opt.best.value == 4.0


def test_labels_are_carried_by_name():
    opt = Optimizer({"c": Choice(["a", "b", "c"]), "x": (0, 1)}, max_evaluations=9)
    opt.add([{"c": name, "x": 0.5} for name in "abc"], [3.0, 1.0, 2.0])
    opt.revise(space={"x": (0, 1), "c": Choice(["c", "a"])})
    assert [each.params["c"] for each in opt.history()] == list("abc")
    assert (opt.best.params["c"], opt.best.x.tolist()) == ("c", [0.5, 0.0])


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"space": SPACE | {"rib": (0, 1)}}, "'rib' is new"),
        ({"space": {"h": (20, 80)}}, "'w' is gone"),
        ({"space": SPACE | {"rib": (0, 1)}, "was": {"rob": 0}}, "Did you mean 'rib'"),
        ({"space": SPACE | {"rib": (0, 1)}, "was": {"rib": "none"}}, "must be a number"),
        ({"rules": ["h > 100"]}, "h > 100"),
        ({"max_evaluations": 5}, "update"),
        ({"objectives": {"mass": "min", "sag": "min"}, "algorithm": "jade"}, "one objective"),
    ],
)
def test_a_revision_that_cannot_be_made_alters_nothing(parts, cause):
    opt = started(5)
    before = pickle.dumps(opt)
    with pytest.raises(InputError, match=cause):
        opt.revise(**parts)
    assert pickle.dumps(opt) == before


def test_a_repeat_from_before_a_revision_is_ignored():
    opt = Optimizer(SPACE, objectives={"mass": "min"}, max_evaluations=60, seed=1)
    batch = opt.ask(2)
    opt.tell(batch[0], {"mass": 1})
    opt.revise(objectives={"sag": "min"})
    opt.tell(batch, [{"mass": 5}, {"mass": 2}])
    assert [each.outputs for each in opt.history()] == [{"mass": 1}, {"mass": 2}]


def test_it_needs_the_history():
    with pytest.raises(InputError, match="history=False"):
        Optimizer(SPACE, max_evaluations=9, history=False).revise(maximize=True)


@pytest.mark.filterwarnings("ignore:constraints beside")
def test_a_late_short_form_is_read_by_the_limit_under_which_it_went_out():
    opt = started(0)
    (early,) = opt.ask(1)
    opt.revise(constraints={"stress": Limit(max=200)})
    (late,) = opt.ask(1)
    opt.tell([early, late], [1.0, 2.0], [[-10], [-10]])
    assert [each.outputs["stress"] for each in opt.history()] == [150, 190]
    assert [each.constraints[0] for each in opt.history()] == [-50, -10]


def test_a_candidate_that_no_longer_fits_is_not_handed_out_again_and_can_be_told():
    opt = Optimizer({"x": (0, 1)}, max_evaluations=20, seed=1)
    (early,) = opt.ask(1)
    opt.revise(space={"x": (2, 3)})
    opt.release(early)
    assert opt.ask(1)[0].x[0] >= 2
    opt.tell(early, -5.0)
    assert (opt.evaluations, opt.best, opt.history()[0].value) == (1, None, -5.0)


def test_corrected_measurements_are_fitted_from_the_kept_predictions():
    at = np.linspace(0, 3, 12)
    right = 2 * np.exp(-0.7 * at)
    wrong = np.where(np.arange(12) == 4, 9.0, right)
    space = {"a": (0.5, 4), "k": (0.1, 2)}
    opt = Optimizer(space, observations=Observations(wrong, at=at), max_evaluations=60, seed=1)
    run(opt, 30, lambda a, k: a * np.exp(-k * at))
    keep = np.arange(12) != 4
    assert opt.revise(observations=Observations(right[keep], at=at[keep])).used == 30
    for each in opt.history():
        assert each.value == pytest.approx(((each.predictions - right[keep]) ** 2).sum())
    run(opt, 30, lambda a, k: a * np.exp(-k * at[keep]))
    assert opt.best.params == pytest.approx({"a": 2, "k": 0.7}, abs=0.02)
    assert opt.revise(observations=Observations(right, at=at + 1)).used == 0


def test_a_problem_with_no_goal_is_sampled_and_then_searched():
    opt = Optimizer(SPACE, objectives={}, max_evaluations=20, seed=1)
    opt.add([[40, 20], [60, 30]])
    assert not opt.done and run(opt, 5).ending == "sampled"
    assert (opt.evaluations, opt.failures, opt.best) == (2, 0, None)
    assert opt.revise(**GOALS).used == 2
    assert opt.best.params == {"h": 60, "w": 30} and len(opt.ask(1)) == 1


def test_a_moved_or_mended_result_frees_only_a_point_without_a_result():
    def finished(mend):
        opt = Optimizer({"bolt": Ordered([6, 8, 10, 12])}, max_evaluations=20, seed=1)
        mend(opt, opt.ask(1)[0])
        run(opt, 9, lambda bolt: 1.0)
        assert opt.ending == "exhausted"
        return sorted(each.params["bolt"] for each in opt.history() if not each.retracted)

    def moved(opt, asked):
        opt.tell(asked, 1.0, x={"bolt": 6 if asked.params["bolt"] != 6 else 8})

    def mended(opt, asked):
        opt.tell(asked, 3.87)
        opt.add(asked.params, 38.7)
        opt.retract(asked)

    assert set(finished(moved)) == {6, 8, 10, 12}
    assert finished(mended) == [6, 8, 10, 12]


@pytest.mark.parametrize("seed", range(4))
def test_best_and_front_always_follow_from_the_history(seed):
    rng = random.Random(seed)
    opt = Optimizer(SPACE, max_evaluations=500, seed=seed, **GOALS)
    low, limit, goals, loads = 20, 160, ["mass"], {}
    out, told, false = [], {}, set()

    def simulate(load=1, **design):
        return {name: load * each for name, each in beam(**design).items()}

    for _ in range(150):
        act = rng.random()
        if act < 0.3:
            out += opt.ask(rng.randint(1, 4))
        elif act < 0.75 and out:
            one = out.pop(rng.randrange(len(out)))
            result = None if rng.random() < 0.05 else simulate(**one.params)
            opt.tell(one, result)
            told.setdefault(one.id, result)
        elif act < 0.8 and out:
            opt.release(rng.choice(out))
        elif act < 0.84 and told:
            false.update(opt.retract([rng.choice(list(told))]))
        elif act < 0.9:
            opt = pickle.loads(pickle.dumps(opt))
        elif act < 0.97:
            low, limit = rng.choice([10, 20, 45]), rng.choice([100, 160, 400])
            goals = rng.choice([["mass"], ["sag"], ["mass", "sag"]])
            opt.revise(
                space=SPACE | {"h": Real(low, 80, step=1)},
                objectives=dict.fromkeys(goals, "min"),
                constraints={"stress": Limit(max=limit)},
            )
        elif seed % 2:
            loads = {f"L{each}": {"load": each} for each in rng.sample([1, 2, 0.5], 2)}
            opt.revise(cases=loads, was={"load": 1})

        history = opt.history()
        assert {each.id: each.outputs or None for each in history} == told
        assert opt.evaluations == len(told) - len(false)
        found = {}
        for each in history:
            counts = each.id not in false and each.params["h"] >= low and not each.failure
            if counts and (not loads or f"L{each.params.get('load', 1)}" in loads):
                found.setdefault(each.design, {}).setdefault(each.case, each.outputs)
        worst = [
            {name: max(outputs[name] for outputs in own.values()) for name in (*goals, "stress")}
            for own in found.values()
            if len(own) == (len(loads) or 1)
        ]
        costs = {tuple(each[name] for name in goals) for each in worst if each["stress"] <= limit}
        front = {a for a in costs if not any(b != a and np.less_equal(b, a).all() for b in costs)}
        assert {tuple(each.outputs[name] for name in goals) for each in opt.front()} == front
        assert (opt.best is not None) == bool(worst)
        assert not front or tuple(opt.best.outputs[name] for name in goals) in front


def test_a_corner_that_is_out_during_a_revision_is_not_offered_again():
    opt = Optimizer([(0, 1)] * 2, max_evaluations=60, seed=1)
    opt.add([1, 1])
    (corner,) = opt.ask(1)
    opt.revise(options={"population": 8})
    for _ in range(30):
        (candidate,) = opt.ask(1)
        assert candidate.params != corner.params
        opt.tell(candidate, -candidate.x.sum())


def test_a_value_that_shares_its_name_with_a_limit_is_carried_as_the_objective():
    opt = Optimizer([(0, 1)], constraints=["value"], max_evaluations=9)
    opt.add([[0.5]], [4.0], [[-1.0]])
    assert opt.revise(objectives={"objective": "min"}).used == 1
    assert opt.best.outputs == {"objective": 4.0, "value": -1.0}
