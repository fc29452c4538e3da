"""How a session stands, for people and as JSON."""

import math
from collections.abc import Iterator
from typing import Any

from deserver.client import Status
from deserver.problem.records import Evaluation
from deserver.simulation.findings import Findings
from deserver.simulation.fit_report import describe_series, error_notes, fit_summary
from deserver.simulation.wording import aligned, limit_of, short, some_of
from deserver.tables.writing import plain

_ENDINGS = {
    "budget": "finished, as the budget is spent",
    "target": "finished, as the target is reached",
    "exhausted": "finished, as every point is evaluated",
}
_OF_A_RESULT = ("value", "params", "constraints", "outputs", "feasible", "id", "folder")
_FRONT_ROWS, _FRONT_VARIABLES = 20, 8


def summary(found: Findings) -> dict[str, Any]:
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
    if found.initial:
        facts["initial"] = _result(found, found.initial) | {"failure": found.initial.failure}
        del facts["initial"]["folder"]
    if found.spec.goals.several:
        facts["front"] = [_result(found, each) for each in found.front]
    if found.errors and status.best and status.best.predictions is not None:
        facts["fit"] = fit_summary(found.spec.goals, status.best.predictions, found.errors)
    return facts | (found.insight.summary() if found.insight else {})


def headline(status: Status) -> str:
    """One line on how far the session is."""
    counts = f"{status.evaluations} of {status.max_evaluations} evaluations"
    counts += f", {status.failures} failed" if status.failures else ""
    counts += f", {status.pending} pending" if status.pending else ""
    state = _ENDINGS.get(status.ending or "", "paused" if status.state == "paused" else "open")
    return f"{status.name}: {counts}; {state}"


def describe(found: Findings) -> str:
    """The headline, and the best result in full."""
    best = found.status.best
    if best is None:
        return f"{headline(found.status)}\nNo evaluation has succeeded."
    lines = [headline(found.status), *_front(found), *_estimate(found), *_best(found, best)]
    lines += _initial(found, best)
    lines += found.insight.lines() if found.insight else ()
    if folder := found.folder_of(best):
        lines.append(f"Its files: {folder}")
    return "\n".join(lines)


def _result(found: Findings, result: Evaluation) -> dict[str, Any]:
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


def _best(found: Findings, best: Evaluation) -> Iterator[str]:
    spec, goals, outputs = found.spec, found.spec.goals, best.outputs
    if goals.several:
        named = ", ".join(f"{name} = {outputs[name]!r}" for name in goals.objectives)
        title = f"{'A compromise' if best.feasible else 'Nearest'}: {named}"
    else:
        what = "sum of squares" if goals.series else next(iter(goals.objectives), "value")
        luck = " of a single run, luck included" * spec.noisy
        title = f"Best {what}{luck}: {best.value!r}"
    yield f"{title} (candidate {best.id})"
    notes = error_notes(found.errors) if found.errors else {}
    for name, value in spec.space.params(best.x).items():
        yield f"  {name} = {plain(value)}{notes.get(name, '')}"
    if found.errors and found.errors.doubt:
        yield f"Do not rely on these errors. {found.errors.doubt}"
    if goals.limited:
        yield "Constraints:" if best.feasible else "No result meets all constraints:"
        yield from (f"  {n} = {outputs[n]!r} ({limit_of(spec, n)})" for n in goals.limited)
    if others := [name for name in outputs if name not in goals.names]:
        yield "Other outputs:"
        yield from (f"  {name} = {outputs[name]!r}" for name in others)
    if best.predictions is not None:
        yield from describe_series(goals, best.predictions)


def _estimate(found: Findings) -> Iterator[str]:
    if fair := found.estimate:
        error = f"standard error {fair.error:.2g}" if fair.error < math.inf else "from one run"
        yield f"Recommended, with an expected value of {short(fair.value)} ({error}):"
        yield from (f"  {name} = {plain(value)}" for name, value in fair.params.items())


def _front(found: Findings) -> Iterator[str]:
    front, space = found.front, found.spec.space
    if not front:
        return
    rows = some_of(len(front), _FRONT_ROWS)
    part = f"; {len(rows)} are shown, and `export --front` has all" * (len(rows) < len(front))
    yield f"The front has {len(front)} design{'s' * (len(front) > 1)}{part}:"
    objectives = found.spec.goals.objectives
    names = [space.names[index] for index in space.free[:_FRONT_VARIABLES]]
    table: list[list[object]] = [["id", *objectives, *names]]
    for each in (front[row] for row in rows):
        params = space.params(each.x)
        table.append([each.id, *map(each.outputs.get, objectives), *map(params.get, names)])
    yield from aligned(table)


def _initial(found: Findings, best: Evaluation) -> Iterator[str]:
    initial, goals = found.initial, found.spec.goals
    if initial is None:
        return
    if initial.failure:
        yield f"The initial design failed: {initial.failure.splitlines()[0]}"
    elif initial.id == best.id and not found.estimate:
        yield "That is the initial design."
    else:
        yield f"Against the initial design{'' if initial.feasible else ', which is infeasible'}:"
        pairs = {name: (initial.outputs[name], best.outputs[name]) for name in goals.names}
        if not goals.objectives:
            what = "sum of squares" if goals.series else "value"
            pairs = {what: (initial.value or 0.0, best.value or 0.0)} | pairs
        if found.estimate:
            objective = next(iter(pairs))
            pairs[objective] = (pairs[objective][0], found.estimate.value)
        for name, (before, after) in pairs.items():
            share = (
                f" ({(after - before) / abs(before):+.1%})" if 0 < abs(before) < math.inf else ""
            )
            yield f"  {name}: from {short(before)} to {short(after)}{share}"
