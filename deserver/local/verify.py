"""`verify`: runs random parts of one design."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from deserver.analysis.verification import VERIFY, Verification, parts_to_show, verification
from deserver.common.arrays import Floats
from deserver.common.checks import checked_whole
from deserver.common.errors import DeserverError, InputError
from deserver.common.maxima import MAX_VERIFYING_RUNS
from deserver.local.requested import RequestedRuns, search_of
from deserver.problem.arguments import as_points, other_inputs
from deserver.problem.cases import RunLabel, case_keys
from deserver.problem.records import Evaluation
from deserver.problem.scatter import Scatter, Spread, checked_scatter, nominal_inputs
from deserver.problem.spec import Spec

_Key: TypeAlias = tuple[object, ...]  # It is the same for equal runs.


class VerificationPlan(NamedTuple):
    """The runs of one verification: their design, their labels, and the ids of the open ones."""

    x: Floats
    labels: list[RunLabel]
    ids: list[int]

    def result(self, search: Any) -> Verification | None:
        """What those of them show that have a result by now."""
        wanted = {_key(self.x, label) for label in self.labels}
        runs = [each for each in search._verifying_runs() if _key_of(each) in wanted]
        return verification(search._spec, runs)


def verify(
    f: Callable[..., Any],
    opt: Any,
    runs: int | None = None,
    *,
    at: Any = None,
    scatter: Mapping[str, Scatter] | None = None,
    args: Any = (),
    workers: int = 1,
    executor: Executor | None = None,
    vectorized: bool = False,
    timeout: float | None = None,
) -> Verification:
    """Measures the share of built parts that meet every limit, by fresh random draws.

        print(deserver.verify(simulate, opt, scatter={"r1": Scatter(percent=5)}).share)

    The runs are kept in the history, outside the budget. After an interruption, the same call
    goes on. The arguments not listed here are those of `minimize`.

    Args:
        opt: An optimizer, the result of `minimize`, or a remote session.
        runs: How many parts to draw, each of which is run in every case. By default, enough to
            show the limits' chance: 368 for 0.99.
        at: The design, by default the best.
        scatter: Replaces the problem's, as for a search that was run without any.
    """
    search = search_of(opt)
    settings: dict[str, Any] = {"workers": workers, "executor": executor, "timeout": timeout}
    with RequestedRuns(f, search, args=args, vectorized=vectorized, **settings) as requested:
        plan = plan_verification(search, runs, at, scatter, anew=True)
        requested.run()
    if (found := plan.result(search)) is None:
        raise DeserverError("verify was stopped before any part had run")
    return found


def plan_verification(
    search: Any, parts: int | None, at: Any, scatter: object, *, anew: bool
) -> VerificationPlan:
    """Queues what the latest verification lacks, or a new one if that was of something else.

    With `anew`, one that is complete is followed by a new one too.
    """
    spec: Spec = search._spec
    stated = checked_scatter(scatter, spec.space, case_keys(spec.cases)) or spec.scatter
    if not stated:
        raise InputError("nothing scatters: state the inputs' tolerances in `scatter`")
    cases = list(spec.cases) or [""]
    count = checked_whole(parts_to_show(spec) if parts is None else parts, "runs", 1, 10**12)
    if count * len(cases) > MAX_VERIFYING_RUNS:
        raise InputError(
            f"{count:,} parts take {count * len(cases):,} runs; the limit is "
            f"{MAX_VERIFYING_RUNS:,}. Ask for fewer"
        )
    x, spread = _design(search, at), Spread(stated, spec.space)
    if not spread.about(x)[1].any():
        raise InputError("nothing scatters at this design: every tolerance is 0 there")
    nominal = nominal_inputs(spec.scatter)  # The simulation needs these, scattered or not.

    def labels_of(series: int, count: int) -> list[RunLabel]:
        offsets = spread.draws(np.random.default_rng([search.seed, series]), count)
        drawn = (nominal | spread.values(x, each) for each in offsets)
        return [RunLabel(0, case, VERIFY, values, series) for values in drawn for case in cases]

    series, begun, done = _latest_verification(search)
    labels = labels_of(series, count)
    missing = [each for each in labels if _key(x, each) not in done]
    is_same = any(_key(x, each) in begun for each in labels_of(series, len(begun)))
    if not is_same or (anew and not missing):
        missing = labels = labels_of(series + 1, count)
    ids = search._request(np.tile(x, (len(missing), 1)), missing) if missing else []
    return VerificationPlan(x, labels, ids)


def _latest_verification(search: Any) -> tuple[int, set[_Key], set[_Key]]:
    """Its number or 0, the keys of all its runs, and the keys of those with a result."""
    waiting, told = search._open_verifying_runs(), search._verifying_runs()
    series = max([0, *(label.series for _, label in waiting), *(run.series for run in told)])
    told = [run for run in told if run.series == series]
    begun = {_key(x, label) for x, label in waiting if label.series == series}
    done = {_key_of(run) for run in told if not (run.retracted or run.excluded)}
    return series, begun.union(map(_key_of, told)), done


def _design(search: Any, at: Any) -> Floats:
    if at is None and (at := search.best) is None:
        raise InputError("there is no best design yet: name the one to verify in `at`")
    points = as_points(search._spec.space, at, other_inputs(search._spec))
    if len(points) != 1:
        raise InputError(f"at: verify takes one design, not {len(points)}")
    return np.asarray(points[0])


def _key(x: Floats, label: RunLabel) -> _Key:
    return x.tobytes(), label.case, *sorted(label.scattered.items())


def _key_of(run: Evaluation) -> _Key:
    scattered = {name: run.params[name] for name in run.scattered}
    return _key(run.x, RunLabel(0, run.case or "", VERIFY, scattered))
