"""The problem as the page needs it, and results one by one."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from deserver.analysis.model_cache import objective_names
from deserver.dashboard.digest import FAILURE_LENGTH
from deserver.problem.records import Evaluation
from deserver.problem.rules.rulebook import Rulebook
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice, Ordered, Variable

VARIABLES = 1_000

_LIMITS = 1_000
_NOTES, _NOTE_LENGTH = 20, 500


def problem(spec: Spec) -> dict[str, Any]:
    """Its first variables, and its goals."""
    space, goals = spec.space, spec.goals
    free = set(space.free.tolist())
    return {
        "variables": [
            {"name": name, "fixed": index not in free, "when": each.when} | extent(each)
            for index, (name, each) in enumerate(zip(space.names, space.variables, strict=True))
            if index < VARIABLES
        ],
        "objectives": [
            {"name": name, "maximize": bool(sign < 0)}
            for name, sign in zip(objective_names(spec), goals.signs, strict=True)
        ],
        "limits": [
            {"name": name} | (asdict(spec.limits[name]) if name in spec.limits else {"max": 0})
            for name in list(goals.limited)[:_LIMITS]
        ],
        "calibration": bool(goals.series),
    }


def extent(variable: Variable) -> dict[str, Any]:
    """What values a variable can take."""
    if isinstance(variable, Choice):
        return {"choices": len(variable.labels)}
    ends = {"low": variable.low, "high": variable.high}
    if isinstance(variable, Ordered):
        return ends | {"catalogue": len(variable.values)}
    return ends | {"log": variable.log, "step": variable.step}


def shown(variable: Variable, x: float) -> str | float:
    """A number, or a label as text."""
    return str(variable.labels[int(x)]) if isinstance(variable, Choice) else float(x)


def records(
    spec: Spec, results: Sequence[Evaluation], *, whole: bool = False
) -> list[dict[str, Any]]:
    """Long texts are cut, unless `whole`."""
    space, objective = spec.space, objective_names(spec)[0]
    book = Rulebook(dict(zip(space.names, space.variables, strict=True)), space.rules)
    x = np.reshape([each.x for each in results], (-1, len(space)))
    unused = book.hold(x)
    breaches = book.excess(x, lenient=True) > 0
    limited = [bound.output for bound in spec.goals.bounds.values()]

    def record(row: int, result: Evaluation) -> dict[str, Any]:
        notes = sorted(result.metadata.items(), key=lambda note: (note[0] != "folder", note))
        if not whole:
            notes = [(key, text[:_NOTE_LENGTH]) for key, text in notes[:_NOTES]]
        rules = [book.conditions[at].text for at in np.flatnonzero(breaches[row])]
        return {
            **{name: getattr(result, name) for name in ("id", "number", "value", "feasible")},
            **{name: getattr(result, name) for name in ("added", "worker", "asked_at", "told_at")},
            "state": _state(result),
            "failure": result.failure and result.failure[: None if whole else FAILURE_LENGTH],
            "folder": result.metadata.get("folder"),
            "metadata": notes,
            "x": list(map(shown, space.variables, result.x[:VARIABLES].tolist())),
            "unused": np.flatnonzero(unused[row]).tolist(),
            "outputs": ({} if result.value is None else {objective: result.value}) | result.outputs,
            "broken": [limited[at] for at in np.flatnonzero(result.constraints > 0)],
            "broken_rules": list(dict.fromkeys(rules)),
        }

    return [record(row, each) for row, each in enumerate(results)]


def _state(result: Evaluation) -> str:
    if result.retracted:
        return "retracted"
    if result.value is None:
        return "failed"
    return "feasible" if result.feasible else "infeasible"
