"""The problem as it was stated, with its revisions and its simulation's version, as tables."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import UTC, datetime

import numpy as np

from deserver.analysis.model_cache import objective_names
from deserver.dashboard.handover.table import Table
from deserver.problem.initial import initial_design
from deserver.problem.limits import Limit
from deserver.problem.objectives import Goal
from deserver.problem.scatter import USUAL_CHANCE
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice, Integer, Ordered, Variable
from deserver.report.data import ReportData
from deserver.report.format import with_unit
from deserver.report.text import headline
from deserver.simulation.runner.version import SimulationRecord
from deserver.tables.writing import plain


def problem_tables(found: ReportData) -> Iterator[Table]:
    """Each part of the problem. A part that it lacks has no rows."""
    spec, recipe = found.spec, found.spec.recipe
    yield _study(found)
    yield _variables(spec)
    yield _goals(spec)
    yield Table("Rules", ["Rule"], [[each] for each in spec.space.rules])
    formulas = [*recipe.derived.items(), *recipe.formulas.items()]
    rows = [[name, text, recipe.units.get(name)] for name, text in formulas]
    yield Table("Formulas", ["Name", "Formula", "Unit"], rows)
    stated = {*spec.space.names, *spec.goals.names, *dict(formulas)}
    others = [each for each in recipe.units.items() if each[0] not in stated]
    yield Table("Other units", ["Name", "Unit"], others)
    keys = list(next(iter(spec.cases.values()), ()))
    cases = [[name, *map(values.get, keys)] for name, values in spec.cases.items()]
    yield Table("Cases", ["Case", *(with_unit(spec, key) for key in keys)], cases)
    scatter = [[with_unit(spec, name), _keys(asdict(each))] for name, each in spec.scatter.items()]
    yield Table("Scatter", ["Input", "Scatter"], scatter)
    yield _observations(spec)
    revisions = [
        [each.evaluations, f"{datetime.fromtimestamp(each.at, UTC):%Y-%m-%d %H:%M} UTC", change]
        for each in found.status.revisions
        for change in each.changes
    ]
    yield Table("Revisions", ["After evaluations", "When", "Change"], revisions)
    yield _simulation(found)


def limit_text(spec: Spec, output: str) -> str:
    """An output's limits, such as "≥ 15, ≤ 20"."""
    limit = spec.limits.get(output)
    if limit and limit.equal is not None:
        return f"{_exact(limit.equal)} ± {_exact(limit.tolerance)}"
    signs = {"min": "≥", "max": "≤"}
    return ", ".join(f"{signs[it.side]} {_exact(it.number)}" for it in spec.goals.limited[output])


def objective_title(spec: Spec, name: str) -> str:
    """An objective's name for a reader."""
    return "sum of squares" if spec.observations else name


def _study(found: ReportData) -> Table:
    spec, status = found.spec, found.status
    facts: dict[str, object] = {
        "Session": headline(status),
        "Algorithm": ", ".join(filter(None, [status.algorithm, _keys(spec.options)])),
        "Seed": str(status.seed),
        "Target": None if spec.target is None else _exact(spec.target),
        "Results": "noisy" if spec.noisy else None,
        "Retracted runs": str(status.retracted) if status.retracted else None,
    }
    return Table("The study", ["", ""], [each for each in facts.items() if each[1] is not None])


def _variables(spec: Spec) -> Table:
    space, initial = spec.space, initial_design(spec)
    start = {} if initial is None else space.params(initial)
    rows = [
        [name, spec.recipe.units.get(name), _values(each), start.get(name), each.when]
        for name, each in zip(space.names, space.variables, strict=True)
    ]
    return Table("Variables", ["Variable", "Unit", "Values", "Initial", "Only when"], rows)


def _values(variable: Variable) -> str:
    if isinstance(variable, Choice):
        return f"one of {', '.join(map(plain, variable.labels))}"
    if isinstance(variable, Ordered):
        return ", ".join(map(_exact, variable.values))
    if variable.low == variable.high:
        return f"held at {_exact(variable.low)}"
    prior = None if isinstance(variable, Integer) else variable.prior
    parts = [
        f"{_exact(variable.low)} to {_exact(variable.high)}",
        "whole" * isinstance(variable, Integer),
        f"in steps of {_exact(variable.step)}" if variable.step else "",
        "on a log scale" * variable.log,
        "prior {} ± {}".format(*map(_exact, prior)) if prior else "",
    ]
    return ", ".join(filter(None, parts))


def _goals(spec: Spec) -> Table:
    rows: list[list[object]] = []
    units, all_cases = spec.recipe.units, ("all",) * bool(spec.cases)
    names = objective_names(spec) if spec.has_goal else ()
    for name, sign, over in zip(names, spec.goals.signs, spec.goals.over, strict=False):
        aim = "minimize" if sign > 0 else "maximize"
        cases = ", ".join(spec.objective_cases.get(name, Goal("min")).case or all_cases)
        merged, parts = cases and f"the {over} of {cases}", "their mean" * bool(spec.scatter)
        rows.append([objective_title(spec, name), units.get(name), aim, merged, parts])
    for name in spec.goals.limited:
        limit = spec.limits.get(name, Limit())
        cases = ", ".join(limit.case or all_cases)
        parts = f"{100 * (limit.chance or USUAL_CHANCE):.10g}% of them" * bool(spec.scatter)
        rows.append([name, units.get(name), limit_text(spec, name), cases, parts])
    return Table("Goals", ["Output", "Unit", "Goal", "Cases", "Scattered parts"], rows)


def _observations(spec: Spec) -> Table:
    rows: list[list[object]] = []
    for name, each in spec.observations.items():
        sigmas = np.unique(each.sigma[~np.isnan(each.values)])
        sigma = " to ".join(dict.fromkeys(map(_exact, [*sigmas[:1], *sigmas[-1:]])))
        keys = ("transform", "loss", "holdout", "absolute_sigma")
        settings = _keys({key: getattr(each, key) or None for key in keys})
        count = int(np.count_nonzero(~np.isnan(each.values)))
        rows.append([name, count, sigma, ", ".join(each.case or ()), settings])
    return Table("Measured data", ["Series", "Observations", "Sigma", "Case", "Settings"], rows)


def _simulation(found: ReportData) -> Table:
    version = found.spec.recipe.simulation
    rows = [("Version", version)] * bool(version)
    rows += [(f"Hash of {part}", it) for part, it in SimulationRecord.of(found.spec).parts.items()]
    rows += [("Earlier runs count all the same", line) for line in found.allowed_changes]
    return Table("The simulation", ["", ""], rows, "Runs of another version are excluded.")


def _keys(given: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {_exact(it)}" for key, it in given.items() if it is not None)


def _exact(value: object) -> str:
    return plain(value).removesuffix(".0")
