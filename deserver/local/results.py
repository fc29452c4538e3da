"""What an optimizer keeps of its results: the log of runs, and where the best and the front lie."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from deserver.algorithms.scores import VIOLATION, best_first, failed
from deserver.analysis.thinning import sampled_places
from deserver.common.arrays import Floats, Ints
from deserver.common.errors import InputError
from deserver.problem.records import Evaluation
from deserver.results.front import Front
from deserver.results.log import RunLog
from deserver.results.records import designs
from deserver.results.scoring import Standings, score
from deserver.search.recorded import Recorded
from deserver.search.search import Search


class LocalResults:
    """The results of one search. With `keep_all` off, only the best is kept.

    Several objectives, cases and scatter need every run either way.
    """

    def __init__(self, search: Search, keep_all: bool) -> None:
        spec = search.spec
        self.keep_all, self._search = keep_all, search
        self._keeps_rows = keep_all or spec.goals.several or spec.groups_runs
        self.log = RunLog(spec.max_evaluations * self._keeps_rows)
        self._front = Front(len(spec.goals.signs))
        self._best: tuple[int | None, int] = None, 0  # its id and its place
        self._unwritten: tuple[Recorded, Sequence[dict[str, str]] | None, float] | None = None

    def append(self, recorded: Recorded, metadata: Sequence[dict[str, str]] | None) -> None:
        """Keeps what a call recorded. `metadata` has an entry for each result given."""
        search, ids = self._search, recorded.runs.ids
        has_new_best = search.best.id != self._best[0]
        if not self._keeps_rows:
            if has_new_best:  # most are beaten before anyone reads them
                self._unwritten, self._best = (recorded, metadata, time.time()), (search.best.id, 0)
            return
        if has_new_best or search.spec.goals.several:
            start = len(self.log)
            if has_new_best:
                self._best = search.best.id, start + ids.tolist().index(search.best.id)
            if search.spec.goals.several:
                rows = np.flatnonzero(recorded.standings[:, VIOLATION] == 0)
                self._front.add(start + rows, recorded.costs[rows])
        notes = metadata and [metadata[row] for row in recorded.rows.tolist()]
        self.log.append(recorded.runs, recorded.numbers, recorded.asked_at, notes)
        self.log.limit_predictions(search.problems)
        if search.outdated:
            self.rebuild()

    def rebuild(self) -> Standings:
        """Brings a stale search up to date."""
        self._write_best()
        return self._take(self._search.rebuild(self.log))

    def require_all(self, what: str) -> None:
        """Refuses what cannot be done without the history."""
        if not self.keep_all:
            raise InputError(f"{what} needs the history: this optimizer has history=False")

    def history(self) -> list[Evaluation]:
        """Every run; none with `keep_all` off."""
        return self.log.evaluations(self._search.problems) if self.keep_all else []

    def best(self) -> Evaluation | None:
        """The best design, if one has succeeded."""
        self._write_best()
        place = self._front.compromise() if self._search.spec.goals.several else None
        if place is None and self._best[0] is None:
            return None
        return self._designs_at(np.array([self._best[1] if place is None else place]))[0]

    def front(self) -> list[Evaluation]:
        """The feasible designs that no other dominates."""
        if self._search.spec.goals.several:
            return self._designs_at(self._front.keys())
        return [best] if (best := self.best()) and best.feasible else []

    def sample(self) -> list[Evaluation]:
        """The designs that analyses read."""
        if not self._keeps_rows:
            self.require_all("an analysis")
        places = sampled_places(self._search.spec, len(self.log))
        return self._designs_at(np.fromiter(places, dtype=np.int64))

    def fits(self) -> tuple[Floats, Floats]:
        """The points and predictions of the best designs of a calibration, best first."""
        self._write_best()
        spec, standings = self._search.spec, score(self.log, self._search.problems)
        places = best_first(standings.scores)
        places = places[~failed(standings.scores[places])]
        if spec.cases:
            found = sorted(self._designs_at(np.sort(places)), key=lambda each: each.value or 0.0)
            found.sort(key=lambda each: not each.feasible)
            kept = [(each.x, each.predictions) for each in found if each.predictions is not None]
        else:
            known = standings.predictions
            kept = [(standings.x[at], known[at]) for at in places.tolist() if at in known]
        x = np.reshape([each for each, _ in kept], (-1, len(spec.space)))
        return x, np.reshape([each for _, each in kept], (-1, spec.goals.observed))

    def state(self) -> dict[str, Any]:
        """The stored form."""
        self._write_best()
        return {"keep_all": self.keep_all, **self.log.state()}

    @classmethod
    def restore(cls, search: Search, state: Mapping[str, Any]) -> "LocalResults":
        """The inverse of `state`."""
        results = cls(search, state["keep_all"])
        results.log = RunLog.restore(search.problems, state)
        if search.stale:
            results.rebuild()
        elif search.spec.goals.several:
            results._take(score(results.log, search.problems))
        elif search.best.id is not None:
            results._best = search.best.id, int(results.log.places_of([search.best.id])[0])
        return results

    def _take(self, standings: Standings) -> Standings:
        place = 0 if standings.best is None else int((standings.ids == standings.best).argmax())
        self._best, self._front = (standings.best, place), standings.front
        return standings

    def _designs_at(self, places: Ints) -> list[Evaluation]:
        spec = self._search.spec
        places = self.log.with_their_designs(places) if spec.groups_runs else places
        return designs(self.log.evaluations(self._search.problems, places), spec)

    def _write_best(self) -> None:
        if self._unwritten is not None:
            (recorded, metadata, told_at), self._unwritten = self._unwritten, None
            row = np.flatnonzero(recorded.ids == self._best[0])
            notes = metadata and [metadata[recorded.rows[row[0]]]]
            self.log, runs = RunLog(), recorded.runs.take(row)
            self.log.append(runs, recorded.numbers[row], recorded.asked_at[row], notes, told_at)
