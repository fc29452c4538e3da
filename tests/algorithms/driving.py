"""Drives an algorithm by hand, with no optimizer between it and the test."""

import numpy as np

from deserver.algorithms import Progress, Task, Trials
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.registry import find, options_class
from deserver.algorithms.scores import VALUE, make_scores


def scores_of(values):
    return make_scores(np.asarray(values, dtype=float), np.empty((len(values), 0)))


def sphere(points):
    return ((points - 0.3) ** 2).sum(axis=1)


def ranked_parents(count, dimension=3, seed=0):
    """Random points with their values in random order."""
    rng = np.random.default_rng(seed)
    values = rng.permutation(count)
    return Parents(rng.random((count, dimension)), scores_of(values), np.arange(count))


class Run:
    def __init__(self, name, dimension=4, budget=100_000, seed=1, **options):
        kind = find(name)
        parsed = options_class(kind).parse(options)
        self.algorithm = kind(parsed, Task.real(dimension), np.random.default_rng(seed))
        self.budget, self.evaluations, self.pending = budget, 0, 0

    @property
    def progress(self):
        return Progress(self.evaluations, self.budget, self.pending)

    @property
    def points(self):
        return self.algorithm.population.points

    @property
    def values(self):
        return self.algorithm.population.scores[:, VALUE]

    def breed(self):
        trials = self.algorithm.breed(self.progress)
        self.pending += len(trials)
        return trials

    def absorb(self, trials, values):
        self.evaluations += len(trials)
        self.pending -= len(trials)
        self.algorithm.absorb(trials, scores_of(values), self.progress)

    def add(self, points, values):
        self.algorithm.absorb(Trials(np.array(points)), scores_of(values), self.progress)

    def step(self, generations=1, objective=sphere):
        for _ in range(generations):
            trials = self.breed()
            self.absorb(trials, objective(trials.points))
        return self

    def start(self):
        """Fills the population with the values 0, 1, 2, ... in slot order."""
        return self.step(objective=lambda points: np.arange(len(points)))

    def settle(self, trials, gains):
        """Absorbs trials that are better than their targets by `gains`."""
        self.absorb(trials, self.values[self.algorithm.population.slots_of(trials.target)] - gains)

    def play(self, gains):
        """One generation; `gains` is a number, an array, or a function of the trials."""
        trials = self.breed()
        self.settle(trials, gains(trials) if callable(gains) else gains)
        return trials

    def retract(self, point):
        self.algorithm.forget(lambda points: (points == point).all(axis=1))

    def watch_donors(self, variant=None):
        """A list that receives the donors of each generation from now on."""
        donors = (variant or self.algorithm).donors
        seen, choose = [], donors.choose

        def recorded(*arguments):
            seen.append(choose(*arguments))
            return seen[-1]

        donors.choose = recorded
        return seen
