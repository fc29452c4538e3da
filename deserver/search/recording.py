"""The recording of results: the counts, the best, and what the algorithm is to absorb."""

import time
from collections.abc import Mapping, Sequence

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints
from deserver.common.errors import InputError
from deserver.problem.cases import PLAIN, RunLabel
from deserver.problem.measurements import NOTHING, Measurements
from deserver.problem.spec import Spec
from deserver.results.restating import Restated, restate
from deserver.results.runs import Runs, among
from deserver.results.scoring import eligible, run_scores
from deserver.search.handing_out import HandingOut
from deserver.search.open_runs import DROPPED
from deserver.search.queue import BRED, OUT
from deserver.search.recorded import Recorded

# What `rebuild` has to make again from the history.
RESULTS = "results"  # the best and the points seen
ALGORITHM = "algorithm"


class Recording(HandingOut):
    """The third layer of `Search`: telling. No algorithm code runs here.

    Attributes:
        freed: Rises whenever a point that was seen may be offered again.
    """

    freed = 0

    def record(self, ids: Ints, measured: Measurements, problem: int | None = None) -> Recorded:
        """Records each candidate's first result, as the goals of `problem` have measured it."""
        present, queue = self.problems.present.number, self.proposals.queue
        number = problem or present
        if measured.x is not None:
            space = self.problems[number].spec.space
            measured = measured._replace(x=space.check(measured.x, evaluated=True))
        is_plain = not (self.open_runs or self.cases or measured.x is not None)
        if is_plain and number == present and (rows := queue.find_run(ids, OUT)):
            return self._record_designs(rows, measured)
        self.check_issued(ids)
        versions = self.versions(ids, number)
        given = np.sort(np.unique(ids, return_index=True)[1])
        given = given[np.isin(ids[given], list(versions))]
        ids, measured = ids[given], measured.take(given)
        own = [versions[id_] for id_ in ids.tolist()]
        names = self.problems[number].spec.space.names
        x = (
            np.reshape([each.x for each in own], (-1, len(names)))
            if measured.x is None
            else measured.x
        )
        labels = {row: each.label for row, each in enumerate(own) if each.label != PLAIN}
        for row, label in labels.items():
            if label.scattered.keys() & set(names):  # its point stays the nominal one
                x[row] = own[row].x
        nothing = np.zeros(len(ids), dtype=np.bool_)
        runs = Runs(number, ids, x, measured._replace(x=None), nothing, nothing, labels)
        self.changes += number != present
        return self._take(runs, given, self._close(ids))

    def add_results(
        self,
        x: Floats,
        measured: Measurements,
        cases: Sequence[str] | None = None,
        problem: int | None = None,
        *,
        counted: Bools | bool = False,
    ) -> Recorded:
        """Takes n runs that were evaluated elsewhere. Only `counted` ones cost the budget."""
        number = problem or self.problems.present.number
        spec = self.problems[number].spec
        x, added = spec.space.check(x, evaluated=True), ~np.broadcast_to(counted, len(x))
        cases = cases or [""] * len(x)
        for case in set(cases).difference(spec.cases or [""]):
            raise InputError(f"unknown case {case!r}" if case else "each result needs its case")
        ids = self.proposals.new_ids(len(x))
        labels = self._labels_of_added(spec, ids, x, cases) if spec.groups_runs else {}
        self.issued += int(np.count_nonzero(~added))
        self.changes += 1
        retracted = np.zeros(len(x), dtype=np.bool_)
        runs = Runs(number, ids, x, measured._replace(x=None), added, retracted, labels)
        return self._take(runs, np.arange(len(x)), np.full(len(x), time.time()))

    def replace_failure(self, late: Runs) -> tuple[Floats, Floats]:
        """Lets one real result replace a recorded failure. Returns its standing and its costs.

        The algorithm keeps the failure, so that its course does not depend on when the result
        came. With cases the design may now go on, which takes a rebuild.
        """
        restated = restate(late, self.problems)
        counts = late.searching() & ~among(1, restated.excluded) & (self.cases is None)
        standing = eligible(run_scores(restated, self.spec), counts)
        self.failures -= bool(late.counted()[0] and not restated.measured.failures)
        self.best.consider(late.ids, standing)
        self.proposals.remember(restated.x[counts])
        self.changes += late.problem != self.problems.present.number or bool(late.labels)
        if self.cases and late.searching()[0]:
            self.outdated |= {RESULTS, ALGORITHM}
        return standing[:, :2], self.spec.goals.costs(standing)

    def _labels_of_added(
        self, spec: Spec, ids: Ints, x: Floats, cases: Sequence[str]
    ) -> dict[int, RunLabel]:
        """Added runs at one point make one design, or join an unfinished one there."""
        labels: dict[int, RunLabel] = {}
        designs: dict[bytes, int] = {}
        for row, case in enumerate(cases):
            unfinished = self.cases.number_at(x[row]) if self.cases and spec is self.spec else 0
            design = designs.setdefault(x[row].tobytes(), unfinished or int(ids[row]))
            labels[row] = RunLabel(design, case)
        return labels

    def _record_designs(self, rows: slice, measured: Measurements) -> Recorded:
        """The usual call, quickly: designs of the queue that went out together."""
        spec, queue, count = self.spec, self.proposals.queue, rows.stop - rows.start
        ids, x, nothing = queue.ids[rows], queue.x[rows], np.zeros(count, dtype=np.bool_)
        standing = scores = spec.goals.scores(measured)
        if measured.outputs or measured.predictions or spec.observations or not spec.has_goal:
            standing = eligible(scores)
            scores = self.proposals.full_scores(x, scores, measured.predictions)
        self.proposals.settle(rows, scores)
        first = self.evaluations + 1
        self.evaluations += count
        self.failures += len(measured.failures)
        return Recorded(
            np.arange(count),
            Runs(self.problems.present.number, ids, x, measured, nothing, nothing),
            queue.asked_at[rows],
            np.arange(first, first + count),
            standing[:, :2],
            spec.goals.costs(standing),
            self.best.consider(ids, standing),
        )

    def _close(self, ids: Ints) -> Floats:
        """Takes open runs off the list, and returns when each of the candidates went out."""
        asked_at, queue = np.zeros(len(ids)), self.proposals.queue
        rows, found = queue.find(ids)
        asked_at[found] = queue.asked_at[rows]
        for row, id_ in enumerate(ids.tolist()):
            if run := self.open_runs.pop(id_, None):
                asked_at[row] = run.asked_at
                self.issued += run.is_counted and run.status == DROPPED
        return asked_at

    def _take(self, runs: Runs, given: Ints, asked_at: Floats) -> Recorded:
        restated, counted = restate(runs, self.problems), runs.counted()
        counts = runs.searching() & ~among(len(given), restated.excluded)
        scores = run_scores(restated, self.spec)
        if self.cases:
            runs, standing = self._take_cases(runs, restated, scores, counts)
        else:
            self._take_designs(runs.ids, restated, scores, counts)
            standing = scores
        standing, numbers = eligible(standing, counts), self.evaluations + np.cumsum(counted)
        self.evaluations += int(np.count_nonzero(counted))
        self.failures += int(np.count_nonzero(counted[list(restated.measured.failures)]))
        improved, costs = self.best.consider(runs.ids, standing), self.spec.goals.costs(standing)
        return Recorded(given, runs, asked_at, numbers, standing[:, :2], costs, improved)

    def _take_designs(self, ids: Ints, restated: Restated, scores: Floats, counts: Bools) -> None:
        proposals, queue = self.proposals, self.proposals.queue
        scores = proposals.full_scores(restated.x, scores, restated.measured.predictions)
        rows, queued = queue.find(ids)
        self.freed += proposals.move(rows, restated.x[queued])
        proposals.settle(rows, scores[queued])
        if (others := counts & ~queued).any():
            proposals.take_seen(restated.x[others])
            proposals.join(ids[others], restated.x[others], scores[others])
        if (useless := queued & ~counts).any():  # they lack what a new formula needs
            proposals.queue = proposals.queue.take(~np.isin(proposals.queue.ids, ids[useless]))

    def _take_cases(
        self, runs: Runs, restated: Restated, scores: Floats, counts: Bools
    ) -> tuple[Runs, Floats]:
        """Enters each run in its design. Returns the scores of those that this completes."""
        assert self.cases
        standing, labels = np.full_like(scores, np.inf), dict(runs.labels)
        self.changes += 1
        for row in np.flatnonzero(runs.searching()).tolist():
            label, x = restated.labels.get(row, PLAIN), restated.x[row]
            label = label._replace(design=label.design or int(runs.ids[row]))
            begun = self.cases.open.get(label.design)
            if begun and counts[row] and (begun.design.x != x).any():
                if begun.design.done.any():  # its cases were run at different points
                    labels[row], begun = labels[row]._replace(design=0), None
                    del self.cases.open[label.design]
                else:
                    self._move_design(label.design, x)
            if not (begun and counts[row]) or self.outdated:
                if counts[row] or begun:  # Only a rebuild can put this run in its design.
                    self.outdated |= {RESULTS, ALGORITHM}
                continue
            whole = self.cases.take(label, scores[row], restated.measured.predictions.get(row))
            standing[row] = np.inf if whole is None else whole
        if not self.outdated:
            self._close_designs()
        return runs._replace(labels=labels), standing

    def _move_design(self, number: int, x: Floats) -> None:
        assert self.cases
        self.cases.open[number].design.x = x.copy()
        rows, found = self.proposals.queue.find(np.array([number]))
        self.freed += self.proposals.move(rows, x[None][found])

    def _close_designs(self) -> None:
        """Gives the algorithm the designs that need no more runs, with an estimate of the rest."""
        assert self.cases
        proposals = self.proposals
        self.cases.is_exhausted = proposals.seen.none_left and not proposals.queue.count(BRED)
        closed, is_outdated = self.cases.close(self.spec.max_evaluations - self.issued)
        for design in closed:
            found = self.cases.layout.predictions(design)
            predictions: Mapping[int, Floats] = NOTHING if found is None else {0: found}
            estimate = self.cases.estimate(design)
            scores = proposals.full_scores(design.x[None], estimate[None], predictions)
            rows, _ = proposals.queue.find(ids := np.array([design.number]))
            if len(rows):
                proposals.settle(rows, scores)
            else:
                proposals.join(ids, design.x[None], scores)
        if is_outdated:
            self.outdated |= {RESULTS, ALGORITHM}
