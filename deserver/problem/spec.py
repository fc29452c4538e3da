"""What to optimize and how: the protocol's Spec, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Unpack

import numpy as np

from deserver.algorithms.base import Algorithm
from deserver.algorithms.options import Options, as_text
from deserver.algorithms.registry import find, options_class
from deserver.common.checks import (
    checked_budget,
    checked_flag,
    checked_mapping,
    checked_metadata,
    checked_number,
    checked_seconds,
    checked_text,
    checked_whole,
)
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import (
    MAX_CONSTRAINTS,
    check_population,
)
from deserver.problem.keywords import (
    ASYNCHRONOUS,
    DEFAULT_LEASE_SECONDS,
    GENERATIONAL,
    ProblemKeywords,
    with_defaults,
)
from deserver.problem.space import Space, SpaceLike
from deserver.problem.variables import Choice, Variable


@dataclass(frozen=True, eq=False)
class Spec:
    """A problem and its settings. `create` checks them; the constructor takes them on trust."""

    space: Space
    max_evaluations: int
    algorithm: str = "auto"
    options: Mapping[str, str] = field(default_factory=dict)
    seed: int | None = None
    maximize: bool = False
    target: float | None = None
    constraints: tuple[str, ...] = ()
    schedule: str = ASYNCHRONOUS
    noisy: bool = False
    lease_seconds: float = DEFAULT_LEASE_SECONDS
    metadata: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def create(
        cls,
        space: SpaceLike,
        *,
        lease_seconds: float = DEFAULT_LEASE_SECONDS,
        metadata: Mapping[str, object] | None = None,
        **keywords: Unpack[ProblemKeywords],
    ) -> "Spec":
        """A spec that is sure to run. Raises `InputError`, naming the field."""
        given = with_defaults(keywords)
        spec = cls(
            space=Space.of(space),
            max_evaluations=checked_budget(given["max_evaluations"]),
            algorithm=find(checked_text(given["algorithm"], "algorithm") or "auto").name,
            options=_checked_options(given["options"]),
            seed=None
            if given["seed"] is None
            else checked_whole(given["seed"], "seed", 0, 2**32 - 1),
            maximize=checked_flag(given["maximize"], "maximize"),
            target=None if given["target"] is None else checked_number(given["target"], "target"),
            constraints=_checked_constraints(given["constraints"]),
            schedule=_checked_schedule(given["schedule"]),
            noisy=checked_flag(given["noisy"], "noisy"),
            lease_seconds=checked_seconds(lease_seconds, "lease_seconds"),
            metadata=checked_metadata(metadata),
        )
        check_population(spec._starting_size(), max(1, len(spec.space.free)))
        return spec

    def make_algorithm(self, rng: np.random.Generator) -> Algorithm:
        """A new instance of the algorithm, set up for this problem."""
        task = self.space.task(len(self.constraints), self.noisy)
        return find(self.algorithm)(self._parsed_options(), task, rng)

    def warning(self) -> str | None:
        """What to tell a user whose budget ends before any search can happen."""
        starting, points = self._starting_size(), self.space.size
        if self.max_evaluations > starting or (points and points <= self.max_evaluations):
            return None
        return (
            f"max_evaluations={self.max_evaluations} is spent on the {starting} starting points "
            f"of {self.algorithm!r}, so no search can happen: raise the budget, or lower the "
            "option 'population'"
        )

    def differences(self, other: "Spec") -> list[str]:
        """How `other` means something else, budget, lease and metadata aside."""
        ours, theirs = self._meaning(), other._meaning()
        ours_only = [name for name in self.space.names if name not in other.space.names]
        theirs_only = [name for name in other.space.names if name not in self.space.names]
        found = [f"variable {name!r} is gone" for name in ours_only]
        found += [f"variable {name!r} is new" for name in theirs_only]
        if not found and self.space.names != other.space.names:
            found.append("the variables are in another order")
        for key in ours:
            comparable = self.algorithm == other.algorithm or not key.startswith("option ")
            if comparable and key in theirs and ours[key] != theirs[key]:
                found.append(f"{key} was {quote(ours[key])} and is now {quote(theirs[key])}")
        return found if len(found) <= 10 else [*found[:10], f"and {len(found) - 10} more"]

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        stored = {each.name: getattr(self, each.name) for each in fields(self)}
        return stored | {"space": self.space.to_json()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Spec":
        """The inverse of `to_json`."""
        space, constraints = Space.from_json(stored["space"]), tuple(stored["constraints"])
        return cls(**{**stored, "space": space, "constraints": constraints})

    def _parsed_options(self) -> Options:
        return options_class(find(self.algorithm)).parse(self.options)

    def _starting_size(self) -> int:
        return self.make_algorithm(np.random.default_rng(0)).starting_size(self.max_evaluations)

    def _meaning(self) -> dict[str, object]:
        settings = ("algorithm", "seed", "maximize", "target", "constraints", "schedule", "noisy")
        variables = zip(self.space.names, self.space.variables, strict=True)
        return {
            **{f"variable {name!r}": _with_text_labels(each) for name, each in variables},
            **{name: getattr(self, name) for name in settings},
            **{f"option {name!r}": text for name, text in self._parsed_options().as_text().items()},
        }


def _checked_options(options: object) -> dict[str, str]:
    return {
        checked_text(name, "options: a name"): checked_text(as_text(value), f"options: {name!r}")
        for name, value in checked_mapping(options, "options").items()
    }


def _checked_schedule(given: object) -> str:
    schedule, known = checked_text(given, "schedule").lower(), (ASYNCHRONOUS, GENERATIONAL)
    if schedule not in known:
        raise InputError(f"schedule cannot be {quote(given)}. {suggest(schedule, known)}")
    return schedule


def _checked_constraints(given: object) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        count = checked_whole(given, "constraints, unless a list of names,", 0, MAX_CONSTRAINTS)
        return tuple(f"c{number}" for number in range(1, count + 1))
    listed = [given] if isinstance(given, str) else list(given)
    if len(listed) > MAX_CONSTRAINTS:
        raise InputError(f"constraints: the limit is {MAX_CONSTRAINTS:,}")
    names = tuple(checked_text(name, "constraints: a name") for name in listed)
    if "" in names or len(set(names)) < len(names):
        raise InputError(f"constraints: each needs a name of its own, not {quote(list(names))}")
    return names


def _with_text_labels(variable: Variable) -> Variable:
    return Choice(tuple(map(str, variable.labels))) if isinstance(variable, Choice) else variable
