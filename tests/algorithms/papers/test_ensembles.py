"""EDEV against section 3 of its paper, and MPEDE, which shares its frame."""

import numpy as np
import pytest

from deserver.algorithms.registry import find
from tests.algorithms.driving import Run

JADE, CODE, EPSDE = range(3)


def play(run, gains, generations):
    """Each member gains its variant's amount; in CoDE all three trials tie."""
    for _ in range(generations):
        run.play(lambda trials: np.array(gains)[trials["variant"]])


def test_edev_runs_the_variants_that_run_alone():
    variants = Run("edev").algorithm.variants
    assert [type(each) for each in variants] == [find("jade"), find("code"), find("epsde")]


@pytest.mark.parametrize(
    ("dimension", "rewarded", "trials"),
    [(30, JADE, [48, 18, 6]), (30, CODE, [6, 144, 6]), (50, EPSDE, [10, 30, 80])],
)
def test_the_groups_partition_the_population_anew_each_generation(dimension, rewarded, trials):
    run = Run("edev", dimension).start()
    run.algorithm.rewarded = rewarded
    first, second = run.breed(), run.breed()
    assert np.bincount(first["variant"]).tolist() == trials
    groups = [set(first.target[first["variant"] == variant]) for variant in range(3)]
    assert sorted(slot for group in groups for slot in group) == list(range(len(run.points)))
    assert groups[JADE] != set(second.target[second["variant"] == JADE])


def test_the_first_reward_is_drawn_by_lot():
    assert {Run("edev", seed=seed).algorithm.rewarded for seed in range(20)} == {0, 1, 2}


@pytest.mark.parametrize("scale", [1, 1e-9])
@pytest.mark.parametrize(
    ("gains", "winner"),
    [((1, 2.9, 0.5), JADE), ((1, 3.1, 0.5), CODE), ((1, 3.1, 1.1), EPSDE)],
)
def test_the_reward_goes_to_the_best_gain_per_evaluation(gains, winner, scale):
    run = Run("edev").start()
    run.algorithm.rewarded = holder = (winner + 1) % 3
    play(run, scale * np.array(gains), 19)
    assert run.algorithm.rewarded == holder
    play(run, scale * np.array(gains), 1)
    assert run.algorithm.rewarded == winner


def test_each_period_is_judged_alone():
    run = Run("edev", period=2).start()
    play(run, (1000, -1, -1), 2)
    play(run, (-1, -1, 0.001), 2)
    assert run.algorithm.rewarded == EPSDE


def test_each_variant_learns_from_its_own_trials_only():
    run = Run("edev").start()
    jade, _, epsde = run.algorithm.variants
    play(run, (-1, 1, 1), 1)
    assert (jade.mean_f, len(jade.archive.points)) == (0.5, 0)
    stored = epsde.store.copy()
    assert stored.any()
    play(run, (1, 1, -1), 1)
    assert jade.mean_f != 0.5
    assert np.array_equal(epsde.store, stored)


@pytest.mark.parametrize("size", [18, 19, 50])
def test_an_indicator_too_small_for_its_strategies_is_widened(size):
    sizes = Run("edev", population=size).algorithm.group_sizes(size)
    assert sorted(sizes) == [6, 6, size - 12]


def test_mpede_lends_the_best_to_each_group():
    run = Run("mpede").start()
    trials = run.breed()
    assert sorted(np.bincount(trials["variant"])) == [50, 50, 150]
    assert trials["variant"][trials.target == 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(("initial_gain", "holders"), [(0, {CODE}), (1, {JADE, EPSDE})])
def test_gains_that_restart_at_one_drown_small_ones(initial_gain, holders):
    run, seen = Run("edev", period=1, initial_gain=initial_gain).start(), set()
    for _ in range(6):
        play(run, (-1, 1e-6, -1), 1)
        seen.add(run.algorithm.rewarded)
    assert seen == holders


@pytest.mark.parametrize("name", ["epsde", "edev"])
@pytest.mark.parametrize(
    ("options", "per_coordinate"),
    [({}, True), ({"k": "trial"}, False), ({"settings": "paper"}, False)],
)
def test_epsde_draws_k_for_each_coordinate_as_its_program_does(name, options, per_coordinate):
    run = Run(name, dimension=8, repair="clip", **options).start()
    epsde = run.algorithm.variants[EPSDE] if name == "edev" else run.algorithm
    epsde.f_pool[:] = 0  # so that only the pull is left
    parents = run.algorithm.population.parents()
    seen = run.watch_donors(epsde)
    points, (donors,) = epsde.make_trials(parents, run.progress).points, seen
    pulled = donors.base != donors.guide
    base, guide = run.points[donors.base[pulled]], run.points[donors.guide[pulled]]
    k = (points[pulled] - base) / (guide - base)
    assert len(k) > 5
    assert ((k >= 0) & (k <= 1)).all()
    assert ((k.std(axis=1) > 1e-6) == per_coordinate).all()


@pytest.mark.parametrize(("settings", "kept"), [("paper", True), ("program", False)])
def test_the_papers_epsde_leaves_a_winning_setting_with_its_member(settings, kept):
    run = Run("edev", settings=settings).start()
    run.algorithm.rewarded = EPSDE
    first, second = (
        dict(zip(each.target, each["setting"], strict=True))
        for each in (
            trials.take(trials["variant"] == EPSDE) for trials in [run.play(1), run.breed()]
        )
    )
    assert all(first[slot] == second[slot] for slot in first.keys() & second.keys()) == kept


@pytest.mark.parametrize(("guide", "share"), [("any", 1 / 6 * 5 / 6), ("other", 0)])
def test_codes_guide_may_be_the_target_but_no_trial_repeats_it(guide, share):
    run = Run("edev", guide=guide).start()
    code, group = (
        run.algorithm.variants[CODE],
        run.algorithm.population.parents().take(np.arange(6)),
    )
    seen = run.watch_donors(code)
    points = np.array([code.make_trials(group, run.progress).points[6:12] for _ in range(300)])
    own = [donors.guide[6:12] == np.arange(6) for donors in seen]
    assert np.mean(own) == pytest.approx(share, abs=0.025 if share else 0)
    assert (points != group.points).any(axis=2).all()
