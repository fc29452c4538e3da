"""A spec on the wire. A plain setting needs a field of its name, and a line in `_SETTINGS`."""

import json
from dataclasses import asdict, replace
from typing import Any

from deserver.common.errors import InputError
from deserver.problem.keywords import ASYNCHRONOUS, GENERATIONAL
from deserver.problem.objectives import Goal
from deserver.problem.recipe import Recipe
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.cases import cases_from_messages, cases_to_messages, scatter_from_messages
from deserver.v1.goals import (
    limits_from_message,
    objectives_from_message,
    observations_from_message,
    write_goals,
)
from deserver.v1.variables import variable_to_message, variables_from_messages

# The fields that `Spec` and its message have alike. One that is unset has its default.
_SETTINGS = (
    *("max_evaluations", "algorithm", "seed", "maximize", "target", "noisy", "lease_seconds"),
    "skip_cases",
)
_SCHEDULES: dict[int, str] = {
    pb.SCHEDULE_UNSPECIFIED: ASYNCHRONOUS,
    pb.SCHEDULE_ASYNCHRONOUS: ASYNCHRONOUS,
    pb.SCHEDULE_GENERATIONAL: GENERATIONAL,
}


def spec_to_message(spec: Spec) -> pb.Spec:
    """A spec as it goes on the wire."""
    generational, recipe = spec.schedule == GENERATIONAL, spec.recipe.to_json()
    message = pb.Spec(
        **{name: getattr(spec, name) for name in _SETTINGS},
        variables=map(variable_to_message, spec.space.names, spec.space.variables),
        options=spec.options,
        constraints=spec.constraints,
        schedule=pb.SCHEDULE_GENERATIONAL if generational else pb.SCHEDULE_ASYNCHRONOUS,
        metadata=spec.metadata,
        rules=spec.space.rules,
        option_defaults=spec.option_defaults,
        cases=cases_to_messages(spec.cases),
        scatter=[pb.Scatter(name=name, **asdict(each)) for name, each in spec.scatter.items()],
        no_goal=not spec.has_goal,
        recipe=json.dumps(recipe, separators=(",", ":")) if recipe else "",
    )
    if spec.skip_cases:
        message.ClearField("skip_cases")
    write_goals(message, spec)
    return message


def spec_from_message(message: pb.Spec, *, trusted: bool = False) -> Spec:
    """The spec that a message means. Raises `InputError`, naming the field.

    A server's reply is `trusted`: it may name an algorithm that this release does not have.
    """
    if message.schedule not in _SCHEDULES:
        raise InputError(f"schedule cannot be {message.schedule}")
    variables = variables_from_messages(message.variables)
    aims, stated = objectives_from_message(message), limits_from_message(message)
    observations = observations_from_message(message)
    if message.no_goal and (aims or observations):
        raise InputError("no_goal does not go with objectives or observations")
    settings: dict[str, Any] = {
        "max_evaluations": 0,
        **{field.name: each for field, each in message.ListFields() if field.name in _SETTINGS},
        "options": dict(sorted(message.options.items())),
        "schedule": _SCHEDULES[message.schedule],
        "metadata": stated.metadata,
        "released_limits": stated.released,
        "cases": cases_from_messages(message.cases),
        "scatter": scatter_from_messages(message.scatter),
        "recipe": _recipe(message.recipe),
    }
    if trusted:
        return Spec(
            Space(variables, rules=tuple(message.rules)),
            constraints=stated.constraints,
            objectives={name: each.direction for name, each in aims.items()},
            objective_cases={n: each for n, each in aims.items() if each != Goal(each.direction)},
            has_goal=not message.no_goal,
            limits=stated.limits,
            observations=observations,
            option_defaults=dict(sorted(message.option_defaults.items())),
            **settings,
        )
    spec = Spec.create(
        Space(variables),
        rules=tuple(message.rules),
        constraints=stated.as_keyword(),
        objectives=aims if aims or message.no_goal else None,
        observations=observations or None,
        **settings,
    )
    return replace(spec, constraints=stated.constraints)  # in the order that results follow


def _recipe(text: str) -> Recipe:
    try:
        recipe = Recipe.from_json(json.loads(text or "{}"))
        texts = [recipe.simulation, *recipe.series_names]
        for table in (recipe.formulas, recipe.derived, recipe.units):
            texts += table.values()
        for match in recipe.matches.values():
            texts += match.outputs
            sum(match.places, 0.0)  # Only numbers can be summed.
        "".join(texts).encode()  # Only valid texts can be joined and encoded.
    except (ValueError, TypeError, AttributeError, RecursionError, OverflowError):
        raise InputError("recipe is not one that a problem file gave") from None
    return recipe
