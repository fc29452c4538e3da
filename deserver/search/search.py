"""The bookkeeping that every algorithm shares: ids, the queue, the budget and the best result.

A search keeps no history. `Optimizer` and the server store the runs that it records, and give
them back to `rebuild` whenever it is `stale`: after a revision or a retraction, or when a stored
algorithm's state had to be dropped.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.container import nested, part
from deserver.problem.cases import PLAIN
from deserver.problem.differences import LABELS, RECIPE
from deserver.problem.revisions import Problems
from deserver.results.restating import restate
from deserver.results.runs import Runs, among
from deserver.results.scoring import score
from deserver.search.open_runs import OpenRun, OpenRuns, Version
from deserver.search.queue import OUT
from deserver.search.rebuilding import Rebuilding
from deserver.search.recording import ALGORITHM, RESULTS

_COUNTERS = ("seed", "evaluations", "failures", "issued")


class Search(Rebuilding):
    """One search. Not thread-safe. A call that raises `InputError` changes nothing."""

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
        old, new = self.problems.present, problems.present
        if new.number == (number := old.number):
            return
        goes_on = (
            problems.changed_since(number) <= {LABELS, RECIPE}
            and problems.simulation(number) == problems.simulation(new.number)
            and (old.held, old.spec.skip_cases) == (new.held, new.spec.skip_cases)
            and not new.was
        )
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
        """The stored form, without problems and points seen. It is no copy, so pack it at once."""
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
