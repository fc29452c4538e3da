"""The bookkeeping that every algorithm shares: ids, the queue, the budget and the best point.

`Optimizer` adds a history and friendly arguments to it; the server adds leases and a store.
"""

import secrets
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import VIOLATION
from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_budget
from deserver.common.constants import ZERO
from deserver.common.container import nested, part
from deserver.common.errors import InputError
from deserver.common.maxima import MAX_EVALUATIONS
from deserver.problem.keywords import GENERATIONAL
from deserver.problem.measurements import Measurements
from deserver.problem.spec import Spec
from deserver.search.best import Best
from deserver.search.queue import ADDED, BRED, OUT, RELEASED, RESUMED, TOLD, CandidateQueue, Rows
from deserver.search.recorded import Recorded
from deserver.search.retraction import Retracted, is_among
from deserver.search.unseen import Unseen

_COUNTERS = ("seed", "evaluations", "failures", "generation", "issued", "next_id", "revision")


class Search:
    """One run of one algorithm. Not thread-safe. A call that raises `InputError` changes nothing.

    Attributes:
        evaluations: Results counted against the budget, failures included.
        issued: Candidates that were ever handed out. Each holds a place in the budget.
        generation: How many generations were bred.
        revision: Rises with every change that `mark_handed_out`, `record`, `release` and
            `revise` cannot repeat. Whoever logs those calls needs a new `state` only then.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.seed = secrets.randbits(32) if spec.seed is None else spec.seed
        self.evaluations = self.failures = self.generation = self.issued = self.revision = 0
        self.next_id = 1
        self.best = Best()
        self._rng = np.random.Generator(np.random.PCG64(self.seed))
        self._algorithm = spec.make_algorithm(self._rng)
        self.task = self._algorithm.task
        self._sign = -1.0 if spec.maximize else 1.0
        self.avoids_repeats = not spec.noisy and Unseen.is_needed(spec.space)
        self.unseen = Unseen(spec.space, self._rng, repeats=spec.noisy)
        nothing = np.empty((0, len(spec.space)))
        self.queue = self._numbered(Trials(spec.space.encode(nothing)), nothing, BRED)

    @property
    def ending(self) -> str | None:
        """Why the search has finished: "target", "exhausted" or "budget". None until then."""
        if self.spec.target is not None and self.best.reaches(self._sign * self.spec.target):
            return "target"
        if self.unseen.none_left and self.queue.count(TOLD) == len(self.queue):
            return "exhausted"
        return "budget" if self.evaluations >= self.spec.max_evaluations else None

    def pending(self) -> tuple[Ints, Floats]:
        """The ids and points that are out and still without a result."""
        out = (self.queue.status == OUT) | (self.queue.status == RESUMED)
        return self.queue.ids[out], self.queue.x[out]

    def readings(self) -> dict[str, float]:
        """As `Algorithm.readings`."""
        return self._algorithm.readings()

    def hand_out(self, count: int | None, limit: int = MAX_EVALUATIONS) -> tuple[Ints, Floats]:
        """The ids and points of up to `count` candidates, and in any case `limit` at the most.

        A `count` of None means the rest of one generation.
        """
        statuses = self.queue.status.tobytes()
        again = statuses.count(RESUMED) + statuses.count(RELEASED)
        room = again + self.spec.max_evaluations - self.issued
        most = 0 if self.ending else min(room, limit, limit if count is None else count)
        ready = again + statuses.count(ADDED) + statuses.count(BRED)
        shortfall = (min(1, most) if count is None else most) - ready
        if shortfall > 0:
            self._breed(shortfall)
        rows = self.queue.next_out(most)
        self._mark_out(rows)
        return self.queue.ids[rows].copy(), self.queue.x[rows].copy()

    def mark_handed_out(self, ids: Ints) -> None:
        """Repeats a logged `hand_out` of these distinct ids. Told ones stay as they are."""
        rows, _ = self.queue.find(ids)
        self._mark_out(rows[self.queue.status[rows] != TOLD])

    def release(self, ids: Ints) -> None:
        """Takes candidates back, to go out again first. They can still be told."""
        rows, _ = self.queue.find_issued(ids, self.next_id)
        self.queue.status[rows[self.queue.status[rows] != TOLD]] = RELEASED

    def resume(self) -> None:
        """Lets the pending candidates go out again, since whoever held them may be gone."""
        self.queue.status[self.queue.status == OUT] = RESUMED

    def check_issued(self, ids: Ints) -> None:
        """Refuses ids that were never handed out."""
        self.queue.find_issued(ids, self.next_id)

    def record(self, ids: Ints, outcomes: Measurements) -> Recorded:
        """Records each candidate's first result. No algorithm code runs."""
        if outcomes.x is not None:
            outcomes = outcomes._replace(x=self.spec.space.check(outcomes.x, evaluated=True))
        run, given = self.queue.find_run(ids, OUT), np.arange(len(ids))
        rows, given = self.queue.find_untold(ids, self.next_id) if run is None else (run, given)
        if len(given) < len(ids):
            outcomes = outcomes.take(given)
        if outcomes.x is not None:
            self._move(np.arange(len(self.queue))[rows], outcomes.x)
        numbers = np.arange(self.evaluations + 1, self.evaluations + 1 + len(given))
        self.evaluations += len(given)
        self.failures += len(outcomes.failures)
        return self._settle(self.queue, rows, given, outcomes, numbers)

    def scores(self, outcomes: Measurements) -> Floats:
        """The outcomes as scores, in which less is always better."""
        scores = self.spec.goals.scores(outcomes, residuals=self.task.residuals > 0)
        return self.spec.space.with_breach(scores, outcomes.x)

    def standings(self, outcomes: Measurements) -> Floats:
        """Only the violation and the value of `scores`, which say what is best."""
        return self.spec.space.with_breach(self.spec.goals.scores(outcomes)[:, :2], outcomes.x)

    def revise(self, id_: int, outcomes: Measurements) -> None:
        """Lets one real result replace a recorded failure, in the counts and the best.

        The algorithm keeps the failure, so that its course does not depend on when the result
        came.
        """
        self.failures -= not outcomes.failures
        self.best.consider(np.array([id_]), self.scores(outcomes))

    def retract(self, results: Retracted, rivals: Ints, their_scores: Floats) -> None:
        """Takes results back: out of the counts, the best, the points seen and the algorithm.

        `rivals` are the ids of results that stay, the best of them all included.
        """
        counted = ~results.added
        refund = int(np.count_nonzero(counted))
        self.evaluations -= refund
        self.issued -= refund
        self.failures -= int(np.count_nonzero(results.failed & counted))
        self.best = Best()
        self.best.consider(rivals, their_scores)
        self.queue = self.queue.take(~np.isin(self.queue.ids, results.ids))
        self.unseen.forget(results.x)
        self._algorithm.forget(is_among(self.spec.space, results.x))
        self.revision += 1

    def reopen(self, ids: Ints, x: Floats) -> None:
        """Takes back the failures of these candidates, whose points are x. They are out again."""
        absorbed = ~self.queue.find(ids)[1]
        if absorbed.any():  # the algorithm has had the failure, and gets the result as a new point
            trials = Trials(self.spec.space.encode(x[absorbed]))
            again = CandidateQueue.new(0, trials, x[absorbed], OUT, self.task.score_width)
            again.ids[:] = ids[absorbed]
            self.queue = self.queue.merged(again)
        self.queue.status[self.queue.find(ids)[0]] = OUT
        self.evaluations -= len(ids)
        self.failures -= len(ids)
        self.revision += 1

    def add(self, x: Floats) -> Ints:
        """Queues the user's own n points ahead of bred ones, and returns their ids."""
        table = self._adopt(self.spec.space.check(x))
        self.queue = CandidateQueue.concatenate([self.queue, table])
        return table.ids.copy()

    def add_results(self, x: Floats, outcomes: Measurements) -> Recorded:
        """Takes n points that were evaluated elsewhere, at no cost to the budget."""
        x = self.spec.space.check(x, evaluated=True)
        table, rows, outcomes = self._adopt(x), np.arange(len(x)), outcomes._replace(x=x)
        recorded = self._settle(table, rows, rows, outcomes, np.full(len(x), self.evaluations))
        self.queue = CandidateQueue.concatenate([self.queue, table])
        return recorded

    def set_budget(self, max_evaluations: int) -> None:
        """Changes the budget, though not to less than what was handed out."""
        budget = checked_budget(max_evaluations)
        if budget < self.issued:
            raise InputError(
                f"max_evaluations cannot be {budget}: {self.issued} are already handed out"
            )
        self.spec = replace(self.spec, max_evaluations=budget)
        self.revision += 1

    def remember(self, x: Floats) -> None:
        """Tells a restored search of n earlier points, which `state` leaves out to stay small."""
        if self.avoids_repeats:
            self.unseen.remember(x)

    def state(self) -> dict[str, Any]:
        """All but the spec and the points seen. Pack it before the next call: nothing is copied."""
        return {
            **{name: getattr(self, name) for name in _COUNTERS},
            "max_evaluations": self.spec.max_evaluations,
            "rng": self._rng.bit_generator.state,
            **nested("best", self.best.state()),
            **nested("table", self.queue.state()),
            **nested("algorithm", self._algorithm.state()),
        }

    @classmethod
    def restore(cls, spec: Spec, state: Mapping[str, Any]) -> "Search":
        """The search whose `state` this was, with the budget that it had then."""
        # With the first seed, whatever the algorithm's constructor draws comes out the same.
        search = cls(replace(spec, seed=state["seed"]))
        search.spec = replace(spec, max_evaluations=state["max_evaluations"])
        for name in _COUNTERS:
            setattr(search, name, state[name])
        search._rng.bit_generator.state = state["rng"]
        search.best.restore(part("best", state))
        search.queue = CandidateQueue.restore(part("table", state))
        search._algorithm.restore(part("algorithm", state))
        search.remember(search.queue.x)
        return search

    def _breed(self, wanted: int) -> None:
        """Absorbs what was told and breeds `wanted` or more, as far as the schedule allows."""
        table, budget = self.queue, self.spec.max_evaluations
        pending = len(table) - table.count(TOLD)
        generational = self.spec.schedule == GENERATIONAL
        if (generational and pending) or self.unseen.none_left:
            return
        self.revision += 1
        if pending < len(table):
            done = table.take(table.status == TOLD) if pending else table
            progress = Progress(self.evaluations, budget, pending)
            self._algorithm.absorb(done.trials, done.scores, progress)
        parts = [table.take(table.status != TOLD)] if pending else []
        while True:
            trials = self._algorithm.breed(Progress(self.evaluations, budget, pending))
            if not len(trials):
                raise RuntimeError(f"the algorithm {self.spec.algorithm!r} bred no trial")
            x = self.spec.space.decode(trials.points)
            if self.avoids_repeats or self.spec.space.rules:
                trials, x = self.unseen.claim(trials, x)
            parts.append(self._numbered(trials, x, BRED))
            self.generation += 1
            wanted, pending = wanted - len(x), pending + len(x)
            if generational or wanted <= 0 or self.unseen.none_left:
                break
        self.queue = CandidateQueue.concatenate(parts) if len(parts) > 1 else parts[0]

    def _numbered(self, trials: Trials, x: Floats, status: int) -> CandidateQueue:
        table = CandidateQueue.new(self.next_id, trials, x, status, self.task.score_width)
        self.next_id += len(table)
        return table

    def _adopt(self, x: Floats) -> CandidateQueue:
        self.revision += 1
        if self.avoids_repeats:
            self.unseen.remember(x)
            # A bred candidate that waits with one of these points would now be a repeat.
            keys, keep = set(self.unseen.keys_of(x)), self.queue.status != BRED
            keep[~keep] = [key not in keys for key in self.unseen.keys_of(self.queue.x[~keep])]
            self.queue = self.queue.take(keep)
        return self._numbered(Trials(self.spec.space.encode(x)), x.copy(), ADDED)

    def _move(self, rows: Ints, x: Floats) -> None:
        """Puts candidates where they were really evaluated."""
        moved = (self.queue.x[rows] != x).any(axis=1)
        self.queue.x[rows[moved]] = x[moved]
        self.queue.trials.points[rows[moved]] = self.spec.space.encode(x[moved])
        self.remember(x[moved])

    def _mark_out(self, rows: Rows) -> None:
        before = self.queue.status[rows].tobytes()
        self.issued += before.count(ADDED) + before.count(BRED)
        self.queue.status[rows] = OUT
        self.queue.asked_at[rows] = time.time()

    def _settle(
        self, table: CandidateQueue, rows: Rows, given: Ints, outcomes: Measurements, numbers: Ints
    ) -> Recorded:
        ids, scores = table.ids[rows], self.scores(outcomes)
        table.scores[rows] = scores
        table.status[rows] = TOLD
        improved = self.best.consider(ids, scores)
        feasible = scores[:, VIOLATION] == ZERO
        return Recorded(
            given, ids, table.x[rows], table.asked_at[rows], numbers, feasible, improved, scores
        )
