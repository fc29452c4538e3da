"""What can be read of an optimizer."""

import threading
from typing import Any

import numpy as np

from deserver.analysis.mixin import AnalysisMixin
from deserver.analysis.sample_mixin import SampleBasis, SampleMixin
from deserver.analysis.verification import VERIFY
from deserver.common.arrays import Floats, Ints
from deserver.local.display import charts_of, optimizer_line, optimizer_table
from deserver.local.results import LocalResults
from deserver.problem.cases import RunLabel
from deserver.problem.records import Batch, Candidate, Evaluation, History
from deserver.problem.spec import Spec
from deserver.results.records import designs
from deserver.search.search import Search


class OptimizerView(AnalysisMixin, SampleMixin):
    """The part of `Optimizer` that reads its search and its results."""

    _lock: threading.Lock
    _search: Search
    _results_kept: LocalResults

    @property
    def done(self) -> bool:
        """Whether the search has finished."""
        return self.ending is not None

    @property
    def ending(self) -> str | None:
        """Why it finished: "budget", "target", "exhausted" (no point is left), or None.

        A problem with no goal is "sampled" whenever none of its designs waits for a result.
        """
        with self._lock:
            return self._search.ending

    @property
    def evaluations(self) -> int:
        """The results counted against the budget, failures included."""
        return self._search.evaluations

    @property
    def failures(self) -> int:
        """How many of the evaluations failed."""
        return self._search.failures

    @property
    def max_evaluations(self) -> int:
        """The budget."""
        return self._spec.max_evaluations

    @property
    def seed(self) -> int:
        """The seed, as given or as drawn."""
        return self._search.seed

    @property
    def best(self) -> Evaluation | None:
        """The best design, or None until one succeeds in every case.

        It is infeasible only if all are. With several objectives it is the member of the front
        whose worst objective is least, each scaled to the front's range.
        """
        with self._lock:
            return self._results_kept.best()

    @property
    def pending(self) -> list[Candidate]:
        """The candidates that are handed out and still without a result."""
        with self._lock:
            found = list(self._batch(*self._search.pending()))
            for id_, run in self._search.pending_of_earlier_problems().items():
                spec, (x, label) = self._search.problems[max(run.versions)].spec, run.latest
                found += Batch(spec.space, np.array([id_]), np.array([x]), {0: label}, spec.cases)
            return sorted(found, key=lambda each: each.id)

    def history(self) -> History:
        """A list of every run, in the order told; empty if made with `history=False`."""
        with self._lock:
            return self._plottable(self._results_kept.history())

    def designs(self) -> History:
        """A record for each design. With cases, its `cases` hold each one's outputs."""
        return self._plottable(designs(self.history(), self._spec))

    def front(self) -> History:
        """The feasible results that no other dominates, in the order told. Of equals, the first."""
        with self._lock:
            return self._plottable(self._results_kept.front())

    def readings(self) -> dict[str, float]:
        """What the algorithm has adapted so far, by name, such as "population", "f" and "cr"."""
        with self._lock:
            return self._search.readings()

    def plot(self) -> Any:
        """The dashboard's charts. They show in a notebook, and `save(path)` writes a web page."""
        return charts_of(self)

    def __repr__(self) -> str:
        return optimizer_line(self)

    def _repr_html_(self) -> str:
        return optimizer_table(self)

    @property
    def _spec(self) -> Spec:
        return self._search.spec

    def _results(self) -> History:
        self._results_kept.require_all("estimate")
        return self.designs()

    def _verifying_runs(self) -> list[Evaluation]:
        with self._lock:
            log = self._results_kept.log
            return log.evaluations(self._search.problems, log.latest_series(VERIFY))

    def _open_verifying_runs(self) -> list[tuple[Floats, RunLabel]]:
        with self._lock:
            runs = (each.latest for each in self._search.open_runs.unfinished())
            return [(x, label) for x, label in runs if label.purpose == VERIFY]

    def _runs_since(self, cursor: int | None) -> tuple[list[Evaluation], int]:
        """The runs that were told since the call that returned the cursor, and the next one."""
        with self._lock:
            log = self._results_kept.log
            places = np.arange(cursor or 0, len(log))
            return log.evaluations(self._search.problems, places), len(log)

    def _fits(self) -> tuple[Floats, Floats]:
        with self._lock:
            return self._results_kept.fits()

    def _sample(self) -> tuple[list[Evaluation], Evaluation | None]:
        with self._lock:
            return self._results_kept.sample(), self._results_kept.best()

    def _sample_basis(self) -> SampleBasis:
        with self._lock:
            search, best = self._search, self._results_kept.best()
            known = designs(self._results_kept.history(), search.spec)
            counts = search.evaluations, search.spec.max_evaluations, search.seed
            return SampleBasis(
                known, search.open_designs(), best.x if best else None, *counts, search.ending
            )

    def _batch(self, ids: Ints, x: Floats) -> Batch:
        spec = self._search.spec
        return Batch(spec.space, ids, x, self._search.labels(ids), spec.cases)

    def _plottable(self, results: list[Evaluation]) -> History:
        history = History(results, self._spec.goals.plain_constraints)
        history._plot = self.plot
        return history
