"""Reads one told result by the goals that apply to it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import MAX_OUTPUTS, MAX_SERIES_NUMBERS
from deserver.problem.cases import RunInputs
from deserver.problem.limits import Bound
from deserver.problem.measurements import ToldResult
from deserver.problem.misfit import Misfit
from deserver.problem.observations import Series
from deserver.problem.recipe import ComputedOutputs, Recipe


class Needs(NamedTuple):
    """The goals of one case. An objective or a constraint that does not apply is None.

    Attributes:
        first: The output that a bare value stands for.
    """

    objectives: list[str | None]
    bounds: dict[str, Bound | None]
    series: dict[str, Series]
    first: str

    def split(self, predictions: Floats) -> dict[str, Floats]:
        """A run's predictions by the name of their series."""
        ends = [0, *accumulate(len(each.values) for each in self.series.values())]
        return {name: predictions[slice(*ends[at : at + 2])] for at, name in enumerate(self.series)}


@dataclass
class ReadResult:
    """One result in the terms of `Measurements`.

    Attributes:
        lacks: A needed output that it does not have, unless it breaks a limit and so needs none.
            If a formula or a match was to give that output, the result is a `failure` too.
    """

    outputs: dict[str, float]
    series: dict[str, Floats]
    value: float = math.nan
    constraints: list[float] = field(default_factory=list)
    predictions: Floats | None = None
    failure: str | None = None
    lacks: str | None = None


class ResultReader:
    """Reads results for one problem. No output may have a name among `reserved`."""

    def __init__(
        self,
        recipe: Recipe,
        computed: ComputedOutputs,
        misfit: Misfit,
        reserved: Collection[str],
        goals: int,
    ) -> None:
        self._recipe, self._computed, self._reserved = recipe, computed, reserved
        self._misfit, self._most_outputs = misfit, MAX_OUTPUTS + goals

    def read(self, told: ToldResult, needs: Needs, inputs: RunInputs | None) -> ReadResult:
        """Raises `InputError` for a result that is not well formed."""
        self._check_names(told)
        raw = {name: told.series[name] for name in self._recipe.series_names if name in told.series}
        is_small = sum(map(len, raw.values())) <= MAX_SERIES_NUMBERS
        read = ReadResult(dict(told.outputs), raw if is_small else {}, failure=told.failure)
        known, faults = self._computed.apply(read.outputs, raw, inputs)
        if read.failure is not None:
            read.failure = read.failure or "the evaluation failed"
            return read
        lacking: list[tuple[str, bool]] = []  # each with whether the recipe was to give it

        def number(name: str, kind: str, numbers: Mapping[str, float]) -> float | None:
            if name in faults and name not in numbers:
                lacking.append((f"cannot compute {name!r}: {faults[name]}", True))
            elif name not in numbers:
                hint = suggest(name, numbers).replace("Choose from", "The outputs are")
                lacking.append((f"the {kind} {name!r} is missing. {hint * bool(numbers)}", False))
            return numbers.get(name)

        try:
            if told.value is not None and not math.isfinite(told.value):
                raise _FailedResultError(f"the value is {told.value}")
            if needs.series:
                self._fit(read, told, needs, known, faults, lacking)
            else:
                numbers = _with_value(read, told, needs)
                for name in filter(None, needs.objectives):
                    if not math.isfinite(numbers.get(name, 0.0)):
                        raise _FailedResultError(f"the objective {name!r} is {numbers[name]}")
                found = [name and number(name, "objective", numbers) for name in needs.objectives]
                read.value = found[0] if isinstance(found[0], float | int) else math.nan
            for bound, excess in zip(needs.bounds.values(), _short_form(told, needs), strict=True):
                if bound and (excess is None or bound.output in read.outputs):
                    measured = number(bound.output, "limited output", read.outputs)
                    excess = None if measured is None else bound.excess(measured)
                if bound and excess is not None and math.isnan(excess):
                    raise _FailedResultError(f"the constraint {bound.output!r} is nan")
                read.constraints.append(math.nan if excess is None or not bound else excess)
        except _FailedResultError as failure:
            read.failure = str(failure)
            return read
        if lacking and not any(each > 0 for each in read.constraints):
            read.lacks = lacking[0][0].strip()
            read.failure = read.lacks if lacking[0][1] else None
        return read

    def _check_names(self, told: ToldResult) -> None:
        if len(told.outputs) > self._most_outputs:
            raise InputError(
                f"a result has {len(told.outputs):,} outputs; the limit is {MAX_OUTPUTS:,} beyond "
                "its objectives and constraints"
            )
        for name in told.outputs:
            if not checked_text(name, "an output's name") or name in self._reserved:
                raise InputError(
                    f"an output cannot be called {name!r}: it needs a name that no variable has"
                )

    def _fit(
        self,
        read: ReadResult,
        told: ToldResult,
        needs: Needs,
        known: Mapping[str, Any],
        faults: Mapping[str, str],
        lacking: list[tuple[str, bool]],
    ) -> None:
        """Finds the predictions, and their sum of squares."""
        count = sum(len(each.values) for each in needs.series.values())
        if told.predictions is not None and len(told.predictions) != count:
            raise InputError(_expected(needs, f"{len(told.predictions):,}"))
        given = told.series if told.predictions is None else needs.split(told.predictions)
        parts = {}
        for name, series in needs.series.items():
            match = self._recipe.matches.get(name)
            absent = [each for each in match.outputs if each not in known] if match else []
            if match and not absent:
                try:
                    parts[name] = match.predictions(known, len(series.values))
                except InputError as error:
                    raise _FailedResultError(f"cannot match the series {name}: {error}") from None
            elif name in given and len(given[name]) == len(series.values):
                parts[name] = given[name]
            elif match:
                why = faults.get(absent[0], f"the output {absent[0]!r} is missing")
                lacking.append((f"cannot match the series {name}: {why}", True))
            elif name in given:
                raise InputError(
                    f"the series {name!r} has {len(series.values):,} observations, but "
                    f"{len(given[name]):,} predictions"
                )
            elif given or told.outputs:
                lacking.append((f"the series {name!r} is missing from the outputs", False))
            else:
                lacking.append((_expected(needs, "none"), False))
        for name, part in parts.items():
            gaps = np.isnan(needs.series[name].values)
            for at in np.flatnonzero(~(np.isfinite(part) | gaps))[:1]:
                raise _FailedResultError(f"number {at + 1} of the series {name!r} is {part[at]}")
        if len(parts) == len(needs.series):
            read.predictions = np.concatenate(list(parts.values()))
            read.value = self._misfit.value(parts, known)
            if not math.isfinite(read.value):
                raise _FailedResultError(f"the value is {read.value}")


class _FailedResultError(Exception):
    """A result is well formed, but its evaluation failed."""


def _with_value(read: ReadResult, told: ToldResult, needs: Needs) -> Mapping[str, float]:
    """The outputs, with a bare value under its name."""
    if told.predictions is not None and len(told.predictions):
        raise InputError("predictions were given, but the problem has no observations for the run")
    if told.value is None:
        return read.outputs
    if told.outputs.get(needs.first, told.value) != told.value:
        raise InputError(f"the value {told.value!r} differs from the output {needs.first!r}")
    if needs.objectives[0] is None:  # no goal holds the value, so it is kept as an output
        read.outputs.setdefault(needs.first, told.value)
    return {needs.first: told.value, **read.outputs}


def _short_form(told: ToldResult, needs: Needs) -> list[float | None]:
    if told.constraints is None:
        return [None] * len(needs.bounds)
    if len(told.constraints) != len(needs.bounds):
        raise InputError(
            f"constraints: a value needs a number for each of {quote(list(needs.bounds))}, "
            f"but got {len(told.constraints)}"
        )
    return list(told.constraints)


def _expected(needs: Needs, got: str) -> str:
    lengths = [f"{len(each.values):,} for {name!r}" for name, each in needs.series.items()]
    return f"expected a prediction for each observation ({', '.join(lengths[:10])}), but got {got}"
