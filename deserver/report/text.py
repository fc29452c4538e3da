"""How a session stands, as text for people."""

import math
from collections.abc import Iterator
from pathlib import Path

from deserver.client import Status
from deserver.problem.records import Evaluation
from deserver.problem.variables import Choice, Ordered
from deserver.report.cases import deciding_cases, describe_cases, held_by
from deserver.report.data import ReportData
from deserver.report.fit import describe_checks, describe_series, error_notes
from deserver.report.format import aligned, in_full, limit_of, short, some_of, unit_of, with_unit
from deserver.tables.writing import plain

_ENDINGS = {
    "budget": "finished, as the budget is spent",
    "target": "finished, as the target is reached",
    "exhausted": "finished, as every point is evaluated",
    "sampled": "finished, as every design that was asked for is evaluated",
}
_FRONT_ROWS, _FRONT_VARIABLES, _BOUNDS = 20, 8, 20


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
        cause = (
            "No design has a result that counts."
            if found.spec.groups_runs or found.status.revisions
            else "No evaluation has succeeded."
        )
        lines = [headline(found.status), *[cause] * found.spec.has_goal, *_analyses(found)]
        return "\n".join([*lines, *_revisions(found)])
    lines = [headline(found.status), *_front(found), *_estimate(found), *_best(found, best)]
    lines += [*_margins(found), *_initial(found, best)]
    lines += _analyses(found)
    lines += [*_lines_to_edit(found, best), *_revisions(found)]
    if folder := found.folder_of(best):
        lines.append(
            f"Its files: {Path(folder).parent}, under the ids of its runs"
            if found.spec.groups_runs
            else f"Its files: {folder}"
        )
    return "\n".join(lines)


def _analyses(found: ReportData) -> Iterator[str]:
    for section in (found.sample, found.sweeps, found.insight):
        yield from section.lines() if section else ()


def _best(found: ReportData, best: Evaluation) -> Iterator[str]:
    spec, goals, outputs = found.spec, found.spec.goals, best.outputs
    if goals.several:
        named = ", ".join(
            f"{name} = {in_full(outputs[name])}{unit_of(spec, name)}" for name in goals.objectives
        )
        title = f"{'A compromise' if best.feasible else 'Nearest'}: {named}"
    else:
        what = "sum of squares" if goals.series else next(iter(goals.objectives), "value")
        luck = " of a single run, luck included" * spec.noisy
        value = "not measured" if best.value is None else in_full(best.value)
        title = f"Best {what}{luck}: {value}{unit_of(spec, what)}"
    yield f"{title} ({'design' if spec.groups_runs else 'candidate'} {best.id})"
    notes = error_notes(found.errors) if found.errors else {}
    for name, setting in spec.space.params(best.x).items():
        yield f"  {name} = {plain(setting)}{unit_of(spec, name)}{notes.get(name, '')}"
    if found.errors:
        yield from describe_checks(found.errors)
    if goals.limited:
        yield "Constraints:" if best.feasible else "No result meets all constraints:"
        deciding = deciding_cases(spec, best)
        for name in goals.limited:
            measured = (
                f"{outputs[name]!r}{unit_of(spec, name)}" if name in outputs else "not measured"
            )
            yield f"  {name} = {measured} ({limit_of(spec, name)}{held_by(spec, name, deciding)})"
    if others := [name for name in outputs if name not in goals.names]:
        yield "Other outputs:"
        yield from (f"  {name} = {in_full(outputs[name])}{unit_of(spec, name)}" for name in others)
    yield from describe_cases(spec, best, found.case_runs)
    if best.predictions is not None:
        yield from describe_series(goals, best.predictions)


def _margins(found: ReportData) -> Iterator[str]:
    spec, around = found.spec, found.insight and found.insight.around
    if spec.scatter:
        yield (
            "With scatter, objectives are means and each limited output is given at its chance. "
            "These come from a model and a few runs; `deserver verify` measures them."
        )
    elif (
        around
        and not found.verification
        and not spec.goals.limited.keys().isdisjoint(around.active)
    ):
        yield "A design on its limits has no margin: see `deserver verify` for how many parts work."
    yield from found.verification.lines() if found.verification else ()


def _estimate(found: ReportData) -> Iterator[str]:
    if fair := found.estimate:
        error = f"standard error {fair.error:.2g}" if fair.error < math.inf else "from one run"
        yield f"Recommended, with an expected value of {short(fair.value)} ({error}):"
        yield from (
            f"  {name} = {plain(value)}{unit_of(found.spec, name)}"
            for name, value in fair.params.items()
        )


def _front(found: ReportData) -> Iterator[str]:
    front, space = found.front, found.spec.space
    if not front:
        return
    rows = some_of(len(front), _FRONT_ROWS)
    part = f"; {len(rows)} are shown, and `export --front` has all" * (len(rows) < len(front))
    yield f"The front has {len(front)} design{'s' * (len(front) > 1)}{part}:"
    objectives = found.spec.goals.objectives
    names = [space.names[index] for index in space.free[:_FRONT_VARIABLES]]
    table: list[list[object]] = [
        ["id", *(with_unit(found.spec, name) for name in (*objectives, *names))]
    ]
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
        is_nominal = initial.excluded is not None  # it was never run as scattered parts
        meets = bool((initial.constraints <= 0).all()) if is_nominal else initial.feasible
        which = f"{' at its nominal values' * is_nominal}{', which is infeasible' * (not meets)}"
        yield f"Against the initial design{which}:"
        both = initial.outputs.keys() & best.outputs.keys()
        pairs = {n: (initial.outputs[n], best.outputs[n]) for n in goals.names if n in both}
        if not goals.objectives and initial.value is not None:
            what = "sum of squares" if goals.series else "value"
            pairs = {what: (initial.value or 0.0, best.value or 0.0)} | pairs
        if found.estimate and initial.value is not None:  # its other outputs were not estimated
            pairs = {next(iter(pairs)): (initial.value, found.estimate.value)}
        for name, (before, after) in pairs.items():
            share = (
                f" ({(after - before) / abs(before):+.1%})" if 0 < abs(before) < math.inf else ""
            )
            unit = unit_of(found.spec, name)
            yield f"  {name}: from {short(before)} to {short(after)}{unit}{share}"


def _lines_to_edit(found: ReportData, best: Evaluation) -> Iterator[str]:
    space, around = found.spec.space, found.insight and found.insight.around
    for name in around.on_bound[:_BOUNDS] if around else ():
        variable = space.variables[index := space.names.index(name)]
        if isinstance(variable, Choice):
            continue
        is_high = best.x[index] - variable.low > variable.high - best.x[index]
        edit = "raise its high" if is_high else "lower its low"
        if isinstance(variable, Ordered) and "series" not in found.lines.get(name, ""):
            edit = f"add {'larger' if is_high else 'smaller'} values"
        yield f"If {name} may go further, {edit} and go on. The runs so far are kept."
        if name in found.lines:
            yield f"  {found.lines[name]}"


def _revisions(found: ReportData) -> Iterator[str]:
    if revisions := [each for each in found.status.revisions if each.changes]:
        yield "Revisions:"
        for each in revisions:
            yield f"  After {each.evaluations} evaluations: {'; '.join(each.changes)}"
    if found.allowed_changes:
        yield "Runs from before these changes count all the same (--allow-changes):"
        yield from (f"  {line}" for line in found.allowed_changes)
