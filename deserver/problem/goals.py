"""What is wanted of a result's outputs. The one place that turns outputs into scores."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate

import numpy as np

from deserver.algorithms.scores import failed, make_scores
from deserver.common.arrays import Floats
from deserver.common.checks import checked_text, checked_whole
from deserver.common.errors import InputError, quote, suggest
from deserver.common.maxima import MAX_OBJECTIVES, MAX_OUTPUTS
from deserver.problem.limits import Bound, Limit, bounds_of
from deserver.problem.measurements import Measurements, ToldResult
from deserver.problem.observations import Series

UNNAMED_OBJECTIVE = "value"

_DIRECTIONS = {"min": "min", "minimize": "min", "max": "max", "maximize": "max"}


class Goals:
    """A spec's objectives, limits and observations. Get it as `spec.goals`.

    Attributes:
        objectives: Their names; none where the value has no name.
        signs: For each objective, what makes it a cost to minimize: 1 or -1.
        bounds: Every constraint by name. One without a `Limit` is an output of at most 0.
        limited: The bounds of each output that has any.
        plain_constraints: The names of the constraints without a `Limit`.
        series: The observations by name, and `places`, where each lies among the predictions.
        names: The outputs that every success has: the objectives, then the limited ones.
    """

    def __init__(
        self,
        *,
        objectives: Mapping[str, str],
        maximize: bool,
        constraints: Sequence[str],
        limits: Mapping[str, Limit],
        weighted: bool,
        series: Mapping[str, Series],
        variables: Collection[str],
    ) -> None:
        self.objectives = tuple(objectives)
        directions = objectives.values() or ["max" if maximize else "min"]
        self.signs = np.array([-1.0 if each == "max" else 1.0 for each in directions])
        stated = {name: b for item in limits.items() for name, b in bounds_of(*item).items()}
        self.bounds = {name: stated.get(name, Bound(name, "max", 0.0)) for name in constraints}
        self.plain_constraints = tuple(name for name in constraints if name not in stated)
        self.limited: dict[str, list[Bound]] = {}
        for bound in self.bounds.values():
            self.limited.setdefault(bound.output, []).append(bound)
        self.names = tuple(dict.fromkeys([*self.objectives, *self.limited]))
        self.series = series
        ends = [0, *accumulate(len(each.values) for each in series.values())]
        self.places = {name: slice(*ends[at : at + 2]) for at, name in enumerate(series)}
        self.several = len(self.signs) > 1
        self.further_width = ends[-1] + len(self.signs) - 1

        self._sign = float(self.signs[0])
        self._variables = set(variables).difference(
            self.names, () if objectives else [UNNAMED_OBJECTIVE]
        )
        self._observed = np.concatenate([[], *(each.values for each in series.values())])
        self._sigma = np.concatenate([[], *(each.sigma for each in series.values())])
        self._gaps = np.isnan(self._observed)
        # A miss counts as a share of its limit, so that pascals and millimetres weigh alike.
        sizes = {name: max(abs(b.number) for b in own) or 1.0 for name, own in self.limited.items()}
        scales = [sizes[each.output] for each in self.bounds.values()]
        self._scales = np.array(scales) if weighted and set(scales) - {1.0} else None

    def measure(self, told: Sequence[ToldResult], field: str = "result") -> Measurements:
        """The results as arrays. Raises `InputError` if one lacks what the goals need."""
        values = np.full(len(told), np.nan)
        constraints = np.full((len(told), len(self.bounds)), np.nan)
        further = np.full((len(told), self.further_width), np.nan)
        causes, outputs = {}, {}
        for row, each in enumerate(told):
            try:
                if kept := self._kept(each.outputs):
                    outputs[row] = kept
                if each.failure is not None:
                    raise _FailedResultError(each.failure)
                values[row], further[row] = self._fit(each) if self.series else self._values(each)
                constraints[row] = self._excesses(each)
            except _FailedResultError as failure:
                causes[row] = str(failure)
            except InputError as error:
                raise InputError(f"{field} {row + 1}: {error}") if told[1:] else error from None
        measured = Measurements.of(values, constraints, causes)
        return measured._replace(outputs=outputs, further=further if further.shape[1] else None)

    def scores(self, measured: Measurements, *, residuals: bool = False) -> Floats:
        """The results as scores, in which less is always better; with `residuals` if wanted."""
        constraints = measured.constraints
        if self._scales is not None:
            with np.errstate(over="ignore"):
                constraints = constraints / self._scales
        scores = make_scores(measured.values if self._sign > 0 else -measured.values, constraints)
        if not (self.several or residuals):
            return scores
        further = measured.further
        if further is None:  # failures alone
            further = np.zeros((len(scores), self.further_width))
        scored = self.residuals(further) if residuals else further * self.signs[1:]
        scores = np.hstack([scores, scored])
        scores[failed(scores)] = np.inf
        return scores

    def residuals(self, predictions: Floats) -> Floats:
        """Predicted less observed, in units of sigma, for one or n rows. 0 in a gap."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self._gaps, 0.0, (predictions - self._observed) / self._sigma)

    def costs(self, outputs: Sequence[Mapping[str, float]]) -> Floats:
        """The named objectives of n successes as values to minimize, a column each."""
        rows = [[each[name] for name in self.objectives] for each in outputs]
        return np.asarray(np.reshape(rows, (-1, len(self.signs))) * self.signs)

    def outputs(
        self, value: float | None, constraints: Sequence[float], told: Mapping[str, float]
    ) -> dict[str, float]:
        """Every output of one result: those told by name, and those that its short form implies."""
        if not self.names and not told:
            return {}
        # Of two bounds the nearer comes last, and wins: less was lost in subtracting it.
        pairs = zip(self.bounds.values(), constraints, strict=False)
        untold = sorted((p for p in pairs if p[0].output not in told), key=lambda p: -abs(p[1]))
        found = {bound.output: bound.measured(excess) for bound, excess in untold}
        if self.objectives and value is not None:
            found[self.objectives[0]] = value
        found |= told
        return {name: found[name] for name in (*self.names, *sorted(told)) if name in found}

    def _kept(self, outputs: Mapping[str, float]) -> dict[str, float]:
        if len(outputs) > MAX_OUTPUTS + len(self.names):
            raise InputError(
                f"a result has {len(outputs):,} outputs; the limit is {MAX_OUTPUTS:,} beyond its "
                "objectives and constraints"
            )
        for name in outputs:
            if not checked_text(name, "an output's name") or name in self._variables:
                raise InputError(
                    f"an output cannot be called {name!r}: it needs a name that no variable has"
                )
        kept = dict(outputs)
        if not (self.objectives or self.series or UNNAMED_OBJECTIVE in self.limited):
            kept.pop(UNNAMED_OBJECTIVE, None)
        return kept

    def _values(self, told: ToldResult) -> tuple[float, list[float]]:
        if told.predictions is not None:
            raise InputError("predictions were given, but the problem has no observations")
        names, known = self.objectives or (UNNAMED_OBJECTIVE,), told.outputs
        if told.value is not None:
            if not math.isfinite(told.value):
                raise _FailedResultError(f"the value is {told.value}")
            if known.get(names[0], told.value) != told.value:
                raise InputError(f"the value {told.value!r} differs from the output {names[0]!r}")
            known = {**known, names[0]: told.value}
        for name in names:
            if not math.isfinite(known.get(name, 0.0)):
                raise _FailedResultError(f"the objective {name!r} is {known[name]}")
        first, *others = (_needed(known, name, "objective") for name in names)
        return first, others

    def _fit(self, told: ToldResult) -> tuple[float, Floats]:
        predictions = told.predictions
        if predictions is None and told.value is not None and not math.isfinite(told.value):
            raise _FailedResultError(f"the value is {told.value}")
        if predictions is None or len(predictions) != len(self._observed):
            lengths = [f"{len(each.values):,} for {name!r}" for name, each in self.series.items()]
            raise InputError(
                f"expected a prediction for each observation ({', '.join(lengths[:10])}), "
                f"but got {'none' if predictions is None else f'{len(predictions):,}'}"
            )
        for at in np.flatnonzero(~(np.isfinite(predictions) | self._gaps))[:1]:
            name, place = next(item for item in self.places.items() if at < item[1].stop)
            raise _FailedResultError(
                f"number {at - place.start + 1} of the series {name!r} is {predictions[at]}"
            )
        with np.errstate(over="ignore"):
            return float(np.square(self.residuals(predictions)).sum()), predictions

    def _excesses(self, told: ToldResult) -> list[float]:
        short = told.constraints
        if short is not None and len(short) != len(self.bounds):
            raise InputError(
                f"constraints: a value needs a number for each of {quote(list(self.bounds))}, "
                f"but got {len(short)}"
            )
        excesses = []
        for column, bound in enumerate(self.bounds.values()):
            if short is None or bound.output in told.outputs:
                excesses.append(bound.excess(_needed(told.outputs, bound.output, "limited output")))
            else:
                excesses.append(short[column])
            if math.isnan(excesses[-1]):
                raise _FailedResultError(f"the constraint {bound.output!r} is nan")
        return excesses


class _FailedResultError(Exception):
    """A result is well formed, but its evaluation failed."""


def checked_objectives(given: object) -> dict[str, str]:
    """The direction of each objective that `objectives=` names: "min" or "max"."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        what = 'objectives, unless a dict such as {"mass": "min"},'
        count = checked_whole(given, what, 1, MAX_OBJECTIVES)
        return {f"f{number}": "min" for number in range(1, count + 1)}
    if not 1 <= len(given) <= MAX_OBJECTIVES:
        raise InputError(f"objectives: give 1 to {MAX_OBJECTIVES}, not {len(given):,}")
    for name, direction in given.items():
        if not checked_text(name, "objectives: a name"):
            raise InputError("objectives: each needs a name")
        if str(direction).lower() not in _DIRECTIONS:
            raise InputError(f'objectives: {name!r} must be "min" or "max", not {quote(direction)}')
    return {str(name): _DIRECTIONS[str(direction).lower()] for name, direction in given.items()}


def _needed(outputs: Mapping[str, float], name: str, kind: str) -> float:
    if name not in outputs:
        hint = suggest(name, outputs).replace("Choose from", "The outputs are") if outputs else ""
        raise InputError(f"the {kind} {name!r} is missing. {hint}".strip())
    return outputs[name]
