"""How a session stands, as text for people."""

import math
from collections.abc import Iterator

from deserver.client import Status
from deserver.problem.records import Evaluation
from deserver.report.data import ReportData
from deserver.report.fit import describe_series, error_notes
from deserver.report.format import aligned, limit_of, short, some_of
from deserver.tables.writing import plain

_ENDINGS = {
    "budget": "finished, as the budget is spent",
    "target": "finished, as the target is reached",
    "exhausted": "finished, as every point is evaluated",
}
_FRONT_ROWS, _FRONT_VARIABLES = 20, 8


def headline(status: Status) -> str:
    """One line on how far the session is."""
    counts = f"{status.evaluations} of {status.max_evaluations} evaluations"
    counts += f", {status.failures} failed" if status.failures else ""
    counts += f", {status.pending} pending" if status.pending else ""
    state = _ENDINGS.get(status.ending or "", "paused" if status.state == "paused" else "open")
    return f"{status.name}: {counts}; {state}"


def describe(found: ReportData) -> str:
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


def _best(found: ReportData, best: Evaluation) -> Iterator[str]:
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


def _estimate(found: ReportData) -> Iterator[str]:
    if fair := found.estimate:
        error = f"standard error {fair.error:.2g}" if fair.error < math.inf else "from one run"
        yield f"Recommended, with an expected value of {short(fair.value)} ({error}):"
        yield from (f"  {name} = {plain(value)}" for name, value in fair.params.items())


def _front(found: ReportData) -> Iterator[str]:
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


def _initial(found: ReportData, best: Evaluation) -> Iterator[str]:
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
