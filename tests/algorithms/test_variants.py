"""The variants that are options of an algorithm keep the contract, as the algorithms do."""

import numpy as np
import pytest

from deserver import Optimizer
from tests.support.problems import (
    BOX,
    MIXED,
    run_in_step,
    run_out_of_order,
    tell_fragile,
    tell_sphere,
)

VARIANTS = [
    ("mrde", {"version": "paper"}),
    ("mrde", {"roles": "random"}),
    ("mrde", {"resize": False}),
    ("mrde", {"start_share": 0.5}),
    ("edev", {"settings": "paper", "initial_gain": 1}),
    ("mtde", {"topologies": "small-world,cellular"}),
    *(("mtde", {"selection": each}) for each in ("ap", "mab", "pm", "random")),
    *(("mpade", {"adaptation": each}) for each in ("none", "jade", "mdepbx")),
]


@pytest.fixture(params=VARIANTS, ids=lambda each: f"{each[0]} {each[1]}")
def settings(request):
    return {"algorithm": request.param[0], "options": request.param[1], "seed": 2}


@pytest.mark.parametrize("schedule", ["asynchronous", "generational"])
def test_it_beats_random_search_by_far(settings, schedule):
    optimizer = Optimizer(BOX, max_evaluations=20_000, target=1e-4, schedule=schedule, **settings)
    run_out_of_order(optimizer, tell_sphere, 300)
    assert optimizer.ending == "target"


def test_resuming_at_any_point_gives_the_same_points(settings, tmp_path):
    def run(between):
        optimizer = Optimizer(MIXED, max_evaluations=800, constraints=1, **settings)
        return run_out_of_order(optimizer, tell_fragile, 120, between)

    def reload(optimizer):
        optimizer.save(tmp_path / "saved")
        loaded = Optimizer.load(tmp_path / "saved")
        loaded.ask(len(optimizer.pending))
        return loaded

    assert run(reload) == run(lambda optimizer: optimizer)


def test_it_takes_another_course_than_its_parent(settings):
    ours, parents = (
        run_in_step(Optimizer(BOX, max_evaluations=800, **settings | other), tell_sphere)
        for other in ({}, {"options": {}})
    )
    assert ours != parents
    assert np.abs(list(ours.values())).max() <= 5
