"""The handing out of candidates: the budget, their order, and taking them back."""

import secrets
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from deserver.algorithms.base import Progress
from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_budget
from deserver.common.errors import InputError
from deserver.common.maxima import MAX_EVALUATIONS
from deserver.problem.cases import PLAIN, RunInputs, RunLabel
from deserver.problem.measurements import NOTHING
from deserver.problem.revisions import Problems
from deserver.problem.spec import Spec
from deserver.results.best import Best
from deserver.search.open_runs import DROPPED, OpenRun, OpenRuns, Version
from deserver.search.proposals import Proposals
from deserver.search.queue import ADDED, BRED, OUT, RELEASED, RESUMED, TOLD, Rows
from deserver.search.tolerances import scheduler_of


class Candidates:
    """The first layer of `Search`: all that happens before a result is told.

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

    def hand_out(
        self, count: int | None, limit: int = MAX_EVALUATIONS, *, breed: bool = True
    ) -> tuple[Ints, Floats]:
        """The ids and points of up to `count` candidates, and in any case `limit` at the most.

        A `count` of None means the rest of one generation, or with cases of one design. Without
        `breed`, none of the algorithm's goes out for the first time.
        """
        most = 0 if self.outdated else limit if count is None else min(count, limit)
        if not (self.open_runs or self.cases):
            return self._hand_out_designs(most, count is None, breed)
        ids = self._hand_out_open(most)
        if self.cases and not self._ending():
            self._queue_cases(most - len(ids), count is None, bool(ids), breed)
            ids += self._hand_out_open(most - len(ids))
        x = np.array([self.open_runs[id_].latest.x for id_ in ids])
        x = x.reshape(len(ids), len(self.spec.space))
        if self.cases or (count is None and ids):
            return np.array(ids, dtype=np.int64), x
        more, their_x = self._hand_out_designs(most - len(ids), count is None, breed)
        return np.concatenate([np.array(ids, dtype=np.int64), more]), np.concatenate([x, their_x])

    def mark_handed_out(self, ids: Ints) -> None:
        """Repeats a logged `hand_out` of these distinct ids. Told ones stay as they are."""
        for id_ in ids.tolist() if self.open_runs else ():
            if id_ in self.open_runs:
                self._mark_run_out(self.open_runs[id_])
        if not self.cases:
            rows, _ = self.proposals.queue.find(ids)
            self._mark_out(rows[self.proposals.queue.status[rows] != TOLD])

    def release(self, ids: Ints) -> None:
        """Takes candidates back, to go out again first if they fit. They can still be told."""
        self.check_issued(ids)
        for id_ in ids.tolist() if self.open_runs else ():
            if (run := self.open_runs.get(id_)) and run.status != DROPPED:
                self._take_back(run, RELEASED)
        if not self.cases:
            queue = self.proposals.queue
            rows, _ = queue.find(ids)
            queue.status[rows[queue.status[rows] != TOLD]] = RELEASED

    def resume(self) -> None:
        """Lets the pending candidates go out again, since whoever held them may be gone."""
        for run in self.open_runs.values():
            if run.status == OUT:
                self._take_back(run, RESUMED)
        if not self.cases:
            self.proposals.queue.status[self.proposals.queue.status == OUT] = RESUMED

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

        One that is open already keeps its id, and is not queued again.
        """
        x, number = self.spec.space.check(x, evaluated=True), self.problems.present.number
        for label in labels:
            if not label.purpose or label.case not in (self.spec.cases or [""]):
                raise InputError("a run outside the search needs a purpose, and any case")
        runs = self.open_runs.items()
        known = {run.versions[number].key(): id_ for id_, run in runs if number in run.versions}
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

    def _hand_out_designs(
        self, most: int, one_generation: bool, breed: bool
    ) -> tuple[Ints, Floats]:
        proposals = self.proposals
        statuses = proposals.queue.status.tobytes()
        again = statuses.count(RESUMED) + statuses.count(RELEASED)
        most = 0 if self._ending() else min(most, again + self.spec.max_evaluations - self.issued)
        most = most if breed else min(most, again + statuses.count(ADDED))
        ready = again + statuses.count(ADDED) + statuses.count(BRED)
        shortfall = (min(1, most) if one_generation else most) - ready
        if shortfall > 0:
            self.changes += proposals.breed(shortfall, self._progress())
        rows = proposals.queue.next_out(most)
        self._mark_out(rows)
        return proposals.queue.ids[rows].copy(), proposals.queue.x[rows].copy()

    def _hand_out_open(self, most: int) -> list[int]:
        ids, has_ended = list[int](), self._ending() is not None
        for id_ in self.open_runs.ready():
            run = self.open_runs[id_]
            has_room = run.status != ADDED or self.issued < self.spec.max_evaluations
            if len(ids) < most and (not run.is_counted or (has_room and not has_ended)):
                self._mark_run_out(run)
                ids.append(id_)
        return ids

    def _queue_cases(self, most: int, one_design: bool, has_some: bool, breed: bool) -> None:
        """Makes runs of the open designs, and then of new ones while the budget can finish them."""
        assert self.cases
        room, number = self.spec.max_evaluations - self.issued, self.problems.present.number
        begun = 0
        while min(most, room) > 0:
            runs = self.cases.next_runs(min(most, room))
            for design, label in runs:
                # A design's first run takes its number, so that `add` returns a candidate's id.
                id_, begun = begun or int(self.proposals.new_ids(1)[0]), 0
                self.open_runs[id_] = OpenRun({number: Version(design.x.copy(), label)}, number)
                self.changes += 1
            most, room, has_some = most - len(runs), room - len(runs), has_some or bool(runs)
            is_enough = most <= 0 or (one_design and has_some)
            is_enough |= not (breed or self.proposals.queue.count(ADDED))
            if is_enough or not self.cases.can_begin(room) or not (begun := self._begin_design()):
                return

    def _begin_design(self) -> int:
        """Opens the next design and returns its number, or 0 if there is none."""
        assert self.cases
        proposals = self.proposals
        if not proposals.queue.count(ADDED) + proposals.queue.count(BRED):
            self.changes += proposals.breed(1, self._progress())
        queue = proposals.queue
        for row in np.arange(len(queue))[queue.next_out(1)].tolist():
            design = self.cases.layout.new(int(queue.ids[row]), queue.x[row].copy())
            self.cases.begin(design, whole=bool(queue.status[row] == ADDED))
            queue.status[row] = OUT
            return design.number
        return 0

    def _mark_out(self, rows: Rows) -> None:
        queue = self.proposals.queue
        before = queue.status[rows].tobytes()
        self.issued += before.count(ADDED) + before.count(BRED)
        queue.status[rows] = OUT
        queue.asked_at[rows] = time.time()

    def _mark_run_out(self, run: OpenRun) -> None:
        self.issued += run.is_counted and run.status in (ADDED, DROPPED)
        run.status, run.asked_at, run.problem = OUT, time.time(), max(run.versions)

    def _take_back(self, run: OpenRun, status: int) -> None:
        fits = self.problems.present.number in run.versions
        self.issued -= run.is_counted and not fits
        run.status = status if fits else DROPPED
