"""Results for the analyses to read."""

from deserver import Optimizer, minimize
from deserver.analysis.mixin import models_of


def box(names, low=-1.0, high=1.0):
    """A variable for each letter."""
    return dict.fromkeys(names, (low, high))


def searched(function, space, seed=1, **keywords):
    budget = 50 * len(space)
    found = minimize(lambda p: function(**p), space, max_evaluations=budget, seed=seed, **keywords)
    return models_of(found.optimizer)


def added(function, space, x, **keywords):
    optimizer = Optimizer(space, max_evaluations=100, **keywords)
    optimizer.add(x, [function(*row) for row in x])
    return models_of(optimizer)
