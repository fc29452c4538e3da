"""What can be read of a session on a server."""

import heapq
import time
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from deserver.algorithms.dominance import nondominated
from deserver.analysis.mixin import AnalysisMixin
from deserver.analysis.verification import VERIFY, latest_series
from deserver.client.connection import Connection
from deserver.client.problems import KnownProblems, check_uid
from deserver.client.records import (
    PendingCandidate,
    RevisionRecord,
    Status,
    WorkerStatus,
    pending_from_messages,
    status_from_message,
)
from deserver.common.arrays import Floats
from deserver.common.maxima import MAX_KEPT_PREDICTIONS
from deserver.local.display import make_charts
from deserver.problem.cases import RunLabel
from deserver.problem.measurements import Measurements
from deserver.problem.records import Evaluation, History
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.results.records import designs
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.cases import label_from_message
from deserver.v1.records import evaluation_from_message

# A reply this young, in seconds, is as fresh as that of a new call would be.
_FRESH = 0.0003
NEVER_TOLD = (-np.inf, False)


class SessionView(AnalysisMixin):
    """The half of `RemoteSession` that changes nothing."""

    def __init__(
        self, connection: Connection, found: pb.Session, space: Space | None = None
    ) -> None:
        self.name: str = found.name
        self.uid: str = found.uid
        self.seed: int = found.seed
        self._connection = connection
        self._problems = KnownProblems(connection, found, space)
        self._last_told = NEVER_TOLD  # when, and whether the session had finished

    def status(self) -> Status:
        """The state, the counts and the best result, all of one moment."""
        found = self._fetch(best=True)
        return status_from_message(self._problems.at(found.problem_number), found)

    @property
    def done(self) -> bool:
        """Whether the search has finished."""
        told_at, finished = self._last_told
        if 0 <= time.perf_counter() - told_at < _FRESH:
            return finished
        return self._fetch().state == pb.STATE_FINISHED

    @property
    def ending(self) -> str | None:
        """Why it finished: "budget", "target", "exhausted" or "sampled". Else None."""
        return status_from_message(self._spec, self._fetch()).ending

    @property
    def paused(self) -> bool:
        """Whether it is paused, and so hands out nothing."""
        return self._fetch().state == pb.STATE_PAUSED

    @property
    def evaluations(self) -> int:
        """The results counted against the budget, failures included."""
        return self._fetch().evaluations

    @property
    def failures(self) -> int:
        """How many of the evaluations failed."""
        return self._fetch().failures

    @property
    def max_evaluations(self) -> int:
        """The budget."""
        return self._fetch().spec.max_evaluations

    @property
    def best(self) -> Evaluation | None:
        """The best result, as in `Optimizer`, or None until one succeeds."""
        return self.status().best

    @property
    def pending(self) -> list[PendingCandidate]:
        """The candidates that are handed out, to anyone, and still without a result."""
        return self._pending()

    def workers(self) -> list[WorkerStatus]:
        """The workers that hold candidates, and the latest 200 others, in order of name."""
        self._connection.caller.require("workers")
        pages = self._pages("ListWorkers", pb.ListWorkersRequest(session=self.name))
        return [
            WorkerStatus(
                it.name, it.evaluations, it.failures, it.pending, it.seen_at, it.set_aside or None
            )
            for page in pages
            for it in page.workers
        ]

    def holdups(self) -> list[str]:
        """What keeps the session from going on, or from going faster: a sentence for each cause."""
        request = pb.ListPendingRequest(session=self.name, page_size=1)
        return list(next(self._pages("ListPending", request)).holdups)

    def history(self, *, improvements_only: bool = False, predictions: bool = False) -> History:
        """A list of every result in the order told, or of those that beat all before.

        With `predictions`, each result of a calibration has its own.
        """
        found, spec = self._of_one_problem(
            improvements_only=bool(improvements_only),
            with_predictions=bool(predictions),
            with_retracted=True,
        )
        return History(found, spec.goals.plain_constraints)

    def iter_history(
        self, *, improvements_only: bool = False, predictions: bool = False
    ) -> Iterator[Evaluation]:
        """As `history`, with one page of results in memory at a time."""
        return self._evaluations(
            improvements_only=bool(improvements_only),
            with_predictions=bool(predictions),
            with_retracted=True,
        )

    def designs(self) -> History:
        """A record for each design. With cases, its `cases` hold each one's outputs."""
        runs, spec = self._of_one_problem(with_retracted=True)
        return History(designs(runs, spec), spec.goals.plain_constraints)

    def plot(self) -> Any:
        """The dashboard's charts. They show in a notebook, and `save(path)` writes a web page."""
        return make_charts(self)

    def revisions(self) -> list[RevisionRecord]:
        """The changes that were made to the problem, oldest first."""
        return list(self.status().revisions)

    def front(self) -> History:
        """The feasible results that no other dominates, in the order told. Of equals, the first."""
        best = self.best  # This also learns of any revision.
        if (goals := self._spec.goals).several:
            listed, spec = self._of_one_problem(front_only=True)
            goals = spec.goals
        if goals.several:
            # A result that came in between two pages can dominate some on the first.
            stays = nondominated(goals.costs_of([each.outputs for each in listed]))
            members = list(compress(listed, stays))
        else:
            members = [best] if best and best.feasible else []
        return History(members, goals.plain_constraints)

    @property
    def _spec(self) -> Spec:
        """The problem, as of the latest reply."""
        return self._problems.at(self._problems.number)

    def __repr__(self) -> str:
        return f"<RemoteSession {self.name!r} on {self._connection.where}>"

    def _results(self) -> Iterator[Evaluation]:
        return self._evaluations(with_retracted=True, designs_only=True)

    def _verifying_runs(self) -> list[Evaluation]:
        return latest_series(self.iter_history())

    def _open_verifying_runs(self) -> list[tuple[Floats, RunLabel]]:
        request = pb.ListPendingRequest(session=self.name, include_queued=True)
        runs = (it.candidate for page in self._pages("ListPending", request) for it in page.pending)
        own = (each for each in runs if each.label.purpose == VERIFY)
        return [(np.array(each.x[:]), label_from_message(each.label)) for each in own]

    def _runs_since(self, cursor: str | None) -> tuple[list[Evaluation], str]:
        """At least the runs told since the call that returned the cursor, and the next one."""
        found: list[Evaluation] = []
        request = pb.ListEvaluationsRequest(
            session=self.name, with_predictions=True, page_size=100, page_token=cursor
        )
        for page in self._pages("ListEvaluations", request):
            spec = self._problems.at(page.problem_number)
            found += (evaluation_from_message(spec, each) for each in page.evaluations)
        return found, request.page_token

    def _fits(self) -> tuple[Floats, Floats]:
        self._fetch()
        goals = self._spec.goals

        def rank(fit: Evaluation) -> tuple[float, ...]:
            told = Measurements(np.array([fit.value]), fit.constraints[None], {})
            return (not fit.feasible, *goals.scores(told)[0, :2].tolist())

        found = self._evaluations(with_predictions=True, designs_only=True)
        fits = (it for it in found if it.predictions is not None and not it.excluded)
        kept = heapq.nsmallest(MAX_KEPT_PREDICTIONS // goals.observed, fits, key=rank)
        x = np.array([fit.x for fit in kept]).reshape(-1, len(self._spec.space))
        return x, np.array([fit.predictions for fit in kept]).reshape(-1, goals.observed)

    def _sample(self) -> tuple[list[Evaluation], Evaluation | None]:
        return self._of_one_problem(sample_only=True)[0], self.best

    def _waiting(self) -> list[PendingCandidate]:
        """The candidates that are out, and the designs that were added or given back."""
        self._connection.caller.require("sample", 2)
        return self._pending(include_queued=True)

    def _pending(self, **which: Any) -> list[PendingCandidate]:
        pages = self._pages("ListPending", pb.ListPendingRequest(session=self.name, **which))
        return [
            each
            for page in pages
            for each in pending_from_messages(self._problems.at(page.problem_number), page.pending)
        ]

    def _evaluations(self, **which: Any) -> Iterator[Evaluation]:
        request = pb.ListEvaluationsRequest(session=self.name, **which)
        for page in self._pages("ListEvaluations", request):
            spec = self._problems.at(page.problem_number)
            yield from (evaluation_from_message(spec, each) for each in page.evaluations)

    def _of_one_problem(self, **which: Any) -> tuple[list[Evaluation], Spec]:
        """A whole listing and its problem. A revision between two pages starts it again."""
        while True:
            found: list[Evaluation] = []
            number, request = 0, pb.ListEvaluationsRequest(session=self.name, **which)
            for page in self._pages("ListEvaluations", request):
                if page.problem_number != (number := number or page.problem_number):
                    break
                spec = self._problems.at(number)
                found += [evaluation_from_message(spec, each) for each in page.evaluations]
            else:
                return found, spec

    def _fetch(self, *, best: bool = False) -> pb.Session:
        request = pb.GetSessionRequest(session=self.name, omit_spec=True, omit_best=not best)
        found: pb.Session = self._connection.caller.call("GetSession", request).session
        check_uid(found, self.uid)
        self._problems.follow(found.problem_number)
        return found

    def _pages(self, method: str, request: Any) -> Iterator[Any]:
        for page in self._connection.caller.pages(method, request):
            self._fetch()  # a listing carries no uid
            yield page
