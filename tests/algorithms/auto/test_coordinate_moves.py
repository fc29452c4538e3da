"""The long moves of a few variables, for a small budget."""

from dataclasses import replace

import numpy as np
import pytest

from deserver import Optimizer
from deserver.algorithms.base import Progress, Task
from tests.support.auto import made_by, new_auto, step
from tests.support.problems import sphere


def ripples(x):
    return sphere(x - 0.3) + 0.05 * np.sin(25 * x).sum(axis=1)


def moves(task, budget):
    """For each move, the share of the variables in which it differs from the best point."""
    auto, count, shares = new_auto(task), 0, []
    best, record = None, np.inf
    while count < min(budget, 200):
        trials = auto.breed(Progress(count, budget))
        is_move = made_by(auto, "coordinate moves", trials)
        shares += [(point != best).mean() for point in trials.points[is_move]]
        count, values = count + len(trials), ripples(trials.points)
        step(auto, trials, Progress(count, budget), ripples)
        if values.min() < record:
            best, record = trials.points[values.argmin()], values.min()
    return shares


def test_they_move_ever_fewer_variables_of_the_best_point():
    shares = moves(Task.real(10), 200)
    assert 0.3 > np.mean(shares[-20:]) > 0
    assert np.mean(shares[:10]) > np.mean(shares[-20:])


def test_they_fade_out_as_the_budget_grows():
    few, more, enough = (len(moves(Task.real(10), budget)) for budget in (200, 470, 500))
    assert few > more > enough == 0


def test_whole_numbers_have_none():
    auto = new_auto(replace(Task.real(10), levels=np.full(10, 50)))
    assert "share of coordinate moves" not in auto.readings()


@pytest.mark.parametrize("value", [0.0, np.nan], ids=["flat", "failing"])
def test_results_that_tell_nothing_still_give_new_points(value):
    optimizer = Optimizer([(0, 1)] * 4, max_evaluations=80, seed=1)
    while not optimizer.done:
        batch = optimizer.ask(3)
        optimizer.tell(batch, np.full(len(batch), value if optimizer.evaluations else 0.0))
    assert len({each.x.tobytes() for each in optimizer.history()}) == 80
