"""Helpers for the tests of `auto`."""

import numpy as np

from deserver import Optimizer
from deserver.algorithms.auto.auto import Auto, AutoOptions
from deserver.algorithms.scores import make_scores
from tests.support.problems import run_in_step, sphere


def new_auto(task, seed=1):
    return Auto(AutoOptions(), task, np.random.default_rng(seed))


def proposer(auto, name):
    return next(each for each in auto.proposers if each.name == name)


def made_by(auto, name, trials):
    """Which of the trials come from the proposer of that name."""
    return trials["source"] == auto.proposers.index(proposer(auto, name))


def scores_of(objective, points):
    """The objective gives values, or columns of a value and constraints."""
    outputs = objective(points).reshape(len(points), -1)
    return make_scores(outputs[:, 0], outputs[:, 1:])


def step(auto, trials, progress, objective=sphere):
    auto.absorb(trials, scores_of(objective, trials.points), progress)


def solve(space, objective, budget, seed=1, **settings):
    optimizer = Optimizer(space, max_evaluations=budget, seed=seed, **settings)
    run_in_step(optimizer, lambda opt, batch: opt.tell(batch, objective(batch.x)))
    return optimizer


def mostly(holds):
    """Whether something holds for at least two of three seeds, since rounding changes a course."""
    first, second = bool(holds(1)), bool(holds(2))
    return first if first == second else bool(holds(3))


def reloading(path):
    """What `run_out_of_order` takes as `between`, to save and load after each round."""

    def reload(optimizer):
        optimizer.save(path)
        loaded = Optimizer.load(path)
        loaded.ask(len(optimizer.pending))
        return loaded

    return reload


def algorithm_of(optimizer):
    return optimizer._search.proposals.algorithm
