"""The records that users get: one for each run, and with cases one for each design."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from deserver.algorithms.scores import VIOLATION
from deserver.problem.cases import PLAIN, RunLabel
from deserver.problem.measurements import Measurements
from deserver.problem.objectives import MEAN, SUM, UNNAMED_OBJECTIVE
from deserver.problem.records import Evaluation
from deserver.problem.revisions import Problems
from deserver.problem.spec import Spec
from deserver.results.parts import PartLayout
from deserver.results.restating import restate
from deserver.results.runs import Runs
from deserver.results.scoring import run_scores

NOT_SCATTERED = "it was run at its nominal values alone"


class Provenance(NamedTuple):
    """Who ran one run, and when. The fields are as in `Evaluation`."""

    number: int
    asked_at: float
    told_at: float
    worker: str = ""
    metadata: Mapping[str, str] = {}


def evaluations(
    runs: Runs, problems: Problems, provenance: Iterable[Provenance]
) -> list[Evaluation]:
    """A record for each run, under the present problem."""
    spec, restated = problems.present.spec, restate(runs, problems)
    measured, space, found = restated.measured, spec.space, []
    meets = (run_scores(restated, spec)[:, VIOLATION] == 0) & ~runs.retracted
    columns = (runs.ids, measured.values, meets, runs.added, runs.retracted)
    rows = zip(provenance, *(each.tolist() for each in columns), strict=True)
    for row, (origin, id_, value, feasible, added, retracted) in enumerate(rows):
        label, x = restated.labels.get(row, PLAIN), restated.x[row].copy()
        failure, excluded = measured.failures.get(row), restated.excluded.get(row)
        params = space.params(np.where(np.isnan(x), space.low, x) if excluded else x)
        if label is not PLAIN or excluded:
            params = label.params(params, spec.cases)
            params |= {**restated.params.get(row, {}), **label.scattered}
        constraints = np.empty(0) if failure else measured.constraints[row].copy()
        predictions = measured.predictions.get(row)
        found.append(
            Evaluation(
                id=id_,
                x=x,
                params=params,
                value=None if math.isnan(value) else value,
                failure=failure,
                constraints=constraints,
                feasible=feasible and not excluded,
                worker=origin.worker,
                asked_at=origin.asked_at,
                told_at=max(origin.told_at, origin.asked_at),  # the clock may have stepped back
                number=origin.number,
                added=added,
                metadata=dict(origin.metadata),
                outputs=spec.goals.outputs(
                    value, constraints.tolist(), measured.outputs.get(row, {})
                ),
                retracted=retracted,
                predictions=None if predictions is None else predictions.copy(),
                excluded=excluded,
                case=label.case or None,
                design=label.design,
                purpose=label.purpose or None,
                problem_number=runs.problem,
                scattered=tuple(label.scattered),
                series=label.series,
                teaches=bool(excluded and restated.teaches[row]),
            )
        )
    return found


def designs(runs: Iterable[Evaluation], spec: Spec) -> list[Evaluation]:
    """A record for each design of the search, in the order of their first results."""
    searched = [each for each in runs if not each.purpose]
    if not spec.groups_runs:
        return searched
    grouped: dict[int, list[Evaluation]] = {}
    for each in searched:
        grouped.setdefault(each.design, []).append(each)
    if not spec.scatter:
        return [_design(own, spec) for own in grouped.values()]
    layout = PartLayout(spec)
    return [_scattered_design(own, spec, layout) for own in grouped.values()]


def _scattered_design(runs: Sequence[Evaluation], spec: Spec, layout: PartLayout) -> Evaluation:
    """Once it is whole, its objectives are means, and its limited outputs are at their chances."""
    goals, usable = spec.goals, [each for each in runs if not (each.retracted or each.excluded)]
    design, nominal = layout.new(runs[0].design, runs[0].x), []
    for each in usable:
        label = RunLabel(0, each.case or "", "", {n: each.params[n] for n in each.scattered})
        if layout.is_nominal(design, label):
            nominal.append(each)
        constraints = np.full(len(goals.bounds), np.nan) if each.failure else each.constraints
        values, failures = np.array([each.value], dtype=float), {0: ""} if each.failure else {}
        measured = Measurements(values, constraints[None], failures, {0: each.outputs})
        (score,) = spec.space.with_breach(goals.scores(measured), each.x[None])
        layout.enter(design, label, score)
    record = _design(nominal or runs, spec)
    if failed := next((each for each in usable if each.failure and each not in nominal), None):
        failure = f"a scattered part: {failed.failure}"
        return replace(record, value=None, failure=failure, feasible=False, constraints=np.empty(0))
    if not layout.is_whole(design):
        if record.failure or record.excluded:
            return record
        return replace(record, feasible=False, excluded=NOT_SCATTERED, teaches=True)
    score = layout.score(design)
    values, constraints = goals.costs(score) * goals.signs, goals.excesses(score)
    outputs = record.outputs | goals.outputs(None, constraints.tolist(), {})
    outputs |= dict(zip(goals.objectives, values.tolist(), strict=False))
    return replace(
        record,
        value=float(values[0]),
        constraints=constraints,
        feasible=bool(score[VIOLATION] == 0),
        outputs=outputs,
        number=usable[-1].number,
        told_at=usable[-1].told_at,
    )


def _design(runs: Sequence[Evaluation], spec: Spec) -> Evaluation:
    """A design that lacks a case has no value, since what it has is only a bound."""
    standing = [each for each in runs if not each.retracted] or runs
    usable = [each for each in standing if not each.excluded] or standing
    first = {each.case or "": each for each in reversed(usable)}
    by_case = {name: first[name] for name in spec.cases or [""] if name in first}
    last = usable[-1]
    failure = _first_failure(by_case)
    excluded = last.excluded
    if not (failure or excluded) and len(by_case) < len(spec.cases):
        excluded = f"only {len(by_case):,} of its {len(spec.cases):,} cases were run"
    constraints = np.empty(0)
    if by_case and not (failure or last.excluded):
        constraints = np.fmax.reduce([each.constraints for each in by_case.values()], axis=0)
    is_whole = not (failure or excluded)
    value, outputs = over_cases(by_case, spec) if is_whole else (None, {})
    predictions = {n: run.predictions for n, run in by_case.items() if run.predictions is not None}
    return replace(
        last,
        id=last.design,
        params={
            name: number if name in last.scattered else last.params[name]
            for name, number in zip(spec.space.names, last.x.tolist(), strict=True)
        },
        value=value,
        failure=failure,
        constraints=constraints,
        feasible=is_whole and all(each.feasible for each in by_case.values()),
        asked_at=min(each.asked_at for each in usable),
        added=all(each.added for each in usable),
        outputs=outputs,
        predictions=spec.goals.joined(predictions) if is_whole else None,
        excluded=excluded,
        case=None,
        cases={name: _with_value(each, spec) for name, each in by_case.items() if name},
        scattered=(),
    )


def _first_failure(by_case: Mapping[str, Evaluation]) -> str | None:
    for case, run in by_case.items():
        if run.failure:
            return f"{case}: {run.failure}" if case else run.failure
    return None


def _with_value(run: Evaluation, spec: Spec) -> dict[str, float]:
    """A run's outputs, with an objective that has no name of its own."""
    if run.value is None or spec.objectives or spec.observations:
        return run.outputs
    return spec.goals.outputs(None, (), {UNNAMED_OBJECTIVE: run.value, **run.outputs})


def over_cases(
    by_case: Mapping[str, Evaluation], spec: Spec
) -> tuple[float | None, dict[str, float]]:
    """The value and the outputs: each objective as stated, and each limited one at its worst."""
    goals, runs = spec.goals, list(by_case.values())
    outputs = {
        name: value
        for name, value in runs[0].outputs.items()
        if all(each.outputs.get(name) == value for each in runs)
    }
    excesses = np.array([each.constraints for each in runs]).reshape(len(runs), -1)
    outputs_of_bounds = np.array([each.output for each in goals.bounds.values()])
    for name in goals.limited:
        own = np.fmax.reduce(excesses[:, outputs_of_bounds == name], axis=1)
        if not np.isnan(own).all():
            outputs[name] = runs[int(np.nanargmax(own))].outputs[name]
    values: list[float | None] = []
    for at, (sign, over) in enumerate(zip(goals.signs, goals.over, strict=True)):
        found: list[Any] = [
            each.outputs.get(goals.objectives[at]) if at else each.value
            for case, each in by_case.items()
            if goals.needs(case).objectives[at] or goals.needs(case).series
        ]
        if not found or None in found:
            values.append(None)
        elif over in (MEAN, SUM):
            values.append(float(np.mean(found) if over == MEAN else np.sum(found)))
        else:
            values.append(max(found) if sign > 0 else min(found))
    for name, value in zip(goals.objectives, values, strict=False):
        outputs.pop(name, None)
        if value is not None:
            outputs[name] = value
    return values[0], goals.outputs(None, (), outputs)
