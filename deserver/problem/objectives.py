"""Objectives: the outputs that are to be as low or as high as they can be."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from deserver.common.checks import checked_text, checked_whole
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import MAX_OBJECTIVES
from deserver.problem.cases import CaseNames, case_names

UNNAMED_OBJECTIVE = "value"
WORST, MEAN, SUM = "worst", "mean", "sum"

_DIRECTIONS = {"min": "min", "minimize": "min", "max": "max", "maximize": "max"}


@dataclass(frozen=True)
class Goal:
    """An objective of a problem with cases. "min" and "max" alone mean the worst case.

        objectives={"power": Goal("min", over="mean")}

    Attributes:
        direction: "min" or "max".
        over: How the cases' values become one: "worst", "mean" or "sum".
        case: The case, or the list of them, that it is taken over; by default all.
    """

    direction: str
    _: KW_ONLY
    over: str = WORST
    case: CaseNames = None


def checked_objectives(given: object) -> dict[str, Goal]:
    """Each objective that `objectives=` names."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        what = 'objectives, unless a dict such as {"mass": "min"},'
        count = checked_whole(given, what, 1, MAX_OBJECTIVES)
        return {f"f{number}": Goal("min") for number in range(1, count + 1)}
    if len(given) > MAX_OBJECTIVES:
        raise InputError(f"objectives: give 1 to {MAX_OBJECTIVES}, not {len(given):,}")
    goals = {}
    for name, each in given.items():
        if not checked_text(name, "objectives: a name"):
            raise InputError("objectives: each needs a name")
        goal, what = each if isinstance(each, Goal) else Goal(each), f"objectives: {name!r}"
        if (direction := _DIRECTIONS.get(str(goal.direction).lower())) is None:
            raise InputError(f'{what} must be "min" or "max", not {quote(goal.direction)}')
        if (over := str(goal.over).lower()) not in (WORST, MEAN, SUM):
            hint = suggest(over, (WORST, MEAN, SUM))
            raise InputError(f"{what}: over cannot be {quote(goal.over)}. {hint}")
        goals[str(name)] = Goal(direction, over=over, case=case_names(goal.case, what))
    return goals
