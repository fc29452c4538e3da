"""The handing out of candidates, in their order and within the budget, and taking them back."""

import time

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.maxima import MAX_EVALUATIONS
from deserver.search.candidates import Candidates
from deserver.search.open_runs import DROPPED, OpenRun, Version
from deserver.search.queue import ADDED, BRED, OUT, RELEASED, RESUMED, TOLD, Rows


class HandingOut(Candidates):
    """The second layer of `Search`: asking. Only here does an algorithm breed."""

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
            has_source = breed or self.proposals.queue.count(ADDED)
            if is_enough or not has_source or not self.cases.can_begin(room):
                return
            if not (begun := self._begin_design()):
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
