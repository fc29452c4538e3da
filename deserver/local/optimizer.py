"""The ask/tell object."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, Unpack

from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.common.files import write_atomically
from deserver.local.results import LocalResults
from deserver.local.saving import packed, unpacked
from deserver.local.telling import measured_by_problem
from deserver.local.view import OptimizerView
from deserver.problem.arguments import (
    Metadata,
    What,
    as_added,
    as_cases,
    as_count,
    as_ids,
    as_metadata,
)
from deserver.problem.cases import RunLabel
from deserver.problem.keywords import ProblemKeywords, shows_problem_keywords
from deserver.problem.measurements import Measurements
from deserver.problem.records import Batch
from deserver.problem.revised_parts import with_parts
from deserver.problem.revisions import Revision
from deserver.problem.space import SpaceLike
from deserver.problem.spec import Spec
from deserver.search.search import Search


class Optimizer(OptimizerView):
    """Hands out candidates and takes back their values, in any order and from any thread.

        opt = deserver.Optimizer([(-5, 5)] * 10, max_evaluations=5000, seed=1)
        while not opt.done:
            batch = opt.ask()
            opt.tell(batch, [simulate(x) for x in batch.x])
        print(opt.best.value, opt.best.x)

    Args:
        space: `(low, high)` pairs, or a dict from names to pairs, `Real`, `Integer`, `Ordered`
            or `Choice`.
        max_evaluations: The budget: a hard count of results, failed ones included.
        rules: Conditions on the variables, such as "h2 <= h1". No candidate breaks one.
        algorithm: One of `algorithm_names()`.
        options: The algorithm's options, such as `{"population": 60}`.
        seed: From 0 to 2^32 - 1. None draws one, which `seed` then reports.
        maximize: Whether larger values are better.
        target: Finish at the first feasible value at least this good.
        objectives: A dict from outputs' names to "min", "max" or a `Goal`, or a number of them
            (f1, f2, ..., minimized). With several, the answer is `front()`. With `{}` there is no
            goal: the problem can be sampled, and not searched.
        constraints: A dict from outputs' names to `Limit`s. Or names alone, or their number:
            a point is then feasible where all are <= 0.
        observations: Measured data to match: an array, `Observations`, or a dict of those by
            name. You tell predictions, and the value is the sum of squared residuals.
        cases: A dict from names to values, such as `{"hot": {"temp": 125}}`. Each case of a design
            is a candidate of its own, and counts as one evaluation.
        scatter: A dict from inputs to their `Scatter`. An objective is then its mean, and each
            limit must be met by its `chance` of the parts.
        skip_cases: Whether a design that is certain to lose leaves out its other cases.
        schedule: "asynchronous" never makes a worker wait. "generational" breeds only when
            nothing is pending, so the seed alone fixes every point.
        noisy: Whether one point can give different values, and so may be handed out again.
        history: Whether to keep every result. The best is always kept.

    Bad arguments, here and in every method, raise `InputError` and change nothing.
    """

    @shows_problem_keywords
    def __init__(
        self,
        space: SpaceLike,
        *,
        history: bool = True,
        **keywords: Unpack[ProblemKeywords],
    ) -> None:
        spec = Spec.create(space, **keywords)
        spec.warn_of_doubts(space, keywords)
        self._lock = threading.Lock()
        self._search = Search(spec)
        self._results_kept = LocalResults(self._search, keep_all=bool(history))

    def ask(self, count: int | None = None) -> Batch:
        """Up to `count` candidates, or by default the rest of one generation or one design.

        The batch is short or empty when the budget is all handed out, or when the generational
        schedule waits for results.
        """
        with self._lock:
            return self._batch(*self._search.hand_out(as_count(count)))

    def tell(
        self,
        what: What,
        values: Any,
        constraints: Any = None,
        metadata: Metadata = None,
        *,
        x: Any = None,
    ) -> None:
        """Records results. Only a candidate's first result counts.

        Args:
            what: A batch, a candidate, an id, or several candidates or ids.
            values: For each, a dict of outputs as measured, or just the value, the row of
                objectives or the predictions. None, NaN, an infinity or an exception is a failure.
                Outputs that break a limit need not include the others.
            constraints: For each, a number a constraint that is met at or below 0, as a row or a
                dict by name. A dict of outputs needs none.
            metadata: Notes to keep as text: one dict for all, or a dict each.
            x: The points that were really evaluated, as rows or dicts, if not those handed out.
        """
        with self._lock:
            count, parts = measured_by_problem(self._search, what, values, constraints, x)
            notes = as_metadata(count, metadata)
            for problem, rows, ids, measured in parts:
                recorded = self._search.record(ids, measured, problem)
                self._results_kept.append(recorded, notes and [notes[row] for row in rows])

    def release(self, what: What) -> None:
        """Gives candidates back unevaluated. They go out again first."""
        with self._lock:
            self._search.release(as_ids(what))

    def add(
        self,
        x: Any,
        values: Any = None,
        constraints: Any = None,
        *,
        case: str | Sequence[str] | None = None,
    ) -> list[int]:
        """Adds one or several points of your own, as rows or dicts, and returns their ids.

        With `values` they join the history and the search, at no cost to the budget, and `case`
        says which case each is of. Without, the next `ask` hands them out, in every case.
        """
        with self._lock:
            spec = self._spec
            points, told = as_added(spec, x, values, constraints)
            if told is None:
                if case is not None:
                    raise InputError("case was given without values: a design runs every case")
                return list(map(int, self._search.add(points)))
            cases = as_cases(spec, len(points), case, x)
            if not isinstance(told, Measurements):
                labels = [RunLabel(case=each) for each in cases]
                inputs = list(map(spec.inputs, points, labels)) if spec.goals.needs_inputs else None
                told = spec.goals.measure(told, inputs=inputs)
            recorded = self._search.add_results(points, told, cases)
            self._results_kept.append(recorded, None)
            return list(map(int, recorded.ids))

    def retract(self, ids: What | None = None, *, worker: str | None = None) -> list[int]:
        """Marks results as false, and returns the ids of those that were not marked before.

        They stay in the history, are refunded to the budget, and no longer steer the search. To
        correct one, `add` its point with the right value. Only a server knows a `worker`.
        """
        if ids is None or worker is not None:
            raise InputError("retract needs ids: only a session on a server knows its workers")
        with self._lock:
            self._results_kept.require_all("retract")
            retracted = self._results_kept.log.retract(as_ids(ids))
            for runs in retracted:
                self._search.retract(runs)
            if retracted:
                self._results_kept.rebuild()
            return [id_ for runs in retracted for id_ in runs.ids.tolist()]

    def revise(self, *, was: Mapping[str, Any] | None = None, **parts: Any) -> Revision:
        """Changes the problem, and goes on from all runs that apply to the new one.

            opt.revise(constraints={"stress": Limit(max=200)})

        Args:
            parts: What to replace, by the constructor's names: `space`, `rules`, `objectives`,
                `constraints`, `observations`, `cases`, `skip_cases`, `scatter`, `maximize`,
                `target`, `noisy`, `schedule`, `algorithm` or `options`. An empty value or None
                removes one.
            was: The value that each new variable, or new value of the cases, had in the earlier
                runs.

        Candidates that are out can still be told, in the terms in which they went out.
        """
        with self._lock:
            self._results_kept.require_all("revise")
            search, before = self._search, self._search.problems
            problems = before.revised(with_parts(self._spec, parts), was, search.evaluations)
            search.revise(problems)
            standings = self._results_kept.rebuild()
            changes = [] if problems is before else list(problems.present.changes)
            return Revision(changes, standings.used, standings.excluded)

    def update(self, *, max_evaluations: int | None = None) -> None:
        """Changes the budget. A larger one lets a finished search go on."""
        if max_evaluations is not None:
            with self._lock:
                self._search.set_budget(max_evaluations)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes everything to a file, atomically. Any moment will do."""
        with self._lock:  # held to the end, so that an older state never replaces a newer one
            write_atomically(path, packed(self._search, self._results_kept))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The optimizer that was saved. Pending ids can still be told, or go out again first."""
        try:
            optimizer = cls._unpack(Path(path).read_bytes())
        except InputError as error:
            raise InputError(f"cannot load {os.fspath(path)}: {error}") from None
        optimizer._search.resume()
        return optimizer

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        with self._lock:
            return self._unpack, (packed(self._search, self._results_kept),)

    def _ask(self, count: int | None, wait_seconds: float, *, added_only: bool) -> Batch:
        """As a remote session's, though nothing here is worth waiting for."""
        with self._lock:
            return self._batch(*self._search.hand_out(count, breed=not added_only))

    def _request(self, x: Floats, labels: list[RunLabel]) -> list[int]:
        """Queues runs with a purpose, which lie outside the budget."""
        with self._lock:
            self._results_kept.require_all(labels[0].purpose)
            return list(map(int, self._search.request(x, labels)))

    @classmethod
    def _unpack(cls, data: bytes) -> Self:
        optimizer = cls.__new__(cls)
        optimizer._lock = threading.Lock()
        optimizer._search, optimizer._results_kept = unpacked(data)
        return optimizer
