"""Makes a search again from its history: the best, the points seen and the algorithm."""

from collections.abc import Iterable

import numpy as np

from deserver.algorithms.scores import best_first, failed
from deserver.common.arrays import Bools, Floats
from deserver.problem.differences import GOALS
from deserver.problem.measurements import taken
from deserver.problem.revisions import Problems
from deserver.results.best import Best
from deserver.results.points import carried_points
from deserver.results.runs import Runs, among
from deserver.results.scoring import Standings, score
from deserver.search.cases import CaseScheduler
from deserver.search.open_runs import DROPPED, OpenRun, Version
from deserver.search.proposals import Proposals
from deserver.search.queue import ADDED, BRED, OUT, TOLD
from deserver.search.recording import ALGORITHM, RESULTS, Recording
from deserver.search.seen import SeenPoints
from deserver.search.tolerances import scheduler_of

_RUN_AGAIN = 3  # of the best designs, when no earlier run counts any longer


class Rebuilding(Recording):
    """The fourth layer of `Search`: the one way to go on after runs have changed their meaning."""

    _revised_from = 0  # the number of the problem before a revision that waits for `rebuild`

    def rebuild(self, history: Iterable[Runs]) -> Standings:
        """Makes again what is outdated, from all runs. `history` may be read more than once."""
        standings = self._rebuilt(history)
        if self.outdated:  # the designs that this closed call for a leader
            standings = self._rebuilt(history)
        self.outdated = set()
        return standings

    def _rebuilt(self, history: Iterable[Runs]) -> Standings:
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
            self.proposals.note_pending(self.open_designs())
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
        return standings

    def _renew(self, problems: Problems) -> None:
        """Starts a new algorithm under `problems`. What is out or was added outlives the old."""
        old, number, old_cases = self.proposals, self.problems.present.number, self.cases
        if not old_cases:
            self._open_queued_runs()
        is_revised = problems is not self.problems
        seed = problems.present.spec.seed
        generator = old.rng.bit_generator
        if seed is not None and seed != self.spec.seed:
            self.seed, generator = seed, np.random.PCG64([seed, old.next_id])
        self.problems, self.spec = problems, problems.present.spec
        self.proposals = new = Proposals(self.spec, self.seed)
        new.next_id, new.generation = old.next_id, old.generation
        new.rng.bit_generator.state = generator.state
        self.cases = scheduler_of(self.spec)
        self._carry_open_runs()
        added = old.queue.status == ADDED
        x, fits = _carried(old.queue.x[added], number, problems)
        new.add(old.queue.ids[added][fits], x[fits])
        if not (self.cases and old_cases):
            return
        self.cases.is_exhausted = old_cases.is_exhausted and not is_revised
        for each in old_cases.open.values():
            (point,), (fit,) = _carried(each.design.x[None], number, problems)
            if fit and not each.is_leader:  # The leaders are chosen anew.
                design = self.cases.layout.new(each.design.number, point)
                self.cases.begin(design, whole=each.is_wanted_whole)

    def _open_queued_runs(self) -> None:
        """Gives each untold candidate that was ever out a record that outlives the queue."""
        queue, number = self.proposals.queue, self.problems.present.number
        for row in np.flatnonzero(~np.isin(queue.status, (ADDED, BRED, TOLD))).tolist():
            versions = {number: Version(queue.x[row].copy())}
            status, asked_at = int(queue.status[row]), float(queue.asked_at[row])
            self.open_runs[int(queue.ids[row])] = OpenRun(versions, number, status, asked_at)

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
        self._start_cases_from(self.cases, standings)

    def _start_cases_from(self, cases: CaseScheduler, standings: Standings) -> None:
        present, known = self.problems.present.number, standings.designs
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
        x, fits = _carried(earlier.x[rows[~failed(earlier.scores[rows])]], number, problems)
        x = x[fits & self.spec.space.could_offer(x)]
        x = x[np.sort(np.unique(x, axis=0, return_index=True)[1])][:_RUN_AGAIN]
        self.proposals.add(self.proposals.new_ids(len(x)), x)


def _carried(x: Floats, number: int, problems: Problems) -> tuple[Floats, Bools]:
    """n points of an earlier problem in the present space, and which of them fit it."""
    found = carried_points(x, number, problems)
    return found.x, ~among(len(x), found.excluded)


def _are_alike(ours: Standings, theirs: Standings) -> bool:
    """Whether two scorings of one history give an algorithm the same, to rounding."""
    if ours.full_scores.shape != theirs.full_scores.shape or (ours.counts != theirs.counts).any():
        return False
    scores = ours.full_scores[ours.counts], theirs.full_scores[ours.counts]
    return bool(np.allclose(*scores, rtol=1e-12, atol=0, equal_nan=True))
