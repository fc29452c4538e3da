"""The ask/tell object."""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, Unpack

from deserver.analysis.mixin import AnalysisMixin
from deserver.common.arrays import Floats
from deserver.common.container import nested, pack, part, unpack
from deserver.common.errors import InputError
from deserver.common.files import write_atomically
from deserver.local.display import charts_of, optimizer_table
from deserver.local.history import ResultLog
from deserver.problem.arguments import (
    Metadata,
    What,
    as_added,
    as_count,
    as_ids,
    as_metadata,
    as_told,
)
from deserver.problem.keywords import ProblemKeywords, shows_problem_keywords
from deserver.problem.records import Batch, Candidate, Evaluation, History
from deserver.problem.space import SpaceLike
from deserver.problem.spec import Spec
from deserver.search.search import Search


class Optimizer(AnalysisMixin):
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
        objectives: A dict from outputs' names to "min" or "max", or a number of them (f1, f2,
            ..., minimized). With several, the answer is `front()`.
        constraints: A dict from outputs' names to `Limit`s. Or names alone, or their number:
            a point is then feasible where all are <= 0.
        observations: Measured data to match: an array, `Observations`, or a dict of those by
            name. You tell predictions, and the value is the sum of squared residuals.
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
        self._log = ResultLog(spec, keep_all=bool(history))

    def ask(self, count: int | None = None) -> Batch:
        """Up to `count` candidates, or by default the rest of one generation.

        The batch is short or empty when the budget is all handed out, or when the generational
        schedule waits for results.
        """
        with self._lock:
            return Batch(self._spec.space, *self._search.hand_out(as_count(count)))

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
            constraints: For each, a number a constraint that is met at or below 0, as a row or a
                dict by name. A dict of outputs needs none.
            metadata: Notes to keep as text: one dict for all, or a dict each.
            x: The points that were really evaluated, as rows or dicts, if not those handed out.
        """
        ids, outcomes = as_told(self._spec, what, values, constraints, x)
        notes = as_metadata(len(ids), metadata)
        with self._lock:
            recorded = self._search.record(ids, outcomes)
            self._log.append(recorded, outcomes, notes, self._search.best.id)

    def release(self, what: What) -> None:
        """Gives candidates back unevaluated. They go out again first."""
        with self._lock:
            self._search.release(as_ids(what))

    def add(self, x: Any, values: Any = None, constraints: Any = None) -> list[int]:
        """Adds one or several points of your own, as rows or dicts, and returns their ids.

        With `values` they join the history and the search, at no cost to the budget. Without,
        the next `ask` hands them out.
        """
        points, outcomes = as_added(self._spec, x, values, constraints)
        with self._lock:
            if outcomes is None:
                return list(map(int, self._search.add(points)))
            recorded = self._search.add_results(points, outcomes)
            self._log.append(recorded, outcomes, None, self._search.best.id, added=True)
            return list(map(int, recorded.ids))

    def retract(self, ids: What | None = None, *, worker: str | None = None) -> list[int]:
        """Marks results as false, and returns the ids of those that were not marked before.

        They stay in the history, are refunded to the budget, and no longer steer the search. To
        correct one, `add` its point with the right value. Only a server knows a `worker`.
        """
        if ids is None or worker is not None:
            raise InputError("retract needs ids: only a session on a server knows its workers")
        with self._lock:
            retracted = self._log.retract(as_ids(ids))
            if len(retracted.ids):
                rivals, measured = self._log.standing()
                self._search.retract(retracted, rivals, self._search.standings(measured))
                self._log.set_best(self._search.best.id)
            return list(map(int, retracted.ids))

    def update(self, *, max_evaluations: int | None = None) -> None:
        """Changes the budget. A larger one lets a finished search go on."""
        if max_evaluations is not None:
            with self._lock:
                self._search.set_budget(max_evaluations)

    @property
    def done(self) -> bool:
        """Whether the search has finished."""
        return self.ending is not None

    @property
    def ending(self) -> str | None:
        """Why it finished: "budget", "target" or "exhausted" (no point is left). Else None."""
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
        """The best result, or None until one succeeds. It is infeasible only if all are.

        With several objectives it is the member of the front whose worst objective is least,
        each scaled to the front's range.
        """
        with self._lock:
            return self._log.best()

    @property
    def pending(self) -> list[Candidate]:
        """The candidates that are handed out and still without a result."""
        with self._lock:
            return list(Batch(self._spec.space, *self._search.pending()))

    def history(self) -> History:
        """A list of every result, in the order told; empty if made with `history=False`."""
        with self._lock:
            return self._plottable(self._log.history())

    def front(self) -> History:
        """The feasible results that no other dominates, in the order told. Of equals, the first."""
        with self._lock:
            return self._plottable(self._log.front())

    def readings(self) -> dict[str, float]:
        """What the algorithm has adapted so far, by name, such as "population", "f" and "cr"."""
        with self._lock:
            return self._search.readings()

    def plot(self) -> Any:
        """The dashboard's charts. They show in a notebook, and `save(path)` writes a web page."""
        return charts_of(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes everything to a file, atomically. Any moment will do."""
        with self._lock:  # held to the end, so that an older state never replaces a newer one
            write_atomically(path, self._pack())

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
            return self._unpack, (self._pack(),)

    def __repr__(self) -> str:
        best, ending, count = self.best, self.ending, len(self._spec.space)
        facts = [
            f"{self._spec.algorithm} on {count} variable{'s' * (count > 1)}",
            f"{self.evaluations} of {self.max_evaluations} evaluations",
            f"{self.failures} failed" if self.failures else "",
            f"finished ({ending})" if ending else f"{len(self.pending)} pending",
            f"best {best.value:.10g}{'' if best.feasible else ' (infeasible)'}" if best else "",
        ]
        return f"<Optimizer: {', '.join(filter(None, facts))}>"

    def _repr_html_(self) -> str:
        return optimizer_table(self)

    @property
    def _spec(self) -> Spec:
        return self._search.spec

    def _results(self) -> History:
        if not self._log.keep_all:
            raise InputError("estimate needs the history: this optimizer has history=False")
        return self.history()

    def _fits(self) -> tuple[Floats, Floats]:
        with self._lock:
            return self._log.fits()

    def _sample(self) -> tuple[list[Evaluation], Evaluation | None]:
        with self._lock:
            return self._log.sample(), self._log.best()

    def _plottable(self, results: History) -> History:
        results._plot = self.plot
        return results

    def _pack(self) -> bytes:
        state = {"spec": self._spec.to_json(), "seen": self._search.unseen.keys()}
        return pack(
            state | nested("search", self._search.state()) | nested("log", self._log.state())
        )

    @classmethod
    def _unpack(cls, data: bytes) -> Self:
        state = unpack(data)
        optimizer = cls.__new__(cls)
        optimizer._lock = threading.Lock()
        try:
            spec = Spec.from_json(state["spec"])
            optimizer._search = Search.restore(spec, part("search", state))
            optimizer._search.unseen.restore(state["seen"])
            optimizer._log = ResultLog.restore(spec, part("log", state))
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise InputError("it does not hold a whole optimizer") from error
        return optimizer
