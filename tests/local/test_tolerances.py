"""Searches under scatter, and the verification of a design."""

import pickle
import random
import statistics

import numpy as np
import pytest
from scipy import stats

import deserver
from deserver import Choice, InputError, Limit, Optimizer, Ordered, Scatter
from deserver.analysis.verification import share_interval
from deserver.models.quantiles import quantiles

SPACE = {"size": (1, 10)}
SCATTER = {"size": Scatter(sd=0.3), "load": Scatter(mean=4, sd=0.4)}
GOALS = {"objectives": {"mass": "min"}, "constraints": {"excess": Limit(max=0)}}


def bar(params):
    """The excess is normal, with a deviation of 0.5."""
    excess = params.get("load", 4) + params.get("heat", 0) - params["size"]
    return {"mass": params["size"], "excess": excess}


def searched(budget=100, **more):
    given = {"scatter": SCATTER, "max_evaluations": budget, "seed": 1} | GOALS | more
    return deserver.minimize(bar, SPACE, **given).optimizer


def test_quantiles_agree_with_exact_ones():
    normal, chances = np.array([True, True]), np.array([0.99, 0.9999, 0.2])
    found, points = quantiles(np.tile([[3.0], [4.0]], 3), np.zeros((2, 3)), normal, chances)
    assert found == pytest.approx(5 * stats.norm.ppf(chances), rel=1e-3)
    assert points[0] == pytest.approx(stats.norm.ppf(0.99) * np.array([0.6, 0.8]), rel=1e-3)
    squares, _ = quantiles(np.zeros((2, 1)), np.ones((2, 1)), normal, chances[:1])
    assert squares == pytest.approx(stats.chi2.ppf(0.99, 2), rel=0.02)
    flat, _ = quantiles(np.ones((2, 1)), np.zeros((2, 1)), ~normal, chances[:1])
    assert flat == pytest.approx(stats.triang.ppf(0.99, 0.5, -(12**0.5), 2 * 12**0.5), rel=0.01)


@pytest.mark.parametrize("chance", [None, 0.9])
def test_the_best_design_keeps_the_margin_that_its_chance_calls_for(chance):
    opt = searched(constraints={"excess": Limit(max=0, chance=chance)})
    best, margin = opt.best, 0.5 * stats.norm.ppf(chance or 0.99)
    assert best.feasible and list(best.params) == ["size"] and opt.evaluations <= 100
    assert 0.999 * margin < best.value - 4 < 1.2 * margin
    assert best.outputs["excess"] == pytest.approx(4 + margin - best.x[0], abs=1e-3)
    assert (
        pickle.loads(pickle.dumps(opt)).best
        == best
        == max((each for each in opt.designs() if each.feasible), key=lambda each: -each.value)
    )


def test_candidates_carry_scattered_values_and_designs_the_nominal_ones():
    scatter, seen = {"size": Scatter(percent=10)}, []
    opt = Optimizer({"size": Ordered([5, 6])}, scatter=scatter, max_evaluations=40, **GOALS)
    while not opt.done:
        for each in opt.ask():
            assert each.x[0] == each.params["size"]
            seen.append(each.x[0])
            opt.tell(each, bar(each.params))
    assert min(seen) < 5 and opt.best.params == {"size": 5}


def test_scatter_and_cases_combine():
    best = searched(
        200, cases={"cold": {"heat": 0}, "hot": {"heat": 1}, "warm": {"heat": 0.5}}
    ).best
    assert list(best.cases) == ["cold", "hot", "warm"] and 6.16 < best.value < 6.5


def test_scatter_can_be_added_and_taken_away_again():
    opt = searched(30, scatter=None)
    nominal = opt.best
    assert pickle.loads(pickle.dumps(opt)).revise(scatter=SCATTER).used == 0
    assert opt.revise(scatter=SCATTER, was={"load": 4}).used == 30 and opt.best is None
    opt.update(max_evaluations=100)
    while not opt.done:
        for each in opt.ask(1):
            opt.tell(each, bar(each.params))
    assert 5.16 < opt.best.value < 5.5
    assert opt.revise(scatter=None).excluded > 0 and 4 <= opt.best.value <= nominal.value


@pytest.mark.slow
def test_a_wide_minimum_that_is_better_on_average_beats_a_narrow_deep_one():
    def dips(x):
        narrow, wide = ((x - 0.25) ** 2).sum() / 0.03**2, ((x - 0.7) ** 2).sum() / 0.2**2
        return -2 * np.exp(-narrow) - np.exp(-wide)

    scatter = {"x1": Scatter(sd=0.05), "x2": Scatter(sd=0.05)}
    ends = [
        deserver.minimize(
            dips, [(0, 1)] * 2, scatter=scatter, x0=[0.25, 0.25], max_evaluations=200, seed=seed
        ).x
        for seed in range(5)
    ]
    assert statistics.median(np.abs(each - 0.7).max() for each in ends) < 0.05


def test_verify_measures_the_share_and_names_the_cause():
    opt = searched(30, scatter=None)
    best, found = opt.best, deserver.verify(bar, opt, scatter=SCATTER, at={"size": 4.5})
    assert found.parts == 368 and found.share == found.shares["excess"]
    assert found.share == pytest.approx(stats.norm.cdf(1), abs=0.06)
    assert (found.mean["excess"], found.sd["excess"]) == pytest.approx((-0.5, 0.5), abs=0.08)
    assert found.causes["excess"] == pytest.approx({"load": 0.64, "size": 0.36}, abs=0.1)
    assert found.tighten == "load" and "Tighten load first" in str(found)
    assert (opt.evaluations, opt.best, opt.done, len(opt.designs())) == (30, best, True, 30)
    assert [each.purpose for each in opt.history()[30:]] == ["verify"] * 368


def test_an_interrupted_verification_goes_on_and_a_finished_one_is_followed_by_a_fresh_one():
    opt, calls = searched(40), []

    def counted(params):
        calls.append(params["size"])
        if len(calls) == 12:
            raise KeyboardInterrupt
        return bar(params)

    with pytest.raises(KeyboardInterrupt):
        deserver.verify(counted, opt, 30)
    opt = pickle.loads(pickle.dumps(opt))
    assert deserver.verify(counted, opt, 30).parts == 30 == len(set(calls)) == len(calls) - 1
    assert deserver.verify(counted, opt, 30).parts == 30 and len(set(calls)) == 60


@pytest.mark.filterwarnings("ignore:an evaluation failed")
def test_a_failed_run_is_a_failed_part_unless_the_function_is_broken():
    opt = searched(40)
    with pytest.raises(ZeroDivisionError):
        deserver.verify(lambda params: 1 / 0, opt, 50, at={"size": 9})
    found = deserver.verify(lambda p: None if p["load"] > 4 else bar(p), opt, 50, at={"size": 9})
    assert found.parts == 50 and found.share == pytest.approx(1 - found.failures / 50)
    assert found.failures == sum(e.params["load"] > 4 for e in opt.history()[-50:])


def test_a_table_of_scattered_parts_is_not_added_as_nominal_runs():
    opt = searched(20)
    deserver.verify(bar, opt, 3)
    table = opt.history().to_frame()
    fresh = Optimizer(SPACE, scatter=SCATTER, max_evaluations=20, **GOALS)
    with pytest.raises(InputError, match="random parts"):
        fresh.add(table.tail(3).assign(size=5), table.tail(3))
    table = table[table.purpose.isna() & table["size"].between(1, 10)]
    with pytest.raises(InputError, match=r"load is .* gives it 4"):
        fresh.add(table, table)
    table = table[table.load == 4]
    assert len(fresh.add(table, table)) == len(table) > 0


def test_each_side_of_a_limit_keeps_its_own_worst_case():
    cases = {"cold": {"heat": -1}, "hot": {"heat": 1}}
    opt = Optimizer(
        SPACE, cases=cases, constraints={"excess": Limit(min=-2.1, max=2)}, max_evaluations=20
    )

    def part(params):
        return {"value": 0, "excess": params["load"] + params["heat"] - params["size"]}

    found = deserver.verify(part, opt, 60, at={"size": 4}, scatter={"load": SCATTER["load"]})
    hot = [each.outputs["excess"] for each in opt.history() if each.case == "hot"]
    cold = [each - 2 for each in hot]
    nearer = hot if np.mean(hot) > 0.95 else cold
    assert found.outputs["excess"] == pytest.approx(nearer)
    assert found.causes["excess"]["load"] == pytest.approx(1)


def test_a_part_that_ends_at_one_limit_has_not_missed_the_others():
    limits = {"excess": Limit(max=0), "sag": Limit(max=1)}
    opt = Optimizer(SPACE, max_evaluations=20, seed=1, **GOALS | {"constraints": limits})

    def staged(params):
        first = bar(params)
        return first if first["excess"] > 0 else first | {"sag": 0}

    found = deserver.verify(staged, opt, 30, at={"size": 4}, scatter=SCATTER)
    assert found.shares == {"excess": found.share, "sag": 1} and 0 < found.share < 1


@pytest.mark.parametrize(("successes", "count"), [(0, 20), (7, 20), (368, 368), (9990, 10_000)])
def test_the_interval_is_clopper_and_pearsons(successes, count):
    exact = stats.binomtest(successes, count).proportion_ci()
    assert share_interval(successes, count) == pytest.approx(tuple(exact), abs=1e-8)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"constraints": {"excess": Limit(max=0, chance=99)}}, "'excess': chance must lie"),
        ({"constraints": {"excess": Limit(max=0, chance=1)}}, "'excess': chance must lie"),
        ({"scatter": {"size": Scatter(sd=-1)}}, "'size': sd cannot be negative"),
        ({"scatter": {"kind": Scatter(sd=1)}}, "'kind' is a choice"),
        ({"scatter": {"sise": Scatter(sd=1)}}, "Did you mean 'size'"),
        ({"scatter": {"size": Scatter(sd=1, percent=2)}}, "just one of"),
        ({"scatter": {"load": Scatter(low=2, high=1)}}, "'load': low"),
        ({"scatter": {"size": 0.1}}, "must be a Scatter"),
    ],
)
def test_bad_tolerances_are_refused_by_name(given, cause):
    with pytest.raises(InputError, match=cause):
        Optimizer(SPACE | {"kind": Choice(["a", "b"])}, max_evaluations=50, **GOALS | given)


@pytest.mark.parametrize("seed", [0, 1, 17])
def test_a_disorderly_study_ends_and_its_best_is_the_best_of_its_designs(seed):
    rng, out = random.Random(seed), []
    heats = [
        None,
        {"cold": {"heat": 0}, "hot": {"heat": 1}},
        {"hot": {"heat": 1}, "x": {"heat": 2}},
    ]
    scatters = [None, SCATTER, {"size": Scatter(percent=5), "load": SCATTER["load"]}]
    opt = Optimizer(
        rng.choice([SPACE, {"size": Ordered(range(1, 11))}]),
        cases=rng.choice(heats),
        scatter=rng.choice(scatters[1:]),
        algorithm=rng.choice(["auto", "de"]),
        options={"population": 6},
        max_evaluations=90,
        seed=seed,
        **GOALS,
    )
    while not opt.done:
        act, asked = rng.random(), opt.ask(max(rng.randint(1, 5) - len(out), 0))
        out += asked
        assert out or opt.done
        if act < 0.85 and out:
            one = out.pop(rng.randrange(len(out)))
            opt.tell(one, None if rng.random() < 0.03 else bar(one.params))
        elif act < 0.9 and out:
            opt.release(out.pop())
        elif act < 0.92 and opt.history():
            opt.retract(rng.choice(opt.history()))
        elif act < 0.97:
            opt = pickle.loads(pickle.dumps(opt))
        else:
            opt.revise(cases=rng.choice(heats), scatter=rng.choice(scatters))
    history, feasible = opt.history(), [each.value for each in opt.designs() if each.feasible]
    assert opt.evaluations == sum(not each.retracted for each in history) <= 90
    assert all(each.failure or each.outputs == bar(each.params) for each in history)
    assert (opt.best.value if opt.best and opt.best.feasible else None) == min(
        feasible, default=None
    )
