"""The problem as the page needs it, and results one by one."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from deserver.analysis.model_cache import objective_names
from deserver.common.arrays import Floats
from deserver.dashboard.digest import FAILURE_LENGTH
from deserver.problem.records import Evaluation
from deserver.problem.rules.rulebook import Rulebook
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice, Ordered, Variable
from deserver.report.cases import deciding_cases
from deserver.report.keys import FOLDER

VARIABLES = 1_000

_LIMITS = 1_000
_NOTES, _NOTE_LENGTH = 20, 500
# A folder that `deserver run` made, and that is no network address.
_RUN_FOLDER = re.compile(r"(?![/\\]{2}).+[/\\][0-9a-f]{8}[/\\]\d{6,}(-\d+)?")


def problem(spec: Spec) -> dict[str, Any]:
    """A problem's first variables, its goals and its units."""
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
            if spec.has_goal
        ],
        "limits": [
            {"name": name} | (asdict(spec.limits[name]) if name in spec.limits else {"max": 0})
            for name in list(goals.limited)[:_LIMITS]
        ],
        "calibration": bool(goals.series),
        "cases": len(spec.cases),
        "scatter": bool(spec.scatter),
        "groups_runs": spec.groups_runs,
        "units": list(spec.recipe.units.items()),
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
    """A number, or a label as text. A revision may have left a value unknown."""
    if math.isnan(x):
        return "–"
    return str(variable.labels[int(x)]) if isinstance(variable, Choice) else float(x)


def inputs_of(space: Space, result: Evaluation) -> Floats:
    """A result's `x`, with the values of its own part where variables were scattered."""
    if not result.scattered:
        return result.x
    own = zip(space.names, result.x.tolist(), strict=True)
    return np.array([result.params[n] if n in result.scattered else x for n, x in own])


def records(
    spec: Spec, results: Sequence[Evaluation], *, whole: bool = False
) -> list[dict[str, Any]]:
    """Runs or designs as the page shows them. Long texts are cut, unless `whole`."""
    space, objective = spec.space, objective_names(spec)[0]
    book = Rulebook(dict(zip(space.names, space.variables, strict=True)), space.rules)
    x = np.reshape([each.x for each in results], (-1, len(space)))
    x = np.where(np.isnan(x), space.low, x)
    unused = book.hold(x)
    breaches = book.excess(x, lenient=True) > 0
    bounds, variables = spec.goals.bounds, set(space.names)
    limited = [bound.output for bound in bounds.values()]

    def values(result: Evaluation) -> list[str | float]:
        own = zip(space.names, space.variables, inputs_of(space, result)[:VARIABLES], strict=False)
        return [
            str(result.params.get(name, "–")) if math.isnan(x) else shown(variable, x)
            for name, variable, x in own
        ]

    def record(row: int, result: Evaluation) -> dict[str, Any]:
        notes = sorted(result.metadata.items(), key=lambda note: (note[0] != FOLDER, note))
        if not whole:
            notes = [(key, text[:_NOTE_LENGTH]) for key, text in notes[:_NOTES]]
        rules = [book.conditions[at].text for at in np.flatnonzero(breaches[row])]
        return {
            **{name: getattr(result, name) for name in ("id", "number", "value", "feasible")},
            **{name: getattr(result, name) for name in ("added", "worker", "asked_at", "told_at")},
            **{name: getattr(result, name) for name in ("case", "design", "purpose", "excluded")},
            "state": state_of(result),
            "failure": result.failure and result.failure[: None if whole else FAILURE_LENGTH],
            "folder": result.metadata.get(FOLDER),
            "folder_gone": _was_removed(result.metadata.get(FOLDER, "")),
            "metadata": notes,
            "x": values(result),
            "inputs": [each for each in result.params.items() if each[0] not in variables],
            "unused": np.flatnonzero(unused[row]).tolist(),
            "outputs": ({} if result.value is None else {objective: result.value}) | result.outputs,
            "broken": [limited[at] for at in np.flatnonzero(result.constraints > 0)],
            "met": [limited[at] for at in np.flatnonzero(result.constraints <= 0)],
            "deciding": [
                (bounds[name].output, bounds[name].side, case)
                if name in bounds
                else (name, "", case)
                for name, case in (deciding_cases(spec, result) if result.cases else {}).items()
            ],
            "broken_rules": list(dict.fromkeys(rules)),
        }

    return [record(row, each) for row, each in enumerate(results)]


def state_of(result: Evaluation) -> str:
    """One word for how a result stands."""
    if result.retracted:
        return "retracted"
    if result.failure is not None:
        return "failed"
    if result.excluded:
        return "excluded"
    return "feasible" if result.feasible else "infeasible"


def _was_removed(folder: str) -> bool:
    """Whether a run's folder is gone from this machine. Of other machines nothing is known."""
    try:
        path = Path(folder)
        return bool(_RUN_FOLDER.fullmatch(folder)) and not path.exists() and path.parent.is_dir()
    except (OSError, ValueError):
        return False
