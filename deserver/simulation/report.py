"""How a session stands, for people and as JSON."""

from pathlib import Path
from typing import Any

from deserver.client import Status
from deserver.problem.spec import Spec
from deserver.simulation.sessions import FOLDER
from deserver.tables.limits import Limits
from deserver.tables.writing import plain

_ENDINGS = {
    "budget": "finished, as the budget is spent",
    "target": "finished, as the target is reached",
    "exhausted": "finished, as every point is evaluated",
}


def summary(spec: Spec, status: Status, folder: Path | None = None) -> dict[str, Any]:
    """The JSON form. `folder` is the best run's, where it is known better than from metadata."""
    best = status.best
    return {
        "session": status.name,
        "value": best and best.value,
        "params": best and spec.space.params(best.x),
        "constraints": best and Limits.of(spec).measured(best.constraints.tolist()),
        "feasible": best and best.feasible,
        "id": best and best.id,
        "folder": best and (str(folder) if folder else best.metadata.get(FOLDER)),
        "evaluations": status.evaluations,
        "failures": status.failures,
        "pending": status.pending,
        "max_evaluations": status.max_evaluations,
        "state": status.state,
        "ending": status.ending,
        "algorithm": status.algorithm,
        "seed": status.seed,
    }


def headline(status: Status) -> str:
    """One line on how far the session is."""
    counts = f"{status.evaluations} of {status.max_evaluations} evaluations"
    counts += f", {status.failures} failed" if status.failures else ""
    counts += f", {status.pending} pending" if status.pending else ""
    state = _ENDINGS.get(status.ending or "", "paused" if status.state == "paused" else "open")
    return f"{status.name}: {counts}; {state}"


def describe(spec: Spec, status: Status, folder: Path | None = None) -> str:
    """The headline, and the best result in full."""
    facts, limits = summary(spec, status, folder), Limits.of(spec)
    if status.best is None:
        return f"{headline(status)}\nNo evaluation has succeeded."
    lines = [headline(status), f"Best value: {facts['value']!r} (candidate {facts['id']})"]
    lines += [f"  {name} = {plain(value)}" for name, value in facts["params"].items()]
    if facts["constraints"]:
        lines.append("Constraints:" if facts["feasible"] else "No result meets all constraints:")
        lines += [
            f"  {name} = {measured!r} ({limits.describe(name)})"
            for name, measured in facts["constraints"].items()
        ]
    if facts["folder"]:
        lines.append(f"Its files: {facts['folder']}")
    return "\n".join(lines)
