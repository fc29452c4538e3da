"""`posterior`: samples a calibration's parameters, with runs that go through the search's queue."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from deserver.analysis.posterior.density import Density
from deserver.analysis.posterior.model import MOST_POINTS
from deserver.analysis.posterior.record import POSTERIOR, Posterior
from deserver.analysis.posterior.sampler import Sampler
from deserver.analysis.posterior.stored import RunDesigns, by_design, run_designs
from deserver.common.arrays import Floats
from deserver.common.checks import checked_whole
from deserver.common.errors import DeserverError, InputError
from deserver.common.maxima import MAX_POSTERIOR_PREDICTIONS
from deserver.local.requested import RequestedRuns, search_of
from deserver.problem.cases import RunLabel
from deserver.problem.differences import changes
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec

_USUAL_DESIGNS, _FEWEST_DESIGNS = 100, 10  # for each parameter, and one more

Work = Callable[[list[int] | None], None]
"""Evaluates the runs with some ids; for None, any that an earlier call left open."""


def posterior(
    f: Callable[..., Any],
    opt: Any,
    runs: int | None = None,
    *,
    args: Any = (),
    workers: int = 1,
    executor: Executor | None = None,
    vectorized: bool = False,
    timeout: float | None = None,
) -> Posterior:
    """Samples the parameters of a calibration, given the data, by Markov chains.

        found = deserver.posterior(simulate, opt, runs=400)
        print(found.intervals, found.converged)

    The runs are kept in the history, outside the budget. After an interruption, or with more
    `runs`, the call goes on from them. The arguments not listed here are those of `minimize`.

    Args:
        opt: An optimizer, the result of `minimize`, or a remote session, that has fitted the data.
        runs: The most to spend in all. By default 100·(D + 1) designs, up to 1,000.
    """
    search = search_of(opt)
    settings: dict[str, Any] = {"workers": workers, "executor": executor, "timeout": timeout}
    with RequestedRuns(f, search, args=args, vectorized=vectorized, **settings) as requested:
        return sample_posterior(search, runs, lambda _: requested.run())


def sample_posterior(search: Any, runs: int | None, work: Work) -> Posterior:
    """The same, with the caller's own way to get results."""
    spec: Spec = search._spec
    if not spec.observations:
        raise InputError("a posterior needs a problem with observations")
    x, predictions = search._fits()
    if not len(x):
        raise InputError("a posterior starts from a fit, and no design has succeeded yet")
    density, cases = Density(spec, x, predictions), list(spec.cases) or [""]
    designs = _checked_designs(runs, spec, density.dimension)
    work(None)
    cursor = None

    def read() -> list[Evaluation]:
        nonlocal cursor
        found, cursor = search._runs_since(cursor)
        return list(found)

    def evaluate(x: Floats) -> RunDesigns:
        labels = [RunLabel(case=case, purpose=POSTERIOR) for _ in x for case in cases]
        work(ids := search._request(x.repeat(len(cases), axis=0), labels))
        known = {each.id: each for each in read()}
        if not known.keys() >= set(ids):
            raise DeserverError("the posterior was stopped. The same command goes on from here")
        if search._spec is not spec and changes(spec, search._spec):
            raise DeserverError("the problem was revised meanwhile. The same command goes on")
        own = [known[id_] for id_ in ids]
        return run_designs(
            [own[at : at + len(cases)] for at in range(0, len(own), len(cases))], spec
        )

    # The search's results show the model its way, whichever limits they break.
    everywhere = np.ones(len(x), dtype=np.bool_)
    searched = RunDesigns(x, predictions, everywhere, everywhere)
    stored = run_designs(by_design(read()), spec)
    return Sampler(density, searched, stored, evaluate, search.seed).sample(designs)


def _checked_designs(runs: int | None, spec: Spec, dimension: int) -> int:
    cases, most = max(len(spec.cases), 1), MAX_POSTERIOR_PREDICTIONS // spec.goals.observed
    if runs is None:
        return min(_USUAL_DESIGNS * (dimension + 1), MOST_POINTS, most)
    fewest = min(_FEWEST_DESIGNS * (dimension + 1), most)
    if checked_whole(runs, "runs", 1, 10**12) // cases < fewest:
        raise InputError(f"runs: this posterior needs at least {fewest * cases:,}")
    if runs // cases > most:
        raise InputError(
            f"runs: the limit is {most * cases:,}, as each run's predictions are kept, up to "
            f"{MAX_POSTERIOR_PREDICTIONS:,} numbers"
        )
    return runs // cases
