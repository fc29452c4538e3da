"""The "-mut" variants against section 3 of their paper."""

import numpy as np
import pytest

from tests.algorithms.driving import Run

HOSTS = ["de-mut", "jde-mut", "jade-mut", "sade-mut", "epsde-mut", "code-mut"]


@pytest.mark.parametrize("host", HOSTS)
def test_only_the_last_donor_is_ever_auxiliary(host):
    run = Run(host).step(3)
    auxiliary, seen = run.algorithm.donors.points, run.watch_donors()
    assert (len(run.points), len(auxiliary)) == ((30, 2) if host == "de-mut" else (100, 5))
    used = np.concatenate([run.breed()["auxiliary"] for _ in range(10)])
    assert set(used[used >= 0]) == set(range(len(auxiliary)))
    for donors in seen:
        assert np.vstack([donors.base, donors.guide, donors.pairs[:-1]]).max() < len(run.points)
        rows = donors.traits["auxiliary"]
        assert np.array_equal(donors.pool[donors.pairs[-1, rows >= 0]], auxiliary[rows[rows >= 0]])


def test_that_donor_is_uniform_over_both_populations():
    run = Run("de-mut").start()
    seen = run.watch_donors()
    used = np.concatenate([run.breed()["auxiliary"] for _ in range(500)])
    assert (used >= 0).mean() == pytest.approx(2 / 32, abs=0.006)
    repeats = [donors.pairs[-1] == donors.pairs[-2] for donors in seen]
    assert np.mean(repeats) == pytest.approx(1 / 32, abs=0.005)


@pytest.mark.parametrize(("gain", "redrawn"), [(1, False), (0, False), (np.nan, False), (-1, True)])
def test_an_auxiliary_point_is_redrawn_only_after_a_loss(gain, redrawn):
    run = Run("de-mut", auxiliary=1).start()
    before = run.algorithm.donors.points.copy()
    trials = run.breed()
    used = trials["auxiliary"]
    chosen = used.max()
    run.settle(trials, np.where(used == chosen, gain, np.where(used >= 0, 1, -1)))
    changed = (run.algorithm.donors.points != before).any(axis=1)
    assert changed.nonzero()[0].tolist() == ([chosen] if redrawn else [])


def test_there_is_always_one_auxiliary_point():
    assert len(Run("jade-mut", population=5).algorithm.donors.points) == 1
