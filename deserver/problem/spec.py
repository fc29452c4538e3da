"""What to optimize and how: the protocol's Spec, checked."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from deserver.algorithms.base import Algorithm
from deserver.algorithms.options import Options
from deserver.algorithms.registry import algorithm_names, find, options_class
from deserver.common.arrays import Floats
from deserver.common.checks import (
    checked_budget,
    checked_flag,
    checked_metadata,
    checked_number,
    checked_seconds,
    checked_text,
    checked_whole,
)
from deserver.common.doubts import warn_user
from deserver.common.errors import InputError
from deserver.common.maxima import check_population
from deserver.problem.cases import (
    PLAIN,
    Cases,
    RunInputs,
    RunLabel,
    case_keys,
    check_known,
    checked_cases,
    with_case_tuple,
)
from deserver.problem.doubts import doubts_of_priors, doubts_of_space
from deserver.problem.goals import Goals, Wanted
from deserver.problem.keywords import (
    ASYNCHRONOUS,
    DEFAULT_LEASE_SECONDS,
    ProblemKeywords,
    checked_maximize,
    checked_options,
    checked_schedule,
    with_defaults,
)
from deserver.problem.limits import Limit, checked_constraints, unused_values
from deserver.problem.misfit import priors_of
from deserver.problem.objectives import Goal, checked_objectives
from deserver.problem.observations import Series, checked_observations
from deserver.problem.recipe import Recipe, text_inputs
from deserver.problem.scatter import Scatter, checked_scatter, nominal_inputs
from deserver.problem.space import Space, SpaceLike

_FEWEST_RUNS_AN_INPUT = 15  # that scatters, in each case that is likely to decide


@dataclass(frozen=True, eq=False)
class Spec:
    """A problem and its settings. `create` checks them; the constructor takes them on trust.

    Attributes:
        maximize: With named objectives, the direction of the first.
        constraints: The names of the short form, those that `limits` make included.
        released_limits: Whether the limits came in the form of format 1. Their misses are then
            summed unscaled, as when the search began, and they may share a variable's name.
        option_defaults: The algorithm's defaults when the search began; none in format 1.
        objective_cases: Those objectives that are not simply the worst of all cases.
        has_goal: False for a problem that can be sampled, and not searched.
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
    objective_cases: Mapping[str, Goal] = field(default_factory=dict)
    has_goal: bool = True
    cases: Cases = field(default_factory=dict)
    skip_cases: bool = True
    scatter: Mapping[str, Scatter] = field(default_factory=dict)
    recipe: Recipe = field(default_factory=Recipe)

    @classmethod
    def create(
        cls,
        space: SpaceLike,
        *,
        lease_seconds: float = DEFAULT_LEASE_SECONDS,
        metadata: Mapping[str, object] | None = None,
        released_limits: bool = False,
        recipe: Recipe | None = None,
        **keywords: Unpack[ProblemKeywords],
    ) -> "Spec":
        """A spec that is sure to run. Raises `InputError`, naming the field."""
        given = with_defaults(keywords)
        space, seed, target = Space.of(space, given["rules"]), given["seed"], given["target"]
        algorithm = find(checked_text(given["algorithm"], "algorithm") or "auto")
        aims = checked_objectives(given["objectives"])
        objectives = {name: each.direction for name, each in aims.items()}
        observations = checked_observations(given["observations"])
        constraints, limits = checked_constraints(given["constraints"])
        cases = checked_cases(given["cases"], space.names)
        spec = cls(
            space=space,
            max_evaluations=checked_budget(given["max_evaluations"]),
            algorithm=algorithm.name,
            options=checked_options(given["options"]),
            seed=None if seed is None else checked_whole(seed, "seed", 0, 2**32 - 1),
            maximize=checked_maximize(given["maximize"], objectives),
            target=None if target is None else checked_number(target, "target"),
            constraints=constraints,
            schedule=checked_schedule(given["schedule"]),
            noisy=checked_flag(given["noisy"], "noisy"),
            lease_seconds=checked_seconds(lease_seconds, "lease_seconds"),
            metadata=checked_metadata(metadata),
            objectives=objectives,
            limits=limits,
            released_limits=released_limits,
            observations=observations,
            option_defaults=options_class(algorithm).defaults(),
            objective_cases={n: aim for n, aim in aims.items() if aim != Goal(aim.direction)},
            has_goal=bool(given["objectives"] is None or aims or observations),
            cases=cases,
            scatter=checked_scatter(given["scatter"], space, case_keys(cases)),
            skip_cases=checked_flag(given["skip_cases"], "skip_cases"),
            recipe=recipe or Recipe(),
        )
        spec._check_cases()
        spec._check_goals()
        check_population(spec._starting_size(), max(1, len(space.free)), len(constraints))
        return spec

    @cached_property
    def goals(self) -> Goals:
        """What is wanted of each result."""
        wanted = Wanted(
            objectives=self.aims,
            maximize=self.maximize,
            has_goal=self.has_goal,
            constraints=self.constraints,
            limits=self.limits,
            weighted=not self.released_limits,
            series=self.observations,
            priors=priors_of(self.space),
            cases=self.cases,
            recipe=self.recipe,
        )
        return Goals(wanted, self.space.names, text_inputs(self.space.labels, self.cases))

    @property
    def groups_runs(self) -> bool:
        """Whether a design takes several runs, for its cases or its scatter."""
        return bool(self.cases or self.scatter)

    @property
    def aims(self) -> dict[str, Goal]:
        """The named objectives in full."""
        return {n: self.objective_cases.get(n, Goal(way)) for n, way in self.objectives.items()}

    def inputs(self, x: Floats, label: RunLabel = PLAIN) -> RunInputs:
        """What goes into one run. An input that its label does not scatter is nominal."""
        nominal = self.space.params(x) | nominal_inputs(self.scatter)
        return RunInputs(label.params(nominal, self.cases), label.case)

    def make_algorithm(self, rng: np.random.Generator) -> Algorithm:
        """A new instance of the algorithm, set up for this problem."""
        algorithm = find(self.algorithm)
        residuals = self.goals.observed + len(self.goals.misfit.priors)
        task = replace(
            self.space.task(len(self.constraints), self.noisy),
            objectives=len(self.goals.signs),
            residuals=residuals if algorithm.takes_residuals else 0,
        )
        return algorithm(self.parsed_options(), task, rng)

    def warning(self) -> str | None:
        """What to tell a user whose search cannot do what its settings promise."""
        if self.scatter and self.noisy:
            return "noise adds to the margins that scatter calls for, so verify the best design"
        few = _FEWEST_RUNS_AN_INPUT * len(self.scatter) * min(len(self.cases) or 1, 3)
        if self.has_goal and self.max_evaluations < few:
            return (
                f"max_evaluations={self.max_evaluations} may end before a design is checked under "
                f"scatter, and so with no best: allow at least {few}"
            )
        starting, points = self._starting_size(), self.space.size
        designs = self.max_evaluations // (1 if self.skip_cases else max(len(self.cases), 1))
        if designs > starting or (points and points <= designs) or not self.has_goal:
            return None
        return (
            f"max_evaluations={self.max_evaluations} is spent on the {starting} starting points "
            f"of {self.algorithm!r}, so no search can happen: raise the budget, or lower the "
            "option 'population'"
        )

    def warn_of_doubts(self, space: SpaceLike, keywords: ProblemKeywords) -> None:
        """Warns whoever called the function that got these keywords and made this spec."""
        doubts = [
            self.warning(),
            *doubts_of_priors(self.space, bool(self.observations)),
            unused_values(keywords.get("constraints")),
        ]
        for doubt in filter(None, [*doubts, *doubts_of_space(space, self.space)]):
            warn_user(doubt)

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        stored = {each.name: getattr(self, each.name) for each in fields(self)}
        return stored | {
            "space": self.space.to_json(),
            "limits": {name: asdict(each) for name, each in self.limits.items()},
            "observations": {name: each.to_json() for name, each in self.observations.items()},
            "objective_cases": {name: asdict(each) for name, each in self.objective_cases.items()},
            "scatter": {name: asdict(each) for name, each in self.scatter.items()},
            "recipe": self.recipe.to_json(),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Spec":
        """The inverse of `to_json`."""
        limits, series = stored.get("limits", {}), stored.get("observations", {})
        aims = stored.get("objective_cases", {})
        parts = {
            "space": Space.from_json(stored["space"]),
            "constraints": tuple(stored["constraints"]),
            "limits": {name: Limit(**with_case_tuple(each)) for name, each in limits.items()},
            "objective_cases": {name: Goal(**with_case_tuple(each)) for name, each in aims.items()},
            "scatter": {name: Scatter(**each) for name, each in stored.get("scatter", {}).items()},
            "recipe": Recipe.from_json(stored.get("recipe", {})),
            "observations": {name: Series.from_json(each) for name, each in series.items()},
        }
        return cls(**{**stored, **parts})

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        known = {each.name: state[each.name] for each in fields(self) if each.name in state}
        vars(self).update(vars(Spec(**known)))

    def _check_cases(self) -> None:
        parts: dict[str, Mapping[str, Goal | Limit | Series]] = {
            "objectives": self.aims,
            "constraints": self.limits,
            "observations": self.observations,
        }
        for kind, part in parts.items():
            for name, each in part.items():
                check_known(each.case, self.cases, f"{kind}: {name!r}")
        for name, series in self.observations.items():
            if len(series.case or self.cases) > 1:
                raise InputError(f"observations: {name!r} needs the one case whose run matches it")
        if self.cases and not self.space.named:
            raise InputError("cases need named variables: give `space` as a dict")
        if len(self.cases) > self.max_evaluations:
            raise InputError(
                f"max_evaluations counts runs, and one design takes {len(self.cases):,} of them"
            )

    def _check_goals(self) -> None:
        if self.scatter and self.observations:
            raise InputError("scatter: a fit has no parts that could scatter; see `posterior`")
        if not self.has_goal and self.target is not None:
            raise InputError("target: the problem has no objective")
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

    def parsed_options(self) -> Options:
        """The algorithm's options."""
        return options_class(find(self.algorithm)).parse(self.options, self.option_defaults)

    def _starting_size(self) -> int:
        return self.make_algorithm(np.random.default_rng(0)).starting_size(self.max_evaluations)
