"""A posterior's runs, as the history has them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Bools, Floats
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec


class Outcomes(NamedTuple):
    """What came of n designs. `predictions` are NaN for one that failed."""

    x: Floats
    predictions: Floats
    succeeded: Bools
    feasible: Bools


def by_design(runs: Iterable[Evaluation]) -> list[list[Evaluation]]:
    """The runs that still count, in the order of their requests, with a design's cases together."""
    designs: list[list[Evaluation]] = []
    for run in sorted(runs, key=lambda each: each.id):
        if run.retracted or run.excluded:
            continue
        last = designs[-1] if designs else []
        if last and last[-1].id + 1 == run.id and all(each.case != run.case for each in last):
            last.append(run)
        else:
            designs.append([run])
    return designs


def outcomes_of(designs: Sequence[Sequence[Evaluation]], spec: Spec) -> Outcomes:
    """A design that lacks a series has failed."""
    goals, count = spec.goals, len(designs)
    predictions, succeeded = np.full((count, goals.observed), np.nan), np.zeros(count, np.bool_)
    for row, runs in enumerate(designs):
        parts: dict[str, Floats] = {}
        for run in runs:
            if run.predictions is not None and np.array_equal(run.x, runs[0].x):
                parts |= goals.by_series(run.predictions, run.case or "")
        if len(parts) == len(goals.series):
            predictions[row], succeeded[row] = (
                np.concatenate([parts[n] for n in goals.series]),
                True,
            )
    feasible = np.array([all(each.feasible for each in runs) for runs in designs], dtype=np.bool_)
    x = np.reshape([runs[0].x for runs in designs], (count, len(spec.space)))
    return Outcomes(x, predictions, succeeded, succeeded & feasible)
