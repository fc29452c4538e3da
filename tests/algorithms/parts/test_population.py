"""What the shared base promises for every variant: late trials, joiners, failures and sizes."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from deserver.algorithms import Task, Trials
from deserver.algorithms.base import JOIN
from deserver.algorithms.parts.population import Population
from deserver.algorithms.scores import VALUE, better, make_scores
from tests.algorithms.driving import Run, scores_of, sphere
from tests.algorithms.pin import NAMES

VALUES = st.sampled_from([0.0, 1.0, 2.0, 3.0, np.nan])
RESULTS = st.tuples(VALUES, st.sampled_from([0.0, 0.0, 1.0, 2.0]))


def constrained(results):
    table = np.array(results)
    return make_scores(table[:, 0], table[:, 1:])


def snapshot(run):
    return {name: np.copy(value) for name, value in run.algorithm.state().items()}


def differences(first, second):
    def same(a, b):
        return np.array_equal(a, b, equal_nan=a.dtype.kind == "f")

    return {name for name in first if not same(first[name], second[name])}


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    members=st.lists(RESULTS, min_size=4, max_size=4),
    trials=st.lists(st.tuples(st.integers(0, 4), RESULTS), min_size=1, max_size=12),
    ties_win=st.booleans(),
)
@example(members=[(1, 0.0)] * 4, trials=[(slot, (slot, 0.0)) for slot in range(4)], ties_win=True)
def test_competing_at_once_equals_competing_in_turn(members, trials, ties_win):
    slots, results = zip(*trials, strict=True)
    held, scores, holders = constrained(members), constrained(results), [-1.0] * 4
    population = Population(Task.real(1, constraints=1))
    population.append(np.full((4, 1), -1.0), held)
    points = np.arange(len(slots), dtype=float)[:, None]
    outcomes = population.compete(np.array(slots), points, scores, ties_win)

    for row, slot in enumerate(slots):  # there is no place 4
        slot = max(range(4), key=lambda each: (*held[each, :2], each)) if slot == 4 else slot
        assert outcomes["slot"][row] == slot
        assert outcomes["member_score"][row].tolist() == held[slot].tolist()
        assert outcomes["won"][row] == better(scores[row], held[slot], or_equal=ties_win)
        if outcomes["won"][row]:
            held[slot], holders[slot] = scores[row], row
    assert population.points.ravel().tolist() == holders


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.lists(st.integers(0, 12), min_size=1, max_size=8), min_size=1, max_size=4))
def test_joining_keeps_the_best_distinct_points(batches):
    population = Population(Task.real(1))
    for batch in batches:
        population.join(np.array(batch, dtype=float)[:, None], scores_of(batch), 5)
    best = sorted({value for batch in batches for value in batch})[:5]
    assert sorted(population.points.ravel()) == best
    assert (population.points.ravel() == population.scores[:, VALUE]).all()


def test_a_result_for_a_failed_member_replaces_the_failure():
    run = Run("de", dimension=1)
    run.add([[0.5], [0.25]], [np.nan, 2.0])
    run.add([[0.5], [0.25]], [1.0, 3.0])
    assert run.values.tolist() == [1.0, 2.0]


def test_a_late_trial_meets_its_places_holder_or_else_the_worst():
    run = Run("lshade", population=10, budget=40)
    run.step(objective=lambda points: 10.0 * np.arange(10)[::-1])
    late = run.breed()
    run.play(-1)  # the population shrinks to 7, and places 0 to 2 go
    assert run.values.tolist() == [60, 50, 40, 30, 20, 10, 0]
    run.absorb(late.take(np.array([1, 5, 8])), [55, 35, 15])
    assert run.values.tolist() == [55, 50, 35, 30, 20, 10, 0]


def test_starting_points_are_not_queued_ahead_of_real_trials():
    run = Run("jade")
    first = run.breed()
    assert len(run.breed()) == 12  # every worker is busy, and no result is in
    run.absorb(first.take(slice(60)), np.arange(60))
    assert run.breed().target.tolist() == list(range(60))


def test_starting_points_that_never_come_back_are_made_again():
    run = Run("jade")
    run.absorb(run.breed().take(slice(70)), np.arange(70))
    run.pending = 0
    assert run.breed().target.tolist() == [JOIN] * 30


def test_sampling_goes_on_until_a_point_succeeds():
    run = Run("jade").step(2, lambda points: np.full(len(points), np.nan))
    trials = run.breed()
    assert (trials.target == JOIN).all()
    run.absorb(trials, [np.nan] * 99 + [1.0])
    assert (run.breed().target != JOIN).all()


def test_a_raised_budget_regrows_the_population_about_its_best():
    run = Run("lshade", population=50, budget=600)
    while run.evaluations < 600:
        run.step()
    survivors = run.points.copy()
    run.budget = 10 * run.evaluations
    run.step()
    assert (len(survivors), len(run.points)) == (4, 45)
    assert np.array_equal(run.points[:4], survivors)


@pytest.mark.parametrize("name", NAMES)
def test_breeding_alone_changes_nothing(name):
    run = Run(name).step(3)
    run.breed()
    before = snapshot(run)
    for _ in range(5):
        run.breed()
    assert differences(before, snapshot(run)) == set()


@pytest.mark.parametrize("name", [name for name in NAMES if name != "lsrtde"])
def test_results_one_at_a_time_do_what_a_whole_generation_does(name):
    whole, singly = (Run(name, population=20).step() for _ in range(2))
    for _ in range(4):
        whole.step()
        trials = singly.breed()
        if (trials.target == JOIN).all():  # which slot a joiner gets is not promised
            singly.absorb(trials, sphere(trials.points))
            continue
        for row, value in enumerate(sphere(trials.points)):
            singly.absorb(trials.take(slice(row, row + 1)), [value])
    assert whole.algorithm.generation >= 2
    assert differences(snapshot(whole), snapshot(singly)) == set()


@pytest.mark.parametrize("name", ["jade", "code", "lsrtde"])
def test_generations_are_counted_in_results(name):
    run = Run(name, population=10, budget=10**9).start()
    trials = Trials.concatenate([run.breed() for _ in range(7)])
    run.absorb(trials.take(slice(len(trials) // 2)), np.zeros(len(trials) // 2))
    assert run.algorithm.generation == 3


@pytest.mark.parametrize("name", NAMES)
def test_failures_teach_nothing(name):
    run = Run(name, budget=10**9).step(3)
    trials = run.breed()
    while (trials.target == JOIN).all():
        run.absorb(trials, sphere(trials.points))
        trials = run.breed()
    before = snapshot(run)
    run.absorb(trials, np.full(len(trials), np.nan))
    assert differences(before, snapshot(run)) == {"generation"}


def test_beating_a_failed_member_is_no_success():
    run = Run("jade").step(objective=lambda points: [1.0] + [np.nan] * 99)
    run.step(objective=lambda points: np.full(100, 2.0))
    assert run.values.tolist() == [1.0] + [2.0] * 99
    assert (run.algorithm.mean_f, len(run.algorithm.archive.points)) == (0.5, 0)
