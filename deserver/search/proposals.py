"""An algorithm and the queue of its designs: it absorbs the told ones, and breeds new ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from deserver.algorithms.base import Progress, Trials, in_cube
from deserver.algorithms.scores import VALUE, VIOLATION, failed
from deserver.common.arrays import Bools, Floats, Ints
from deserver.common.container import nested, part
from deserver.problem.keywords import GENERATIONAL
from deserver.problem.spec import Spec
from deserver.search.queue import ADDED, BRED, TOLD, CandidateQueue, Rows
from deserver.search.seen import SeenPoints

_ROUNDING = 1e-14  # of the way from a point to the unit cube and back
_UNMEASURED = 1e100  # stands for a value that an algorithm cannot do without


class Proposals:
    """The designs of one problem. Without cases, each is a candidate too.

    Attributes:
        next_id: The first id that nothing has had.
        generation: How many generations were bred.
    """

    def __init__(self, spec: Spec, seed: int) -> None:
        self.space, self._spec = spec.space, spec
        self.next_id, self.generation = 1, 0
        self.rng = np.random.Generator(np.random.PCG64(seed))
        self.algorithm = spec.make_algorithm(self.rng)
        self.task = self.algorithm.task
        self.avoids_repeats = not spec.noisy and SeenPoints.is_needed(spec.space)
        self.seen = SeenPoints(spec.space, self.rng, repeats=spec.noisy)
        nothing = np.empty((0, len(spec.space)))
        self.queue = self._numbered(Trials(spec.space.encode(nothing)), nothing, BRED)

    def breed(self, wanted: int, progress: Progress) -> bool:
        """Absorbs what was told and breeds `wanted` or more. False if the schedule forbids it.

        `progress.pending` counts the designs that are open outside the queue.
        """
        table, generational = self.queue, self._spec.schedule == GENERATIONAL
        untold = len(table) - table.count(TOLD)
        evaluations, budget, pending = progress[0], progress[1], progress[2] + untold
        if (generational and pending) or self.seen.none_left or not self._spec.has_goal:
            return False
        if untold < len(table):
            done = table.take(table.status == TOLD) if untold else table
            self.algorithm.absorb(done.trials, done.scores, Progress(evaluations, budget, pending))
        parts = [table.take(table.status != TOLD)] if untold else []
        while True:
            trials = self.algorithm.breed(Progress(evaluations, budget, pending))
            if not len(trials):
                raise RuntimeError(f"the algorithm {self._spec.algorithm!r} bred no trial")
            x = self.space.decode(trials.points)
            if self.avoids_repeats or self.space.rules:
                trials, x = self.seen.claim(trials, x)
            parts.append(self._numbered(trials, x, BRED))
            self.generation += 1
            wanted, pending = wanted - len(x), pending + len(x)
            if generational or wanted <= 0 or self.seen.none_left:
                break
        self.queue = CandidateQueue.concatenate(parts) if len(parts) > 1 else parts[0]
        return True

    def new_ids(self, count: int) -> Ints:
        """Ids that nothing has had."""
        self.next_id += count
        return np.arange(self.next_id - count, self.next_id, dtype=np.int64)

    def add(self, ids: Ints, x: Floats) -> None:
        """Queues n designs that the algorithm did not breed, ahead of its own."""
        self.take_seen(x)
        self._enqueue(ids, x, ADDED)

    def join(self, ids: Ints, x: Floats, scores: Floats) -> None:
        """Gives the algorithm the results of n designs that are not in its queue."""
        if len(ids) and self._spec.has_goal:
            self._enqueue(ids, x, TOLD, scores)

    def settle(self, rows: Rows, scores: Floats) -> None:
        """Gives the algorithm the results of designs in its queue."""
        self.queue.scores[rows] = scores
        self.queue.status[rows] = TOLD
        if not self._spec.has_goal:  # nothing will absorb them
            self.queue = self.queue.take(self.queue.status != TOLD)

    def move(self, rows: Ints, x: Floats) -> bool:
        """Puts designs where they were really evaluated. Returns whether that freed a point."""
        moved = (self.queue.x[rows] != x).any(axis=1)
        rows, x = rows[moved], x[moved]
        # Among endless points one more makes no difference, and rounding moves nearly all.
        frees = bool(len(rows) and self.avoids_repeats and self.space.size is not None)
        if frees:
            self.seen.forget(self.queue.x[rows])
        self.queue.x[rows] = x
        self.queue.trials.points[rows] = self.space.encode(x)
        self.remember(x)
        return frees

    def remember(self, x: Floats) -> None:
        """Keeps n points from being offered."""
        if self.avoids_repeats and len(x):
            self.seen.remember(x)

    def take_seen(self, x: Floats) -> None:
        """As `remember`, and drops the bred designs that wait with one of these points."""
        if self.avoids_repeats and len(x):
            self.seen.remember(x)
            keys, keep = set(self.seen.keys_of(x)), self.queue.status != BRED
            keep[~keep] = [key not in keys for key in self.seen.keys_of(self.queue.x[~keep])]
            self.queue = self.queue.take(keep)

    def full_scores(self, x: Floats, scores: Floats, predictions: Mapping[int, Floats]) -> Floats:
        """n scores as the algorithm takes them: with residuals, and if need be with no NaN."""
        if self.task.residuals:
            residuals = np.full((len(scores), self.task.residuals), np.nan)
            for row, each in predictions.items():
                goals = self._spec.goals
                residuals[row] = goals.misfit.with_priors(goals.residuals(each), x[row])
            scores = np.hstack([scores, residuals])
            scores[failed(scores)] = np.inf
        if self.algorithm.takes_partial_scores or not (unknown := np.isnan(scores)).any():
            return scores
        fill = np.zeros(scores.shape[1])
        fill[VALUE] = fill[2 + self.task.constraints :][: self.task.objectives - 1] = _UNMEASURED
        return np.where(unknown, fill, scores)

    def start_from(
        self,
        x: Floats,
        scores: Floats,
        predictions: Mapping[int, Floats],
        counts: Bools,
        progress: Progress,
    ) -> None:
        """Gives a new algorithm n results. One that does not count must not look like the best."""
        points = self.space.axes.encode(x, beyond=True)
        kept = counts | ~in_cube(points) | (scores[:, VIOLATION] > 0)
        if self.task.residuals:
            kept &= failed(scores) | np.isin(np.arange(len(x)), list(predictions))
        if self._spec.has_goal and len(rows := np.flatnonzero(kept)):
            own = {at: predictions[r] for at, r in enumerate(rows.tolist()) if r in predictions}
            self.algorithm.start_from(
                points[rows], self.full_scores(x[rows], scores[rows], own), progress
            )

    def note_pending(self, x: Floats) -> None:
        """Tells a new algorithm of n open designs, so that it does not breed them again."""
        if len(x):
            self.algorithm._note_pending(self.space.encode(x))

    def forget(self, x: Floats) -> None:
        """Has the algorithm stop going by the results at n points."""

        def settled(points: Floats) -> Floats:
            return self.space.encode(self.space.decode(points))  # a discrete value owns a cell

        known = settled(self.space.encode(x))

        def is_among(points: Floats) -> Bools:
            places, found = settled(points), np.zeros(len(points), dtype=np.bool_)
            for each in known:
                found |= (np.abs(places - each) <= _ROUNDING).all(axis=1)
            return found

        self.algorithm.forget(is_among)

    def state(self) -> dict[str, Any]:
        """The stored form, without the points seen."""
        return {
            "next_id": self.next_id,
            "generation": self.generation,
            "rng": self.rng.bit_generator.state,
            "state_version": self.algorithm.state_version,
            **nested("table", self.queue.state()),
            **nested("algorithm", self.algorithm.state()),
        }

    def restore(self, state: Mapping[str, Any]) -> bool:
        """Takes over what `state` returned. False if the algorithm's part had to be dropped."""
        self.next_id, self.generation = state["next_id"], state["generation"]
        self.rng.bit_generator.state = state["rng"]
        self.queue = CandidateQueue.restore(part("table", state))
        self.remember(self.queue.x)
        if state.get("state_version", 0) != self.algorithm.state_version:
            return False
        self.algorithm.restore(part("algorithm", state))
        return True

    def _numbered(self, trials: Trials, x: Floats, status: int) -> CandidateQueue:
        return CandidateQueue.new(self.new_ids(len(x)), trials, x, status, self.task.score_width)

    def _enqueue(self, ids: Ints, x: Floats, status: int, scores: Floats | float = 0.0) -> None:
        trials = Trials(self.space.encode(x))
        table = CandidateQueue.new(ids.copy(), trials, x.copy(), status, self.task.score_width)
        table.scores[:] = scores
        self.queue = self.queue.merged(table)
