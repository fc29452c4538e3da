"""An optimizer's results, kept in arrays until someone asks for them."""

import time
from collections.abc import Mapping, Sequence
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.measurements import Measurements
from deserver.problem.records import Evaluation, History
from deserver.problem.spec import Spec
from deserver.search.search import Recorded

_ID, _NUMBER, _ADDED, _FEASIBLE, _VALUE, _ASKED_AT, _TOLD_AT, _FIRST_CONSTRAINT = range(8)


class _ToldBatch(NamedTuple):
    recorded: Recorded
    outcomes: Measurements
    metadata: Sequence[dict[str, str]] | None
    told_at: float
    added: bool


class ResultLog:
    """Every result in the order of recording, or with `keep_all` off only the best."""

    def __init__(self, spec: Spec, keep_all: bool) -> None:
        self.keep_all = keep_all
        self._spec = spec
        self._first_x = _FIRST_CONSTRAINT + len(spec.constraints)
        self._width = self._first_x + len(spec.space)
        self._blocks: list[Floats] = [np.empty((0, self._width))]
        self._count = 0
        self._best_id: int | None = None
        self._best: tuple[int, Floats] | None = None
        self._unwritten_best: _ToldBatch | None = None
        self._failures: dict[int, str] = {}
        self._metadata: dict[int, dict[str, str]] = {}

    def append(
        self,
        recorded: Recorded,
        outcomes: Measurements,
        metadata: Sequence[dict[str, str]] | None,
        best_id: int | None,
        *,
        added: bool = False,
    ) -> None:
        """Keeps what a call recorded. `best_id` names the best result after it."""
        entry = _ToldBatch(recorded, outcomes, metadata, time.time(), added)
        has_new_best, self._best_id = best_id != self._best_id, best_id
        if self.keep_all:
            self._write(entry, has_new_best)
        elif has_new_best:
            self._unwritten_best = entry  # most are beaten before anyone reads them

    def best(self) -> Evaluation | None:
        """The best result, if one has succeeded."""
        self._write_best()
        return None if self._best is None else self._evaluation(*self._best)

    def history(self) -> History:
        """Every result; none with `keep_all` off."""
        rows = enumerate(self._rows() if self.keep_all else ())
        return History(starmap(self._evaluation, rows), self._spec.constraints)

    def state(self) -> dict[str, Any]:
        """The stored form."""
        self._write_best()
        return {
            "keep_all": self.keep_all,
            "rows": self._rows(),
            "best_row": self._best and self._best[0],
            "failures": list(self._failures.items()),
            "metadata": list(self._metadata.items()),
        }

    @classmethod
    def restore(cls, spec: Spec, state: Mapping[str, Any]) -> "ResultLog":
        """The inverse of `state`."""
        log = cls(spec, state["keep_all"])
        rows, best = state["rows"], state["best_row"]
        log._blocks, log._count = [rows], len(rows)
        if best is not None:
            log._best_id, log._best = int(rows[best, _ID]), (best, rows[best])
        log._failures, log._metadata = dict(state["failures"]), dict(state["metadata"])
        return log

    def _write_best(self) -> None:
        if (entry := self._unwritten_best) is not None:
            row = entry.recorded.ids == self._best_id
            recorded = Recorded._make([column[row] for column in entry.recorded])
            self._blocks, self._count, self._metadata, self._unwritten_best = [], 0, {}, None
            self._write(entry._replace(recorded=recorded), has_new_best=True)

    def _write(self, entry: _ToldBatch, has_new_best: bool) -> None:
        recorded, outcomes, metadata, now, added = entry
        start, given = self._count, recorded.rows
        rows = np.empty((len(given), self._width))
        rows[:, _ID] = recorded.ids
        rows[:, _NUMBER] = recorded.numbers
        rows[:, _ADDED] = added
        rows[:, _FEASIBLE] = recorded.feasible
        rows[:, _VALUE] = outcomes.values[given]
        rows[:, _TOLD_AT] = now
        rows[:, _ASKED_AT] = now if added else recorded.asked_at
        rows[:, _FIRST_CONSTRAINT : self._first_x] = outcomes.constraints[given]
        rows[:, self._first_x :] = recorded.x
        self._blocks.append(rows)
        self._count += len(rows)
        if has_new_best:
            best = int((recorded.ids == self._best_id).argmax())
            self._best = start + best, rows[best]
        if outcomes.failures or metadata:
            for row, source in enumerate(given.tolist(), start):
                if source in outcomes.failures:
                    self._failures[row] = outcomes.failures[source]
                if metadata and metadata[source]:
                    self._metadata[row] = metadata[source]

    def _rows(self) -> Floats:
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks)]
        return self._blocks[0]

    def _evaluation(self, index: int, row: Floats) -> Evaluation:
        failure = self._failures.get(index)
        fields, x = row[:_FIRST_CONSTRAINT].tolist(), row[self._first_x :].copy()
        return Evaluation(
            id=int(fields[_ID]),
            x=x,
            params=self._spec.space.params(x),
            value=None if failure else fields[_VALUE],
            failure=failure,
            constraints=np.empty(0) if failure else row[_FIRST_CONSTRAINT : self._first_x].copy(),
            feasible=bool(fields[_FEASIBLE]),
            worker="",
            asked_at=fields[_ASKED_AT],
            told_at=fields[_TOLD_AT],
            number=int(fields[_NUMBER]),
            added=bool(fields[_ADDED]),
            metadata=dict(self._metadata.get(index, {})),
        )
