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
