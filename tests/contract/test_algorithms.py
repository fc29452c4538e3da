"""Every algorithm, where a server would add only time: long runs, single steps and saving."""

import numpy as np
import pytest

from deserver import Optimizer, Real
from deserver.algorithms.base import Progress
from deserver.algorithms.scores import make_scores
from deserver.problem.spec import Spec
from deserver.search.search import Search
from tests.support import problems
from tests.support.problems import BOX, MIXED, run_in_step, run_out_of_order, sphere, tell_sphere


def tell_batch(optimizer, batch):
    optimizer.tell(batch, sphere(batch.x))


@pytest.mark.parametrize("workers", [8, 300])
def test_it_beats_random_search_by_far(algorithm, schedule, workers):
    settings = {"algorithm": algorithm, "schedule": schedule, "seed": 1}
    optimizer = Optimizer(BOX, max_evaluations=20_000, target=1e-4, **settings)
    run_out_of_order(optimizer, tell_sphere, workers)
    # Random search gets this close in 20,000 draws once in 12,000 runs.
    assert optimizer.ending == "target"


def test_asking_singly_gives_the_points_of_whole_generations(algorithm):
    runs = [
        run_in_step(Optimizer(BOX, max_evaluations=600, algorithm=algorithm, seed=5), tell_batch, n)
        for n in (1, None)
    ]
    assert runs[0] == runs[1]


def test_maximizing_the_negative_gives_the_same_points(algorithm):
    settings = {"max_evaluations": 900, "algorithm": algorithm, "seed": 5}
    upward = Optimizer(BOX, maximize=True, **settings)
    points = run_in_step(upward, lambda opt, batch: opt.tell(batch, -sphere(batch.x)))
    assert points == run_in_step(Optimizer(BOX, **settings), tell_batch)
    assert upward.best.value == -sphere(list(points.values())).min()


def test_resuming_at_any_point_gives_the_same_points(algorithm, schedule, tmp_path):
    def run(between):
        settings = {"algorithm": algorithm, "schedule": schedule, "seed": 2, "constraints": 1}
        optimizer = Optimizer(MIXED, max_evaluations=1100, **settings)
        return run_out_of_order(optimizer, problems.tell_fragile, 120, between)

    def reload(optimizer):
        optimizer.save(tmp_path / "saved")
        loaded = Optimizer.load(tmp_path / "saved")
        assert loaded.pending == list(loaded.ask(len(optimizer.pending))) == optimizer.pending
        return loaded

    assert run(reload) == run(lambda optimizer: optimizer)


def test_a_raised_budget_keeps_the_best_and_goes_on_improving(algorithm, schedule):
    settings = {"algorithm": algorithm, "schedule": schedule, "seed": 4}
    optimizer = Optimizer([(-5, 5)] * 6, max_evaluations=550, **settings)
    run_in_step(optimizer, tell_batch)
    before = optimizer.best.value
    optimizer.update(max_evaluations=6000)
    run_in_step(optimizer, tell_batch)
    assert optimizer.evaluations == 6000
    assert optimizer.best.value <= max(before / 2, 1e-20)


@pytest.mark.parametrize("name", ["lshade", "jso", "lshade-cnepsin", "lsrtde"])
def test_a_shrunken_population_regrows_with_fresh_points(name):
    optimizer = Optimizer(BOX, max_evaluations=2000, algorithm=name, seed=1)
    last = np.array(list(run_in_step(optimizer, tell_batch).values())[-10:])
    optimizer.update(max_evaluations=50_000)
    generations = []
    for _ in range(5):
        generations.append(optimizer.ask())
        tell_batch(optimizer, generations[-1])
    assert last.std(axis=0).max() < 0.1
    assert max(batch.x.std(axis=0).min() for batch in generations) > 1.5
    assert len(generations[-1]) > 30


def test_the_first_points_keep_to_the_starting_range(algorithm):
    space = [Real(-100, 100, start=(10, 20)), Real(1e-6, 1e6, log=True, start=(1, 10))]
    x = Optimizer(space, max_evaluations=1000, algorithm=algorithm, seed=1).ask().x
    assert ((x >= [10 - 1e-9, 1 - 1e-9]) & (x <= [20 + 1e-9, 10 + 1e-9])).all()


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: np.zeros(len(x)),
        lambda x: np.where(x[:, 0] > 0.5, 1.7e308, -1.7e308) * x[:, 1],
        lambda x: x.sum(axis=1) * 1e-320,
        lambda x: -x.sum(axis=1),
    ],
    ids=["flat", "huge", "subnormal", "in a corner"],
)
def test_trials_stay_in_the_unit_cube(algorithm, objective):
    spec = Spec.create([(0, 1)] * 3, max_evaluations=1500, algorithm=algorithm, seed=1)
    search, evaluations = Search(spec).proposals.algorithm, 0
    while evaluations < 1500:
        trials = search.breed(Progress(evaluations, 1500))
        assert ((trials.points >= 0) & (trials.points <= 1)).all()
        evaluations = min(1500, evaluations + len(trials))
        scores = make_scores(objective(trials.points), np.empty((len(trials), 0)))
        search.absorb(trials, scores, Progress(evaluations, 1500))
