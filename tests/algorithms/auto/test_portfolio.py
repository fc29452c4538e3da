"""The rule of shares, a proposer of one's own, warm starts and partial scores."""

from dataclasses import replace

import numpy as np
import pytest

from deserver import Optimizer, Real
from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.auto import AutoOptions
from deserver.algorithms.auto.portfolio import Portfolio
from deserver.algorithms.auto.proposer import Proposer
from deserver.algorithms.base import Progress, Task, Trials, in_cube
from deserver.algorithms.registry import find, options_class
from deserver.algorithms.scores import best_first
from tests.support.auto import mostly, new_auto, scores_of, solve, step
from tests.support.docs import code_blocks

T = np.linspace(0, 1, 12)
TASKS = {
    "design": Task.real(4, constraints=2),
    "front": replace(Task.real(4, constraints=2), objectives=2),
    "fit": replace(Task.real(4, constraints=2), residuals=len(T)),
}
KINDS = pytest.mark.parametrize("kind", TASKS)


def scores_for(kind, x):
    """The first value is 0 at 0.3 in every variable, which the constraints allow."""
    residuals = (
        np.expm1((x - 0.3) @ T ** np.arange(4)[:, None])
        + np.resize(np.eye(4), (12, 4)).dot((x - 0.3).T).T
    )
    limits = np.column_stack([x[:, 0] + x[:, 1] - 0.7, x[:, 2] - 0.5])
    scores = scores_of(lambda _: np.column_stack([(residuals**2).sum(axis=1), limits]), x)
    further = {"design": x[:, :0], "front": 1 - x[:, :1], "fit": residuals}[kind]
    return np.hstack([scores, further])


def run(auto, score, start, budget):
    """The points and scores of the evaluations from `start` to `budget`."""
    points = np.empty((0, auto.task.dimension))
    while start + len(points) < budget:
        trials = auto.breed(Progress(start + len(points), budget))
        points = np.vstack([points, trials.points])
        auto.absorb(trials, score(trials.points), Progress(start + len(points), budget))
    return points, score(points)


class Fixed(Proposer):
    def __init__(self, archive, name, share, has_use=True):
        super().__init__(archive)
        self.name, self._share, self._has_use, self.got = name, share, has_use, 0

    def share(self, progress):
        return self._share

    def propose(self, count, progress):
        return Trials(self.rng.random((count, 2))) if self._has_use else None

    def absorb(self, told, progress):
        self.got += told.own.sum()


def portfolio_of(make):
    task, rng = Task.real(2), np.random.default_rng(1)
    archive = Archive(task, None, rng)
    return Portfolio(AutoOptions(), task, rng, archive, make(archive))


@pytest.mark.parametrize("workers", [1, 20])
def test_each_proposer_gets_its_share_of_what_the_earlier_ones_leave(workers):
    row = [("a", 0.5), ("idle", 0.9, False), ("b", 0.2), ("c", 1.0)]
    portfolio, told = portfolio_of(lambda archive: [Fixed(archive, *each) for each in row]), 0
    while told < 400:
        parts = []
        while (out := sum(map(len, parts))) < workers:
            parts.append(portfolio.breed(Progress(told, 400, out)))
        told += out
        step(portfolio, Trials.concatenate(parts), Progress(told, 400))
    shares = [each.got / told for each in portfolio.proposers]
    assert shares == pytest.approx([0.5, 0, 0.1, 0.4], abs=0.03)
    assert list(portfolio.readings().values()) == pytest.approx(shares)


def test_the_guides_proposer_works():
    names = {}
    exec(code_blocks("docs/guides/adding-a-variant.md", "python")[-1], names)
    portfolio = portfolio_of(lambda archive: [names["Midpoints"](archive), Fixed(archive, "c", 1)])
    run(portfolio, lambda x: scores_of(lambda x: x[:, 0], x), 0, 100)
    assert 0 < portfolio.readings()["share of midpoints"] <= 0.11


@KINDS
def test_only_declared_fields_are_stored(kind):
    state = new_auto(TASKS[kind]).state()
    assert not [name for name in state if "._" in name or "window" in name]
    assert all(isinstance(value, np.ndarray | int | float | None) for value in state.values())


@KINDS
def test_a_start_from_a_sample_goes_straight_on(kind):
    def improves(seed):
        points, auto = np.random.default_rng(seed).random((60, 4)), new_auto(TASKS[kind], seed)
        scores = scores_for(kind, points)
        scores[:5] = np.inf
        auto.start_from(points, scores, Progress(60, 90))
        found = run(auto, lambda x: scores_for(kind, x), 60, 90)[1]
        assert not auto.readings().get("share of sample")
        return found[best_first(found)[0], 1] < 0.1 * scores[best_first(scores)[0], 1]

    assert mostly(improves)


@KINDS
@pytest.mark.parametrize("inside", [0, 30])
def test_points_outside_the_bounds_are_never_members(kind, inside):
    points = np.random.default_rng(1).random((40, 4))
    points[inside:, 3] += 1.01
    scores, auto = scores_for(kind, points), new_auto(TASKS[kind])
    scores[inside:, :2] = 0
    auto.start_from(points, scores, Progress(40, 80))
    assert in_cube(run(auto, lambda x: scores_for(kind, x), 40, 80)[0]).all()
    kept = [
        it for name, it in auto.state().items() if name.endswith(("elite.points", "best.points"))
    ]
    assert kept
    assert all(in_cube(each).all() for each in kept)


@KINDS
def test_a_long_history_leaves_a_small_state(kind):
    points, auto = np.random.default_rng(1).random((30_000, 4)), new_auto(TASKS[kind])
    auto.start_from(points, scores_for(kind, points), Progress(30_000, 31_000))
    assert len(auto.breed(Progress(30_000, 31_000)))
    assert sum(map(np.size, auto.state().values())) < 30_000


@pytest.mark.parametrize("name", ["jade", "gde3"])
def test_other_algorithms_start_from_the_best_points_within_the_bounds(name):
    kind, points = (
        "front" if name == "gde3" else "design",
        np.random.default_rng(1).random((500, 4)),
    )
    scores = scores_for(kind, points)
    points[best_first(scores)[0], 0], scores[-1] = 1.5, np.inf
    algorithm = find(name)(
        options_class(find(name))(population=20), TASKS[kind], np.random.default_rng(1)
    )
    algorithm.start_from(points, scores, Progress(500, 1000))
    members = algorithm.population.points
    assert len(members) == 20
    assert in_cube(members).all()
    assert (members == points[best_first(scores)[1]]).all(axis=1).any()


@KINDS
def test_what_is_not_measured_after_a_broken_limit_does_not_stop_the_search(kind):
    def partial(x):
        scores = scores_for(kind, x)
        broken = scores[:, 2] > 0
        scores[broken, 0] = scores[broken, 2]
        scores[broken, 1] = scores[broken, 3:] = np.nan
        return scores

    def succeeds(seed):
        points, scores = run(new_auto(TASKS[kind], seed), partial, 0, 100)
        assert in_cube(points).all()
        return scores[best_first(scores)[0], 1] < (0.2 if kind == "front" else 1e-5)

    assert mostly(succeeds)


def test_a_failing_patch_of_a_grid_does_not_take_run_after_run():
    def mass(x):
        stress = (np.array([9, 6, 3]) * 1.2e6 / (x[:, 3:] * x[:, :3] ** 2)).max(axis=1)
        return np.where(stress > 250, np.nan, x[:, 3] * x[:, :3].sum(axis=1))

    def longest_streak(seed):
        space = [Real(20, 80, step=0.5)] * 3 + [Real(15, 40, step=1)]
        marks = [
            "x" if each.value is None else " " for each in solve(space, mass, 60, seed).history()
        ]
        return max(map(len, "".join(marks).split()), default=0)

    assert np.median([longest_streak(seed) for seed in range(1, 6)]) <= 9


def test_a_retracted_result_is_forgotten():
    optimizer = Optimizer([(-5, 5)] * 3, max_evaluations=90, seed=1)
    false = optimizer.add([[4.0, 4.0, 4.0]], [-1e6])
    while not optimizer.done:
        batch = optimizer.ask(1)
        optimizer.tell(batch, (batch.x**2).sum(axis=1))
        if optimizer.evaluations == 30:
            optimizer.retract(false)
    assert optimizer.best.value == pytest.approx(0, abs=1e-4)
