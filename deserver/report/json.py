"""How a session stands, as JSON."""

from dataclasses import asdict
from typing import Any

from deserver.problem.records import Evaluation
from deserver.report.cases import deciding_cases
from deserver.report.data import ReportData
from deserver.report.fit import fit_summary

_OF_A_RESULT = ("value", "params", "constraints", "outputs", "feasible", "id", "folder")


def summary(found: ReportData) -> dict[str, Any]:
    """The JSON form."""
    status = found.status
    facts = {
        "session": status.name,
        **(_result(found, status.best) if status.best else dict.fromkeys(_OF_A_RESULT)),
        "evaluations": status.evaluations,
        "failures": status.failures,
        "pending": status.pending,
        "max_evaluations": status.max_evaluations,
        "state": status.state,
        "ending": status.ending,
        "algorithm": status.algorithm,
        "seed": status.seed,
    }
    if found.estimate and status.best:  # the best single result is the luckiest draw
        fair = {name: getattr(found.estimate, name) for name in ("value", "params", "feasible")}
        facts |= fair | {"estimate": fair | {"error": found.estimate.error}}
        facts["best"] = _result(found, status.best)
    if status.best and status.best.cases:
        facts["cases"] = status.best.cases
        facts["deciding_cases"] = deciding_cases(found.spec, status.best)
    if revisions := [asdict(each) for each in status.revisions if each.changes]:
        facts["revisions"] = revisions
    if found.allowed_changes:
        facts["allowed_changes"] = found.allowed_changes
    if found.spec.recipe.units:
        facts["units"] = dict(found.spec.recipe.units)
    if found.initial:
        facts["initial"] = _result(found, found.initial) | {"failure": found.initial.failure}
        del facts["initial"]["folder"]
    if found.spec.goals.several:
        facts["front"] = [_result(found, each) for each in found.front]
    if found.errors and status.best and status.best.predictions is not None:
        facts["fit"] = fit_summary(found.spec.goals, status.best.predictions, found.errors)
    if found.sweeps and (sweeps := found.sweeps.summary()):
        facts["sweeps"] = sweeps
    facts |= found.verification.summary() if found.verification else {}
    facts |= found.sample.summary() if found.sample else {}
    return facts | (found.insight.summary() if found.insight else {})


def _result(found: ReportData, result: Evaluation) -> dict[str, Any]:
    limited = found.spec.goals.limited
    return {
        "value": result.value,
        "params": found.spec.space.params(result.x),
        "constraints": {name: result.outputs[name] for name in limited if name in result.outputs},
        "outputs": result.outputs,
        "feasible": result.feasible,
        "id": result.id,
        "folder": found.folder_of(result),
    }
