"""What is wanted of a result's outputs. The one place that turns outputs into scores."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from deserver.algorithms.scores import VALUE, VIOLATION, make_scores
from deserver.common.arrays import Bools, Floats
from deserver.common.errors import InputError
from deserver.problem.cases import CaseNames, Cases, RunInputs
from deserver.problem.limits import Bound, Limit, bounds_of
from deserver.problem.measurements import Measurements, ToldResult, shortened
from deserver.problem.misfit import Misfit, Prior
from deserver.problem.objectives import SUM, UNNAMED_OBJECTIVE, WORST, Goal
from deserver.problem.observations import Series
from deserver.problem.reading import Needs, ResultReader
from deserver.problem.recipe import ComputedOutputs, Recipe


class Wanted(NamedTuple):
    """The parts of a spec that state its goals. See `Spec`."""

    objectives: Mapping[str, Goal]
    maximize: bool
    has_goal: bool
    constraints: Sequence[str]
    limits: Mapping[str, Limit]
    weighted: bool
    series: Mapping[str, Series]
    priors: Mapping[str, Prior]
    cases: Cases
    recipe: Recipe


class Goals:
    """A spec's objectives, limits and observations. Get it as `spec.goals`.

    Attributes:
        objectives: Their names; none where the value has no name.
        signs: For each objective, what makes it a cost to minimize: 1 or -1.
        over: For each objective, how its cases become one value.
        bounds: Every constraint by name. One without a `Limit` is an output of at most 0.
        limited: The bounds of each output that has any.
        plain_constraints: The names of the constraints without a `Limit`.
        series: The observations by name, and `places`, where each lies among the predictions.
        observed: How many observations there are in all.
        misfit: How predictions and priors become residuals.
        names: The outputs that a whole result has: the objectives, then the limited ones.
        cases: The names of the cases.
        needs_inputs: Whether `measure` must know what went into each run.
    """

    def __init__(
        self, wanted: Wanted, variables: Collection[str], labels: Mapping[str, list[object]]
    ) -> None:
        objectives, limits, series = wanted.objectives, wanted.limits, wanted.series
        unnamed = Goal("max" if wanted.maximize else "min", over=SUM if series else WORST)
        self._aims = list(objectives.values()) or [unnamed]
        self.objectives, self.has_goal = tuple(objectives), wanted.has_goal
        self.signs = np.array([-1.0 if each.direction == "max" else 1.0 for each in self._aims])
        self.over = tuple(each.over for each in self._aims)
        self.several = len(self.signs) > 1
        stated = {name: b for item in limits.items() for name, b in bounds_of(*item).items()}
        self.bounds = {n: stated.get(n, Bound(n, "max", 0.0)) for n in wanted.constraints}
        self.plain_constraints = tuple(name for name in self.bounds if name not in stated)
        self.limited: dict[str, list[Bound]] = {}
        for bound in self.bounds.values():
            self.limited.setdefault(bound.output, []).append(bound)
        self.names = tuple(dict.fromkeys([*self.objectives, *self.limited]))
        self.series, self.cases = series, tuple(wanted.cases)
        ends = [0, *accumulate(len(each.values) for each in series.values())]
        self.places = {name: slice(*ends[at : at + 2]) for at, name in enumerate(series)}
        self.observed, self.misfit = ends[-1], Misfit(series, wanted.priors if series else {})

        computed = ComputedOutputs(wanted.recipe, labels)
        self.needs_inputs = bool(self.misfit.priors or self.cases or computed)
        self._limits, self._sign = limits, float(self.signs[0])
        self._needs: dict[str, Needs] = {}
        reserved = set(variables) - {*self.names, *([] if objectives else [UNNAMED_OBJECTIVE])}
        self._reader = ResultReader(wanted.recipe, computed, self.misfit, reserved, len(self.names))
        self._hides_value = self.has_goal and not (
            objectives or series or UNNAMED_OBJECTIVE in self.limited
        )
        # A miss counts as a share of its limit, so that pascals and millimetres weigh alike.
        sizes = {name: max(abs(b.number) for b in own) or 1.0 for name, own in self.limited.items()}
        scales = [sizes[each.output] for each in self.bounds.values()]
        self._scales = np.array(scales) if wanted.weighted and set(scales) - {1.0} else None

    @property
    def value_name(self) -> str:
        """The name of an unnamed objective as an output: `value`, unless a limit has taken that."""
        return "objective" if UNNAMED_OBJECTIVE in self.limited else UNNAMED_OBJECTIVE

    def needs(self, case: str = "") -> Needs:
        """The goals that apply to a run of one case."""
        if case not in self._needs:

            def applies(names: CaseNames) -> bool:
                return not (names and case) or case in names

            aims = zip(self.objectives or [UNNAMED_OBJECTIVE], self._aims, strict=True)
            scored = self.has_goal and not self.series
            self._needs[case] = Needs(
                [name if scored and applies(aim.case) else None for name, aim in aims],
                {
                    name: bound if applies(self._limits.get(bound.output, Limit()).case) else None
                    for name, bound in self.bounds.items()
                },
                {name: each for name, each in self.series.items() if applies(each.case)},
                (self.objectives or [UNNAMED_OBJECTIVE])[0],
            )
        return self._needs[case]

    def wanted_of(self, case: str) -> Bools:
        """Which columns of its score a whole run of one case has."""
        needs = self.needs(case)
        first, *further = (each is not None for each in needs.objectives)
        bounds = [each is not None for each in needs.bounds.values()]
        return np.array([True, first or bool(needs.series), *bounds, *further])

    def measure(
        self,
        told: Sequence[ToldResult],
        field: str = "result",
        inputs: Sequence[RunInputs | None] | None = None,
        lacking: dict[int, str] | None = None,
    ) -> Measurements:
        """The results as arrays. Raises `InputError` if one lacks what the goals need.

        Args:
            inputs: What went into each run. None is a repeat, which will not count.
            lacking: If given, what a result lacks is noted there by row, and nothing is raised.
        """
        values = np.full(len(told), np.nan)
        constraints = np.full((len(told), len(self.bounds)), np.nan)
        failures, outputs, predictions, series = {}, {}, {}, {}
        for row, each in enumerate(told):
            given = inputs[row] if inputs else None
            if self.needs_inputs and inputs and given is None:
                failures[row] = "it is a repeat"
                continue
            try:
                read = self._reader.read(each, self.needs(given.case if given else ""), given)
                if read.lacks and lacking is not None:
                    lacking[row] = read.lacks
                elif read.lacks and not read.failure:
                    raise InputError(read.lacks)
            except InputError as error:
                raise InputError(f"{field} {row + 1}: {error}") if told[1:] else error from None
            if read.failure and not (read.lacks and lacking is not None):
                failures[row] = shortened(read.failure)
            else:
                values[row], constraints[row] = read.value, read.constraints
                if read.predictions is not None:
                    predictions[row] = read.predictions
            if self._hides_value:
                read.outputs.pop(UNNAMED_OBJECTIVE, None)
            if read.outputs:
                outputs[row] = read.outputs
            if read.series:
                series[row] = read.series
        return Measurements(values, constraints, failures, outputs, predictions, series)

    def scores(self, measured: Measurements) -> Floats:
        """The results as scores without residuals, in which less is always better.

        What was not measured is NaN, and adds nothing to the violation.
        """
        values, constraints = measured.values, measured.constraints
        if self._scales is not None:
            with np.errstate(over="ignore"):
                constraints = constraints / self._scales
        costs = values if self._sign > 0 else -values
        if not (measured.outputs or self.needs_inputs or self.several) and self.has_goal:
            return make_scores(costs, constraints)
        table = np.column_stack([costs, constraints, self._further_costs(measured)])
        unknown = np.isnan(table)
        scores = np.column_stack([np.zeros(len(table)), table])
        known = np.where(unknown, 0.0, table)[:, : 1 + len(self.bounds)]
        scores[:, : 2 + len(self.bounds)] = make_scores(known[:, 0], known[:, 1:])
        scores[:, VALUE:][unknown] = np.nan
        scores[list(measured.failures)] = np.inf
        return scores

    def excesses(self, score: Floats) -> Floats:
        """The constraints of one score, in their outputs' units again."""
        scaled = score[2 : 2 + len(self.bounds)]
        return scaled.copy() if self._scales is None else scaled * self._scales

    def costs(self, scores: Floats) -> Floats:
        """The values to minimize of n scores, a column for each objective."""
        further = 2 + len(self.bounds)
        return scores[..., [VALUE, *range(further, further + len(self.signs) - 1)]]

    def costs_of(self, outputs: Sequence[Mapping[str, float]]) -> Floats:
        """The same from the outputs of n whole results."""
        rows = [[each[name] for name in self.objectives] for each in outputs]
        return np.asarray(np.reshape(rows, (-1, len(self.signs))) * self.signs)

    def combined(self, scores: Floats) -> Floats:
        """A design's score from those of its cases: each limit's worst, and the objectives'."""
        score: Floats = np.fmax.reduce(scores, axis=0)
        further = 2 + len(self.bounds)
        with np.errstate(over="ignore", invalid="ignore"):
            for column, over in zip([VALUE, *range(further, len(score))], self.over, strict=True):
                if over != WORST and len(known := scores[~np.isnan(scores[:, column]), column]):
                    score[column] = known.sum() if over == SUM else known.mean()
            excess = np.fmax(score[2:further], 0).sum()
        score[VIOLATION] = max(score[VIOLATION], min(excess, np.finfo(float).max))
        return score

    def residuals(self, predictions: Floats) -> Floats:
        """The residuals of all series for one or n rows of predictions. 0 in a gap."""
        series = self.misfit.series.items()
        parts = [each.residuals(predictions[..., self.places[name]]) for name, each in series]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def by_series(self, predictions: Floats, case: str = "") -> dict[str, Floats]:
        """The predictions of one run, by the name of their series."""
        return self.needs(case).split(predictions)

    def joined(self, by_case: Mapping[str, Floats]) -> Floats | None:
        """The predictions for all series from those of a design's runs. None if any is lacking."""
        parts: dict[str, Floats] = {}
        for case, predictions in by_case.items():
            parts |= self.by_series(predictions, case)
        is_whole = self.series and len(parts) == len(self.series)
        return np.concatenate([parts[name] for name in self.series]) if is_whole else None

    def outputs(
        self, value: float | None, constraints: Sequence[float], told: Mapping[str, float]
    ) -> dict[str, float]:
        """Every output of one result: those told by name, and those that its short form implies."""
        if not self.names and not told:
            return {}
        # Of two bounds the nearer comes last, and wins: less was lost in subtracting it.
        pairs = zip(self.bounds.values(), constraints, strict=False)
        untold = [p for p in pairs if p[0].output not in told and not math.isnan(p[1])]
        untold.sort(key=lambda pair: -abs(pair[1]))
        found = {bound.output: bound.measured(excess) for bound, excess in untold}
        if self.objectives and value is not None and not math.isnan(value):
            found[self.objectives[0]] = value
        found |= told
        return {name: found[name] for name in (*self.names, *sorted(told)) if name in found}

    def _further_costs(self, measured: Measurements) -> Floats:
        costs = np.full((len(measured.values), len(self.signs) - 1), np.nan)
        for row, outputs in measured.outputs.items() if self.several else ():
            costs[row] = [outputs.get(name, np.nan) for name in self.objectives[1:]]
        return np.asarray(costs * self.signs[1:])
