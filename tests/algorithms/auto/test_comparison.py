"""The comparison's harness, and the page that reports it."""

import numpy as np
import pytest

from tests.support.docs import code_blocks

pytest.importorskip("minionpy")

from benchmarks.compare import ablation, results, workers
from benchmarks.compare.plan import SETS, Contest
from benchmarks.compare.problems import BenchmarkProblem, CountedObjective, Finished


def test_the_example_runs():
    for block in code_blocks("docs/reference/auto.md", "python"):
        exec(block, {})


def test_an_infeasible_point_is_worse_than_any_feasible_one():
    pytest.importorskip("pymoo")
    objective = CountedObjective(BenchmarkProblem("g", 24, 2), budget=10)
    objective(np.array([[1, 1], [1, 0.5], [0, 0]]))
    far, near, feasible = map(objective.error_after, (1, 2, 3))
    assert far > near > 1e40
    assert feasible == pytest.approx(5.508, abs=1e-3)


def test_a_run_that_never_reaches_the_goal_counts_against_the_schedule():
    longer = [[0.1, 0.2, np.inf], [0.3, 0.3, 0.3], [0.5, 0.6, 0.1]]
    same = [[0.1, np.inf, np.inf], [np.inf, np.inf, np.inf], [0.1, 0.1, 0.1]]
    rows = workers.table(np.stack([longer, same], axis=2)).splitlines()
    assert rows[2].endswith("| 89% | 0.30 | 2 of 3 |")
    assert rows[3].endswith("| 44% | never | 1 of 3 |")


def test_points_past_the_budget_do_not_count():
    objective = CountedObjective(BenchmarkProblem("smooth", 1, 2), budget=2)
    corners = [[0, 0], [1, 1]]
    with pytest.raises(Finished):
        objective([*corners, [0.5, 0.5]])
    alone = CountedObjective(BenchmarkProblem("smooth", 1, 2), budget=10)(corners)
    assert objective.error_after(2) == pytest.approx(alone.min())
    assert objective.error_after(3) < objective.error_after(2)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "scipy", "rdex"])
def test_runs_are_made_once(method, tmp_path, monkeypatch):
    monkeypatch.setitem(SETS, "one", [BenchmarkProblem("cec2014", 9, 10)])
    contests = [Contest("one", budget, (method,), seeds=2) for budget in (5, 12)]
    results.complete(method, contests, tmp_path)
    written = (tmp_path / f"{method}.csv").read_text()
    results.complete(method, contests, tmp_path)
    assert (tmp_path / f"{method}.csv").read_text() == written
    errors = [error for _, error in sorted(results.load(method, tmp_path).items())]
    assert len(errors) == 4
    assert 0 < sum(errors[2:]) < sum(errors[:2])


def test_a_duel_counts_every_pair_of_runs_but_not_ties():
    without, whole = np.array([[2.0, 4.0], [1.0, 1.0]]), np.array([[1.0, 3.0], [1.0, 1 + 1e-9]])
    assert ablation.duel(without, whole) == "38–12"


def test_the_digest_of_the_sources_follows_constants_and_not_words(tmp_path):
    def digest(text):
        (tmp_path / "part.py").write_text(text)
        return results.source_digest([tmp_path / "part.py"])

    assert (
        digest('"""A."""\nX = 1') == digest('"""B."""\nX = 1  # why') != digest('"""A."""\nX = 2')
    )
