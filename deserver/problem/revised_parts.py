"""Turns the arguments of `revise` into the whole new spec."""

from collections.abc import Mapping
from typing import Any

from deserver.common.checks import checked_text
from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote, suggest
from deserver.problem.doubts import doubts_of_priors, doubts_of_space
from deserver.problem.keywords import ASYNCHRONOUS, REVISABLE
from deserver.problem.limits import unused_values
from deserver.problem.space import Space
from deserver.problem.spec import Spec

_WHEN_REMOVED: dict[str, Any] = {
    "skip_cases": True,
    "maximize": False,
    "noisy": False,
    "algorithm": "auto",
    "schedule": ASYNCHRONOUS,
}


def with_parts(spec: Spec, parts: Mapping[str, Any]) -> Spec:
    """A spec with the parts that `revise` was given. An empty one or None is removed."""
    for name in parts.keys() - set(REVISABLE):
        hint = "use update() for it." if name == "max_evaluations" else suggest(name, REVISABLE)
        raise InputError(f"revise cannot change {quote(name)}: {hint}")
    parts = {name: _as_given(name, value) for name, value in parts.items()}
    given: dict[str, Any] = {name: getattr(spec, name, None) for name in REVISABLE}
    given |= {
        "space": Space(
            zip(spec.space.names, spec.space.variables, strict=True), named=spec.space.named
        ),
        "rules": spec.space.rules,
        "objectives": spec.aims or (None if spec.has_goal else {}),
        "maximize": spec.maximize and not spec.objectives and parts.get("objectives") is None,
        "constraints": {name: spec.limits.get(name) for name in spec.goals.limited},
    }
    if checked_text(parts.get("algorithm", spec.algorithm), "algorithm") != spec.algorithm:
        given["options"] = None
    given |= parts
    if (space := given.pop("space")) is None:
        raise InputError("space: at least one variable is needed")
    revised = Spec.create(
        space,
        **given,
        max_evaluations=spec.max_evaluations,
        seed=spec.seed,
        lease_seconds=spec.lease_seconds,
        metadata=spec.metadata,
        released_limits=spec.released_limits,
        recipe=spec.recipe,
    )
    doubts = [unused_values(parts.get("constraints"))]
    if "space" in parts:
        doubts += doubts_of_space(space, revised.space)
        doubts += doubts_of_priors(revised.space, bool(revised.observations))
    for doubt in filter(None, doubts):
        warn_user(doubt)
    return revised


def _as_given(name: str, value: Any) -> Any:
    """A part as the constructor takes it. There, `objectives={}` means that there is no goal."""
    is_empty = isinstance(value, str | list | tuple | Mapping) and not value
    if is_empty and name == "objectives":
        return {}
    return _WHEN_REMOVED.get(name) if is_empty or value is None else value
