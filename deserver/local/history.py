"""An optimizer's results, kept in arrays until someone asks for them."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from deserver.analysis.thinning import sampled_places
from deserver.common.arrays import Floats, Ints
from deserver.common.container import nested, part
from deserver.common.errors import InputError
from deserver.local.fits import BestFits
from deserver.problem.measurements import Measurements
from deserver.problem.records import Evaluation, History
from deserver.problem.spec import Spec
from deserver.search.front import Front
from deserver.search.recorded import Recorded
from deserver.search.retraction import Retracted

_ID, _NUMBER, _ADDED, _FEASIBLE, _VALUE, _ASKED_AT, _TOLD_AT, _FIRST_CONSTRAINT = range(8)
_FIRST_CELLS = 2**23


class _ToldBatch(NamedTuple):
    recorded: Recorded
    outcomes: Measurements
    metadata: Sequence[dict[str, str]] | None
    told_at: float
    added: bool


class ResultLog:
    """Every result in the order of recording, or with `keep_all` off only the best.

    Several objectives need every result either way, since any may be on the front.
    """

    def __init__(self, spec: Spec, keep_all: bool) -> None:
        self.keep_all = keep_all
        self._spec = spec
        self._first_x = _FIRST_CONSTRAINT + len(spec.constraints)
        self._width = self._first_x + len(spec.space)
        self._store: Floats = np.empty((0, self._width))  # its first `_count` rows are in use
        self._count = 0
        self._best_id: int | None = None
        self._best: int | None = None  # its place
        self._unwritten_best: _ToldBatch | None = None
        self._failures: dict[int, str] = {}
        self._metadata: dict[int, dict[str, str]] = {}
        self._outputs: dict[int, Mapping[str, float]] = {}
        self._retracted: set[int] = set()
        self._fits = BestFits(spec.goals.further_width) if spec.observations else None
        self._front = Front(len(spec.objectives)) if spec.goals.several else None
        self._keeps_rows = keep_all or spec.goals.several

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
        if self._keeps_rows:
            self._write(entry, has_new_best)
        elif has_new_best:
            self._unwritten_best = entry  # most are beaten before anyone reads them

    def best(self) -> Evaluation | None:
        """The best result, if one has succeeded."""
        self._write_best()
        if self._front and (member := self._front.compromise()) is not None:
            return self._evaluation(member, self._rows()[member])
        if self._best is None:
            return None
        best = self._evaluation(self._best, self._store[self._best])
        return replace(best, predictions=self._fits.of(self._best)) if self._fits else best

    def history(self) -> History:
        """Every result; none with `keep_all` off."""
        rows = enumerate(self._rows() if self.keep_all else ())
        return History(starmap(self._evaluation, rows), self._spec.goals.plain_constraints)

    def front(self) -> History:
        """The feasible results that no other dominates."""
        if self._front:
            rows = self._rows()
            members = [self._evaluation(at, rows[at]) for at in self._front.keys().tolist()]
        else:
            members = [best] if (best := self.best()) and best.feasible else []
        return History(members, self._spec.goals.plain_constraints)

    def sample(self) -> list[Evaluation]:
        """The results that analyses read."""
        if not self._keeps_rows:
            raise InputError("an analysis needs the history: this optimizer has history=False")
        rows = self._rows()
        return [self._evaluation(at, rows[at]) for at in sampled_places(self._spec, len(rows))]

    def fits(self) -> tuple[Floats, Floats]:
        """The points and predictions of the best results of a calibration, best first."""
        self._write_best()
        assert self._fits
        places, predictions = self._fits.ranked()
        return self._rows()[places, self._first_x :], predictions

    def retract(self, ids: Ints) -> Retracted:
        """Marks results as false, and returns those that were not marked before."""
        if not self.keep_all:
            raise InputError("retract needs the history: this optimizer has history=False")
        rows = self._rows()
        for id_ in np.setdiff1d(ids, rows[:, _ID])[:1]:
            raise InputError(f"id {id_} has no result to retract")
        places = sorted({*np.isin(rows[:, _ID], ids).nonzero()[0].tolist()} - self._retracted)
        self._retracted.update(places)
        rows[places, _FEASIBLE] = False
        if self._fits:
            self._fits.drop(places)
        self._rebuild_front()
        taken = rows[places]
        added, failed = taken[:, _ADDED] > 0, np.isnan(taken[:, _VALUE])
        return Retracted(taken[:, _ID].astype(np.int64), taken[:, self._first_x :], added, failed)

    def standing(self) -> tuple[Ints, Measurements]:
        """The ids and the short form of the results that are not retracted."""
        rows = np.delete(self._rows(), list(self._retracted), axis=0)
        constraints, x = rows[:, _FIRST_CONSTRAINT : self._first_x], rows[:, self._first_x :]
        return rows[:, _ID].astype(np.int64), Measurements(rows[:, _VALUE], constraints, {}, x=x)

    def set_best(self, best_id: int | None) -> None:
        """Names the best result anew, after a retraction."""
        rows, self._best_id, self._best = self._rows(), best_id, None
        for place in (rows[:, _ID] == best_id).nonzero()[0].tolist():
            self._best = place

    def state(self) -> dict[str, Any]:
        """The stored form."""
        self._write_best()
        return {
            "keep_all": self.keep_all,
            "rows": self._rows(),
            "best_row": self._best,
            "failures": list(self._failures.items()),
            "metadata": list(self._metadata.items()),
            "outputs": list(self._outputs.items()),
            "retracted": sorted(self._retracted),
            **nested("fits", self._fits.state() if self._fits else {}),
        }

    @classmethod
    def restore(cls, spec: Spec, state: Mapping[str, Any]) -> "ResultLog":
        """The inverse of `state`."""
        log = cls(spec, state["keep_all"])
        rows, best = state["rows"], state["best_row"]
        log._store, log._count = rows, len(rows)
        if best is not None:
            log._best_id, log._best = int(rows[best, _ID]), best
        log._failures, log._metadata = dict(state["failures"]), dict(state["metadata"])
        log._outputs = dict(state.get("outputs", ()))
        log._retracted = set(state.get("retracted", ()))
        if log._fits:
            log._fits.restore(part("fits", state))
        log._rebuild_front()
        return log

    def _rebuild_front(self) -> None:
        if self._front:
            self._front = Front(len(self._spec.objectives))
            self._offer_to_front(self._rows()[:, _FEASIBLE].nonzero()[0])

    def _offer_to_front(self, places: Ints) -> None:
        assert self._front
        outputs = [self._outputs[place] for place in places.tolist()]
        self._front.add(places, self._spec.goals.costs(outputs))

    def _write_best(self) -> None:
        if (entry := self._unwritten_best) is not None:
            row = entry.recorded.ids == self._best_id
            recorded = Recorded._make([column[row] for column in entry.recorded])
            self._count, self._metadata, self._outputs, self._unwritten_best = 0, {}, {}, None
            if self._fits:
                self._fits.drop([0])
            self._write(entry._replace(recorded=recorded), has_new_best=True)

    def _write(self, entry: _ToldBatch, has_new_best: bool) -> None:
        recorded, outcomes, metadata, now, added = entry
        start, given = self._count, recorded.rows
        rows = self._new_rows(len(given))
        counted = slice(None) if len(given) == len(outcomes.values) else given
        rows[:, self._first_x :] = recorded.x
        rows[:, _ID] = recorded.ids
        rows[:, _NUMBER] = recorded.numbers
        rows[:, _ADDED] = added
        rows[:, _FEASIBLE] = recorded.feasible
        rows[:, _VALUE] = outcomes.values[counted]
        rows[:, _TOLD_AT] = now
        rows[:, _ASKED_AT] = now if added else recorded.asked_at
        if self._first_x > _FIRST_CONSTRAINT:
            rows[:, _FIRST_CONSTRAINT : self._first_x] = outcomes.constraints[counted]
        self._count += len(rows)
        if has_new_best:
            best = recorded.improved.tobytes().rfind(True)
            if recorded.ids.item(best) != self._best_id or best < 0:  # a lower id won a tie
                best = recorded.ids.tolist().index(self._best_id)
            self._best = start + best
        if outcomes.failures or outcomes.outputs or metadata:
            for row, source in enumerate(given.tolist(), start):
                if source in outcomes.failures:
                    self._failures[row] = outcomes.failures[source]
                if metadata and metadata[source]:
                    self._metadata[row] = metadata[source]
                if source in outcomes.outputs:
                    self._outputs[row] = outcomes.outputs[source]
        if self._front:
            self._offer_to_front(start + recorded.feasible.nonzero()[0])
        if self._fits and outcomes.further is not None:
            self._fits.add(start, recorded.scores, outcomes.further[given])

    def _rows(self) -> Floats:
        return self._store[: self._count]

    def _new_rows(self, count: int) -> Floats:
        """Room at the end. Memory comes far cheaper in large pieces, and is free until used."""
        needed = self._count + count
        if needed > len(self._store):
            planned = min(self._spec.max_evaluations, _FIRST_CELLS // self._width)
            store = np.empty((max(2 * needed, planned * self._keeps_rows), self._width))
            store[: self._count] = self._rows()
            self._store = store
        return self._store[self._count : needed]

    def _evaluation(self, index: int, row: Floats) -> Evaluation:
        failure = self._failures.get(index)
        fields, x = row[:_FIRST_CONSTRAINT].tolist(), row[self._first_x :].copy()
        value = None if failure else fields[_VALUE]
        constraints = np.empty(0) if failure else row[_FIRST_CONSTRAINT : self._first_x].copy()
        told = self._outputs.get(index, {})
        return Evaluation(
            id=int(fields[_ID]),
            x=x,
            params=self._spec.space.params(x),
            value=value,
            failure=failure,
            constraints=constraints,
            feasible=bool(fields[_FEASIBLE]),
            worker="",
            asked_at=fields[_ASKED_AT],
            told_at=max(fields[_TOLD_AT], fields[_ASKED_AT]),  # the clock may have stepped back
            number=int(fields[_NUMBER]),
            added=bool(fields[_ADDED]),
            metadata=dict(self._metadata.get(index, {})),
            outputs=self._spec.goals.outputs(value, constraints.tolist(), told),
            retracted=index in self._retracted,
        )
