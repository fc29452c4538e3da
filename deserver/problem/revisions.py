"""The numbered versions of a problem, and how one leads to the next."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deserver.common.checks import checked_mapping, checked_number
from deserver.common.errors import InputError, listed, quote, suggest
from deserver.problem.cases import case_keys, shared_values
from deserver.problem.differences import GOALS, VARIABLES, changes
from deserver.problem.measurements import NOTHING
from deserver.problem.recipe import CASE
from deserver.problem.scatter import nominal_inputs
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice

_MOST_CHANGES = 50
_LONGEST_CHANGE = 400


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
        was: The values that some of its inputs had in the earlier runs that did not state them.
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

    @property
    def input_names(self) -> set[str]:
        """The inputs of which its runs state a value."""
        spec = self.spec
        of_cases = [CASE, *case_keys(spec.cases)] if spec.cases else []
        return {*spec.space.names, *self.held, *spec.scatter, *of_cases}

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
        """What all nominal runs of one version had for the inputs that are not its variables."""
        found: dict[str, Any] = {}
        settled: set[str] = set()
        for later in self._all[number:]:
            # A later `was` corrects an earlier one, unless the input was away in between.
            found |= {name: value for name, value in later.was.items() if name not in settled}
            settled |= found.keys() - later.input_names
        version = self[number]
        spec = version.spec
        return {
            **found,
            **version.held,
            **shared_values(spec.cases),
            **nominal_inputs(spec.scatter),
        }

    def simulation(self, number: int) -> str:
        """The version of the simulation in one problem's runs."""
        versions = (each.spec.recipe.simulation for each in self._all[number - 1 :])
        return next(filter(None, versions), "")

    def revised(self, spec: Spec, was: object = None, evaluations: int = 0) -> "Problems":
        """These and a next version; these alone if it would mean the same. Raises `InputError`.

        A name in `was` that is no longer a variable is held at that value.
        """
        old = self.present
        spec = _with_settings_of(old.spec, spec)
        given = {
            name: _checked_was(name, value, spec, self)
            for name, value in checked_mapping(was, "was").items()
        }
        held = _held_variables(old, spec, given)
        news = {n: v for n, v in given.items() if n not in held and self._is_news(n, v)}
        found = changes(old.spec, spec)
        said = [sentence for part in found.values() for sentence in part]
        for name, value in held.items():
            if (name, value) not in old.held.items():
                said.append(f"{name!r} is held at {value!r}")
        for name, value in news.items():
            if name in old.input_names:
                said.append(f"{name!r} was {value!r} in the runs from before it was stated")
        if not (found or said):
            return self
        version = ProblemVersion(
            number=old.number + 1,
            spec=spec,
            was=news,
            held=held,
            changes=_in_brief(said),
            at=time.time(),
            evaluations=evaluations,
        )
        return Problems([*self._all, version])

    def _is_news(self, name: str, value: object) -> bool:
        """Whether an entry of `was` says something new of the latest runs without that input."""
        lacking = [each.number for each in self._all if name not in each.input_names]
        return bool(lacking) and (name, value) not in self.constants(lacking[-1]).items()


def _with_settings_of(old: Spec, new: Spec) -> Spec:
    """A new spec with what no revision changes."""
    new = replace(new, max_evaluations=old.max_evaluations)
    if new.algorithm == old.algorithm:
        new = replace(new, option_defaults=old.option_defaults)
    # The protocol does not say whether variables were given names, so that is no change.
    if old.space.named and not new.space.named and new.space.names == old.space.names:
        entries = zip(new.space.names, new.space.variables, strict=True)
        new = replace(new, space=Space(entries, named=True, rules=new.space.rules))
    return new


def _held_variables(old: ProblemVersion, new: Spec, was: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the former variables. Refuses one that comes or goes without a value."""
    before, after = old.spec.space.names, new.space.names
    known = {*before, *was, *old.held}
    if added := [name for name in after if name not in known]:
        raise InputError(
            f"{listed(added)} is new: say in `was` which value it had in the earlier runs"
        )
    remaining = {*after, *was}
    if gone := [name for name in before if name not in remaining]:
        raise InputError(
            f"the variable {listed(gone)} is gone: to take one out, hold it at one value, "
            "with `low` equal to `high`"
        )
    former = {*before, *old.held} - {*after}
    return {name: was.get(name, old.held.get(name)) for name in sorted(former)}


def _checked_was(name: object, given: object, spec: Spec, problems: Problems) -> Any:
    variables = {
        name: variable
        for each in (*(problem.spec for problem in problems), spec)
        for name, variable in zip(each.space.names, each.space.variables, strict=True)
    }
    of_cases = [CASE, *case_keys(spec.cases)] if spec.cases else []
    if name not in (known := [*variables, *of_cases, *spec.scatter]):
        hint = suggest(str(name), known)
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
