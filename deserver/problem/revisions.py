"""The numbered versions of a problem, and how one leads to the next."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deserver.common.checks import checked_mapping, checked_number
from deserver.common.errors import InputError, listed, quote, suggest
from deserver.problem.differences import GOALS, VARIABLES, changes
from deserver.problem.keywords import ASYNCHRONOUS, REVISABLE
from deserver.problem.measurements import NOTHING
from deserver.problem.recipe import CASE
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice

_MOST_CHANGES = 50
_LONGEST_CHANGE = 400
_REMOVED: dict[str, Any] = {
    **{"skip_cases": True, "maximize": False, "noisy": False},
    **{"algorithm": "auto", "schedule": ASYNCHRONOUS},
}


@dataclass(frozen=True)
class Revision:
    """What a change of the problem did.

    Attributes:
        changes: A sentence for each; none if the problem was already so.
        used: How many runs count under the new problem.
        excluded: How many do not. Each says why in `Evaluation.excluded`.
    """

    changes: list[str]
    used: int
    excluded: int

    def __str__(self) -> str:
        head = "The problem has changed:" if self.changes else "The problem has not changed."
        total = self.used + self.excluded
        counts = f"{self.used:,} of {total:,} runs count"
        counts += f"; {self.excluded:,} are kept, and excluded." if self.excluded else "."
        return "\n".join([head, *(f"  {each}" for each in self.changes), counts])


class ProblemVersion(NamedTuple):
    """One version of a problem.

    Attributes:
        was: The values that its new inputs had in the runs before it.
        held: The values of the former variables that it no longer has.
        changes, at, evaluations: What was changed, when, and after how many evaluations.
    """

    number: int
    spec: Spec
    was: Mapping[str, Any] = NOTHING
    held: Mapping[str, Any] = NOTHING
    changes: tuple[str, ...] = ()
    at: float = 0.0
    evaluations: int = 0

    def notes(self) -> dict[str, Any]:
        """The stored form of all fields other than the spec."""
        notes = self._replace(was=dict(self.was), held=dict(self.held))._asdict()
        return {name: value for name, value in notes.items() if name != "spec"}

    @classmethod
    def from_notes(cls, spec: Spec, notes: Mapping[str, Any]) -> "ProblemVersion":
        """The inverse of `notes`."""
        problem = cls(**{"number": 1, **notes, "spec": spec})
        return problem._replace(changes=tuple(problem.changes))


class Problems:
    """Every version of one search's problem, numbered from 1. It is never altered."""

    def __init__(self, problems: Iterable[ProblemVersion]) -> None:
        self._all = tuple(problems)
        self.present = self._all[-1]
        self._changed: dict[int, set[str]] = {}

    @classmethod
    def first(cls, spec: Spec) -> "Problems":
        """Those of a search that was never revised."""
        return cls([ProblemVersion(1, spec)])

    def __getitem__(self, number: int) -> ProblemVersion:
        if not 1 <= number <= len(self._all):
            raise InputError(f"there is no problem number {number}; the latest is {len(self._all)}")
        return self._all[number - 1]

    def __iter__(self) -> Iterator[ProblemVersion]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def up_to(self, number: int) -> "Problems":
        """The versions as they were while this one was the present."""
        return Problems(self._all[:number])

    def with_spec(self, spec: Spec) -> "Problems":
        """The same with a spec that differs by no revision, such as by its budget."""
        return Problems([*self._all[:-1], self.present._replace(spec=spec)])

    def changed_since(self, number: int) -> set[str]:
        """The parts, as `deserver.problem.differences` names them, that differ from the present."""
        if number not in self._changed:
            old, new = self[number].spec, self.present.spec
            self._changed[number] = set() if old is new else set(changes(old, new))
        return self._changed[number]

    def reads_alike(self, number: int) -> bool:
        """Whether a worker that knows only that version would read the present one rightly."""
        return self.changed_since(number).isdisjoint([VARIABLES, GOALS])

    def constants(self, number: int) -> dict[str, Any]:
        """What the runs of one version had for the inputs that only other versions vary."""
        found: dict[str, Any] = {}
        for later in reversed(self._all[number:]):
            found |= later.was
        return found | dict(self[number].held)

    def simulation(self, number: int) -> str:
        """The version of the simulation in one problem's runs."""
        versions = (each.spec.recipe.simulation for each in self._all[number - 1 :])
        return next(filter(None, versions), "")

    def revised(self, spec: Spec, was: object = None, evaluations: int = 0) -> "Problems":
        """These and a next version; these alone if it would mean the same. Raises `InputError`.

        A name in `was` that is no longer a variable is held at that value.
        """
        old, given = self.present, dict(checked_mapping(was, "was"))
        spec = replace(spec, max_evaluations=old.spec.max_evaluations)
        if spec.algorithm == old.spec.algorithm:
            spec = replace(spec, option_defaults=old.spec.option_defaults)
        if spec.space.named != old.spec.space.named and spec.space.names == old.spec.space.names:
            spec = replace(spec, space=_named_like(old.spec.space, spec.space))
        given = {name: _checked_was(name, each, spec, self) for name, each in given.items()}
        before, after = {*old.spec.space.names}, {*spec.space.names}
        if new := [n for n in spec.space.names if n not in before and n not in {*given, *old.held}]:
            raise InputError(
                f"{listed(new)} is new: say in `was` which value it had in the earlier runs"
            )
        if gone := [name for name in old.spec.space.names if name not in {*after, *given}]:
            raise InputError(
                f"the variable {listed(gone)} is gone: to take one out, hold it at one value, "
                "with `low` equal to `high`"
            )
        former = (before | old.held.keys()) - after
        held = {name: given.get(name, old.held.get(name)) for name in sorted(former)}
        found = changes(old.spec, spec)
        said = [sentence for part in found.values() for sentence in part]
        said += [
            f"{n!r} is held at {v!r}" for n, v in held.items() if (n, v) not in old.held.items()
        ]
        if not (found or said):
            return self
        known = {*before, *old.held, *old.spec.scatter, *next(iter(old.spec.cases.values()), ())}
        problem = ProblemVersion(
            number=old.number + 1,
            spec=spec,
            was={name: each for name, each in given.items() if name not in known},
            held=held,
            changes=_in_brief(said),
            at=time.time(),
            evaluations=evaluations,
        )
        return Problems([*self._all, problem])


def with_parts(spec: Spec, parts: Mapping[str, Any]) -> Spec:
    """A spec with the parts that `revise` was given. An empty one or None is removed."""
    for name in parts.keys() - set(REVISABLE):
        hint = "use update() for it." if name == "max_evaluations" else suggest(name, REVISABLE)
        raise InputError(f"revise cannot change {quote(name)}: {hint}")
    goals = spec.goals
    given: dict[str, Any] = {name: getattr(spec, name, None) for name in REVISABLE}
    given |= {
        "rules": spec.space.rules,
        "objectives": spec.aims or (None if spec.has_goal else {}),
        "maximize": spec.maximize and not spec.objectives and not parts.get("objectives"),
        "constraints": {name: spec.limits.get(name) for name in goals.limited},
    }
    if parts.get("algorithm", spec.algorithm) != spec.algorithm:
        given["options"] = None
    given |= {name: _REMOVED.get(name) if each is None else each for name, each in parts.items()}
    if (space := given.pop("space")) is None:
        raise InputError("space: at least one variable is needed")
    if space is spec.space:
        space = Space(zip(space.names, space.variables, strict=True), named=space.named)
    return Spec.create(
        space,
        **given,
        max_evaluations=spec.max_evaluations,
        seed=spec.seed,
        lease_seconds=spec.lease_seconds,
        metadata=spec.metadata,
        released_limits=spec.released_limits,
        recipe=spec.recipe,
    )


def _named_like(old: Space, new: Space) -> Space:
    """The protocol does not say whether variables were given names, so that is no change."""
    entries = zip(new.names, new.variables, strict=True)
    return Space(entries, named=old.named or new.named, rules=new.rules)


def _checked_was(name: object, given: object, spec: Spec, problems: Problems) -> Any:
    variables = {
        name: variable
        for each in (*(problem.spec for problem in problems), spec)
        for name, variable in zip(each.space.names, each.space.variables, strict=True)
    }
    of_cases = [CASE, *next(iter(spec.cases.values()))] if spec.cases else []
    of_cases += list(spec.scatter)
    if name not in variables and name not in of_cases:
        hint = suggest(str(name), [*variables, *of_cases])
        raise InputError(f"was: unknown variable {quote(name)}. {hint}")
    value = given.item() if isinstance(given, np.generic) else given
    is_label = name not in variables or isinstance(variables[str(name)], Choice)
    if not (is_label and isinstance(value, str | bool | None)):
        checked_number(value, f"was: {name!r}")
    return value


def _in_brief(said: list[str]) -> tuple[str, ...]:
    cut = [s if len(s) <= _LONGEST_CHANGE else f"{s[:_LONGEST_CHANGE]}..." for s in said]
    more = len(cut) - _MOST_CHANGES
    return tuple(cut if more <= 0 else [*cut[:_MOST_CHANGES], f"and {more:,} more"])
