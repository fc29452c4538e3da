"""A straight line fitted to made-up data, whose errors and posterior are known exactly."""

import numpy as np

from deserver import Optimizer

SPACE = {"slope": (-10, 10), "level": (-10, 10)}


def design_matrix(count):
    return np.column_stack([np.linspace(0, 1, count), np.ones(count)])


def autoregression(rng, count, rho, deviation=1.0):
    noise = rng.normal(0, deviation, count)
    for at in range(1, count):
        noise[at] = rho * noise[at - 1] + np.sqrt(1 - rho**2) * noise[at]
    return noise


def finished(search, model):
    """The search, once it has spent its budget on a model of each candidate."""
    while not search.done:
        for candidate in search.ask():
            search.tell(candidate, model(candidate))
    return search


def fitted(model, observations, space=SPACE, budget=50, **settings):
    optimizer = Optimizer(
        space, observations=observations, max_evaluations=budget, seed=1, **settings
    )
    return finished(optimizer, model)
