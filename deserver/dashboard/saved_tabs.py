"""The views behind the tabs, made in advance for a page that has no server to ask."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from deserver.analysis.mixin import models_of, newest_designs
from deserver.analysis.model_cache import ModelCache, objective_names
from deserver.client import RemoteSession
from deserver.dashboard.digest import Digest
from deserver.dashboard.handover import Handover
from deserver.dashboard.views import analyses, comparison, fit, front, records, sweeps, tolerances
from deserver.local.optimizer import Optimizer
from deserver.report.data import ReportData, latest_verification, result_of_initial

_SHARES = ("0.01", "0.05", "0.1")
_OUTPUTS, _OBJECTIVES = 8, 3
_CONTOURS = 45


def answers(
    search: Optimizer | RemoteSession, digest: Digest, others: Sequence[Digest]
) -> Iterator[tuple[str, dict[str, str], object]]:
    """Each view with its query, as the scripts would ask for it."""
    spec, study = digest.spec, models_of(search)
    drawn = set(shown["ids"] if (shown := front.members(digest)) else ())
    members = [each for each in search.front() if each.id in drawn] if drawn else []
    designs = [*study.results, *digest.good, *members]
    runs = [*digest.early, *digest.case_runs.values(), *designs * (not spec.groups_runs)]
    listed = sorted({each.id: each for each in runs}.values(), key=lambda each: each.told_at)
    yield "results", {}, records.records(spec, listed)
    if spec.groups_runs:
        kept = {each.id: each for each in (*digest.early_designs, *designs)}
        yield "designs", {}, records.records(spec, list(kept.values()))
    yield "summary", {}, handover(digest).to_json()
    verified = latest_verification(spec, digest.status.best, digest.verifying)
    yield "verification", {}, tolerances.verification(verified)
    yield "sample", {}, {"outputs": study.outputs, "ids": [each.id for each in study.results]}
    yield "initial", {}, comparison.initial(spec, digest.early_designs)
    yield "curves", {}, comparison.curves([digest, *others])
    for output in _first(study, _OUTPUTS):
        yield "shares", {"output": output}, analyses.shares(study, output)
    yield "all-shares", {}, analyses.all_shares(study, _OUTPUTS)
    yield "sweeps", {}, sweeps.sweeps(spec, newest_designs(search))
    objectives = _first(study, min(len(objective_names(spec)), _OBJECTIVES))
    for output in objectives * spec.has_goal:
        views = {share: analyses.around(study, output, float(share)) for share in _SHARES}
        for share, view in views.items():
            yield "around", {"output": output, "share": share}, view
        variables = view["variables"] if (view := views["0.05"]) else []
        names = [spec.space.names[each["index"]] for each in variables if each["slice"]]
        pairs = sorted(combinations(names, 2), key=lambda pair: names.index(pair[1]))
        for across, up in pairs[: _CONTOURS // len(objectives)]:
            query = {"output": output, "across": across, "up": up}
            yield "contour", query, analyses.contour(study, output, across, up)
    if spec.goals.series:
        best = digest.status.best
        runs = search._runs_since(None)[0]
        yield "fit", {}, best and fit.fit(spec, best, search._fits(), runs)


def handover(digest: Digest) -> Handover:
    """The summary of a digest that was made from a history."""
    spec, status = digest.spec, digest.status
    found = ReportData(
        spec,
        status,
        case_runs=dict(digest.case_runs),
        initial=result_of_initial(spec, digest.early_designs),
        estimate=digest.estimate,
        verification=latest_verification(spec, status.best, digest.verifying),
    )
    return Handover.of(found)


def _first(study: ModelCache, count: int) -> list[str]:
    return ["", *study.outputs[1:count]]
