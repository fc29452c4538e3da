"""The keywords that state a problem, declared once for every function that takes them."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Required, TypedDict, TypeVar

from deserver.algorithms.options import as_text
from deserver.common.checks import checked_flag, checked_mapping, checked_text
from deserver.common.errors import InputError, quote, suggest
from deserver.problem.cases import Cases
from deserver.problem.limits import Limit
from deserver.problem.objectives import Goal
from deserver.problem.observations import ObservationsLike
from deserver.problem.scatter import Scatter

F = TypeVar("F", bound=Callable[..., Any])

ASYNCHRONOUS = "asynchronous"
GENERATIONAL = "generational"
DEFAULT_LEASE_SECONDS = 600.0


class ProblemKeywords(TypedDict, total=False):
    """What `Optimizer`, `minimize` and `create_session` all take. `Optimizer` explains each."""

    max_evaluations: Required[int]
    rules: Iterable[str] | None
    algorithm: str
    options: Mapping[str, object] | None
    seed: int | None
    maximize: bool
    target: float | None
    objectives: Mapping[str, str | Goal] | int | None
    constraints: Mapping[str, Limit] | Iterable[str] | int
    observations: ObservationsLike | None
    cases: Cases | None
    skip_cases: bool
    scatter: Mapping[str, Scatter] | None
    schedule: str
    noisy: bool


REVISABLE = (
    *("space", "objectives", "constraints", "rules", "observations", "cases", "skip_cases"),
    *("maximize", "target", "noisy", "algorithm", "options", "schedule", "scatter"),
)

_DEFAULTS: dict[str, Any] = {
    "rules": (),
    "algorithm": "auto",
    "options": None,
    "seed": None,
    "maximize": False,
    "target": None,
    "objectives": None,
    "constraints": (),
    "observations": None,
    "cases": None,
    "skip_cases": True,
    "scatter": None,
    "schedule": ASYNCHRONOUS,
    "noisy": False,
}


def with_defaults(keywords: ProblemKeywords) -> dict[str, Any]:
    """Every keyword's value. Raises `TypeError` where a written-out signature would."""
    known = ProblemKeywords.__annotations__
    for name in keywords.keys() - known.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}. {suggest(name, known)}")
    for name in ProblemKeywords.__required_keys__ - keywords.keys():
        raise TypeError(f"missing 1 required keyword-only argument: {name!r}")
    return {**_DEFAULTS, **keywords}


def shows_problem_keywords(function: F) -> F:
    """Spells out a function's `**keywords` for `help()` and notebooks. Editors read `Unpack`."""
    signature, parameter = inspect.signature(function), inspect.Parameter
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    shared = [
        parameter(
            name,
            parameter.KEYWORD_ONLY,
            default=_DEFAULTS.get(name, parameter.empty),
            annotation=kind if name in _DEFAULTS else kind.__args__[0],
        )
        for name, kind in ProblemKeywords.__annotations__.items()
    ]
    at = sum(each.kind != each.KEYWORD_ONLY for each in own)
    vars(function)["__signature__"] = signature.replace(parameters=[*own[:at], *shared, *own[at:]])
    return function


def checked_options(options: object) -> dict[str, str]:
    """The algorithm's options as text."""
    return {
        checked_text(name, "options: a name"): checked_text(as_text(value), f"options: {name!r}")
        for name, value in checked_mapping(options, "options").items()
    }


def checked_schedule(given: object) -> str:
    """The name of a schedule."""
    schedule, known = checked_text(given, "schedule").lower(), (ASYNCHRONOUS, GENERATIONAL)
    if schedule not in known:
        raise InputError(f"schedule cannot be {quote(given)}. {suggest(schedule, known)}")
    return schedule


def checked_maximize(given: object, objectives: Mapping[str, str]) -> bool:
    """Whether the first objective is to be large."""
    maximize, directions = checked_flag(given, "maximize"), list(objectives.values())
    if maximize and directions[:1] == ["min"]:
        raise InputError('maximize: with `objectives`, give each its own "min" or "max" there')
    return maximize or directions[:1] == ["max"]
