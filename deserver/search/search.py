"""The bookkeeping that every algorithm shares: ids, the queue, the budget and the best result.

A search keeps no history. `Optimizer` and the server store the runs that it records, and give
them back to `rebuild` whenever it is `stale`: after a revision or a retraction, or when a stored
algorithm's state had to be dropped.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deserver.algorithms.scores import best_first, failed
from deserver.common.arrays import Floats
from deserver.common.container import nested, part
from deserver.problem.cases import PLAIN
from deserver.problem.differences import GOALS, LABELS, RECIPE
from deserver.problem.measurements import taken
from deserver.problem.revisions import Problems
from deserver.results.best import Best
from deserver.results.points import carried_points
from deserver.results.restating import restate
from deserver.results.runs import Runs, among
from deserver.results.scoring import Standings, score
from deserver.search.open_runs import DROPPED, OpenRun, OpenRuns, Version
from deserver.search.proposals import Proposals
from deserver.search.queue import ADDED, BRED, OUT, TOLD
from deserver.search.recording import ALGORITHM, RESULTS, Recording
from deserver.search.seen import SeenPoints
from deserver.search.tolerances import scheduler_of

_COUNTERS = ("seed", "evaluations", "failures", "issued")
_RUN_AGAIN = 3  # of the best designs, when no earlier run counts any longer


class Search(Recording):
    """One search. Not thread-safe. A call that raises `InputError` changes nothing."""

    _revised_from = 0  # the number of the problem before a revision that waits for `rebuild`

    @property
    def generation(self) -> int:
        """How many generations were bred."""
        return self.proposals.generation

    @property
    def next_id(self) -> int:
        """The first id that nothing has had."""
        return self.proposals.next_id

    @property
    def avoids_repeats(self) -> bool:
        """Whether it keeps the points seen."""
        return self.proposals.avoids_repeats

    def readings(self) -> dict[str, float]:
        """As `Algorithm.readings`."""
        return self.proposals.algorithm.readings()

    def revise(self, problems: Problems) -> None:
        """Goes on under the later version of its problem that `problems` ends with."""
        number, before = self.problems.present.number, self.problems.present
        if problems.present.number == number:
            return
        goes_on = problems.changed_since(number) <= {LABELS, RECIPE}
        goes_on &= before.held == problems.present.held
        goes_on &= problems.simulation(number) == problems.simulation(problems.present.number)
        goes_on &= before.spec.skip_cases == problems.present.spec.skip_cases
        self._revised_from = self._revised_from or number
        self.outdated |= {RESULTS} if goes_on else {RESULTS, ALGORITHM}
        self.changes += 1
        if goes_on:
            self.problems, self.spec = problems, problems.present.spec
            self._carry_open_runs()
        else:
            self._renew(problems)

    def retract(self, runs: Runs) -> None:
        """Takes back n results that were not retracted before, and refunds them to the budget."""
        restated, counted = restate(runs, self.problems), runs.counted()
        refund, proposals = int(np.count_nonzero(counted)), self.proposals
        self.evaluations -= refund
        self.issued -= refund
        self.failures -= int(np.count_nonzero(counted[list(restated.measured.failures)]))
        self.changes += 1
        searching = runs.searching()
        self.outdated |= {RESULTS}
        if searching.any() and (self.cases or proposals.algorithm.rebuilds_to_forget):
            self.outdated |= {ALGORITHM}
        elif (counts := searching & ~among(len(counted), restated.excluded)).any():
            proposals.queue = proposals.queue.take(~np.isin(proposals.queue.ids, runs.ids))
            proposals.forget(restated.x[counts])

    def reopen(self, runs: Runs) -> None:
        """Takes back n stored failures. Their candidates are out again."""
        queue, counted = self.proposals.queue, runs.counted()
        rows, queued = queue.find(runs.ids[:0] if self.cases else runs.ids)
        queue.status[rows] = OUT
        for row, id_ in enumerate(runs.ids.tolist()):
            if self.cases or not queued[row]:  # the algorithm gets the result as a new point
                version = Version(runs.x[row].copy(), runs.labels.get(row, PLAIN))
                self.open_runs[id_] = OpenRun({runs.problem: version}, runs.problem, OUT)
                self.open_runs[id_].carry(self.problems)
        self.evaluations -= int(np.count_nonzero(counted))
        self.failures -= int(np.count_nonzero(counted))
        self.changes += 1
        if self.cases and counted.any():
            self.outdated |= {RESULTS, ALGORITHM}

    def rebuild(self, history: Iterable[Runs]) -> Standings:
        """Makes again what is outdated, from all runs. `history` may be read more than once."""
        queue = self.proposals.queue
        reopened = [] if self.cases else queue.ids[queue.status != TOLD].tolist()
        pending = [*self.open_runs, *reopened]
        standings, earlier = score(history, self.problems, pending), None
        if self._revised_from:
            self.failures = standings.failures
            if ALGORITHM not in self.outdated or not standings.used:
                earlier = score(history, self.problems.up_to(self._revised_from), pending)
        if earlier and not _are_alike(standings, earlier):
            self.outdated.add(ALGORITHM)
        seen = self.proposals.seen
        if ALGORITHM in self.outdated:
            self._renew(self.problems)
            self._start_from(standings)
        if RESULTS in self.outdated:
            self._take_standings(standings)
        else:
            self.proposals.seen.inherit(seen)
        if earlier and not standings.used:
            self._run_again(earlier)
        self.outdated, self._revised_from = set(), 0
        self.changes += 1
        if self.cases:
            self._close_designs()
        return self.rebuild(history) if self.outdated else standings

    def remember(self, x: Floats) -> None:
        """Tells a restored search of n earlier points, which `state` leaves out to stay small."""
        self.proposals.remember(x)

    def inherit_seen(self, older: "Search") -> bool:
        """Takes over the points that an older copy has seen. False if some may since be free."""
        is_valid = (older.freed, len(older.problems)) == (self.freed, len(self.problems))
        if is_valid:
            self.proposals.seen.inherit(older.proposals.seen)
        return is_valid

    def state(self) -> dict[str, Any]:
        """All but the problems and the points seen. Pack it before the next call: it is no copy."""
        return {
            **{name: getattr(self, name) for name in _COUNTERS},
            "revision": self.changes,
            "freed": self.freed,
            "outdated": sorted(self.outdated),
            "revised_from": self._revised_from,
            "max_evaluations": self.spec.max_evaluations,
            **self.proposals.state(),
            **nested("best", self.best.state()),
            **nested("open", self.open_runs.state()),
            **nested("cases", self.cases.state() if self.cases else {}),
        }

    @classmethod
    def restore(cls, problems: Problems, state: Mapping[str, Any]) -> "Search":
        """The search whose `state` this was, with the budget that it had then."""
        spec = problems.present.spec
        if spec.max_evaluations != state["max_evaluations"]:
            problems = problems.with_spec(replace(spec, max_evaluations=state["max_evaluations"]))
        # With the first seed, whatever the algorithm's constructor draws comes out the same.
        search = cls(problems, state["seed"])
        for name in _COUNTERS:
            setattr(search, name, state[name])
        search.changes, search.freed = state["revision"], state.get("freed", 0)
        search.outdated = set(state.get("outdated", ()))
        search._revised_from = state.get("revised_from", 0)
        search.best.restore(part("best", state))
        search.open_runs = OpenRuns.restore(part("open", state))
        if search.cases:
            search.cases.restore(part("cases", state))
        if not search.proposals.restore(state):
            search.outdated.add(ALGORITHM)
        search.remember(search.open_designs())
        return search

    @classmethod
    def salvaged(
        cls, problems: Problems, history: Iterable[Runs], seed: int | None = None
    ) -> "Search":
        """A stale search with the counts of a history, for a store that has lost its state."""
        search = cls(problems, seed)
        for runs in history:
            search.evaluations += int(np.count_nonzero(runs.counted()))
            search.proposals.next_id = max(search.next_id, int(runs.ids.max(initial=0)) + 1)
        search.failures = score(history, problems).failures
        search.issued, search.outdated = search.evaluations, {RESULTS, ALGORITHM}
        # The same draws as at its first start would give the same starting points.
        rng = search.proposals.rng
        rng.bit_generator.state = np.random.PCG64([search.seed, search.next_id]).state
        return search

    def _renew(self, problems: Problems) -> None:
        """Starts a new algorithm under `problems`. What is out or was added outlives the old."""
        old, number, queue = self.proposals, self.problems.present.number, self.proposals.queue
        for row in np.flatnonzero(~np.isin(queue.status, (ADDED, BRED, TOLD))).tolist():
            if not self.cases:
                status, asked_at = int(queue.status[row]), float(queue.asked_at[row])
                run = OpenRun({number: Version(queue.x[row].copy())}, number, status, asked_at)
                self.open_runs[int(queue.ids[row])] = run
        begun = list(self.cases.open.values()) if self.cases else []
        begun = [each for each in begun if not each.is_leader]
        is_exhausted = bool(self.cases and self.cases.is_exhausted) and problems is self.problems
        is_reseeded = problems.present.spec.seed not in (None, self.spec.seed)
        self.problems, self.spec = problems, problems.present.spec
        self.seed = self.spec.seed if is_reseeded and self.spec.seed is not None else self.seed
        self.proposals = new = Proposals(self.spec, self.seed)
        new.next_id, new.generation = old.next_id, old.generation
        drawn = np.random.PCG64([self.seed, old.next_id]) if is_reseeded else old.rng.bit_generator
        new.rng.bit_generator.state = drawn.state
        self.cases = scheduler_of(self.spec)
        if self.cases:
            self.cases.is_exhausted = is_exhausted
        self._carry_open_runs()

        def carried(x: Floats) -> tuple[Floats, Any]:
            found = carried_points(x, number, problems)
            return found.x, ~among(len(x), found.excluded)

        x, fits = carried(queue.x[added := queue.status == ADDED])
        new.add(queue.ids[added][fits], x[fits])
        for each in begun if self.cases else ():
            (point,), (fit,) = carried(each.design.x[None])
            if fit and self.cases:
                design = self.cases.layout.new(each.design.number, point)
                self.cases.begin(design, whole=each.is_wanted_whole)

    def _carry_open_runs(self) -> None:
        for id_, run in list(self.open_runs.items()):
            fits = run.carry(self.problems)
            if run.status == ADDED and not fits:
                del self.open_runs[id_]
            elif run.status not in (OUT, DROPPED) and not fits:
                self._take_back(run, DROPPED)

    def _start_from(self, standings: Standings) -> None:
        """Gives the new algorithm what the history teaches, and opens the unfinished designs."""
        if not self.cases:
            rows = np.flatnonzero(standings.teaches)
            x, scores, counts = standings.x, standings.full_scores, standings.counts
            predictions = taken(standings.predictions, rows)
            lessons = x[rows], scores[rows], predictions, counts[rows]
            self.proposals.start_from(*lessons, self._progress())
            return
        cases, present, known = self.cases, self.problems.present.number, standings.designs
        under_way = [
            (version.label.design or id_, version)
            for id_, run in self.open_runs.items()
            if run.is_counted and run.status != DROPPED and (version := run.versions.get(present))
        ]
        begun = {number: each.design.x for number, each in cases.open.items()}
        for number, x in (begun | {n: version.x for n, version in under_way}).items():
            whole = number in cases.open and cases.open[number].is_wanted_whole
            cases.begin(known.get(number) or cases.layout.new(number, x), whole=whole)
        for number, version in under_way:
            cases.mark_under_way(number, version.label)
        past = [each for number, each in known.items() if number not in cases.open]
        counting = [each for number, each in known.items() if number not in standings.outside]
        cases.load(counting, self.spec.max_evaluations - self.issued)
        if past:
            found = dict(enumerate(map(cases.layout.predictions, past)))
            self.proposals.start_from(
                np.array([each.x for each in past]),
                np.array([cases.estimate(each) for each in past]),
                {row: each for row, each in found.items() if each is not None},
                np.array([each.number not in standings.outside for each in past]),
                self._progress(),
            )

    def _take_standings(self, standings: Standings) -> None:
        self.best = Best()
        self.best.consider(standings.ids, standings.scores)
        proposals = self.proposals
        proposals.seen = SeenPoints(self.spec.space, proposals.rng, repeats=self.spec.noisy)
        proposals.remember(standings.x[standings.counts])
        proposals.remember(proposals.queue.x)
        proposals.remember(self.open_designs())
        self.freed += 1

    def _run_again(self, earlier: Standings) -> None:
        """Queues the best earlier designs, if their runs were of another simulation or no case."""
        number, problems = self._revised_from, self.problems
        is_new = problems.simulation(number) != problems.simulation(problems.present.number)
        if not (is_new or (self.cases and problems.changed_since(number) & {GOALS})):
            return
        rows = best_first(earlier.scores)[: 100 * _RUN_AGAIN]
        found = carried_points(earlier.x[rows[~failed(earlier.scores[rows])]], number, problems)
        x = found.x[~among(len(found.x), found.excluded) & self.spec.space.could_offer(found.x)]
        x = x[np.sort(np.unique(x, axis=0, return_index=True)[1])][:_RUN_AGAIN]
        self.proposals.add(self.proposals.new_ids(len(x)), x)


def _are_alike(ours: Standings, theirs: Standings) -> bool:
    """Whether two scorings of one history give an algorithm the same, to rounding."""
    if ours.full_scores.shape != theirs.full_scores.shape or (ours.counts != theirs.counts).any():
        return False
    scores = ours.full_scores[ours.counts], theirs.full_scores[ours.counts]
    return bool(np.allclose(*scores, rtol=1e-12, atol=0, equal_nan=True))
