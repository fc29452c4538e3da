"""What a problem file adds to a spec: how goals are computed from what a run measured."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, located
from deserver.common.maxima import MAX_CONSTRAINTS, MAX_OUTPUTS
from deserver.problem.cases import Cases, RunInputs, case_keys
from deserver.problem.formulas import Formula, names_in
from deserver.problem.matching import Match

CASE = "case"


@dataclass(frozen=True)
class Recipe:
    """Formulas, units and the simulation's version. All of it can be revised.

    Attributes:
        formulas: The computed outputs, each after those that it needs.
        derived: Formulas of the inputs alone, which the others may use. They are no outputs.
        series_names: Which told outputs are rows of numbers.
        matches: Where the predictions for each series of observations come from.
        units: Labels, by the name of a variable or an output.
        simulation: Runs of another version do not count. An empty one adopts the next.
    """

    formulas: Mapping[str, str] = field(default_factory=dict)
    derived: Mapping[str, str] = field(default_factory=dict)
    series_names: tuple[str, ...] = ()
    matches: Mapping[str, Match] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    simulation: str = ""

    def definition(self, names: Iterable[str]) -> dict[str, str]:
        """The formulas of these names and of all that they rest on, without spaces."""
        texts, found, waiting = {**self.derived, **self.formulas}, {}, list(names)
        while waiting:
            if (name := waiting.pop()) in texts and name not in found:
                found[name] = "".join(texts[name].split())
                waiting += names_in(texts[name])
        return found

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        stored = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in stored.items() if value}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Recipe":
        """The inverse of `to_json`."""
        matches = {name: Match(*each) for name, each in stored.get("matches", {}).items()}
        parts = {
            "series_names": tuple(stored.get("series_names", ())),
            "matches": {name: m._replace(places=tuple(m.places)) for name, m in matches.items()},
        }
        return cls(**{**stored, **parts})


def text_inputs(choices: Mapping[str, Iterable[object]], cases: Cases) -> dict[str, list[object]]:
    """The inputs that can hold text or a truth value, each with all its values."""
    values: dict[str, list[object]] = {CASE: list(cases)} if cases else {}
    for key in case_keys(cases):
        values[key] = list(dict.fromkeys(each[key] for each in cases.values()))
    values |= {name: list(labels) for name, labels in choices.items()}
    return {n: own for n, own in values.items() if any(isinstance(v, str | bool) for v in own)}


class ComputedOutputs:
    """A recipe's formulas, parsed. `labels` are the inputs that hold text, with their values."""

    def __init__(self, recipe: Recipe, labels: Mapping[str, list[object]]) -> None:
        if len(recipe.formulas) + len(recipe.derived) > 2 * MAX_OUTPUTS + MAX_CONSTRAINTS:
            raise InputError("there are too many formulas")
        self._shadows = recipe.derived.keys() & recipe.formulas.keys()
        self._derived = len(recipe.derived)
        self._formulas: list[tuple[str, Formula]] = []
        labels, series = dict(labels), set(recipe.series_names)
        for name, text in [*recipe.derived.items(), *recipe.formulas.items()]:
            with located(f"the formula of {checked_text(name, 'a formula')!r}"):
                used = names_in(checked_text(text, "a formula", 1_000_000))
                own = {each: labels[each] for each in used if each in labels}
                numbers = [each for each in used if each not in own and each not in series]
                formula = Formula(text, numbers, labels=own, series=series)
            self._formulas.append((name, formula))
            if formula.labels:
                labels[name] = list(formula.labels)
            if formula.is_series:
                series.add(name)

    def __bool__(self) -> bool:
        return bool(self._formulas)

    def apply(
        self, outputs: dict[str, float], series: Mapping[str, Floats], inputs: RunInputs | None
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """Adds to `outputs` what can be computed. A told output stands where nothing can.

        Returns all that is then known by name, series included, and why the rest is not.
        """
        given = {**({CASE: inputs.case} if inputs.case else {}), **inputs.params} if inputs else {}
        known: dict[str, Any] = {**outputs, **series, **given}
        faults: dict[str, str] = {}
        for place, (name, formula) in enumerate(self._formulas):
            is_output = place >= self._derived
            if lacking := [each for each in formula.names if each not in known]:
                if name not in known:
                    faults[name] = faults.get(lacking[0], f"the output {lacking[0]!r} is missing")
                continue
            try:
                value = formula(known)
            except InputError as error:
                faults[name] = str(error)
                continue
            # A limit may have the name of an input, which other formulas must still see.
            if name not in given and not (is_output and name in self._shadows):
                known[name] = value
            if is_output and not isinstance(value, np.ndarray):
                outputs[name] = math.nan if isinstance(value, str) else value
        return known, faults
