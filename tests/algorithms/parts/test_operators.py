"""Sampling, mutation, crossover and repair, against their definitions."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver.algorithms.parts import adaptation, operators, sampling
from deserver.algorithms.parts.donors import DonorChoice
from deserver.algorithms.parts.strategies import STRATEGIES, Mix
from tests.algorithms.driving import Run, ranked_parents


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def shares(values, size):
    return np.bincount(values, minlength=size) / len(values)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(draws=st.integers(1, 5), spare=st.integers(0, 20), extra=st.integers(0, 9))
def test_donors_differ_from_each_other_and_from_the_target(draws, spare, extra):
    size = draws + 1 + spare
    targets = np.arange(size).repeat(20)
    picks = sampling.others(np.random.default_rng(size), size, targets, draws, extra)
    everyone = np.sort(np.vstack([picks, targets]), axis=0)
    assert (np.diff(everyone, axis=0) > 0).all()
    assert everyone.min() >= 0
    assert (picks[:-1] < size).all()
    assert (picks[-1] < size + extra).all()


def test_every_choice_of_donors_is_equally_likely(rng):
    picks = sampling.others(rng, 4, np.full(60_000, 1), 2, extra=2)
    found, counts = np.unique(picks.T, axis=0, return_counts=True)
    expected = [[a, z] for a in (0, 2, 3) for z in (0, 2, 3, 4, 5) if a != z]
    assert found.tolist() == expected
    assert counts / 60_000 == pytest.approx(1 / 12, abs=0.005)


def test_the_best_of_a_sample_has_the_distribution_of_real_samples(rng):
    exact = shares([min(sample) for sample in itertools.combinations(range(9), 3)], 9)
    assert shares(sampling.best_of_sample(rng, 9, 3, 60_000), 9) == pytest.approx(exact, abs=0.007)
    assert not sampling.best_of_sample(rng, 9, 9, 100).any()


@pytest.mark.parametrize(("share", "top"), [(0.05, 5), (0.001, 2), (0.125, 13), (1.0, 100)])
def test_pbest_is_among_the_best_share_and_at_least_two(rng, share, top):
    order = rng.permutation(100)
    for p in (share, np.full(3000, share)):
        assert set(sampling.among_best(rng, order, p, 3000)) == set(order[:top])


def test_weighted_draws_follow_the_weights(rng):
    drawn = shares(sampling.weighted(rng, np.array([0, 3, 0, 1, 0]), 40_000), 5)
    assert drawn == pytest.approx([0, 0.75, 0, 0.25, 0], abs=0.01)
    assert not drawn[::2].any()


def test_f_is_cauchy_redrawn_below_zero_and_capped_at_one(rng):
    def cauchy(x):
        return 0.5 + math.atan((x - 0.2) / 0.1) / math.pi

    f = adaptation.draw_f(rng, 0.2, 100_000)
    assert 0 < f.min() < f.max() == 1
    for x in (0.1, 0.2, 0.5, 1.0):
        assert (f < x).mean() == pytest.approx((cauchy(x) - cauchy(0)) / (1 - cauchy(0)), abs=0.006)


def test_cr_is_clipped_or_redrawn(rng):
    clipped = adaptation.draw_cr(rng, 0.9, 50_000)
    assert (clipped == 1).mean() == pytest.approx(0.1587, abs=0.006)  # beyond one deviation
    redrawn = adaptation.draw_inside(rng, np.zeros(50_000), 0.1)
    assert redrawn.min() > 0
    assert redrawn.mean() == pytest.approx(0.1 * math.sqrt(2 / math.pi), abs=0.002)


@pytest.mark.parametrize("cr", [0.0, 0.3, 1.0])
def test_binomial_crossover_takes_one_coordinate_and_the_rest_by_chance(rng, cr):
    taken = operators.binomial(rng, (20_001, 7), cr)
    assert taken.any(axis=1).all()
    assert taken.mean(axis=0) == pytest.approx((1 + 6 * cr) / 7, abs=0.012)
    assert taken.mean() == pytest.approx((1 + 6 * cr) / 7, abs=0.004 if 0 < cr < 1 else 1e-12)


def test_exponential_crossover_takes_one_cyclic_run_of_geometric_length(rng):
    taken = operators.exponential(rng, (40_000, 4), np.full(40_000, 0.5))
    assert shares(taken.sum(axis=1), 5) == pytest.approx([0, 0.5, 0.25, 0.125, 0.125], abs=0.01)
    assert (taken & ~np.roll(taken, 1, axis=1)).sum(axis=1).max() == 1
    assert taken.mean(axis=0) == pytest.approx(1.875 / 4, abs=0.01)


def test_blending_is_exact(rng):
    current, mutants, taken = (
        rng.random((50, 9)),
        rng.normal(size=(50, 9)),
        rng.random((50, 9)) < 0.5,
    )
    assert np.array_equal(
        operators.blend(current, mutants, taken), np.where(taken, mutants, current)
    )


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("midpoint", [0.2, 0.7, 0.2, 0.5]),
        ("reflect", [0.1, 0.7, 1.0, 0.5]),
        ("clip", [0.0, 1.0, 0.0, 0.5]),
    ],
)
def test_repairs(rng, rule, expected):
    points = np.array([[-0.1, 1.3, -1.5, 0.5]])
    operators.repair(rng, rule, points, np.full((1, 4), 0.4))
    assert points[0] == pytest.approx(expected)


def test_redrawing_is_uniform_and_leaves_the_rest(rng):
    points = np.tile([-2.0, 0.0, 1.0], (5000, 1))
    operators.repair(rng, "redraw", points, points.clip(0, 1))
    assert np.quantile(points[:, 0], [0, 0.25, 1]) == pytest.approx([0, 0.25, 1], abs=0.02)
    assert (points[:, 1:] == [0, 1]).all()


# With the unit vectors as members, a mutant lists the weight of each member in it.
# These are the target's, the best's and the sorted random donors', for F = 0.25.
WEIGHTS = {
    "rand/1": (0, 0, [-0.25, 0.25, 1]),
    "rand/2": (0, 0, [-0.25, -0.25, 0.25, 0.25, 1]),
    "best/1": (0, 1, [-0.25, 0.25]),
    "best/2": (0, 1, [-0.25, -0.25, 0.25, 0.25]),
    "current-to-best/1": (0.75, 0.25, [-0.25, 0.25]),
    "current-to-best/2": (0.75, 0.25, [-0.25, -0.25, 0.25, 0.25]),
    "rand-to-best/1": (0, 0.25, [-0.25, 0.25, 0.75]),
    "current-to-rand/1": (0.75, 0, [-0.25, 0.25, 0.25]),
}


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("name", STRATEGIES)
def test_each_strategy_is_its_formula_alone_and_in_a_mix(rng, name, mixed):
    parents, targets = ranked_parents(8), np.arange(8)
    parents.points = np.eye(8)
    kinds = np.full(8, list(STRATEGIES).index(name))
    strategy = Mix(*STRATEGIES)[kinds] if mixed else STRATEGIES[name]
    mutants = DonorChoice(rng).choose(parents, targets, strategy).mutants(0.25)
    of_target, of_best, of_donors = WEIGHTS[name]
    mutants[targets, targets] -= of_target
    mutants[:, parents.order[0]] -= of_best
    assert not mutants.diagonal().any()
    assert [sorted(row[row != 0]) for row in mutants] == [of_donors] * 8


def test_current_to_rand_pulls_by_a_uniform_factor_and_has_no_crossover():
    run = Run("de", strategy="current-to-rand/1", f=1e-12, cr=0, population=2000).start()
    donors = run.watch_donors()
    pulls = (run.breed().points - run.points) / (run.points[donors[0].guide] - run.points)
    assert np.ptp(pulls, axis=1).max() < 1e-4
    assert np.quantile(pulls[:, 0], [0, 0.25, 1]) == pytest.approx([0, 0.25, 1], abs=0.03)


def test_a_full_archive_is_overwritten_at_random(rng):
    archive = adaptation.Archive(1, rng)
    archive.add(np.zeros((60, 1)), 100)
    archive.add(np.ones((40, 1)), 100)
    archive.add(np.full((100, 1), 2.0), 100)
    assert len(archive.points) == 100
    assert (archive.points == 2).mean() == pytest.approx(1 - 1 / math.e, abs=0.1)
    archive.add(np.ones((1, 1)), 30)
    assert len(archive.points) == 30
