"""The candidates that a search has open, its budget, and when it has ended."""

import secrets
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from deserver.algorithms.base import Progress
from deserver.common.arrays import Bools, Floats, Ints
from deserver.common.checks import checked_budget
from deserver.common.errors import InputError
from deserver.problem.cases import PLAIN, RunInputs, RunLabel
from deserver.problem.measurements import NOTHING
from deserver.problem.revisions import Problems
from deserver.problem.spec import Spec
from deserver.results.best import Best
from deserver.search.open_runs import DROPPED, OpenRun, OpenRuns, Version
from deserver.search.proposals import Proposals
from deserver.search.queue import ADDED, BRED, OUT, RESUMED, TOLD
from deserver.search.tolerances import scheduler_of


class Candidates:
    """The first layer of `Search`: what it holds, and what can be asked of that.

    A candidate is a row in the queue of `proposals`, or else one of the `open_runs`. With cases or
    scatter it is always the latter, and the queue holds designs.

    Attributes:
        evaluations: Results counted against the budget, failures included.
        issued: Candidates that were handed out. Each holds a place in the budget.
        changes: Rises with every change that `mark_handed_out`, `record`, `release` and
            `replace_failure` cannot repeat. Whoever logs those calls needs a new `state` only then.
        outdated: The parts that wait for `rebuild`.
    """

    def __init__(self, spec: Spec | Problems, seed: int | None = None) -> None:
        self.problems = Problems.first(spec) if isinstance(spec, Spec) else spec
        self.spec = spec = self.problems.present.spec
        seed = spec.seed if seed is None else seed
        self.seed = secrets.randbits(32) if seed is None else seed
        self.evaluations = self.failures = self.issued = self.changes = 0
        self.best = Best()
        self.proposals = Proposals(spec, self.seed)
        self.open_runs = OpenRuns()
        self.cases = scheduler_of(spec)
        self.outdated: set[str] = set()

    @property
    def stale(self) -> bool:
        """Whether it hands out nothing until `rebuild` is called."""
        return bool(self.outdated)

    @property
    def ending(self) -> str | None:
        """Why it has finished: "target", "exhausted", "sampled" or "budget". None until then."""
        if self.open_runs and not all(run.is_counted for run in self.open_runs.unfinished()):
            return None
        return self._ending()

    def pending(self) -> tuple[Ints, Floats]:
        """The ids and points that are out and still without a result."""
        queue, present = self.proposals.queue, self.problems.present.number
        out = ((queue.status == OUT) | (queue.status == RESUMED)) & (self.cases is None)
        ids, x = queue.ids[out], queue.x[out]
        others = [
            (id_, run.versions[present].x)
            for id_, run in self.open_runs.items()
            if run.status in (OUT, RESUMED) and present in run.versions
        ]
        if not others:
            return ids, x
        ids, x = np.append(ids, [id_ for id_, _ in others]), np.vstack([x, *(p for _, p in others)])
        return np.sort(ids), x[ids.argsort()]

    def pending_of_earlier_problems(self) -> dict[int, OpenRun]:
        """The candidates that are out and do not fit the present problem, by id."""
        present, runs = self.problems.present.number, self.open_runs.items()
        return {id_: r for id_, r in runs if r.status == OUT and present not in r.versions}

    def is_open(self, ids: Ints) -> Bools:
        """Which candidates have no result yet."""
        queue = self.proposals.queue
        untold = [] if self.cases else queue.ids[queue.status != TOLD].tolist()
        return np.isin(ids, [*untold, *self.open_runs])

    def labels(self, ids: Ints) -> dict[int, RunLabel]:
        """By row, the labels of those among some open candidates that have one."""
        runs = map(self.open_runs.get, ids.tolist() if self.open_runs else ())
        found = {row: run.latest.label for row, run in enumerate(runs) if run}
        return {row: label for row, label in found.items() if label != PLAIN}

    def problem_of(self, ids: Ints) -> Ints:
        """The problem under which each last went out; the present one if it is not open."""
        present, runs = self.problems.present.number, map(self.open_runs.get, ids.tolist())
        return np.array([run.problem if run else present for run in runs], dtype=np.int64)

    def inputs(
        self, ids: Ints, problem: int | None = None, moved: Mapping[int, Floats] = NOTHING
    ) -> list[RunInputs | None]:
        """What goes into each candidate under a problem. None for one that is not open.

        `moved` has the points that were really evaluated, by row.
        """
        number = problem or self.problems.present.number
        spec, versions = self.problems[number].spec, self.versions(ids, number)
        found = enumerate(map(versions.get, ids.tolist()))
        return [each and spec.inputs(moved.get(row, each.x), each.label) for row, each in found]

    def versions(self, ids: Ints, number: int) -> dict[int, Version]:
        """The open ones among some candidates, in the terms of one problem."""
        queue, found = self.proposals.queue, {}
        if not self.cases:
            rows = queue.find(ids)[0]
            rows = rows[queue.status[rows] != TOLD]
            found = dict(zip(queue.ids[rows].tolist(), map(Version, queue.x[rows]), strict=True))
        for id_ in self.open_runs.keys() & set(ids.tolist()):
            if number not in self.open_runs[id_].versions:
                raise InputError(f"id {id_} was not handed out under the problem number {number}")
            found[id_] = self.open_runs[id_].versions[number]
        return found

    def open_points(self, ids: Ints) -> dict[int, Floats]:
        """The points of those among some candidates whose results the algorithm has not had."""
        queue, runs = self.proposals.queue, self.open_runs
        rows = queue.find(ids[:0] if self.cases else ids)[0]
        found = dict(zip(queue.ids[rows].tolist(), queue.x[rows], strict=True))
        return found | {id_: runs[id_].latest.x for id_ in ids.tolist() if id_ in runs}

    def open_designs(self) -> Floats:
        """The points of the designs that were added or handed out, and have no result yet."""
        queue, present = self.proposals.queue, self.problems.present.number
        runs = (run for run in self.open_runs.unfinished() if run.is_counted)
        points = [run.versions[present].x for run in runs if present in run.versions]
        points += [each.design.x for each in self.cases.open.values()] if self.cases else []
        return np.vstack([queue.x[(queue.status != BRED) & (queue.status != TOLD)], *points])

    def check_issued(self, ids: Ints) -> None:
        """Refuses ids that were never handed out."""
        self.proposals.queue.find_issued(ids, self.proposals.next_id)
        for id_ in ids.tolist() if self.open_runs else ():
            if id_ in self.open_runs and self.open_runs[id_].status == ADDED:
                raise InputError(f"id {id_} was never handed out")

    def add(self, x: Floats) -> Ints:
        """Queues the user's own n designs ahead of bred ones, and returns their ids."""
        x, ids = self.spec.space.check(x), self.proposals.new_ids(len(x))
        self.proposals.add(ids, x)
        self.changes += 1
        return ids

    def request(self, x: Floats, labels: list[RunLabel]) -> Ints:
        """Queues n runs with a purpose. They go out first, also once the search has finished.

        One that is open already keeps its id, and is not queued again. Those that wait for an
        earlier series of the same purpose are given up.
        """
        x, number = self.spec.space.check(x, evaluated=True), self.problems.present.number
        for label in labels:
            if not label.purpose or label.case not in (self.spec.cases or [""]):
                raise InputError("a run outside the search needs a purpose, and any case")
        for purpose, series in {(label.purpose, label.series) for label in labels}:
            self.open_runs.give_up_before(purpose, series)
        known = {
            run.versions[number].key(): id_
            for id_, run in self.open_runs.items()
            if number in run.versions and run.status != DROPPED
        }
        ids = []
        for version in map(Version, x.copy(), labels):
            ids.append(known.pop(version.key(), 0) or int(self.proposals.new_ids(1)[0]))
            self.open_runs.setdefault(ids[-1], OpenRun({number: version}, number))
        self.changes += 1
        return np.array(ids, dtype=np.int64)

    def set_budget(self, max_evaluations: int) -> None:
        """Changes the budget, though not to less than what was handed out."""
        budget = checked_budget(max_evaluations)
        if budget < self.issued:
            raise InputError(
                f"max_evaluations cannot be {budget}: {self.issued} are already handed out"
            )
        self.set_spec(replace(self.spec, max_evaluations=budget))

    def set_spec(self, spec: Spec) -> None:
        """Takes a spec that differs by no revision, such as by its budget."""
        self.spec, self.problems = spec, self.problems.with_spec(spec)
        self.changes += 1

    def skip_ids(self, first: int) -> None:
        """Goes on with ids from `first`, also for what is queued and was never handed out."""
        proposals, queue = self.proposals, self.proposals.queue
        proposals.next_id = first
        unissued = (queue.status == BRED) | (queue.status == ADDED)
        queue.ids[unissued] = proposals.new_ids(int(unissued.sum()))
        proposals.queue = queue.take(queue.ids.argsort())
        for id_ in [id_ for id_, run in self.open_runs.items() if run.status == ADDED]:
            self.open_runs[int(proposals.new_ids(1)[0])] = self.open_runs.pop(id_)
        self.changes += 1

    def _ending(self) -> str | None:
        spec, queue = self.spec, self.proposals.queue
        if spec.target is not None and self.best.reaches(spec.goals.signs[0] * spec.target):
            return "target"
        is_spent = self.evaluations >= spec.max_evaluations
        if (self.proposals.seen.none_left or self.cases or not spec.has_goal) and self._is_idle():
            if queue.count(TOLD) == len(queue) and not (self.cases and self.cases.open):
                if not spec.has_goal and not is_spent:
                    return "sampled"
                if self.proposals.seen.none_left:
                    return "exhausted"
            if self.cases and not self.cases.wanted():
                is_spent = not self.cases.can_begin(spec.max_evaluations - self.issued)
        return "budget" if is_spent else None

    def _is_idle(self) -> bool:
        """Whether none of the open runs belongs to the search, and no rebuild may add one."""
        return not (self.outdated or any(run.is_counted for run in self.open_runs.unfinished()))

    def _progress(self) -> Progress:
        """How far the search is in designs, with the open ones that are not in the queue."""
        if not self.cases:
            others = sum(run.is_counted for run in self.open_runs.unfinished())
            return Progress(self.evaluations, self.spec.max_evaluations, others)
        done, begun = self.cases.closed, self.cases.open
        left = self.cases.designs_within(self.spec.max_evaluations - self.issued) + len(begun)
        queued = self.proposals.queue.find(np.array(list(begun), dtype=np.int64))[1]
        return Progress(done, done + max(left, 1), int((~queued).sum()))
