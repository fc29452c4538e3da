"""The one function that scores a history under its present problem."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deserver.algorithms.scores import VALUE, VIOLATION, best_first, failed
from deserver.common.arrays import Bools, Floats, Ints
from deserver.common.maxima import MAX_KEPT_PREDICTIONS
from deserver.problem.cases import PLAIN
from deserver.problem.revisions import Problems
from deserver.problem.spec import Spec
from deserver.results.best import Best
from deserver.results.designs import Design
from deserver.results.front import Front
from deserver.results.parts import layout_of
from deserver.results.restating import Restated, restate
from deserver.results.runs import Runs, among


@dataclass
class Standings:
    """What the runs of a history amount to. The arrays have a row for each, in the order told.

    Attributes:
        scores: The violation and the value to minimize; infinite for a run that cannot be best.
            With cases, a design's score stands on the run that completed it.
        costs: The same for every objective.
        improved: Which beat all before them.
        front: Its keys are places from 0.
        used, excluded: Counts of the search's runs that are not retracted.
        failures: The failures that take a place in the budget.
        x, full_scores: The points, and each run's own whole score.
        counts: Which runs count for the search; `teaches` are those that a model may learn from.
        predictions: By place, as many of the best as `MAX_KEPT_PREDICTIONS` allows.
        designs: With cases, those that have a run that teaches, by number.
        outside: The numbers of those among them that do not count.
    """

    ids: Ints
    scores: Floats
    costs: Floats
    improved: Bools
    best: int | None
    front: Front
    used: int
    excluded: int
    failures: int
    x: Floats
    full_scores: Floats
    counts: Bools
    teaches: Bools
    predictions: dict[int, Floats] = field(default_factory=dict)
    designs: dict[int, Design] = field(default_factory=dict)
    outside: set[int] = field(default_factory=set)


class _ScoredRuns(NamedTuple):
    """One block's part of the arrays of `Standings`. `ranked` holds what can be best."""

    ids: Ints
    x: Floats
    own: Floats
    ranked: Floats
    counts: Bools
    teaches: Bools

    @classmethod
    def none(cls, spec: Spec) -> "_ScoredRuns":
        scores = np.empty((0, 1 + len(spec.goals.signs) + len(spec.goals.bounds)))
        ids, flags = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.bool_)
        return cls(ids, np.empty((0, len(spec.space))), scores, scores, flags, flags)


class _Designs:
    """The designs that the runs of a problem with cases or scatter make up."""

    def __init__(self, spec: Spec) -> None:
        self._layout = layout_of(spec)
        self.by_number: dict[int, Design] = {}
        self.outside: set[int] = set()

    def enter(
        self, ids: Ints, restated: Restated, scores: Floats, counts: Bools, teaches: Bools
    ) -> Floats:
        """Takes n runs. Returns its design's score for each that completes one, else infinities."""
        completed = np.full_like(scores, np.inf)
        for row in np.flatnonzero(teaches).tolist():
            label = restated.labels.get(row, PLAIN)
            number = label.design or int(ids[row])
            if number not in self.by_number:
                self.by_number[number] = self._layout.new(number, restated.x[row])
            design, predictions = self.by_number[number], restated.measured.predictions.get(row)
            if self._layout.enter(design, label, scores[row], predictions):
                completed[row] = self._layout.score(design)
            if not counts[row]:
                self.outside.add(number)
        return completed


def score(history: Iterable[Runs], problems: Problems, pending: Collection[int] = ()) -> Standings:
    """Scores every run. The stored failures of `pending` ids, which are being tried again, wait."""
    spec = problems.present.spec
    goals, grouped = spec.goals, _Designs(spec)
    blocks = [_ScoredRuns.none(spec)]
    predictions: dict[int, Floats] = {}
    start = excluded = failures = 0
    for runs in history:
        restated, count = restate(runs, problems), len(runs.ids)
        stands = ~runs.retracted & runs.searching() & ~np.isin(runs.ids, list(pending))
        counts, teaches = stands & ~among(count, restated.excluded), stands & restated.teaches
        own = ranked = run_scores(restated, spec)
        if spec.groups_runs:
            ranked = grouped.enter(runs.ids, restated, own, counts, teaches)
        blocks.append(
            _ScoredRuns(runs.ids, restated.x, own, eligible(ranked, counts), counts, teaches)
        )
        if restated.measured.predictions and not spec.groups_runs:
            told = restated.measured.predictions.items()
            predictions |= {start + row: each for row, each in told if teaches[row]}
            if len(predictions) * goals.observed > MAX_KEPT_PREDICTIONS:
                keep_best(predictions, np.concatenate([each.own[:, :2] for each in blocks]))
        excluded += int(np.count_nonzero(stands & ~counts))
        failures += int(np.count_nonzero(failed(own) & stands & runs.counted()))
        start += count
    ids, x, own, ranked, counts, teaches = map(np.concatenate, zip(*blocks, strict=True))
    best, front, costs = Best(), Front(len(goals.signs)), goals.costs(ranked)
    improved = best.consider(ids, ranked[:, :2])
    feasible = np.flatnonzero(ranked[:, VIOLATION] == 0)
    front.add(feasible, costs[feasible])
    return Standings(
        ids=ids,
        scores=ranked[:, :2],
        costs=costs,
        improved=improved,
        best=best.id,
        front=front,
        used=int(np.count_nonzero(counts)),
        excluded=excluded,
        failures=failures,
        x=x,
        full_scores=own,
        counts=counts,
        teaches=teaches,
        predictions=predictions,
        designs=grouped.by_number,
        outside=grouped.outside,
    )


def run_scores(restated: Restated, spec: Spec) -> Floats:
    """Each run's own score, with what it breaks of the rules."""
    scores = spec.goals.scores(restated.measured)
    if not spec.space.rules:
        return scores
    with np.errstate(all="ignore"):
        x = np.where(np.isnan(restated.x), spec.space.low, restated.x)
        return spec.space.with_breach(scores, x)


def eligible(scores: Floats, counts: Bools | bool = True) -> Floats:
    """The scores, with infinities for those that cannot be best: excluded and partial ones."""
    can_win = np.asarray(counts & ~np.isnan(scores[:, VALUE:]).any(axis=1))
    return np.where(can_win[:, None], scores, np.inf)


def keep_best(predictions: dict[int, Floats], scores: Floats) -> None:
    """Drops the predictions of the worst places, down to a little under the stated size."""
    places = np.array(list(predictions))
    places = places[best_first(np.nan_to_num(scores[places], nan=np.inf, posinf=np.inf))]
    sizes = np.cumsum([len(predictions[place]) for place in places.tolist()])
    for place in places[sizes > 0.9 * MAX_KEPT_PREDICTIONS].tolist():
        del predictions[place]
