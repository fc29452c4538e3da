"""The report's part on a design that was run in several cases."""

from collections.abc import Iterator, Mapping

from deserver.problem.objectives import WORST
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.format import aligned

_ROWS, _COLUMNS = 30, 10


def deciding_cases(spec: Spec, design: Evaluation) -> dict[str, str]:
    """The case that comes nearest to each limit, and that is worst for each such objective.

    A limit on both sides has two entries, NAME.min and NAME.max. An objective that is the same
    in every case has none.
    """
    goals, cases, found = spec.goals, design.cases or {}, {}
    for at, name in enumerate(goals.objectives):
        costs = {
            case: goals.signs[at] * outputs[name]
            for case, outputs in cases.items()
            if name in outputs and goals.needs(case).objectives[at]
        }
        if len(set(costs.values())) > 1 and goals.over[at] == WORST:
            found[name] = max(costs, key=costs.__getitem__)
    for name, bound in goals.bounds.items():
        excesses = {
            case: bound.excess(outputs[bound.output])
            for case, outputs in cases.items()
            if bound.output in outputs and goals.needs(case).bounds[name]
        }
        if excesses:
            found[name] = max(excesses, key=excesses.__getitem__)
    return found


def held_by(spec: Spec, output: str, deciding: Mapping[str, str]) -> str:
    """What to say after a limited output's value, such as "; held by the case hot"."""
    own = [
        (bound.side, deciding[name])
        for name, bound in spec.goals.bounds.items()
        if bound.output == output and name in deciding
    ]
    if len(own) > 1:
        return "; " + ", ".join(f"{side} held by the case {case}" for side, case in own)
    return "".join(f"; held by the case {case}" for _, case in own)


def describe_cases(spec: Spec, design: Evaluation, runs: Mapping[str, Evaluation]) -> Iterator[str]:
    """A table with a line for each case, or of many cases for those that decide."""
    cases, deciding = design.cases or {}, deciding_cases(spec, design)
    if not cases:
        return
    shown = list(cases) if len(cases) <= _ROWS else [it for it in cases if it in deciding.values()]
    shown = shown[:_ROWS] or list(cases)[:_ROWS]
    part = f"; {len(shown)} of {len(cases):,} are shown, and --json has all"
    nominal = ", at nominal values" * bool(spec.scatter)
    yield f"Case by case{nominal}{part * (len(shown) < len(cases))}:"
    others = sorted({name for outputs in cases.values() for name in outputs})
    names = list(dict.fromkeys([*spec.goals.names, *others]))[:_COLUMNS]
    has_value = bool(runs and spec.observations)
    table: list[list[object]] = [
        ["case", *["id"] * bool(runs), *["sum of squares"] * has_value, *names]
    ]
    for case in shown:
        run = runs.get(case)
        own = [run and run.id] * bool(runs) + [run and run.value] * has_value
        table.append([case, *own, *map(cases[case].get, names)])
    yield from aligned(table)
