"""An optimizer's history: an append-only log of runs, in arrays until someone asks for records."""

import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.container import nested, part
from deserver.common.errors import InputError
from deserver.common.maxima import MAX_KEPT_PREDICTIONS
from deserver.problem.cases import PLAIN, RunLabel
from deserver.problem.measurements import Measurements, taken
from deserver.problem.records import Evaluation
from deserver.problem.revisions import Problems
from deserver.results.records import Provenance, evaluations
from deserver.results.runs import Runs
from deserver.results.scoring import keep_best, score

_ID, _NUMBER, _ADDED, _RETRACTED, _VALUE, _ASKED_AT, _TOLD_AT, _FIRST_CONSTRAINT = range(8)
_FIRST_CELLS = 2**23
_LISTED = ("failures", "metadata", "outputs")  # These dicts of a block are stored as pairs.


class _Block:
    """Runs that were told under one problem, one after another. The dicts go by row."""

    def __init__(self, problem: int, constraints: int, rows: Floats, count: int = 0) -> None:
        self.problem, self.first_x = problem, _FIRST_CONSTRAINT + constraints
        self.store, self.count = rows, count  # its first `count` rows are in use
        self.failures: dict[int, str] = {}
        self.metadata: dict[int, Mapping[str, str]] = {}
        self.outputs: dict[int, Mapping[str, float]] = {}
        self.predictions: dict[int, Floats] = {}
        self.labels: dict[int, RunLabel] = {}

    @property
    def rows(self) -> Floats:
        return self.store[: self.count]

    def runs(self, places: Ints) -> Runs:
        rows = self.store[places]
        measured = Measurements(
            rows[:, _VALUE],
            rows[:, _FIRST_CONSTRAINT : self.first_x],
            taken(self.failures, places),
            taken(self.outputs, places),
            taken(self.predictions, places),
        )
        ids, x = rows[:, _ID].astype(np.int64), rows[:, self.first_x :]
        flags = rows[:, _ADDED] > 0, rows[:, _RETRACTED] > 0
        return Runs(self.problem, ids, x, measured, *flags, taken(self.labels, places))

    def searched_predictions(self) -> dict[int, Floats]:
        """Those of the runs without a purpose."""
        own = self.predictions.items()
        return {row: each for row, each in own if not self.labels.get(row, PLAIN).purpose}

    def state(self) -> dict[str, Any]:
        return {
            "problem": self.problem,
            "rows": self.rows,
            **{name: list(getattr(self, name).items()) for name in _LISTED},
            "labels": [(row, label.to_json()) for row, label in self.labels.items()],
            "predicted": [(row, len(each)) for row, each in self.predictions.items()],
            "predictions": np.concatenate([[], *self.predictions.values()]),
        }

    @classmethod
    def restore(cls, problems: Problems, state: Mapping[str, Any]) -> "_Block":
        spec, rows = problems[state["problem"]].spec, state["rows"]
        block = cls(state["problem"], len(spec.constraints), rows, len(rows))
        for name in _LISTED:
            setattr(block, name, dict(state.get(name, ())))
        block.labels = {row: RunLabel.from_json(each) for row, each in state["labels"]}
        ends = accumulate(size for _, size in state["predicted"])
        for (row, size), end in zip(state["predicted"], ends, strict=True):
            block.predictions[row] = state["predictions"][end - size : end]
        return block


class RunLog:
    """Every run in the order of recording. A place counts them from 0.

    Iterating gives them as `Runs`. `planned` is how many rows to make room for at first.
    """

    def __init__(self, planned: int = 0) -> None:
        self._blocks: list[_Block] = []
        self._planned = planned
        self._predicted = 0

    def __len__(self) -> int:
        return sum(block.count for block in self._blocks)

    def __iter__(self) -> Iterator[Runs]:
        return (block.runs(np.arange(block.count)) for block in self._blocks)

    def append(
        self,
        runs: Runs,
        numbers: Ints,
        asked_at: Floats,
        metadata: Sequence[Mapping[str, str]] | None = None,
        told_at: float | None = None,
    ) -> None:
        """Keeps n runs."""
        measured, block = runs.measured, self._block_for(runs)
        start, block.count = block.count, block.count + len(runs.ids)
        rows = block.store[start : block.count]
        rows[:, block.first_x :] = runs.x
        rows[:, _ID] = runs.ids
        rows[:, _NUMBER] = numbers
        rows[:, _ADDED] = runs.added
        rows[:, _RETRACTED] = 0
        rows[:, _VALUE] = measured.values
        rows[:, _ASKED_AT] = asked_at
        rows[:, _TOLD_AT] = told_at or time.time()
        if block.first_x > _FIRST_CONSTRAINT:
            rows[:, _FIRST_CONSTRAINT : block.first_x] = measured.constraints
        if measured.failures or measured.outputs or measured.predictions or runs.labels or metadata:
            block.failures |= {start + row: each for row, each in measured.failures.items()}
            block.outputs |= {start + row: each for row, each in measured.outputs.items()}
            block.labels |= {start + row: each for row, each in runs.labels.items()}
            block.metadata |= {start + row: e for row, e in enumerate(metadata or ()) if e}
            block.predictions |= {start + row: e for row, e in measured.predictions.items()}
            searching = runs.searching()
            self._predicted += sum(len(e) for r, e in measured.predictions.items() if searching[r])

    def limit_predictions(self, problems: Problems) -> None:
        """Past the stated size, keeps only those of the best fits and of runs with a purpose."""
        if self._predicted <= MAX_KEPT_PREDICTIONS:
            return
        kept = {
            start + row: each
            for start, block in self._with_starts()
            for row, each in block.searched_predictions().items()
        }
        keep_best(kept, self._ranks(problems))
        for start, block in self._with_starts():
            for row in block.searched_predictions():
                if start + row not in kept:
                    del block.predictions[row]
        self._predicted = sum(map(len, kept.values()))

    def evaluations(self, problems: Problems, places: Ints | None = None) -> list[Evaluation]:
        """The records at some rising places, or all."""
        found = []
        for block, rows in self._split(np.arange(len(self)) if places is None else places):
            facts = block.store[rows][:, [_NUMBER, _ASKED_AT, _TOLD_AT]].tolist()
            provenance = (
                Provenance(int(number), asked_at, told_at, "", block.metadata.get(row, {}))
                for row, (number, asked_at, told_at) in zip(rows.tolist(), facts, strict=True)
            )
            found += evaluations(block.runs(rows), problems, provenance)
        return found

    def places_of(self, ids: Ints | list[int]) -> Ints:
        """Where those of these ids lie that have a result, in rising order."""
        every = np.concatenate([[], *(block.rows[:, _ID] for block in self._blocks)])
        return np.flatnonzero(np.isin(every, ids))

    def latest_series(self, purpose: str) -> Ints:
        """The places of the runs with a purpose that have its highest series number."""
        series = {
            start + row: label.series
            for start, block in self._with_starts()
            for row, label in block.labels.items()
            if label.purpose == purpose
        }
        latest = max(series.values(), default=0)
        return np.array(sorted(at for at in series if series[at] == latest), dtype=np.int64)

    def with_their_designs(self, places: Ints) -> Ints:
        """Some places, and those of all other runs of the same designs."""
        numbers = self._design_numbers()
        return np.flatnonzero(np.isin(numbers, numbers[places]))

    def retract(self, ids: Ints) -> list[Runs]:
        """Marks results as false, and returns those that were not marked before, as they were."""
        parts = list(self._split(self.places_of(ids)))
        known = {id_ for block, rows in parts for id_ in block.store[rows, _ID].tolist()}
        for id_ in sorted(set(ids.tolist()) - known)[:1]:
            raise InputError(f"id {id_} has no result to retract")
        found = []
        for block, rows in parts:
            if len(rows := rows[block.store[rows, _RETRACTED] == 0]):
                found.append(block.runs(rows))
                block.store[rows, _RETRACTED] = 1
        return found

    def state(self) -> dict[str, Any]:
        """The stored form."""
        state: dict[str, Any] = {"blocks": len(self._blocks)}
        for number, block in enumerate(self._blocks):
            state |= nested(str(number), block.state())
        return state

    @classmethod
    def restore(cls, problems: Problems, state: Mapping[str, Any]) -> "RunLog":
        """The inverse of `state`. It also reads formats 1 and 2."""
        if "blocks" in state:
            stored = [part(str(number), state) for number in range(state["blocks"])]
        else:
            stored = [_upgraded(state)]
        log = cls()
        log._blocks = [_Block.restore(problems, each) for each in stored]
        log._predicted = sum(
            len(e) for it in log._blocks for e in it.searched_predictions().values()
        )
        return log

    def _block_for(self, runs: Runs) -> _Block:
        """The last block, with room. Memory is far cheaper in large pieces, and free until used."""
        if not self._blocks or self._blocks[-1].problem != runs.problem:
            constraints = runs.measured.constraints.shape[1]
            rows = np.empty((0, _FIRST_CONSTRAINT + constraints + runs.x.shape[1]))
            self._blocks.append(_Block(runs.problem, constraints, rows))
        block = self._blocks[-1]
        if (needed := block.count + len(runs.ids)) > len(block.store):
            width = block.store.shape[1]
            planned, self._planned = min(self._planned, _FIRST_CELLS // width), 0
            store = np.empty((max(2 * needed, planned), width))
            store[: block.count] = block.rows
            block.store = store
        return block

    def _with_starts(self) -> Iterator[tuple[int, _Block]]:
        """Each block, after the place of its first run."""
        starts = accumulate((block.count for block in self._blocks), initial=0)
        return zip(starts, self._blocks, strict=False)

    def _split(self, places: Ints) -> Iterator[tuple[_Block, Ints]]:
        for start, block in self._with_starts():
            rows = places[(places >= start) & (places < start + block.count)] - start
            if len(rows):
                yield block, rows

    def _design_numbers(self) -> Ints:
        numbers = np.concatenate([[], *(block.rows[:, _ID] for block in self._blocks)])
        for start, block in self._with_starts():
            for row, label in block.labels.items():
                numbers[start + row] = label.design or numbers[start + row]
        return numbers.astype(np.int64)

    def _ranks(self, problems: Problems) -> Floats:
        """Each run's violation and value under the present problem; with cases, its design's."""
        standings = score(self, problems)
        ranks = standings.full_scores[:, :2]
        if standings.designs:
            combined = problems.present.spec.goals.combined
            of_design = {n: combined(each.table)[:2] for n, each in standings.designs.items()}
            numbers = self._design_numbers().tolist()
            ranks = np.array([of_design.get(number, (np.inf, np.inf)) for number in numbers])
        return np.where(standings.counts[:, None], ranks, np.inf)


def _upgraded(state: Mapping[str, Any]) -> dict[str, Any]:
    """The one block of an older format. It had feasibility where retraction now is."""
    rows = state["rows"]
    rows[:, _RETRACTED] = np.isin(np.arange(len(rows)), state.get("retracted", ()))
    predictions = state.get("fits.predictions", np.empty((0, 0)))
    places = state.get("fits.places", np.empty(0)).tolist()
    predicted = [(place, predictions.shape[1]) for place in places]
    older = {"problem": 1, "labels": [], "predicted": predicted, "predictions": predictions.ravel()}
    return {**state, **older}
