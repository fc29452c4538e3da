"""What `auto` promises beyond the contract that every algorithm keeps."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.compare import awkward
from benchmarks.compare.smooth import smooth_function
from deserver import Choice, InputError, Integer, Optimizer, minimize
from deserver.algorithms.base import Progress, Task
from tests.support.auto import made_by, mostly, new_auto, solve, step
from tests.support.problems import run_in_step, run_out_of_order, sphere, tell_sphere


def test_an_ill_conditioned_quadratic_takes_under_sixty_evaluations_a_variable():
    bowl = smooth_function(2, 10)
    assert mostly(
        lambda seed: solve([(-5, 5)] * 10, bowl, 600, seed, target=1e-8).best.value < 1e-8
    )


@pytest.mark.slow
def test_a_separable_quadratic_takes_fewer_points_than_a_full_one_has_terms():
    scales = np.logspace(0, 3, 50)
    optimizer = solve([(-5, 5)] * 50, lambda x: (x - 1) ** 2 @ scales, 1300, target=1e-3)
    assert optimizer.ending == "target"


def test_a_minimum_in_a_corner_is_hit_exactly():
    assert solve([(2, 3)] * 5, sphere, 150).best.x == pytest.approx([2] * 5, abs=1e-9)


def test_the_welded_beam_is_solved_in_a_hundred_evaluations():
    assert awkward.final_value(awkward.CASES["welded beam"], "auto", 25, 1) < 1.724852 * 1.001


def test_integers_and_choices_among_reals():
    def objective(x):
        return (
            sphere(x[:, :2]) + (x[:, 2] - 17) ** 2 + np.array([5, 1, 9, 0, 7])[x[:, 3].astype(int)]
        )

    space = [(-5, 5), (-5, 5), Integer(0, 100), Choice(list("abcde"))]
    assert solve(space, objective, 600).best.x == pytest.approx([1.25, 1.25, 17, 3], abs=1e-2)


def test_it_finds_the_edge_of_a_failing_region_that_holds_the_minimum():
    def found(seed):
        return solve([(-5, 5)] * 3, lambda x: np.where(x[:, 0] > 0, np.nan, sphere(x)), 500, seed)

    assert mostly(lambda seed: found(seed).best.x == pytest.approx([0, 1.25, 1.25], abs=0.05))


def test_a_flat_function_is_searched_all_over_until_it_falls():
    def objective(x):
        return np.minimum(((x - 3.5) ** 2).sum(axis=1), 0.5)

    assert solve([(-5, 5)] * 2, objective, 1000, target=1e-6).ending == "target"


def test_more_constraints_than_it_models_are_all_met():
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    normals = np.array([np.cos(angles), np.sin(angles)])
    optimizer = Optimizer([(-5, 5)] * 2, max_evaluations=300, seed=1, constraints=400)
    run_in_step(optimizer, lambda opt, b: opt.tell(b, b.x.sum(axis=1), b.x @ normals - 1))
    assert optimizer.best.feasible
    assert optimizer.best.value == pytest.approx(-np.sqrt(2), abs=0.01)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_scale_of_the_values_does_not_matter(scale):
    optimizer = solve([(-5, 5)] * 4, lambda x: scale * sphere(x), 150)
    assert optimizer.best.x == pytest.approx([1.25] * 4, abs=1e-3)


@pytest.mark.slow
def test_ten_thousand_variables_improve_with_a_small_state(tmp_path):
    optimizer = solve([(-5, 5)] * 10_000, sphere, 400, history=False)
    optimizer.save(tmp_path / "saved")
    assert optimizer.best.value < 0.6 * 10_000 * (100 / 12 + 1.25**2)  # of a random point's
    assert (tmp_path / "saved").stat().st_size < 16e6


@pytest.mark.slow
def test_the_state_does_not_grow_with_the_history(tmp_path):
    optimizer = Optimizer([(-5, 5)] * 3, max_evaluations=2000, seed=1, history=False)
    rng, sizes = np.random.default_rng(1), []
    while not optimizer.done:
        batch = optimizer.ask(200)
        optimizer.tell(batch, np.where(rng.random(200) < 0.3, np.nan, rng.random(200)))
        optimizer.save(tmp_path / "saved")
        sizes.append((tmp_path / "saved").stat().st_size)
    assert max(sizes[5:]) < 1.2 * max(sizes[:5])


def test_many_workers_get_distinct_points():
    optimizer = Optimizer([(-5, 5)] * 4, max_evaluations=600, seed=1)
    points = run_out_of_order(optimizer, tell_sphere, 64)
    assert len(np.unique(list(points.values()), axis=0)) > 590
    assert optimizer.best.value < 1e-6


def test_a_late_trial_of_an_ended_restart_stays_out_of_the_next():
    def flat(x):
        return np.ones(len(x))

    auto, progress = new_auto(Task.real(3)), Progress(30, 5000)
    step(auto, auto.breed(progress), progress, flat)
    prompt, late = auto.breed(progress), auto.breed(progress)
    step(auto, prompt, progress, flat)
    step(auto, late, progress)
    assert (auto.readings()["restarts"], auto.readings()["population"]) == (1, 0)
    assert made_by(auto, "sample", auto.breed(progress)).all()


def test_a_raised_budget_brings_fresh_points():
    optimizer = solve([(-5, 5)] * 6, smooth_function(5, 6), 300)
    optimizer.update(max_evaluations=6000)
    assert optimizer.ask(50).x.std(axis=0).min() > 2


def test_population_sets_the_first_generation():
    settings = {"space": [(0, 1)] * 5, "max_evaluations": 1000}
    assert len(Optimizer(**settings, options={"population": 77}).ask()) == 77
    with pytest.raises(InputError, match="'population' must be at least 6"):
        Optimizer(**settings, options={"population": 3})


def test_workers_that_would_wait_for_small_generations_are_warned_of():
    settings = {"max_evaluations": 40, "schedule": "generational", "workers": 8, "seed": 1}
    with ThreadPoolExecutor(8) as threads:
        with pytest.warns(UserWarning, match="set the option 'population' to 8 or more"):
            minimize(sphere, [(0, 1)] * 2, executor=threads, **settings)
        with warnings.catch_warnings(action="error"):
            minimize(sphere, [(0, 1)] * 2, executor=threads, options={"population": 8}, **settings)


@pytest.mark.parametrize(("power", "goes_wide"), [(1, True), (2, False)])
def test_under_noise_trials_go_wide_only_where_a_quadratic_fits(power, goes_wide):
    def share(seed):
        noise = np.random.default_rng(seed).standard_normal
        optimizer = solve(
            [(-5, 5)] * 3, lambda x: sphere(x) ** power + noise(len(x)), 100, seed, noisy=True
        )
        return optimizer.readings()["share of response surface"]

    assert mostly(lambda seed: (share(seed) > 0.3) == goes_wide)
