"""Several objectives, in auto and in gde3."""

import moocore
import numpy as np
import pytest

from deserver import Choice, Integer, Limit, Optimizer, Real
from deserver.algorithms.parts.pareto import layers, least_crowded
from tests.support.auto import (
    algorithm_of,
    reloading,
)
from tests.support.docs import code_blocks
from tests.support.problems import run_in_step, run_out_of_order

CUBE = [(0, 1)] * 6
BOTH = pytest.mark.parametrize("algorithm", ["auto", "gde3"])
SCHEDULES = pytest.mark.parametrize("schedule", ["asynchronous", "generational"])


def arc(x):
    """Its front is the quarter circle, whose hypervolume up to (1, 1) is 1 - pi / 4."""
    radius, angle = 1 + 4 * ((x[:, 1:] - 0.3) ** 2).sum(axis=1), x[:, 0] * np.pi / 2
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def telling(function):
    def tell(optimizer, candidates):
        optimizer.tell(candidates, function(np.array([each.x for each in candidates])))

    return tell


def share_of_arc(optimizer):
    costs = arc(np.array([each.x for each in optimizer.front()]))
    return moocore.hypervolume(costs, ref=[1, 1]) / (1 - np.pi / 4)


@SCHEDULES
@pytest.mark.parametrize("workers", [1, 16])
def test_auto_finds_a_front_in_200_runs(schedule, workers):
    optimizer = Optimizer(CUBE, objectives=2, max_evaluations=200, schedule=schedule, seed=1)
    run_out_of_order(optimizer, telling(arc), workers)
    assert share_of_arc(optimizer) > 0.85  # random points give under 0.05


@SCHEDULES
def test_gde3_finds_a_front(schedule):
    settings = {"algorithm": "gde3", "options": {"population": 30}, "schedule": schedule}
    optimizer = Optimizer(CUBE, objectives=2, max_evaluations=3000, seed=1, **settings)
    run_out_of_order(optimizer, telling(arc), 40)
    assert share_of_arc(optimizer) > 0.9


@pytest.mark.parametrize("scales", [(1e-200, 1e200), (2e307, 1.0)])
def test_scales_and_directions_do_not_matter(scales):
    objectives = {"a": "min", "b": "max"}
    optimizer = Optimizer(CUBE, objectives=objectives, max_evaluations=200, seed=1)
    run_in_step(optimizer, telling(lambda x: arc(x).clip(0, 8) * scales * [1, -1]))
    assert share_of_arc(optimizer) > 0.85


@BOTH
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.zeros((len(x), 2)),
        lambda x: np.where(x[:, :2] > 0.5, 1.7e308, -1.7e308) * x[:, 2:4],
        lambda x: x[:, :2] * 1e-320,
        lambda x: np.full((len(x), 2), np.nan),
    ],
    ids=["flat", "huge", "subnormal", "failing"],
)
def test_odd_objectives_give_distinct_points_in_the_box(algorithm, function):
    optimizer = Optimizer(CUBE, objectives=2, max_evaluations=120, algorithm=algorithm, seed=1)
    x = np.array(list(run_in_step(optimizer, telling(function)).values()))
    assert ((x >= 0) & (x <= 1)).all()
    assert len(np.unique(x, axis=0)) == 120


@pytest.mark.parametrize("workers", [1, 8])
def test_a_point_that_failed_is_not_run_again(workers):
    def edge(x):
        return np.where(x[:, :1] < 0.05, np.nan, x[:, 1:] + np.hstack([x[:, :1], 1 - x[:, :1]]))

    optimizer = Optimizer([(0, 1)] * 2, objectives=2, max_evaluations=200, seed=1)
    points = run_out_of_order(optimizer, telling(edge), workers)
    assert optimizer.failures
    assert len(set(map(tuple, points.values()))) == 200


def test_sixteen_objectives():
    corners = np.random.default_rng(0).uniform(0.2, 0.4, (16, 6))
    optimizer = Optimizer(CUBE, objectives=16, max_evaluations=150, seed=1)
    run_in_step(optimizer, telling(lambda x: ((x[:, None] - corners) ** 2).sum(axis=2)))
    assert np.median([np.abs(each.x - 0.3).max() for each in optimizer.front()]) < 0.15


def design(params):
    if params["a"] > 0.9:
        return dict.fromkeys(["mass", "stiffness", "stress"], np.nan)
    size = params["a"] + 0.1 * params["ribs"]
    waste = (params["b"] - 0.2) ** 2 + (params["alloy"] != "steel")
    return {"mass": size + waste, "stiffness": 1e9 * size, "stress": 1e8 / (0.1 + size)}


def mixed(algorithm, budget, **settings):
    space = {
        "a": Real(0, 1),
        "b": Real(0, 1),
        "c": Real(0, 1),
        "ribs": Integer(0, 5),
        "alloy": Choice(["tin", "steel", "lead"]),
    }
    return Optimizer(
        space,
        rules=["a + b + c == 1.2", "ribs <= 1 + 10 * a"],
        objectives={"mass": "min", "stiffness": "max"},
        constraints={"stress": Limit(max=2e8)},
        max_evaluations=budget,
        algorithm=algorithm,
        seed=3,
        **settings,
    )


def tell_design(optimizer, candidates):
    optimizer.tell(candidates, [design(each.params) for each in candidates])


def test_limits_rules_discrete_variables_and_failures_together():
    optimizer = mixed("auto", 200)
    run_out_of_order(optimizer, tell_design, 4)
    front = optimizer.front()
    sizes = np.array([each.outputs["stiffness"] / 1e9 for each in front])
    assert 0.4 <= sizes.min() < 0.42
    assert sizes.max() > 1.35
    assert np.median([each.outputs["mass"] for each in front] - sizes) < 0.002
    assert optimizer.failures < 40


@BOTH
@SCHEDULES
def test_a_resume_is_exact(algorithm, schedule, tmp_path):
    def run(between):
        optimizer = mixed(algorithm, 60, schedule=schedule, options={"population": 12})
        return run_out_of_order(optimizer, tell_design, 9, between)

    assert run(reloading(tmp_path / "saved")) == run(lambda optimizer: optimizer)


def test_a_retracted_result_no_longer_hides_the_front():
    optimizer = Optimizer(CUBE, objectives=2, max_evaluations=250, seed=1)
    false = optimizer.add([[0.9] * 6], [[-5.0, -5.0]])
    while optimizer.evaluations < 60:
        telling(arc)(optimizer, optimizer.ask())
    optimizer.retract(false)
    run_in_step(optimizer, telling(arc))
    assert share_of_arc(optimizer) > 0.85


def test_the_only_valid_start_is_improved():
    start = np.array([0.5, 0.4, 0.4, 0.4, 0.4, 0.4])

    def patch(x):
        return np.where(np.abs(x - start).max(axis=1, keepdims=True) < 0.06, arc(x), np.nan)

    optimizer = Optimizer(CUBE, objectives=2, max_evaluations=200, seed=1)
    optimizer.add([start])
    run_in_step(optimizer, telling(patch))
    assert min(np.hypot(*each.outputs.values()) for each in optimizer.front()) < 1.1  # from 1.2


@BOTH
def test_the_state_stays_small_where_every_result_is_on_the_front(algorithm):
    optimizer = Optimizer(CUBE, objectives=2, max_evaluations=500, algorithm=algorithm, seed=1)
    x = np.random.default_rng(0).random((1500, 6))
    optimizer.add(x, np.column_stack([x[:, 0], -x[:, 0]]))
    optimizer.ask(1)
    assert max(map(np.size, algorithm_of(optimizer).state().values())) < 6 * len(x)


def test_layers_and_crowding():
    costs = np.array([[0, 9], [4, 4], [4.1, 3.9], [9, 0], [5, 5], [5, 5], [9, 9], [2, 7]])
    assert [each.tolist() for each in layers(costs, 99)] == [[0, 1, 2, 3, 7], [4, 5], [6]]
    assert len(layers(costs, 6)) == 2
    assert least_crowded(costs[[0, 1, 2, 3, 7]], 4).tolist() == [0, 2, 3, 4]


def test_the_guide():
    names = {}
    for block in code_blocks("docs/guides/objectives.md", "python"):
        exec(block, names)
    assert len(names["opt"].front()) > 30
    assert names["chosen"].outputs["stiffness"] > 420  # 452 is the most at a mass of 4
