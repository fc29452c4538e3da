"""Large budgets: wider variation on a slope, a larger model, and restarts with L-SHADE."""

import numpy as np
import pytest

from benchmarks.compare import awkward
from benchmarks.compare.smooth import smooth_function
from deserver import Optimizer
from deserver.algorithms.base import JOIN, Progress, Task, Trials
from tests.support.auto import made_by, new_auto, proposer, solve, step
from tests.support.problems import MIXED, run_out_of_order, sphere, tell_fragile

BUDGET = 30_000


def flat(x):
    return np.ones(len(x))


def shade_of(auto):
    return proposer(auto, "L-SHADE").shade


def after_a_restart(budget=BUDGET, **task):
    """An `auto` whose first restart has ended on a plateau, and a trial that it left pending."""
    auto = new_auto(Task.real(3, **task))
    progress = Progress(50, budget)
    step(auto, auto.breed(progress), progress, flat)
    while not made_by(auto, "evolution", prompt := auto.breed(progress)).all():
        step(auto, prompt, progress, flat)
    late = auto.breed(progress)
    step(auto, prompt, progress, flat)
    assert auto.readings()["restarts"] == 1
    return auto, late, progress


@pytest.mark.slow
def test_the_search_does_not_stall_along_the_edge_of_two_constraints():
    spring = awkward.final_value(awkward.CASES["spring"], "auto", 1000, 4)
    assert spring == pytest.approx(0.01266523, abs=1e-6)


@pytest.mark.parametrize("noisy", [False, True])
def test_steps_grow_when_all_trials_succeed_unless_that_may_be_luck(noisy):
    def spread(success_rate):
        auto = new_auto(Task.real(3, noisy=noisy))
        start = Trials(np.random.default_rng(2).normal(0.5, 0.01, (40, 3)))
        step(auto, start, Progress(40, 3000), flat)
        proposer(auto, "evolution").variation.success_rate = success_rate
        return auto.breed(Progress(40, 3000)).points.std()

    assert (spread(1.0) > 1.3 * spread(0.6)) != noisy


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "large"), [(3000, False), (30_000, True)])
def test_only_a_long_run_fits_the_larger_model(budget, large):
    auto, evaluations, seen = new_auto(Task.real(30)), 0, set()
    ellipsoid = smooth_function(2, 30)
    while evaluations < 1500:
        trials = auto.breed(Progress(evaluations, budget))
        evaluations += len(trials)
        step(auto, trials, Progress(evaluations, budget), lambda x: ellipsoid(10 * x - 5))
        seen.add(proposer(auto, "evolution").preselector.large_model)
    assert any(seen) == large


@pytest.mark.slow
def test_a_separable_function_with_distant_hollows_is_solved():
    def schwefel(x):
        return (418.9828872724338 - x * np.sin(np.sqrt(np.abs(x)))).sum(axis=1)

    assert solve([(-500, 500)] * 8, schwefel, 60_000, target=1e-6, history=False).ending == "target"


@pytest.mark.parametrize(
    ("budget", "noisy", "is_on"),
    [(BUDGET, False, True), (9000, False, False), (BUDGET, True, False)],
)
def test_l_shade_needs_a_large_budget_and_no_noise(budget, noisy, is_on):
    assert shade_of(after_a_restart(budget, noisy=noisy)[0]).is_on == is_on


def test_the_two_kinds_of_run_take_turns_and_drop_each_others_late_trials():
    auto, late, progress = after_a_restart()
    step(auto, late, progress)
    assert len(shade_of(auto).population) == 0
    step(auto, auto.breed(progress), progress, flat)
    prompt, late = auto.breed(progress), auto.breed(progress)
    step(auto, prompt, progress, flat)
    assert (auto.readings()["restarts"], shade_of(auto).is_on) == (2, False)
    step(auto, late, progress)
    assert made_by(auto, "L-SHADE", late).all()
    assert len(proposer(auto, "evolution").population.elite) == 0


def test_a_users_point_joins_a_run_of_l_shade():
    auto, _, progress = after_a_restart()
    step(auto, auto.breed(progress), progress)
    step(auto, Trials(np.ones((1, 3))), progress)
    assert shade_of(auto).population.scores[:, 1].min() == sphere(np.ones(3))


def test_l_shade_keeps_members_enough_for_many_workers():
    auto, _, progress = after_a_restart()
    for _ in range(4):
        busy = progress._replace(pending=200)
        step(auto, auto.breed(busy), busy)
    assert len(shade_of(auto).population) >= 140
    assert (auto.breed(progress).target != JOIN).all()


@pytest.mark.slow
def test_saving_changes_nothing_in_either_kind_of_restart(tmp_path, monkeypatch):
    monkeypatch.setattr("deserver.algorithms.auto.population.schedule._RUN_LENGTH", 10)
    monkeypatch.setattr("deserver.algorithms.auto.population.schedule._LEAST_FOR_SHADE", 100)
    kinds = []

    def reload(optimizer):
        kinds.append(optimizer.readings()["restarts"])
        optimizer.save(tmp_path / "saved")
        loaded = Optimizer.load(tmp_path / "saved")
        loaded.ask(len(optimizer.pending))
        return loaded

    def run(between):
        optimizer = Optimizer(MIXED, max_evaluations=2000, constraints=1, seed=1)
        return run_out_of_order(optimizer, tell_fragile, 60, between)

    assert run(reload) == run(lambda optimizer: optimizer)
    assert max(kinds) >= 2
