"""Puts the runs of an earlier problem in the terms of the present one."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Bools, Floats
from deserver.problem.cases import PLAIN, RunInputs, RunLabel
from deserver.problem.differences import GOALS, RECIPE
from deserver.problem.measurements import NOTHING, Measurements, ToldResult
from deserver.problem.observations import Series
from deserver.problem.revisions import Problems
from deserver.problem.scatter import nominal_inputs
from deserver.problem.spec import Spec
from deserver.results.points import carried_case, carried_points
from deserver.results.runs import Runs, among

EARLIER_SIMULATION = "it is from an earlier simulation"
LACKS = "it lacks an output"  # how each reason of that kind begins


class Restated(NamedTuple):
    """n runs under the present problem.

    Attributes:
        x: NaN for a value that the present variable cannot hold.
        excluded: By row, why a run does not count.
        params: By row, the inputs that `x` and the case do not give.
        teaches: Which say something true of the present problem, inside its bounds or not.
    """

    x: Floats
    measured: Measurements
    labels: Mapping[int, RunLabel]
    excluded: Mapping[int, str]
    params: Mapping[int, Mapping[str, Any]]
    teaches: Bools


def restate(runs: Runs, problems: Problems) -> Restated:
    """The runs as if they had been told under the present problem. They are not altered."""
    count, number = len(runs.ids), runs.problem
    if number == problems.present.number:
        return Restated(
            runs.x, runs.measured, runs.labels, NOTHING, NOTHING, np.ones(count, np.bool_)
        )
    x, outside, params, teaches = carried_points(runs.x, number, problems)
    labels, useless = dict(runs.labels), {}
    old, new = problems[number].spec, problems.present.spec
    if old.cases or new.cases:
        found = {name: carried_case(name, number, problems) for name in old.cases or [""]}
        for row in range(count):
            label = labels.get(row, PLAIN)
            if (case := found[label.case]) is None:
                useless[row] = _without_case(label.case, new)
                params[row] = {**params.get(row, {}), **old.cases.get(label.case, {})}
            else:
                labels[row] = label._replace(case=case)
    if old.scatter != new.scatter:
        useless |= _carry_scatter(runs, labels, problems)
    measured = runs.measured
    if not problems.changed_since(number).isdisjoint([GOALS, RECIPE]):
        cases = ["" if row in useless else labels.get(row, PLAIN).case for row in range(count)]
        measured, lacking = _measured_again(runs, cases, problems)
        useless = lacking | useless
    if problems.simulation(number) != problems.simulation(problems.present.number):
        useless = dict.fromkeys(range(count), EARLIER_SIMULATION)
    return Restated(
        x, measured, labels, outside | useless, params, teaches & ~among(count, useless)
    )


def _carry_scatter(runs: Runs, labels: dict[int, RunLabel], problems: Problems) -> dict[int, str]:
    """Labels each run with its values of the inputs that now scatter. Says which cannot count."""
    old, new = problems[runs.problem].spec, problems.present.spec
    constants, useless = problems.constants(runs.problem), {}
    own, wanted = nominal_inputs(old.scatter), nominal_inputs(new.scatter)
    for row in np.flatnonzero(runs.searching()).tolist():
        label = labels.get(row, PLAIN)
        had = {**constants, **old.inputs(runs.x[row], runs.labels.get(row, PLAIN)).params}
        for name in label.scattered.keys() - new.scatter.keys():
            if label.scattered[name] != own.get(name):
                useless[row] = f"{name} was scattered, and no longer is"
        for name in (name for name in wanted if name not in had):
            useless[row] = f"it was run before {name} scattered, and `was` gives no value for that"
        if row not in useless:
            kept = [*(label.scattered.keys() & new.scatter.keys()), *wanted]
            labels[row] = label._replace(scattered={name: had[name] for name in sorted(kept)})
    return useless


def _without_case(case: str, new: Spec) -> str:
    if not case:
        return "it was run before there were cases, and `was` names none of them"
    return f"its case {case!r} has {'changed' if case in new.cases else 'gone'}"


def _measured_again(
    runs: Runs, cases: list[str], problems: Problems
) -> tuple[Measurements, dict[int, str]]:
    """The runs' outputs read by the present goals, and what each lacks for them."""
    old, new = _spec_with_limits(runs.problem, problems), problems.present.spec
    measured, constants = runs.measured, problems.constants(runs.problem)
    stale, kept_series = (
        _stale_outputs(runs.problem, problems),
        _serving_predictions(runs.problem, problems),
    )
    # An output cannot keep a name that a variable has taken.
    dropped = stale | ({*new.space.names} - {*new.goals.names})
    has_value = old.has_goal and not (old.objectives or old.observations)
    told, inputs = [], []
    rows = zip(measured.values.tolist(), measured.constraints.tolist(), strict=True)
    for row, (value, constraints) in enumerate(rows):
        label, own = runs.labels.get(row, PLAIN), measured.outputs.get(row, {})
        outputs = old.goals.outputs(value, constraints, own)
        if has_value and not math.isnan(value):
            outputs.setdefault(old.goals.value_name, value)
        series = dict(measured.series.get(row, {}))
        given = old.inputs(runs.x[row], label) if new.goals.needs_inputs or own else None
        failure = measured.failures.get(row)
        if failure and (own or series) and _came_of_goals(failure, own, series, given, old):
            failure = None
        if row in measured.predictions:
            earlier = old.goals.by_series(measured.predictions[row], label.case)
            series = {n: earlier[n][at] for n, at in kept_series.items() if n in earlier} | series
        outputs = {name: each for name, each in outputs.items() if name not in dropped}
        told.append(ToldResult(outputs=outputs, failure=failure, series=series))
        inputs.append(RunInputs({**constants, **given.params} if given else {}, cases[row]))
    lacking: dict[int, str] = {}
    again = new.goals.measure(told, inputs=inputs, lacking=lacking)
    for row in lacking.keys() & measured.failures.keys():
        again.failures[row] = measured.failures[row]
        again.values[row] = again.constraints[row] = np.nan
        del lacking[row]
    return again, {row: f"{LACKS}: {why.partition('. ')[0]}" for row, why in lacking.items()}


def _came_of_goals(
    failure: str,
    outputs: Mapping[str, float],
    series: Mapping[str, Floats],
    inputs: RunInputs | None,
    spec: Spec,
) -> bool:
    """Whether a failure came of the goals, as from a formula's NaN, and was not told."""
    told = ToldResult(outputs=outputs, series=series)
    why: dict[int, str] = {}
    measured = spec.goals.measure([told], inputs=[inputs] if inputs else None, lacking=why)
    return failure in (measured.failures.get(0), why.get(0))


def _spec_with_limits(number: int, problems: Problems) -> Spec:
    """A spec of format 1 may have kept its constraints without the limits that they stood for."""
    spec, following = problems[number].spec, problems[number + 1].spec
    is_same = following.released_limits and following.constraints == spec.constraints
    if is_same and not spec.limits:
        return replace(spec, limits=following.limits, released_limits=True)
    return spec


def _stale_outputs(number: int, problems: Problems) -> set[str]:
    """The outputs of a problem's runs that a formula gave which no longer holds.

    Format 2 kept no formulas. Its outputs are taken to follow the first that were stated.
    """
    present, stale, met = problems.present.spec.recipe, set[str](), set[str]()
    for problem in list(problems)[number - 1 :]:
        recipe = problem.spec.recipe
        for name in recipe.formulas.keys() - met:
            met.add(name)
            is_computed = problem.number == number or name in present.formulas
            if is_computed and recipe.definition([name]) != present.definition([name]):
                stale.add(name)
        if recipe.formulas or recipe.simulation:  # from here on, a formula is known to be new
            return stale | present.formulas.keys() - met
    return stale


def _serving_predictions(number: int, problems: Problems) -> dict[str, Any]:
    """For each present series that an earlier run's predictions still serve, which of them."""
    old, new, picks = problems[number].spec, problems.present.spec, {}
    for name in old.observations.keys() & new.observations.keys():
        later = (each.spec.recipe for each in list(problems)[number - 1 :])
        first = next((each for each in later if name in each.matches), new.recipe)
        before, now = first.matches.get(name), new.recipe.matches.get(name)
        ours, theirs = old.observations[name], new.observations[name]
        if before and now:
            same = first.definition(before.outputs) == new.recipe.definition(now.outputs)
            if not same or before.outputs != now.outputs:
                continue
            if before.output_at and len(before.places) == len(ours.values):
                ours = ours._replace(at=np.array(before.places))
                theirs = theirs._replace(at=np.array(now.places))
        if (pick := _same_places(ours, theirs)) is not None:
            picks[name] = pick
    return picks


def _same_places(old: Series, new: Series) -> Any:
    """An index of the old observations that gives the new ones' places, if all are there."""
    if old.at is None or new.at is None or np.array_equal(old.at, new.at, equal_nan=True):
        return slice(None) if len(old.values) == len(new.values) else None
    order = np.argsort(old.at, kind="stable")
    rows = order[np.minimum(np.searchsorted(old.at[order], new.at), len(order) - 1)]
    is_clear = len(np.unique(old.at)) == len(old.at)
    return rows if is_clear and (old.at[rows] == new.at).all() else None
