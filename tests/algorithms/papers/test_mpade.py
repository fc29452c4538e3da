"""MPADE against section 4 of its paper."""

import numpy as np
import pytest

from deserver.algorithms.papers.mpade import INFERIOR, MEDIUM, SUPERIOR, neighbours_and_relatives
from tests.algorithms.driving import Run


@pytest.mark.parametrize(
    ("count", "elapsed", "ns", "rs"),
    [(200, 0, 100, 20), (200, 0.25, 80, 40), (200, 0.33, 74, 47), (200, 1, 20, 100), (8, 1, 4, 4)],
)
def test_neighbours_fall_and_relatives_rise_by_eqs_16_and_17(count, elapsed, ns, rs):
    assert neighbours_and_relatives(count, elapsed) == (ns, rs)


def test_the_best_tenth_is_superior_and_the_worst_half_inferior():
    run = Run("mpade").step(objective=lambda points: -np.arange(200))
    assert run.breed()["group"].tolist() == [INFERIOR] * 100 + [MEDIUM] * 80 + [SUPERIOR] * 20


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_guides_and_donors_follow_eqs_18_to_20(scale):
    points = 0.5 + scale * np.random.default_rng(2).random((200, 6)) / 2
    guides, pairs = Run("mpade", dimension=6).algorithm.choose(points, 0.25)
    by_distance = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)
    for rank in range(20):
        neighbours = by_distance[rank, 1:81]
        assert guides[rank] == neighbours.min()
        assert set(pairs[:, rank]) <= set(neighbours)
    assert guides[100:].tolist() == by_distance[100:, -40:].min(axis=1).tolist()
    assert guides[20:100].mean() == pytest.approx(201 / 41 - 1, abs=1.5)  # the least of 40 in 200
    assert (pairs[0::2] < pairs[1::2]).all()
    assert all(len({rank, *pairs[:, rank]}) == 5 for rank in range(200))


def test_each_group_moves_toward_its_own_successes_or_else_at_random():
    moved, scattered = [], []
    for seed in range(60):
        run = Run("mpade", seed=seed).start()
        trials = run.play(lambda trials: np.where(trials["group"] == MEDIUM, 0.5, -1))
        for name, means in (("f", run.algorithm.mean_f), ("cr", run.algorithm.mean_cr)):
            wins = trials[name][trials["group"] == MEDIUM]
            moved.append((means[MEDIUM] - 0.5) / (wins @ wins / wins.sum() - 0.5))
            scattered += [means[SUPERIOR], means[INFERIOR]]
    assert np.quantile(moved, [0, 0.5, 1]) == pytest.approx([0, 0.1, 0.2], abs=0.02)  # Eq. 24
    assert np.std(scattered) == pytest.approx(np.sqrt(7 / 12 / 12), abs=0.02)  # Eqs. 25 and 26


@pytest.mark.parametrize("elapsed", [0, 0.5, 0.99])
def test_the_best_losers_replace_the_worst_members_more_often_late(elapsed):
    counts = []
    for seed in range(100):
        run = Run("mpade", seed=seed).start()
        run.evaluations += int(elapsed * run.budget)
        run.play(np.where(np.arange(200) % 2, 0.25, -0.5))
        losers = [0.5, 1.0, 2.5, 3.0, 4.5]  # a failed trial, a beaten parent, and so on
        counts.append(int(np.isin(run.values, losers).sum()))
        assert run.values[::-1][: counts[-1]].tolist() == losers[: counts[-1]]
    # Eq. 31 gives 0 to 5 of 200, equally often.
    assert np.mean(counts) == pytest.approx(2.5 * elapsed, abs=0.5 if elapsed else 0)


def shifts_of_the_means(seed, **options):
    """The medium group's winning F and CR, and how far each mean moved; other groups all lose."""
    run = Run("mpade", seed=seed, **options).start()
    before = np.array([run.algorithm.mean_f, run.algorithm.mean_cr])
    trials = run.play(lambda trials: np.where(trials["group"] == MEDIUM, 0.5, -1))
    wins = trials.take(trials["group"] == MEDIUM)
    return wins["f"], wins["cr"], [run.algorithm.mean_f, run.algorithm.mean_cr] - before


def test_mpde_keeps_its_means():
    readings = Run("mpade", adaptation="none").step(5).algorithm.readings()
    assert {readings[f"f_{group}"] for group in ("superior", "medium", "inferior")} == {0.5}
    assert {readings[f"cr_{group}"] for group in ("superior", "medium", "inferior")} == {0.9}


def test_ja_mpade_moves_a_tenth_of_the_way_and_only_after_a_success():
    f, cr, shifts = shifts_of_the_means(1, adaptation="jade")
    assert shifts[:, MEDIUM] == pytest.approx(0.1 * (np.array([f @ f / f.sum(), cr.mean()]) - 0.5))
    assert not shifts[:, [SUPERIOR, INFERIOR]].any()


def test_m_mpade_moves_toward_the_power_mean_and_only_after_a_success():
    shares = []
    for seed in range(40):
        *wins, shifts = shifts_of_the_means(seed, adaptation="mdepbx")
        goals = np.mean(np.power(wins, 1.5), axis=1) ** (1 / 1.5)
        shares.append(shifts[:, MEDIUM] / (goals - [0.5, 0.6]))
        assert not shifts[:, [SUPERIOR, INFERIOR]].any()
    assert np.min(shares, axis=0) == pytest.approx([0.01, 0.01], abs=0.01)
    assert np.max(shares, axis=0) == pytest.approx([0.19, 0.09], abs=0.01)
