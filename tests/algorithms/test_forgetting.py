"""A retracted result stops steering every variant."""

import numpy as np
import pytest

from deserver.algorithms.scores import VALUE
from tests.algorithms import pin
from tests.algorithms.driving import Run, sphere

FALSE = -1e9


def holders_of_a_false_value(algorithm):
    """The names of all that is kept of it, as a value or as a gain."""
    state = {name: np.asarray(each) for name, each in algorithm.state().items()}
    numbers = {name: np.abs(each) for name, each in state.items() if each.dtype.kind == "f"}
    return [name for name, each in numbers.items() if ((each > 1e8) & (each < np.inf)).any()]


@pytest.mark.parametrize("name", pin.NAMES)
@pytest.mark.parametrize("generations", [0, 2], ids=["in its generation", "later"])
@pytest.mark.parametrize("steps", [0, 3], ids=["a starting point", "a trial"])
def test_no_trace_of_its_value_is_kept(name, generations, steps):
    run = Run(name).step(steps)
    trials = run.breed()
    first, rest = trials.take(slice(1)), trials.take(slice(1, None))
    run.absorb(first, [FALSE])
    if generations:
        run.absorb(rest, sphere(rest.points))
        run.step(
            generations,
            objective=lambda points: np.where(
                (points == first.points).all(axis=1), FALSE, sphere(points)
            ),
        )
    assert holders_of_a_false_value(run.algorithm)
    run.retract(first.points[0])
    assert holders_of_a_false_value(run.algorithm) == []
    if not generations:
        run.absorb(rest, sphere(rest.points))
    assert 0 <= run.step(3).values.min() < np.inf


def test_mrde_breeds_no_newcomer_from_it_and_sees_improvements_again():
    run = Run("mrde", start_share=0).start()
    trials = run.play(np.where(np.arange(63) == 5, 1e9, -1))
    mrde, false = run.algorithm, trials.points[5]
    assert (mrde.elites.points == false).all(axis=1).any()
    run.retract(false)
    assert not (mrde.elites.points == false).all(axis=1).any()
    assert mrde.best_score[VALUE] == 0
    trials = run.breed()
    run.absorb(trials, np.full(63, -1))
    assert mrde.stagnation == 0


def test_it_earns_no_reward_in_an_ensemble():
    run = Run("edev", period=3).start()
    trials = run.breed()
    row = trials["variant"].argmax()
    run.settle(trials, np.where(np.arange(len(trials)) == row, 1e9, -1))
    run.retract(trials.points[row])
    for _ in range(3):
        trials = run.breed()
        run.absorb(trials, np.where(trials["variant"] == 0, -run.evaluations, 100))
    assert run.algorithm.rewarded == 0
