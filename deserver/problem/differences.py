"""How two specs differ: for a caller that expects the same problem, and for a revision."""

import zlib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from deserver.common.errors import quote
from deserver.problem.cases import case_names
from deserver.problem.limits import Limit
from deserver.problem.misfit import Prior
from deserver.problem.objectives import Goal
from deserver.problem.observations import Series
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice, Variable, fields_of

# The parts of a spec, by what a change to one of them calls for.
VARIABLES, GOALS, RECIPE, METHOD, LABELS = "variables", "goals", "recipe", "method", "labels"

_MOST_LISTED = 10
_NEW_SIMULATION = "the simulation is another, and the runs of the last one no longer count"


def differences(ours: Spec, other: Spec) -> list[str]:
    """How `other` means something else, budget, lease and metadata aside."""
    if other.algorithm == ours.algorithm:  # what it leaves to the defaults is as it was begun
        other = replace(other, option_defaults=ours.option_defaults)
    mine, theirs = _meaning(ours), _meaning(other)
    # A caller that speaks the short form need not know the names and limits behind it.
    if not other.objectives and not ours.goals.several:
        del theirs["objectives"]
    if not other.limits or (other.released_limits and not ours.limits):
        theirs = {key: value for key, value in theirs.items() if not key.startswith("limit ")}
    found = _of_names(ours, other)
    for key in mine:
        comparable = ours.algorithm == other.algorithm or not key.startswith("option ")
        if comparable and key in theirs and mine[key] != theirs[key]:
            found.append(f"{key} was {quote(mine[key])} and is now {quote(theirs[key])}")
    return _shortened(found)


def changes(old: Spec, new: Spec) -> dict[str, list[str]]:
    """Sentences on all that a revision changes, by the part of the spec that each concerns."""
    before, after = _stated(old), _stated(new)
    found: dict[str, list[str]] = {}
    for part, ours in before.items():
        theirs, said = after[part], []
        for key in {**ours, **theirs}:
            if key not in theirs:
                said.append(f"{key} is gone")
            elif key not in ours:
                said.append(f"{key} is new: {theirs[key]}")
            elif ours[key] != theirs[key]:
                said.append(f"{key} was {ours[key]} and is now {theirs[key]}")
        if said:
            found[part] = said
    if RECIPE in found and not old.recipe.simulation:  # format 2 kept none of this
        found[RECIPE] = [each for each in found[RECIPE] if " is new: " not in each]
    versions = old.recipe.simulation, new.recipe.simulation
    if versions[0] != versions[1]:
        found.setdefault(RECIPE, []).extend([_NEW_SIMULATION] if all(versions) else [])
    if VARIABLES not in found and old.space.names != new.space.names:
        found[VARIABLES] = ["the variables are in another order"]
    in_order = [(*s.objectives, *s.constraints, *s.observations, *s.cases) for s in (old, new)]
    if GOALS not in found and in_order[0] != in_order[1]:
        found[GOALS] = ["the goals or the cases are in another order"]
    if (old.recipe, old.metadata) != (new.recipe, new.metadata):
        found.setdefault(LABELS, [])
    return found


def _stated(spec: Spec) -> dict[str, dict[str, str]]:
    """Each thing that a spec states, in words, by its part."""
    space, recipe, goals = spec.space, spec.recipe, spec.goals
    variables = zip(space.names, space.variables, strict=True)
    unnamed = spec.has_goal and not (spec.objectives or spec.observations)
    aims = {"value": Goal("max" if spec.maximize else "min")} if unnamed else spec.aims
    limits = {
        name: ", ".join(map(str, own)) + _reach(spec.limits.get(name, Limit()))
        for name, own in goals.limited.items()
    }
    options = spec.parsed_options().as_text() if spec.options else {}
    settings = {"schedule": spec.schedule, "noisy": spec.noisy, "seed": spec.seed}
    formulas = {**recipe.derived, **recipe.formulas}
    return {
        VARIABLES: {f"the variable {name!r}": _variable(each) for name, each in variables},
        GOALS: {
            **{f"the objective {name!r}": _aim(each) for name, each in aims.items()},
            **{f"the limit on {name!r}": text for name, text in limits.items()},
            **{f"the series {n!r}": _series(each) for n, each in spec.observations.items()},
            **{f"the prior of {n!r}": _prior(each) for n, each in goals.misfit.priors.items()},
            **{f"the case {name!r}": _pairs(each.items()) for name, each in spec.cases.items()},
            **{f"the scatter of {name!r}": repr(each) for name, each in spec.scatter.items()},
        },
        RECIPE: {
            **{f"the formula of {n!r}": " ".join(text.split()) for n, text in formulas.items()},
            **{
                f"the match of {name!r}": f"{' at '.join(each.outputs)}, {_checksum([each.places])}"
                for name, each in recipe.matches.items()
            },
        },
        METHOD: {
            **{f"the rule {' '.join(rule.split())!r}": "it must hold" for rule in space.rules},
            "the algorithm": spec.algorithm,
            **{f"the option {n!r}": options.get(n, text) for n, text in spec.options.items()},
            **{name: str(value) for name, value in settings.items()},
        },
        LABELS: {
            **({} if spec.target is None else {"the target": repr(spec.target)}),
            "skip_cases": str(spec.skip_cases),
            **{f"the unit of {name!r}": unit for name, unit in recipe.units.items()},
        },
    }


def _meaning(spec: Spec) -> dict[str, object]:
    settings = ("algorithm", "seed", "maximize", "target", "constraints", "schedule", "noisy")
    variables = zip(spec.space.names, spec.space.variables, strict=True)
    narrowed: dict[str, Limit | Series] = {**spec.limits, **spec.observations}
    formulas = {**spec.recipe.derived, **spec.recipe.formulas}
    return {
        **{f"variable {name!r}": _with_text_labels(each) for name, each in variables},
        **{name: getattr(spec, name) for name in settings},
        "rules": sorted("".join(rule.split()) for rule in spec.space.rules),
        "objectives": [(name, _aim(each)) for name, each in spec.aims.items()],
        "having a goal": spec.has_goal,
        **{f"limit {name!r}": str(each) for name, each in spec.goals.bounds.items()},
        "observations": [
            f"{name}: {len(each.values)} values, {_checksum(each[:2])}"
            for name, each in spec.observations.items()
        ],
        **{
            f"the {key} of {name!r}": getattr(each, key)
            for name, each in spec.observations.items()
            for key in ("transform", "loss", "holdout", "absolute_sigma")
        },
        "cases": dict(spec.cases),
        **({"skip_cases": spec.skip_cases} if spec.cases else {}),
        "scatter": dict(spec.scatter),
        **{f"the chance of {n!r}": each.chance for n, each in spec.limits.items() if spec.scatter},
        **{f"the case of {name!r}": each.case for name, each in narrowed.items()},
        **{f"formula {name!r}": "".join(text.split()) for name, text in formulas.items()},
        **{f"option {name!r}": text for name, text in spec.parsed_options().as_text().items()},
    }


def _of_names(ours: Spec, other: Spec) -> list[str]:
    mine, theirs = ours.space.names, other.space.names
    found = [f"variable {name!r} is gone" for name in sorted({*mine} - {*theirs}, key=mine.index)]
    found += [f"variable {name!r} is new" for name in sorted({*theirs} - {*mine}, key=theirs.index)]
    return found if found or mine == theirs else ["the variables are in another order"]


def _shortened(found: list[str]) -> list[str]:
    more = len(found) - _MOST_LISTED
    return found if more <= 0 else [*found[:_MOST_LISTED], f"and {more} more"]


def _variable(variable: Variable) -> str:
    given = {k: v for k, v in fields_of(_with_text_labels(variable)).items() if v is not False}
    given.pop("prior", None)  # it is one of the goals
    if "low" not in given:
        return _pairs((key, list(v) if isinstance(v, tuple) else v) for key, v in given.items())
    span = f"{given.pop('low')!r} to {given.pop('high')!r}"
    return f"{span} ({_pairs(given.items())})" if given else span


def _prior(prior: Prior) -> str:
    return f"{prior.mean!r} ± {prior.sd!r}" + " of its logarithm" * prior.log


def _aim(goal: Goal) -> str:
    over = "" if goal.over == Goal.over else f" of the {goal.over}"
    return goal.direction + over + _in_cases(goal.case)


def _series(series: Series) -> str:
    columns = [series.values, series.sigma, *([] if series.at is None else [series.at])]
    settings = [(n, v) for n, v in series._asdict().items() if isinstance(v, str | bool) and v]
    facts = f"{len(series.values):,} values, {_checksum(columns)}"
    return (f"{facts}, {_pairs(settings)}" if settings else facts) + _in_cases(series.case)


def _reach(limit: Limit) -> str:
    return _in_cases(limit.case) + (f", for {limit.chance!r} of the parts" if limit.chance else "")


def _in_cases(given: object) -> str:
    names = case_names(given, "case")
    return f" in {', '.join(names)}" if names else ""


def _pairs(pairs: Iterable[tuple[str, object]]) -> str:
    return ", ".join(f"{key} = {value!r}" for key, value in pairs) or "no values"


def _checksum(columns: Iterable[object]) -> str:
    numbers = np.nan_to_num(np.array(list(columns), dtype="<f8"), nan=np.inf) + 0.0
    return f"checksum {zlib.crc32(numbers.tobytes()):08x}"


def _with_text_labels(variable: Variable) -> Variable:
    if isinstance(variable, Choice):
        return replace(variable, labels=tuple(map(str, variable.labels)))
    return variable
