"""Independent groups of variables: how they are found, and what is done with them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deserver import Optimizer
from deserver.algorithms.auto.population.separability import Separability
from deserver.algorithms.base import Task
from deserver.algorithms.scores import make_scores
from tests.support.auto import reloading
from tests.support.problems import run_out_of_order


def found(objective, dimension, told=slice(None)):
    groups = Separability(Task.real(dimension), np.random.default_rng(1))
    probes = groups.probes().take(told)
    groups.learn(probes, make_scores(objective(probes.points), np.empty((len(probes), 0))))
    return [mask.nonzero()[0].tolist() for mask in groups.masks()]


def squares(x):
    return (x**2).sum(axis=1)


@given(st.lists(st.integers(0, 4), min_size=2, max_size=12), st.sampled_from([1e-200, 1, 1e200]))
def test_chains_of_interacting_variables_are_the_groups(labels, scale):
    groups = [np.flatnonzero(np.equal(labels, label)).tolist() for label in set(labels)]

    def objective(x):
        links = sum((x[:, group[1:]] * x[:, group[:-1]]).sum(axis=1) for group in groups)
        return scale * (1000 + squares(x) + links)

    result = found(objective, len(labels))
    assert sorted(result) == sorted(groups)
    assert [len(group) for group in result] == sorted(map(len, groups))


def test_a_probe_that_is_missing_or_failed_joins_its_variables():
    def fragile(x):
        return np.where((x[:, :2] > 0.5).all(axis=1), np.nan, squares(x))

    assert found(squares, 3, told=slice(1, None)) == found(fragile, 3) == [[2], [0, 1]]
    assert found(squares, 3, told=slice(0)) == [[0, 1, 2]]


def test_a_plateau_does_not_pass_for_independence():
    assert found(lambda x: np.ones(len(x)), 3) == [[0, 1, 2]]


@pytest.mark.parametrize("task", [Task.real(1), Task.real(101), Task.real(3, constraints=1)])
def test_some_tasks_are_not_probed(task):
    groups = Separability(task, np.random.default_rng(1))
    assert not groups.is_due
    assert groups.masks().tolist() == [[True] * task.dimension]


@pytest.mark.slow
def test_groups_are_searched_alone_and_saving_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("deserver.algorithms.auto.population.schedule._RUN_LENGTH", 10)
    monkeypatch.setattr("deserver.algorithms.auto.population.schedule._LEAST_FOR_SHADE", 100)

    def tell(optimizer, candidates):
        x = np.array([each.x for each in candidates])
        optimizer.tell(candidates, np.cos(50 * x[:, :2] * x[:, 2:]).sum(axis=1))

    def run(between):
        optimizer = Optimizer([(-3, 3)] * 4, max_evaluations=1000, seed=1, history=False)
        return run_out_of_order(optimizer, tell, 40, between)

    points = run(reloading(tmp_path / "saved"))
    assert points == run(lambda optimizer: optimizer)
    x = np.array(list(points.values()))
    unchanged = {tuple(row) for row in (x[1:] == x[:-1]).tolist()}
    assert {(True, False, True, False), (False, True, False, True)} <= unchanged
    assert np.unique(x[:, [0, 2]], axis=0, return_counts=True)[1].max() > 150
