"""Real studies with the sampler."""

import math
import pickle
import statistics

import optuna
import pytest
from optuna.trial import TrialState

from deserver import Choice, Integer, Real, minimize
from deserver.integrations import OptunaSampler

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

optuna.logging.set_verbosity(optuna.logging.ERROR)

SPACE = {
    "x": (-5, 5),
    "rate": Real(1e-5, 1, log=True),
    "layers": Integer(1, 9),
    "gap": Real(0, 1, step=0.1),
    "kind": Choice(["a", None, "c"]),
}


def smooth(p):
    """No parabola, which every run would solve to rounding."""
    valley = math.log10(p["rate"]) + 3 + math.sin(p["x"] - 1)
    terms = p["x"] - 1, 3 * valley, p["layers"] - 4, p["gap"] - 0.3
    return sum(math.hypot(1, each) - 1 for each in terms) + (p["kind"] is not None)


def mixed(trial):
    trial.suggest_float("x", -5, 5)
    trial.suggest_float("rate", 1e-5, 1, log=True)
    trial.suggest_int("layers", 1, 9)
    trial.suggest_float("gap", 0, 1, step=0.1)
    trial.suggest_categorical("kind", ["a", None, "c"])
    return smooth(trial.params)


def study_of(objective, trials, seed=1, n_jobs=1, **settings):
    study = optuna.create_study(
        sampler=OptunaSampler(max_evaluations=trials, seed=seed), **settings
    )
    study.optimize(objective, n_trials=trials, n_jobs=n_jobs, catch=[RuntimeError])
    return study


def test_it_ends_as_well_as_minimize_with_half_the_budget():
    ours = [study_of(mixed, 120, seed).best_value for seed in range(3)]
    half = [minimize(smooth, SPACE, max_evaluations=60, seed=seed).fun for seed in range(3)]
    assert statistics.median(ours) <= statistics.median(half)


def test_conditional_parameters_with_threads_and_pruned_and_failed_trials():
    def objective(trial):
        if (x := trial.suggest_float("x", -5, 5)) > 3:
            raise RuntimeError("no mesh")
        if x < -3:
            trial.report(99, 0)  # it only looks good
            raise optuna.TrialPruned
        if trial.suggest_categorical("rib", [False, True]):
            return -((x - 1) ** 2) - (trial.suggest_float("height", 0, 4) - 3) ** 2
        return -((x - 1) ** 2) - 9 - trial.suggest_int("holes", 0, 20, step=5)

    study = study_of(objective, 150, n_jobs=3, direction="maximize")
    assert study.best_value > -0.1
    for each in study.get_trials(states=[TrialState.FAIL]):
        assert each.params["x"] > 3
    assert {each.params.get("holes", 0) for each in study.trials} <= {0, 5, 10, 15, 20}


def test_a_range_that_depends_on_another_parameter_and_an_enqueued_trial():
    def objective(trial):
        low = trial.suggest_float("low", 0, 1)
        return (low - 0.3) ** 2 + (trial.suggest_float("high", low, low + 1) - 1.2) ** 2

    study = optuna.create_study(sampler=OptunaSampler(seed=1))
    study.optimize(objective, n_trials=5)
    study.enqueue_trial({"low": 0.9})
    study.optimize(objective, n_trials=115)  # past the planned budget
    assert study.trials[5].params["low"] == 0.9
    assert all(0 <= each.params["high"] - each.params["low"] <= 1 + 1e-12 for each in study.trials)
    assert study.best_value < 1e-3


def test_several_objectives():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", -5, 5)
        return x + y**2, x - y**2

    front = study_of(objective, 80, directions=["minimize", "maximize"]).best_trials
    assert sum(abs(each.params["y"]) < 0.2 for each in front) >= 15


def test_a_trials_constraints_are_followed():
    def objective(trial):
        x = trial.suggest_float("x", -5, 5)
        trial.set_constraint("least", 2 - x)
        return x**2

    assert study_of(objective, 60).best_params["x"] == pytest.approx(2, abs=0.02)


def test_a_study_goes_on_from_its_storage_with_a_new_or_a_pickled_sampler(tmp_path):
    def objective(trial):
        return sum((trial.suggest_float(name, -5, 5) - 1) ** 2 for name in "xyz")

    def resumed(sampler, trials):
        backend = optuna.storages.journal.JournalFileBackend(str(tmp_path / "study.log"))
        storage = optuna.storages.JournalStorage(backend)
        study = optuna.create_study(
            study_name="s", storage=storage, sampler=sampler, load_if_exists=True
        )
        study.optimize(objective, n_trials=trials)
        return study

    resumed(OptunaSampler(max_evaluations=60, seed=1), 40)
    study = resumed(OptunaSampler(max_evaluations=60, seed=1), 10)
    trials = resumed(pickle.loads(pickle.dumps(study.sampler)), 10).trials
    assert len({tuple(each.params.values()) for each in trials[:10] + trials[40:42]}) == 12
    first, later = ([each.value for each in part] for part in (trials[:10], trials[40:50]))
    assert statistics.median(later) < statistics.median(first) / 10


def test_a_small_space_is_tried_whole_and_then_the_study_goes_on():
    trials = study_of(lambda trial: trial.suggest_int("n", 1, 6), 9).trials
    assert sorted(each.value for each in trials[:6]) == [1, 2, 3, 4, 5, 6]
    assert len(trials) == 9


def distinct(trials):
    return len({frozenset(each.params.items()) for each in trials})


def test_a_narrowed_range_that_leaves_out_the_best_is_searched_without_repeats():
    def objective(trial):
        low, high = (0, 10) if trial.number < 30 else (6, 8)
        a, b = (trial.suggest_float(name, low, high) for name in "ab")
        return min((a - 2) ** 2 + (b - 2) ** 2, 0.5 + (a - 7) ** 2 + (b - 7.3) ** 2)

    later = study_of(objective, 70, seed=2).trials[30:]
    assert distinct(later) == 40
    assert min(each.value for each in later) < 0.55


@pytest.mark.parametrize("how", ["range", "wrapper", "queue"])
@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_no_trial_repeats_while_a_parameter_is_held(how):
    def objective(trial):
        n = trial.suggest_int("n", 1, 30)
        ends = (5, 5) if how == "range" and trial.number >= 15 else (0, 10)
        return (n - 9) ** 2 + (trial.suggest_float("x", *ends) - 2) ** 2

    study = optuna.create_study(sampler=OptunaSampler(max_evaluations=40, seed=1))
    study.optimize(objective, n_trials=15)
    if how == "wrapper":
        study.sampler = optuna.samplers.PartialFixedSampler({"x": 5.0}, study.sampler)
    for _ in range(25 * (how == "queue")):
        study.enqueue_trial({"x": 5.0})
    study.optimize(objective, n_trials=25)
    later = study.trials[15:]
    assert (distinct(later), min(each.value for each in later)) == (25, 9)


def test_constraints_func_is_followed():
    sampler = OptunaSampler(
        max_evaluations=50, seed=1, constraints_func=lambda trial: [2 - trial.params["x"]]
    )
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: trial.suggest_float("x", -5, 5) ** 2, n_trials=50)
    assert study.best_params["x"] == pytest.approx(2, abs=0.02)


def test_whole_numbers_too_large_for_a_float():
    trials = study_of(lambda trial: -trial.suggest_int("seed", 0, 2**63 - 1), 25).trials
    assert all(type(seed := each.params["seed"]) is int and 0 <= seed < 2**63 for each in trials)
    assert distinct(trials) == 25
