"""The names in placeholders and formulas: built-in ones, variables, cases and [derived]."""

import graphlib
import math
import re
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from deserver.common.errors import InputError, located
from deserver.problem.cases import Cases, RunInputs
from deserver.problem.formulas import Formula, names_in
from deserver.problem.formulas.parser import MAX_FORMULA_LENGTH
from deserver.problem.recipe import CASE
from deserver.problem.scatter import HALF_WIDTH, Scatter, nominal_inputs
from deserver.problem.space import Space
from deserver.problem.variables import Choice, Variable

# For each name, the values that are the hardest to fit into a format; of a choice, all.
ExtremeValues: TypeAlias = Mapping[str, Sequence[object]]

BUILT_IN = ("id", "python", "problem_dir")

_REACH = 4  # in deviations: how far a scattered value must fit its format
_WORD = re.compile(r"""`(?:[^`]|``)+`|'[^']*'|"[^"]*"|[\w.]+""")


class Scope:
    """Gives every name its value for a run. A user's name wins over a built-in one.

    Attributes:
        samples: Of every name that a placeholder or a formula may use.
        held: The values of the constants that were variables, which keep their type.
        nominal: The means of the scattered inputs that are no variables.
    """

    def __init__(
        self,
        space: Space,
        cases: Cases,
        scatter: Mapping[str, Scatter],
        derived: Mapping[str, str],
        problem_dir: Path,
        last_id: int,
    ) -> None:
        self.space, self.cases, self.problem_dir = space, cases, problem_dir
        self.derived: dict[str, Formula] = {}
        self.held: dict[str, object] = {}
        keys = next(iter(cases.values()), {})
        self.samples: dict[str, Sequence[object]] = {
            **{name: [value] for name, value in self._built_in(last_id).items()},
            **({CASE: list(cases)} if cases else {}),
            **{key: list(dict.fromkeys(each[key] for each in cases.values())) for key in keys},
            **dict(zip(space.names, map(_extremes, space.variables), strict=True)),
        }
        self.scatter, self.nominal = scatter, nominal_inputs(scatter)
        for name in scatter.keys() & set(space.names):
            self.samples[name] = _scattered(scatter[name], *map(float, self.samples[name]))  # type: ignore[arg-type]
        for name, mean in self.nominal.items():
            self.derived[name] = Formula(repr(mean))  # a run's own value takes its place
            self.samples[name] = _scattered(scatter[name], mean, mean)
        for name, text in derived.items():
            if name in self.nominal:
                if names_in(text):
                    raise InputError(f"derived.{name} is a formula: let what it is made of scatter")
                continue
            if name in space.names or name in keys:
                what = "a case's value" if name in keys else "a variable"
                raise InputError(f"derived.{name} has the name of {what}")
            with located(f"derived.{name}"):
                self.derived[name] = formula = formula_over(text, self.samples)
            self.samples[name] = [*samples_of_formula(formula, self.samples), *formula.labels]

    def values(self, id_: int, inputs: RunInputs) -> dict[str, object]:
        """Every name's value for a run. An input takes the place of a derived value of its name."""
        values = self._built_in(id_) | ({CASE: inputs.case} if self.cases else {})
        values |= (given := {**self.held, **inputs.params})
        for name, formula in self.derived.items():
            if name not in given and all(each in values for each in formula.names):
                values[name] = value_of_formula(formula, values)
        return values

    def reached_from(self, names: Iterable[str]) -> set[str]:
        """These names, and all that the derived ones among them are made of."""
        reached = set(names)
        for name in reversed(self.derived):
            if name in reached:
                reached.update(self.derived[name].names)
        return reached

    def definitions(self, names: Iterable[str]) -> list[tuple[str, str]]:
        """The derived values that these names rest on."""
        reached = self.reached_from(names)
        return sorted((name, each.text) for name, each in self.derived.items() if name in reached)

    def _built_in(self, id_: int) -> dict[str, object]:
        return dict(zip(BUILT_IN, (id_, sys.executable, str(self.problem_dir)), strict=True))


def spelled_out(condition: str, derived: Mapping[str, str]) -> str:
    """A rule over variables alone, as a session needs it: derived names give way to formulas."""
    for name, text in reversed(list(derived.items())):
        if name in names_in(condition):
            condition = substituted(condition, {name: f"({text})"})
            if len(condition) > MAX_FORMULA_LENGTH:
                raise InputError(f"with {name!r} spelled out, a condition is too long")
    return condition


def substituted(formula: str, texts: Mapping[str, str]) -> str:
    """A formula with other text in the place of some names."""
    spellings = {each: text for name, text in texts.items() for each in (name, in_backticks(name))}
    return "".join(spellings.get(it, it) for it in re.split(f"({_WORD.pattern})", formula))


def in_backticks(name: str) -> str:
    """A name as a formula can hold it, whatever its characters."""
    return f"`{name.replace('`', '``')}`"


def in_order_of_need(needs: Mapping[str, Iterable[str]]) -> list[str]:
    """The names as they are given, but each after those that it needs."""
    known = {name: [each for each in wanted if each in needs] for name, wanted in needs.items()}
    depth: dict[str, int] = {}
    try:
        for name in graphlib.TopologicalSorter(known).static_order():
            depth[name] = max((depth[each] + 1 for each in known[name]), default=0)
    except graphlib.CycleError as error:
        circle = " needs ".join(map(repr, reversed(error.args[1][-10:])))
        raise InputError(f"formulas go in a circle: {circle}") from None
    return sorted(needs, key=depth.__getitem__)


def formula_over(
    text: str, samples: ExtremeValues, numbers: Collection[str] = (), series: Collection[str] = ()
) -> Formula:
    """A formula over the names that have samples, and further `numbers` and `series`."""
    labels = {
        name: samples[name]
        for name in names_in(text)
        if name not in numbers and name not in series
        if any(isinstance(each, str | bool) for each in samples.get(name, ()))
    }
    plain = [name for name in samples if name not in labels and name not in series]
    return Formula(text, [*plain, *numbers], labels=labels, series=series)


def value_of_formula(formula: Formula, values: Mapping[str, object]) -> object:
    """A formula's value for a placeholder. A count stays whole: simulators refuse 4.0."""
    value = formula(values)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        counted = all(isinstance(values[name], int | str) for name in formula.names)
        if (counted and "." not in formula.text) or re.search(
            r"(floor|ceil|round)\s*\(", formula.text
        ):
            return int(value)
    return value


def samples_of_formula(formula: Formula, samples: ExtremeValues) -> list[object]:
    """A formula's values where all its names are at their first samples, and at their last."""
    known = all(samples[name] for name in formula.names)
    ends = [{name: samples[name][end] for name in formula.names} for end in (0, -1) if known]
    found = [value_of_formula(formula, values) for values in ends]
    return [each for each in found if not isinstance(each, float) or math.isfinite(each)]


def _extremes(variable: Variable) -> Sequence[object]:
    return variable.labels if isinstance(variable, Choice) else (variable.low, variable.high)


def _scattered(scatter: Scatter, low: float, high: float) -> Sequence[object]:
    reach = _REACH if scatter.sd is not None else HALF_WIDTH
    return low - reach * scatter.deviation(low), high + reach * scatter.deviation(high)
