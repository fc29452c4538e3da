"""A posterior's runs, as the history has them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from deserver.analysis.posterior.density import Density
from deserver.analysis.posterior.record import POSTERIOR
from deserver.common.arrays import Bools, Floats
from deserver.common.errors import InputError
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec


class RunDesigns(NamedTuple):
    """What came of n designs. `predictions` are NaN for one that failed."""

    x: Floats
    predictions: Floats
    succeeded: Bools
    feasible: Bools


def by_design(runs: Iterable[Evaluation]) -> list[list[Evaluation]]:
    """Its runs that still count, in the order of their requests, with a design's cases together."""
    designs: list[list[Evaluation]] = []
    for run in sorted(runs, key=lambda each: each.id):
        if run.purpose != POSTERIOR or run.retracted or run.excluded:
            continue
        last = designs[-1] if designs else []
        if last and last[-1].id + 1 == run.id and all(each.case != run.case for each in last):
            last.append(run)
        else:
            designs.append([run])
    return designs


def run_designs(designs: Sequence[Sequence[Evaluation]], spec: Spec) -> RunDesigns:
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
    return RunDesigns(x, predictions, succeeded, succeeded & feasible)


def likely_designs(
    spec: Spec, x: Floats, predictions: Floats, runs: Iterable[Evaluation]
) -> Floats:
    """Those of its designs that lie in about the 95% region. The search's results come first."""
    found = run_designs(by_design(runs), spec)
    if not found.feasible.any():
        return x[:0]
    try:
        density = Density(spec, x, predictions)
    except InputError:  # the problem has been revised since
        return x[:0]
    designs = np.vstack([x[:1], found.x[found.feasible]])
    residuals = density.residuals(np.vstack([predictions[:1], found.predictions[found.feasible]]))
    heights = density.log_likelihood(np.square(residuals).sum(axis=1))
    heights += density.log_prior(density.points(designs))
    spread = 2 / (9 * density.dimension)  # for Wilson and Hilferty's quantile of chi-squared
    depth = density.dimension * (1 - spread + 1.645 * np.sqrt(spread)) ** 3 / 2
    return np.asarray(designs[1:][heights[1:] >= heights.max() - depth])
