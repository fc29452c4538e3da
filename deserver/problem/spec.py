"""What to optimize and how: the protocol's Spec, checked."""

import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from deserver.algorithms.base import Algorithm
from deserver.algorithms.options import Options, as_text
from deserver.algorithms.registry import algorithm_names, find, options_class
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
from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import (
    check_population,
)
from deserver.problem.doubts import doubts_of_space
from deserver.problem.goals import Goals, checked_objectives
from deserver.problem.keywords import (
    ASYNCHRONOUS,
    DEFAULT_LEASE_SECONDS,
    GENERATIONAL,
    ProblemKeywords,
    with_defaults,
)
from deserver.problem.limits import Limit, checked_constraints, unused_values
from deserver.problem.observations import Series, checked_observations
from deserver.problem.space import Space, SpaceLike
from deserver.problem.variables import Choice, Variable


@dataclass(frozen=True, eq=False)
class Spec:
    """A problem and its settings. `create` checks them; the constructor takes them on trust.

    Attributes:
        maximize: With named objectives, the direction of the first.
        constraints: The names of the short form, those that `limits` make included.
        released_limits: Whether the limits came in the form of format 1. Their misses are then
            summed unscaled, as when the search began, and they may share a variable's name.
        option_defaults: The algorithm's defaults when the search began; none in format 1.
    """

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
    objectives: Mapping[str, str] = field(default_factory=dict)
    limits: Mapping[str, Limit] = field(default_factory=dict)
    released_limits: bool = False
    observations: Mapping[str, Series] = field(default_factory=dict)
    option_defaults: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def create(
        cls,
        space: SpaceLike,
        *,
        lease_seconds: float = DEFAULT_LEASE_SECONDS,
        metadata: Mapping[str, object] | None = None,
        released_limits: bool = False,
        **keywords: Unpack[ProblemKeywords],
    ) -> "Spec":
        """A spec that is sure to run. Raises `InputError`, naming the field."""
        given = with_defaults(keywords)
        space, seed, target = Space.of(space, given["rules"]), given["seed"], given["target"]
        algorithm = find(checked_text(given["algorithm"], "algorithm") or "auto")
        objectives = checked_objectives(given["objectives"])
        constraints, limits = checked_constraints(given["constraints"])
        spec = cls(
            space=space,
            max_evaluations=checked_budget(given["max_evaluations"]),
            algorithm=algorithm.name,
            options=_checked_options(given["options"]),
            seed=None if seed is None else checked_whole(seed, "seed", 0, 2**32 - 1),
            maximize=_checked_maximize(given["maximize"], objectives),
            target=None if target is None else checked_number(target, "target"),
            constraints=constraints,
            schedule=_checked_schedule(given["schedule"]),
            noisy=checked_flag(given["noisy"], "noisy"),
            lease_seconds=checked_seconds(lease_seconds, "lease_seconds"),
            metadata=checked_metadata(metadata),
            objectives=objectives,
            limits=limits,
            released_limits=released_limits,
            observations=checked_observations(given["observations"]),
            option_defaults=options_class(algorithm).defaults(),
        )
        spec._check_goals()
        check_population(spec._starting_size(), max(1, len(space.free)), len(constraints))
        return spec

    @cached_property
    def goals(self) -> Goals:
        """What is wanted of each result."""
        return Goals(
            objectives=self.objectives,
            maximize=self.maximize,
            constraints=self.constraints,
            limits=self.limits,
            weighted=not self.released_limits,
            series=self.observations,
            variables=self.space.names,
        )

    def make_algorithm(self, rng: np.random.Generator) -> Algorithm:
        """A new instance of the algorithm, set up for this problem."""
        algorithm, fitted = find(self.algorithm), bool(self.observations)
        task = replace(
            self.space.task(len(self.constraints), self.noisy),
            objectives=len(self.goals.signs),
            residuals=self.goals.further_width if fitted and algorithm.takes_residuals else 0,
        )
        return algorithm.create(self._parsed_options(), task, rng)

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

    def warn_of_doubts(self, space: SpaceLike, keywords: ProblemKeywords) -> None:
        """Warns whoever called the function that got these keywords and made this spec."""
        doubts = [self.warning(), unused_values(keywords.get("constraints"))]
        for doubt in filter(None, [*doubts, *doubts_of_space(space, self.space)]):
            warn_user(doubt)

    def differences(self, other: "Spec") -> list[str]:
        """How `other` means something else, budget, lease and metadata aside."""
        if other.algorithm == self.algorithm:  # what it leaves to the defaults is as it was begun
            other = replace(other, option_defaults=self.option_defaults)
        ours, theirs = self._meaning(), other._meaning()
        # A caller that speaks the short form need not know the names and limits behind it.
        if not other.objectives and not self.goals.several:
            del theirs["objectives"]
        if not other.limits or (other.released_limits and not self.limits):
            theirs = {key: value for key, value in theirs.items() if not key.startswith("limit ")}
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
        return stored | {
            "space": self.space.to_json(),
            "limits": {name: asdict(each) for name, each in self.limits.items()},
            "observations": {name: each.to_json() for name, each in self.observations.items()},
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Spec":
        """The inverse of `to_json`."""
        limits, series = stored.get("limits", {}), stored.get("observations", {})
        parts = {
            "space": Space.from_json(stored["space"]),
            "constraints": tuple(stored["constraints"]),
            "limits": {name: Limit(**each) for name, each in limits.items()},
            "observations": {name: Series.from_json(each) for name, each in series.items()},
        }
        return cls(**{**stored, **parts})

    def _check_goals(self) -> None:
        if self.observations and (self.objectives or self.maximize):
            raise InputError(
                "observations: the sum of squares is the one objective, and is minimized: leave "
                "out `objectives` and `maximize`"
            )
        outputs = {*self.objectives, *(() if self.released_limits else self.limits)}
        for name in outputs.intersection(self.space.names):
            raise InputError(
                f"{name!r} names both a variable and an output: give the output another name. "
                "A condition on variables alone can be a rule"
            )
        for name in self.observations.keys() & set(self.goals.names):
            raise InputError(f"{name!r} names both a series of observations and a constraint")
        if not self.goals.several:
            return
        if self.target is not None:
            raise InputError("target: several objectives have no one value to reach")
        if not find(self.algorithm).takes_several_objectives:
            able = [repr(name) for name in algorithm_names() if find(name).takes_several_objectives]
            raise InputError(
                f"algorithm: {self.algorithm!r} takes one objective; for several, use "
                f"{' or '.join(able)}"
            )

    def _parsed_options(self) -> Options:
        return options_class(find(self.algorithm)).parse(self.options, self.option_defaults)

    def _starting_size(self) -> int:
        return self.make_algorithm(np.random.default_rng(0)).starting_size(self.max_evaluations)

    def _meaning(self) -> dict[str, object]:
        settings = ("algorithm", "seed", "maximize", "target", "constraints", "schedule", "noisy")
        variables = zip(self.space.names, self.space.variables, strict=True)
        return {
            **{f"variable {name!r}": _with_text_labels(each) for name, each in variables},
            **{name: getattr(self, name) for name in settings},
            "rules": sorted("".join(rule.split()) for rule in self.space.rules),
            "objectives": list(self.objectives.items()),
            **{f"limit {name!r}": str(each) for name, each in self.goals.bounds.items()},
            "observations": [_fingerprint(*item) for item in self.observations.items()],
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


def _checked_maximize(given: object, objectives: Mapping[str, str]) -> bool:
    maximize, directions = checked_flag(given, "maximize"), list(objectives.values())
    if maximize and directions[:1] == ["min"]:
        raise InputError('maximize: with `objectives`, give each its own "min" or "max" there')
    return maximize or directions[:1] == ["max"]


def _fingerprint(name: str, series: Series) -> str:
    numbers = np.nan_to_num([series.values, series.sigma], nan=np.inf).astype("<f8") + 0.0
    return f"{name}: {len(series.values)} values, checksum {zlib.crc32(numbers.tobytes()):08x}"


def _with_text_labels(variable: Variable) -> Variable:
    if isinstance(variable, Choice):
        return replace(variable, labels=tuple(map(str, variable.labels)))
    return variable
