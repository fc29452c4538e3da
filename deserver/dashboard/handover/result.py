"""The best design against the initial one and against each limit, case by case, as tables."""

import math
from collections.abc import Iterator, Mapping

from deserver.analysis.model_cache import objective_names
from deserver.dashboard.handover.problem import limit_text, objective_title
from deserver.dashboard.handover.table import BROKEN, DECIDING, Table
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.cases import deciding_cases
from deserver.report.data import ReportData
from deserver.report.format import brief, with_unit
from deserver.report.verification import VerificationSection

_MODELLED = (
    "With scatter, objectives are means and each limited output is given at its chance. These "
    "margins come from a model and a few runs, and only a verification measures them."
)


def result_tables(found: ReportData) -> Iterator[Table | None]:
    """What was found. There is nothing on the best design while there is none."""
    if best := found.status.best:
        yield _design(found, best)
        yield _outputs(found, best)
        yield case_table(found.spec, best, found.case_runs)
    if found.verification:
        yield _verification(found.verification)


def case_table(spec: Spec, best: Evaluation | None, runs: Mapping[str, Evaluation]) -> Table | None:
    """The best design's outputs in each case, with what each case breaks and what it decides."""
    if not (best and best.cases):
        return None
    goals, deciding = spec.goals, deciding_cases(spec, best)
    others = sorted({name for outputs in best.cases.values() for name in outputs})
    names = list(dict.fromkeys([*goals.names, *others]))
    rows: list[list[object]] = []
    marks = []
    for row, (case, outputs) in enumerate(best.cases.items()):
        decided = [name for name, its in deciding.items() if its == case]
        broken = {
            bound.output
            for name, bound in goals.bounds.items()
            if goals.needs(case).bounds[name]
            and bound.excess(outputs.get(bound.output, math.nan)) > 0
        }
        stressed = {goals.bounds[it].output if it in goals.bounds else it for it in decided}
        kinds = dict.fromkeys(sorted(stressed), DECIDING) | dict.fromkeys(sorted(broken), BROKEN)
        marks += [(row, 3 + names.index(name), kind) for name, kind in kinds.items()]
        run = runs.get(case)
        value = run.value if run and not spec.objectives else None
        rows.append([case, run and run.id, value, *map(outputs.get, names), ", ".join(decided)])
    value_title = objective_title(spec, objective_names(spec)[0])
    headings = ["Case", "Run", *(with_unit(spec, it) for it in (value_title, *names)), "Decides"]
    note = "A case decides a limit if it comes nearest to it, and an objective if it is the worst."
    note += " These are the runs at the nominal values." * bool(spec.scatter)
    return Table("The best design, case by case", headings, rows, note, marks).tidied()


def _design(found: ReportData, best: Evaluation) -> Table:
    spec, initial, fair = found.spec, found.initial, found.estimate
    before = spec.space.params(initial.x) if initial else {}
    rows = [
        [with_unit(spec, name), before.get(name), value, fair and fair.params[name]]
        for name, value in spec.space.params(best.x).items()
    ]
    which = f"{'design' if spec.groups_runs else 'candidate'} {best.id}"
    notes = [f"The best is {which}{'' if best.feasible else ', and it is infeasible'}."]
    if spec.goals.several and best.feasible:
        notes.append("It is one compromise on the front; `deserver export --front` has all.")
    if fair:
        error = f"standard error {fair.error:.2g}" if fair.error < math.inf else "from one run"
        notes.append(f"It had luck. The recommended one should give {fair.value:.6g} ({error}).")
    if initial and initial.failure:
        notes.append(f"The initial design failed: {initial.failure.splitlines()[0]}")
    elif initial and not (initial.feasible or initial.excluded):
        notes.append("The initial design is infeasible.")
    headings = ["Variable", "Initial", "Best", "Recommended"]
    return Table("The best design", headings, rows, " ".join(notes))


def _outputs(found: ReportData, best: Evaluation) -> Table:
    spec, goals, deciding = found.spec, found.spec.goals, deciding_cases(found.spec, best)
    before, after = _measured(spec, found.initial), _measured(spec, best)
    aims = dict(zip(objective_names(spec), goals.signs, strict=True))
    rows: list[list[object]] = []
    marks = []
    for row, name in enumerate(dict.fromkeys([*aims, *goals.limited, *after])):
        own = [at for at, bound in enumerate(goals.bounds.values()) if bound.output == name]
        for column, design in enumerate([found.initial, best], start=1):
            if design and len(design.constraints) and (design.constraints[own] > 0).any():
                marks.append((row, column, BROKEN))
        goal = [("minimize" if aims[name] > 0 else "maximize")] if name in aims else []
        goal += [limit_text(spec, name)] if own else []
        margin = 0.0 - float(best.constraints[own].max()) if own else None
        verdict = None if margin is None else "met" if margin >= 0 else "broken"
        keys = [name, *(key for key, bound in goals.bounds.items() if bound.output == name)]
        cases = ", ".join(dict.fromkeys(deciding[key] for key in keys if key in deciding))
        title = with_unit(spec, objective_title(spec, name) if name in aims else name)
        pair = before.get(name), after.get(name)
        rows.append([title, *pair, _change(*pair), ", ".join(goal), margin, verdict, cases])
    margins = "Margin, by a model" if spec.scatter else "Margin"
    headings = ["Output", "Initial", "Best", "Change", "Goal", margins, "Limit", "Deciding case"]
    note = _MODELLED * bool(spec.scatter)
    if found.initial and found.initial.excluded:
        note += " The initial design was run at its nominal values alone."
    return Table("Its outputs", headings, rows, note, marks)


def _measured(spec: Spec, design: Evaluation | None) -> dict[str, float]:
    if design is None or design.value is None:
        return design.outputs if design else {}
    return {objective_names(spec)[0]: design.value} | design.outputs


def _change(before: float | None, after: float | None) -> str | None:
    if not before or after is None or not math.isfinite(share := (after - before) / abs(before)):
        return None
    return f"{share:+.1%}"


def _verification(section: VerificationSection) -> Table:
    spec, found = section.spec, section.found
    design = "the best design" if section.is_of_best else f"{brief(found.params)}, not the best"
    notes = [
        f"At {design}, {found.share:.1%} of {found.parts:,} random parts meet every limit",
        "(95% interval: {:.1%} to {:.1%}).".format(*found.interval),
        f"{found.failures:,} had a run that failed, and count as not working."
        * bool(found.failures),
        f"Tighten the tolerance of {found.tighten} first." * bool(found.tighten),
    ]
    rows = [
        [
            with_unit(spec, name),
            f"{found.shares[name]:.1%}" if name in found.shares else None,
            found.mean.get(name),
            found.sd.get(name),
            next((f"{cause} ({it:.0%})" for cause, it in found.causes.get(name, {}).items()), None),
        ]
        for name in dict.fromkeys([*found.shares, *found.mean])
    ]
    headings = ["Output", "Met by", "Mean", "Standard deviation", "Mostly from"]
    return Table("Verification", headings, rows, " ".join(filter(None, notes)))
