"""MRDE as its authors' program has it, and the variants of its section 5."""

from functools import partial

import numpy as np
import pytest

from deserver import Optimizer
from deserver.algorithms.base import JOIN
from tests.algorithms.driving import Run, sphere

program = partial(Run, "mrde", start_share=0)


@pytest.mark.parametrize(("dimension", "size"), [(2, 60), (10, 66), (30, 78), (50, 90), (900, 120)])
def test_it_has_a_group_more_for_every_five_variables(dimension, size):
    assert len(program(dimension).breed()) == size


@pytest.mark.parametrize(
    ("dimension", "budget", "points"),
    [(10, 100_000, 2000), (10, 5000, 500), (10, 1000, 66), (1000, 10**7, 2000)],
)
def test_the_start_takes_200_points_a_variable_or_a_tenth_of_the_budget(dimension, budget, points):
    run = Run("mrde", dimension, budget)
    assert len(run.breed()) == run.algorithm.starting_size(budget) == points


@pytest.mark.parametrize("parts", [1, 7])
def test_the_best_of_the_pairs_winners_start_in_whatever_order_results_come(parts):
    run = Run("mrde", dimension=5)
    trials = run.breed()
    lower = trials.points[0::2] - trials.points[1::2]
    assert np.quantile(lower, [0, 0.5, 1]) == pytest.approx([0, 0.001, 0.002], abs=1e-4)
    values = sphere(trials.points)
    for rows in np.array_split(np.random.default_rng(1).permutation(1000), parts):
        run.absorb(trials.take(np.sort(rows)), values[np.sort(rows)])
    assert sorted(run.values) == sorted(values.reshape(-1, 2).min(axis=1))[:63]
    assert JOIN not in run.breed().target


def test_the_users_own_population_takes_the_place_of_the_start():
    optimizer = Optimizer([(0, 1)] * 5, max_evaluations=50_000, algorithm="mrde", seed=1)
    points = np.random.default_rng(1).random((63, 5))
    optimizer.add(points, sphere(points))
    assert len(optimizer.ask()) == 63


def test_the_first_groups_follow_the_ranks_and_their_bests_fill_the_archive():
    run = program().start()
    run.breed()
    assert run.algorithm.group.tolist() == [slot // 3 for slot in range(63)]
    assert run.algorithm.elites.scores[:, 1].tolist() == list(range(0, 63, 3))


def test_each_role_breeds_with_its_setting():
    run = program(dimension=400, repair="clip").start()
    run.points[:] = 0.45 + run.points / 10  # so that no trial meets a bound
    seen = run.watch_donors()
    points, (donors,) = run.breed().points, seen
    pulls = []
    for slot, point in enumerate(points):
        f, cr = [(0.6, 0.1), (0.8, 1.0), (1.0, 0.9)][slot % 3]
        assert donors.guide[slot] == [0, slot - 1, donors.base[slot]][slot % 3]
        taken = point != run.points[slot]
        assert taken.mean() == pytest.approx(cr, abs=0.06)
        base, guide, plus, minus = run.points[
            [donors.base[slot], donors.guide[slot], *donors.pairs[:, slot]]
        ][:, taken]
        step, toward, difference = point[taken] - base, guide - base, plus - minus
        if slot % 3 == 2:
            assert np.mean(step / difference) == pytest.approx(f, abs=0.003)
            assert np.std(step / difference) == pytest.approx(0.01, abs=0.002)
        elif np.linalg.matrix_rank([toward, difference]) == 2:
            pull, fitted = np.linalg.lstsq(np.column_stack([toward, difference]), step)[0]
            assert fitted == pytest.approx(f, abs=0.01)
            pulls.append(pull)
    assert np.quantile(pulls, [0, 0.5, 1]) == pytest.approx([0, 0.5, 1], abs=0.12)


def test_only_the_mediocre_draw_their_donors_with_replacement():
    run = program(population=6).start()
    seen = run.watch_donors()
    for _ in range(300):
        run.breed()
    equal = np.mean([donors.pairs[0] == donors.pairs[1] for donors in seen], axis=0)
    assert equal[[1, 4]] == pytest.approx([1 / 6] * 2, abs=0.06)
    assert not equal[[0, 2, 3, 5]].any()


def test_the_archive_takes_the_best_only_when_it_has_improved():
    run = program().start()
    run.play(-1)
    assert run.algorithm.elites.scores[:, 1].tolist() == list(range(0, 63, 3))
    run.play(1)
    assert run.algorithm.elites.scores[:, 1].min() == -1


def test_every_tenth_generation_brings_newcomers_who_replace_the_worst_whatever_their_values():
    run = program().start()
    for gain in (1, -1) * 5:
        assert len(run.play(gain)) == 63
    kept, newcomers = sorted(run.values)[:60], run.breed()
    assert newcomers.target.tolist() == [JOIN] * 3
    run.absorb(newcomers, [100, 101, 102])
    assert sorted(run.values) == [*kept, 100, 101, 102]


def test_a_fifth_of_a_newcomers_coordinates_are_random():
    run = program(dimension=500, max_stagnation=1).start()
    run.play(-1)
    inherited = run.breed().points[:, None] == run.algorithm.elites.points
    assert inherited.any(axis=1).mean() == pytest.approx(0.8, abs=0.03)


def test_random_roles_give_each_group_all_three_whatever_the_ranks():
    mrde = program(roles="random").start().algorithm
    drawn = [mrde.assign_roles(mrde.population.parents()) for _ in range(100)]
    settings = np.array([each for each, _ in drawn]).reshape(-1, 3)
    assert (np.sort(settings) == [0, 1, 2]).all()
    assert np.bincount(settings[:, 0]) / len(settings) == pytest.approx([1 / 3] * 3, abs=0.04)
    assert all(elites.tolist() == list(range(0, 63, 3)) for _, elites in drawn)


def test_without_resizing_the_members_and_groups_stay():
    run = program(resize=False).start()
    assert {len(run.play(gain)) for gain in [1] * 6 + [-1] * 6} == {63}
    assert run.algorithm.group.tolist() == [slot // 3 for slot in range(63)]
