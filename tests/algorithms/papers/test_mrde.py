"""MRDE as printed, against section 3 of its paper."""

from functools import partial

import numpy as np
import pytest

from deserver.algorithms.base import JOIN
from tests.algorithms.driving import Run

printed = partial(Run, "mrde", version="paper")


@pytest.mark.parametrize(("dimension", "size"), [(10, 60), (30, 75), (50, 75)])
def test_it_starts_with_the_papers_population(dimension, size):
    assert len(printed(dimension).breed()) == size


@pytest.mark.parametrize(
    ("roles", "expected"), [("algorithm", [0, 2, 2, 1]), ("text", [0, 1, 1, 2])]
)
def test_each_groups_best_is_its_elite_and_its_worst_the_inferior(roles, expected):
    mrde = printed(group_size=4, roles=roles).start().algorithm
    settings, elites = mrde.assign_roles(mrde.population.parents())
    for group, elite in enumerate(elites):
        members = (mrde.group == group).nonzero()[0]  # best first, as the values rise by slot
        assert (settings[members].tolist(), elite) == (expected, members[0])


def test_each_role_breeds_with_its_setting():
    run = printed(dimension=400, repair="clip").start()
    seen = run.watch_donors()
    points, (donors,) = run.breed().points, seen
    settings, elites = run.algorithm.assign_roles(run.algorithm.population.parents())
    slots, changed = np.arange(75), points != run.points
    for setting, (f, cr) in enumerate([(0.6, 0.1), (0.8, 0.5), (1.0, 0.9)]):
        rows = settings == setting
        assert changed[rows].mean() == pytest.approx(cr, abs=0.02)
        assert np.allclose(
            points[rows][changed[rows]], donors.mutants(f).clip(0, 1)[rows][changed[rows]]
        )
    assert ((donors.base == slots) == (settings < 2)).all()
    assert not donors.guide[settings == 0].any()
    assert (donors.guide == elites[run.algorithm.group])[settings == 1].all()


def test_two_improvements_in_a_row_remove_the_worst_two_groups_down_to_a_third():
    run, sizes = printed(dimension=30).start(), []
    for _ in range(22):
        run.play(1)
        sizes.append(len(run.points))
    assert sizes[:5] == [75, 69, 69, 63, 63]
    assert sizes[-7:] == [27, 27, 21, 21, 21, 21, 21]
    assert run.values.tolist() == [slot - 22 for slot in range(21)]


def test_a_broken_streak_changes_nothing():
    run = printed().start()
    run.play(-1)
    groups = run.algorithm.group.copy()
    for gain in (-1, 1, -1, -1, 1, -1, 1):
        assert len(run.play(gain)) == 60
    assert np.array_equal(run.algorithm.group, groups)


def test_three_stagnant_generations_add_a_group_through_ask_and_tell():
    run = printed().start()
    for gain in (1, 1, -1, -1, -1):
        run.play(gain)
    newcomers = run.breed()
    assert (len(run.points), newcomers.target.tolist()) == (54, [JOIN] * 3)
    run.absorb(newcomers, [100, 101, 102])
    assert len(run.breed()) == 57
    assert np.bincount(run.algorithm.group).tolist() == [3] * 19


def test_in_a_full_population_newcomers_challenge_the_worst_and_all_regroup():
    run = printed().start()
    run.play(-1)
    groups = run.algorithm.group
    run.play(-1)
    run.play(-1)
    run.absorb(run.breed(), [0.5, 1.5, 100])
    assert sorted(run.values) == sorted([*range(58), 0.5, 1.5])
    run.breed()
    assert not np.array_equal(run.algorithm.group, groups)


def test_the_best_replaces_the_worse_of_two_elites():
    for seed in range(10):
        run = printed(seed=seed, population=6).start()
        trials = run.breed()
        assert len(run.algorithm.elites) == 2
        run.settle(trials, 1)
        assert sorted(run.algorithm.elites.scores[:, 1]) == [-1, 0]


@pytest.mark.parametrize("pm", [0, 0.2])
def test_newcomers_mix_the_elites_coordinates(pm):
    run = printed(dimension=500, pm=pm, max_stagnation=1).start()
    run.play(-1)
    inherited = run.breed().points[:, None] == run.algorithm.elites.points
    assert inherited.any(axis=1).mean() == pytest.approx(1 - pm, abs=0.03 if pm else 0)
    assert inherited.any(axis=2).all()


def test_a_newcomer_is_never_a_copy():
    run = printed(pm=0, max_stagnation=1).start()
    run.play(-1)
    run.algorithm.elites.points[:] = run.points[0]
    assert (run.breed().points != run.points[0]).sum(axis=1).tolist() == [1, 1, 1]
