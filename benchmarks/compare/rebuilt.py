"""A search that is rebuilt from its results at half its budget, against one that goes on."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import moocore
import numpy as np
from deserver_cec._markdown import markdown_rows

from benchmarks.calibration.methods import predictions
from benchmarks.calibration.models import MANY_MINIMA, SMOOTH, own_problem
from benchmarks.compare.plan import SETS
from benchmarks.compare.problems import BenchmarkProblem, CountedObjective
from benchmarks.objectives.problems import DEVELOPMENT, RecordedProblem
from deserver import Batch, Optimizer

SEEDS = (1, 2)

_SAME = 1e-4  # relative


class Study(NamedTuple):
    """A problem: the arguments of its optimizer, and how a batch is evaluated and told."""

    settings: dict[str, Any]
    tell: Callable[[Optimizer, Batch], None]


def _design(problem: BenchmarkProblem) -> Study:
    objective = CountedObjective(problem, 10**9, stops_when_solved=False)

    def tell(optimizer: Optimizer, batch: Batch) -> None:
        outputs = objective.outputs(batch.x)
        optimizer.tell(batch, outputs[:, 0], objective.excess(outputs))

    count, space = int(np.isfinite(objective.limits).sum()), [(0, 1)] * problem.dimension
    return Study({"space": space, "constraints": count, "max_evaluations": 15 * len(space)}, tell)


def _front(name: str) -> Study:
    problem = RecordedProblem(name)
    settings = {"objectives": problem.objectives, "max_evaluations": 120}
    return Study(
        {"space": list(zip(problem.low, problem.high, strict=True)), **settings},
        lambda optimizer, batch: optimizer.tell(batch, problem(batch.x)[0]),
    )


def _fit(name: str) -> Study:
    problem = own_problem(name)
    settings = {"observations": problem.observed, "max_evaluations": 10 * len(problem.low)}
    return Study(
        {"space": list(zip(problem.low, problem.high, strict=True)), **settings},
        lambda optimizer, batch: optimizer.tell(batch, predictions(problem, batch.x)),
    )


def _advantage(study: Study, seed: int) -> int:
    """1 if the rebuilt search ends better, -1 if worse, and 0 for a tie."""
    going = Optimizer(**study.settings, seed=seed)
    while 2 * going.evaluations < going.max_evaluations:
        study.tell(going, going.ask())
    rebuilt = deepcopy(going)
    # Any retraction rebuilds the search from its results, so a failure is added and taken back.
    rebuilt.retract(rebuilt.add([np.mean(study.settings["space"], axis=1)], [None]))
    for optimizer in (going, rebuilt):
        while not optimizer.done:
            study.tell(optimizer, optimizer.ask())
    for theirs, ours in zip(
        *_standings(going, rebuilt, "objectives" in study.settings), strict=True
    ):
        if abs(theirs - ours) > _SAME * abs(theirs) + 1e-12:
            return 1 if ours < theirs else -1
    return 0


def _standings(first: Optimizer, second: Optimizer, has_front: bool) -> list[list[float]]:
    """For each, the violation and value of its best; or minus the hypervolume of its front."""
    if has_front:
        fronts = [np.array([[*e.outputs.values()] for e in it.front()]) for it in (first, second)]
        both = np.concatenate(fronts)
        reference = both.max(axis=0) + 0.1 * np.ptp(both, axis=0)
        return [[-float(moocore.hypervolume(each, ref=reference))] for each in fronts]
    bests = [each.best for each in (first, second) if each.best is not None]
    return [[np.maximum(each.constraints, 0).sum(), each.value or 0.0] for each in bests]


def rows() -> Iterator[list[str]]:
    kinds: dict[str, list[Callable[[], Study]]] = {
        "Designs with bounds, 15·D": [partial(_design, each) for each in SETS["Bounded"][::2]],
        "Designs with constraints, 15·D": [partial(_design, p) for p in SETS["Constrained"][::2]],
        "Fronts, 120 runs": [partial(_front, name) for name in DEVELOPMENT],
        "Fits, 10·D": [partial(_fit, name) for name in 2 * [*SMOOTH, *MANY_MINIMA]],
    }
    for kind, makers in kinds.items():
        pairs = [(make(), 10 * at + seed) for at, make in enumerate(makers) for seed in SEEDS]
        signs = [_advantage(*pair) for pair in pairs]
        yield [kind, *(str(signs.count(sign)) for sign in (1, 0, -1))]


def report() -> str:
    return markdown_rows([["The rebuilt search", "Wins", "Ties", "Loses"], *rows()])
