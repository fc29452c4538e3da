"""The mechanism of each host and baseline, worked out from its definition."""

import numpy as np
import pytest

from deserver.algorithms.base import JOIN
from tests.algorithms.driving import Run


def lehmer(values, weights=1):
    return (weights * values**2).sum() / (weights * values).sum()


def first_three_gain(count):
    return np.array([1.0, 2.0, 5.0] + [-1.0] * (count - 3))


def test_jade_moves_its_means_a_tenth_and_archives_beaten_parents():
    run = Run("jade").start()
    beaten = run.points[:3].copy()
    trials = run.play(first_three_gain(100))
    assert run.algorithm.mean_f == pytest.approx(0.45 + 0.1 * lehmer(trials["f"][:3]))
    assert run.algorithm.mean_cr == pytest.approx(0.45 + 0.1 * trials["cr"][:3].mean())
    assert np.array_equal(run.algorithm.archive.points, beaten)


@pytest.mark.parametrize(("name", "replaced"), [("de", True), ("shade", True), ("jade", False)])
def test_a_tie_follows_the_papers_rule(name, replaced):
    run = Run(name).start()
    assert np.array_equal(run.play(0).points, run.points) == replaced


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_shade_writes_weighted_means_into_one_slot_after_another(version):
    run, weights = Run("shade", version=version).start(), np.array([1, 2, 5]) / 8
    run.play(0)  # ties teach nothing
    for slot in range(2):
        trials = run.play(first_three_gain(100))
        f, cr = trials["f"][:3], trials["cr"][:3]
        assert run.algorithm.memory_f[slot] == pytest.approx(lehmer(f, weights))
        mean = weights @ cr if version == "1.0" else lehmer(cr, weights)
        assert run.algorithm.memory_cr[slot] == pytest.approx(mean)
    assert run.algorithm.memory_f[2:].tolist() == [0.5] * (98 if version == "1.0" else 2)


@pytest.mark.parametrize(("name", "for_good"), [("lshade", False), ("lshade-cnepsin", True)])
def test_successes_only_at_cr_0_make_the_slot_terminal(name, for_good):
    run = Run(name, memory=1, initial_cr=0.01).start()
    run.play(lambda trials: np.where(trials["cr"] == 0, 1, -1))
    trials = run.breed()
    assert not trials["cr"].any()
    trials["cr"][:] = 0.5
    run.settle(trials, 1)
    assert run.breed()["cr"].any() != for_good


@pytest.mark.parametrize(
    ("name", "first", "halfway"),
    [("lshade", 180, 92), ("lshade-cnepsin", 180, 92), ("jso", 182, 93), ("lsrtde", 200, 102)],
)
def test_the_population_falls_linearly_and_loses_its_worst(name, first, halfway):
    run = Run(name, dimension=10).start()
    assert len(run.points) == first
    run.evaluations = run.budget // 2 - first
    run.play(-1)
    assert run.values.tolist() == list(range(halfway))


@pytest.mark.parametrize(
    ("spent", "least_cr", "most_f", "weight", "top"),
    [(0.1, 0.7, 0.7, 0.7, 95), (0.3, 0.6, 0.7, 0.8, 85), (0.8, 0, 1, 1.2, 60)],
)
def test_jso_follows_its_schedules(spent, least_cr, most_f, weight, top):
    run = Run("jso", population=400, initial_cr=0.01, repair="clip").start()
    run.evaluations = int(spent * run.budget)
    seen = run.watch_donors()
    trials = [run.breed() for _ in range(5)][-1]
    assert (trials["cr"].min(), trials["f"].max()) == (least_cr, most_f)
    guides = np.array([donors.guide for donors in seen])
    assert guides.max() == top - 1
    assert (guides == np.arange(400)).any() == (spent > 0.5)
    mutants = seen[-1].mutants(trials["f"], pull=weight * trials["f"]).clip(0, 1)
    assert ((trials.points == mutants) | (trials.points == run.points)).all()


def test_jso_averages_old_and_new_and_keeps_its_last_slot():
    run = Run("jso").start()
    trials = run.play(first_three_gain(len(run.points)))
    expected = (0.3 + lehmer(trials["f"][:3], np.array([1, 2, 5]))) / 2
    assert run.algorithm.memory_f[0] == pytest.approx(expected)
    run.step(8)
    assert run.algorithm.memory_f[4] == run.algorithm.memory_cr[4] == 0.9


@pytest.mark.parametrize(("dimension", "count"), [(10, 2163), (30, 2745), (50, 3022), (100, 3401)])
def test_cnepsin_counts_the_generations_that_its_authors_tabulate(dimension, count):
    algorithm = Run("lshade-cnepsin", dimension).algorithm
    assert algorithm.generations(10_000 * dimension) == pytest.approx(count, abs=3)


@pytest.mark.parametrize("good", [0, 1])
def test_cnepsin_settles_on_the_wave_that_wins(good):
    run = Run("lshade-cnepsin").start()
    for _ in range(20):
        run.play(lambda trials: np.where(trials["scheme"] == good, 1, -1))
    trials = run.breed()
    elapsed = 21 / run.algorithm.generations(run.budget)
    wave = np.sin(2 * np.pi * trials["frequency"] * 21) * elapsed
    assert trials["f"] == pytest.approx(0.5 + good * wave / 2)


def test_cnepsins_rotated_crossover_keeps_to_a_slanted_valley():
    strays = []
    for rotation in (0, 1):
        run = Run("lshade-cnepsin", dimension=3, rotation=rotation)
        run.add(np.linspace(0.45, 0.55, 54)[:, None] * np.ones(3), np.arange(54))
        strays.append(np.ptp(run.breed().points, axis=1).max())
    assert strays[0] > 0.01 > 1e-12 > strays[1]


def test_lsrtde_writes_winners_over_the_oldest_and_keeps_the_best_on_top():
    run = Run("lsrtde", population=40, budget=10**6).start()
    trials = run.play(first_three_gain(40))
    assert np.array_equal(run.points[:3], trials.points[:3])  # the best three are overwritten
    top = run.algorithm.population.top.scores[:, 1]
    assert sorted(top) == sorted([*range(40), *(trials.target[:3] - [1, 2, 5])])[:39]
    assert run.algorithm.success_rate == 3 / 40
    expected = (1 + lehmer(trials["cr"][:3], np.array([1, 2, 5]))) / 2
    assert run.algorithm.memory_cr[0] == pytest.approx(expected)


def test_lsrtde_in_its_original_form_breeds_singly_and_adapts_once_a_generation():
    run = Run("lsrtde", population=40, batch=1).start().step(39)
    assert (run.evaluations, run.algorithm.success_rate) == (79, 0.5)
    assert run.step().algorithm.generation == 1


def test_jde_tries_new_parameters_a_tenth_of_the_time_and_keeps_those_that_win():
    run = Run("jde", population=5000).start()
    trials = run.play(np.tile([1, -1], 2500))
    for name, start, carried in (("f", 0.5, run.algorithm.f), ("cr", 0.9, run.algorithm.cr)):
        assert (trials[name] != start).mean() == pytest.approx(0.1, abs=0.015)
        assert np.array_equal(carried[::2], trials[name][::2])
        assert (carried[1::2] == start).all()
    assert 0.1 <= trials["f"].min() < 0.11


def test_sade_learns_over_a_sliding_period():
    run = Run("sade", population=100, period=3).start()

    def favour(strategy):
        trials = run.play(lambda trials: np.where(trials["strategy"] == strategy, 1, -1))
        return trials["cr"][trials["strategy"] == strategy]

    winning = [favour(2), favour(2)]
    assert np.bincount(run.breed()["strategy"]).tolist() == [25] * 4
    winning.append(favour(2))
    assert run.algorithm.chances == pytest.approx(np.array([0.01, 0.01, 1.01, 0.01]) / 1.04)
    assert run.algorithm.centre_cr[2] == pytest.approx(np.median(winning))
    winning = np.concatenate([favour(0) for _ in range(3)])
    assert run.algorithm.chances == pytest.approx(np.array([1.01, 0.01, 0.01, 0.01]) / 1.04)
    assert run.algorithm.centre_cr[0] == pytest.approx(np.median(winning))


def test_epsde_draws_from_its_store_as_often_as_trials_have_lost():
    run = Run("epsde", population=2000).start()
    trials = run.play(lambda trials: np.where(trials["setting"] < 54, 1, -1))  # a third win
    assert not trials["stored"].any()
    trials = run.breed()
    assert trials["stored"].mean() == pytest.approx(2 / 3, abs=0.04)
    assert trials["setting"][trials["stored"]].max() < 54


def test_epsde_as_in_its_paper_keeps_a_setting_until_it_loses():
    run = Run("epsde", settings="paper").start()
    kept = run.play(np.tile([1, -1], 25))["setting"] == run.breed()["setting"]
    assert kept[::2].all()
    assert kept[1::2].mean() < 0.2


def test_code_keeps_the_best_of_three_trials():
    run = Run("code").start()
    trials = run.breed()
    assert trials.target.tolist() == list(range(30)) * 3
    values = np.random.default_rng(1).uniform(0, 30, (3, 30))
    run.absorb(trials, values.ravel())
    assert np.array_equal(run.values, np.minimum(values.min(axis=0), np.arange(30)))


def test_only_codes_current_to_rand_draws_its_difference_with_replacement():
    run = Run("code").start()
    seen = run.watch_donors()
    for _ in range(200):
        run.breed()
    equal = np.array([donors.pairs[-1] == donors.pairs[-2] for donors in seen]).reshape(200, 3, 30)
    assert equal.mean(axis=(0, 2)) == pytest.approx([0, 1 / 30, 0], abs=0.007)


def test_ode_starts_from_opposites_and_jumps_within_the_populations_range():
    run = Run("ode", jumping_rate=1)
    trials = run.breed()
    assert trials.points[100:] == pytest.approx(1 - trials.points[:100])
    run.absorb(trials, np.arange(200)[::-1])
    assert sorted(run.values) == list(range(100))
    run.play(-1)
    jump = run.breed()
    assert (jump.target == JOIN).all()
    assert np.allclose(jump.points + run.points, run.points.min(axis=0) + run.points.max(axis=0))
    run.absorb(jump, np.arange(100) + 0.5)
    assert sorted(run.values) == (np.arange(100) / 2).tolist()


def test_ode_jumps_after_three_generations_in_ten():
    run = Run("ode", population=10).step(650)
    assert run.algorithm.generation == pytest.approx(500, abs=25)


@pytest.mark.parametrize(("spent", "p"), [(0.001, 50), (0.5, 25), (0.995, 1)])
def test_mdepbx_crosses_with_ever_fewer_of_the_best(spent, p):
    run = Run("mdepbx", dimension=40, initial_cr=0.1).start()
    run.evaluations = int(spent * run.budget)
    points = np.concatenate([run.breed().points for _ in range(8)])
    mates = (points[:, None] == run.points).sum(axis=2).argmax(axis=1)
    assert set(mates) == set(range(p))
