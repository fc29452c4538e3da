"""Runs, cached so that the comparison can stop and go on, and the quality of their fronts."""

import warnings
from pathlib import Path

import moocore
import numpy as np

from benchmarks.objectives.methods import METHODS
from benchmarks.objectives.problems import RecordedProblem
from deserver.common.arrays import Floats

CACHE = Path(__file__).parent / ".runs_cache"

_REFERENCE = 1.1
_MOST_EXACT = 4  # objectives; past this the hypervolume is estimated


def results_of(method: str, name: str, budget: int, seed: int) -> Floats:
    """The violation and objectives of each evaluation of a run."""
    length = METHODS[method].longest if METHODS[method].anytime else budget
    path = CACHE / method / f"{name}-{length}-{seed}.npy"
    if not path.exists():
        problem = RecordedProblem(name)
        with warnings.catch_warnings(action="ignore"):
            METHODS[method].run(problem, length, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, problem.results())
    results: Floats = np.load(path)[:budget]
    return results


def front_of(results: Floats) -> Floats:
    """The objectives of the feasible results that no other dominates."""
    costs = results[results[:, 0] == 0, 1:]
    return costs[moocore.is_nondominated(costs)] if len(costs) else costs


def quality(results: Floats, best_known: Floats) -> float:
    """The hypervolume, with each objective scaled to the range of the best known front.

    A run with none is ranked below 0 by how far its front is from having one, and a run with no
    feasible result below -1 by its least violation.
    """
    if not len(front := front_of(results)):
        return float(-1 - np.log1p(results[:, 0].min()))
    spans = np.ptp(best_known, axis=0)
    front = (front - best_known.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    if (distance := front.max(axis=1).min() - _REFERENCE) >= 0:
        return float(-distance / (1 + distance))
    reference = np.full(front.shape[1], _REFERENCE)
    if front.shape[1] > _MOST_EXACT:
        return float(moocore.hv_approx(front, ref=reference, nsamples=20_000))
    return float(moocore.hypervolume(front, ref=reference))
