"""A session's stored rows, read as the runs and the records that the core works with."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, islice
from operator import attrgetter
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.container import unpack
from deserver.problem.measurements import NOTHING, Measurements
from deserver.problem.records import Evaluation
from deserver.problem.revisions import Problems
from deserver.results import records
from deserver.results.runs import Runs
from deserver.server.sessions.problems import stored_problems
from deserver.server.stores import Transaction, results
from deserver.server.stores.results import ResultRow
from deserver.server.stores.sessions import SessionRow

_BLOCK_CELLS = 500_000
_MOST_BLOCK_ROWS = 2_000
_MOST_RECORDS = 250
_SERIES_CELLS = 20_000  # A guess at a run's series, whose size is known only once they are read.


class StoredHistory:
    """The results of one session, as one transaction sees them. Iterating gives their `Runs`.

    Args:
        problems: By default, those that are stored.
        unstored: By place, the rows that the transaction has written, and so cannot read.
    """

    def __init__(
        self,
        tx: Transaction,
        head: SessionRow,
        problems: Problems | None = None,
        unstored: Mapping[int, ResultRow] = NOTHING,
    ) -> None:
        self.tx, self.head = tx, head
        self.problems = problems or stored_problems(tx, head)
        self.spec = self.problems.present.spec
        self._unstored = unstored
        specs = [each.spec for each in self.problems]
        self._bulky = {
            number: spec.goals.observed + _SERIES_CELLS * bool(spec.recipe.series_names)
            for number, spec in enumerate(specs, start=1)
        }
        width = len(self.spec.space) + len(self.spec.constraints) + max(self._bulky.values())
        self._block_rows = max(1, min(_MOST_BLOCK_ROWS, _BLOCK_CELLS // width))

    def __iter__(self) -> Iterator[Runs]:
        return self.since(0)

    def since(self, after_seq: int) -> Iterator[Runs]:
        """The runs after one place."""
        stop, between = self.head.last_seq + 1, "seq >= ? AND seq < ? ORDER BY seq"
        for start in range(after_seq + 1, stop, self._block_rows):
            end = min(start + self._block_rows, stop)
            rows = results.where(self.tx, self.head.session, between, start, end, whole=True)
            if self._unstored:
                seqs = range(start, end)
                rows = [self._unstored.get(seq) or rows[seq - start] for seq in seqs]
            yield from self.runs(rows)

    def runs(self, rows: Iterable[ResultRow]) -> Iterator[Runs]:
        """Some rows in their order, in a block for each stretch that has one problem."""
        for _, same in groupby(rows, attrgetter("problem")):
            yield self._block(list(same))

    def records(
        self, rows: Iterable[ResultRow], *, predictions: bool = False
    ) -> Iterator[tuple[int, Evaluation]]:
        """The place and the record of each run, under the present problem."""
        for chunk in self._chunks(rows):
            chunk = self._completed(chunk, predictions)
            origins = map(_provenance, chunk)
            found = [
                each
                for runs in self.runs(chunk)
                for each in records.evaluations(runs, self.problems, islice(origins, len(runs.ids)))
            ]
            for row, each in zip(chunk, found, strict=True):
                is_unwanted = each.predictions is not None and not predictions
                yield row.seq, replace(each, predictions=None) if is_unwanted else each

    def designs(
        self, rows: Iterable[ResultRow], *, predictions: bool = False
    ) -> Iterator[tuple[int, Evaluation]]:
        """The place of each run of the search, and the record of its design."""
        if not self.spec.groups_runs:
            found = self.records(rows, predictions=predictions)
            yield from ((seq, each) for seq, each in found if not each.purpose)
            return
        for chunk in self._chunks(rows, len(self.spec.cases) or 1):
            numbers = sorted({row.design or row.id for row in chunk})
            runs = {row.seq: row for row in (*chunk, *self._runs_of(numbers))}
            by_design = defaultdict(list)
            for _, each in self.records(
                map(runs.__getitem__, sorted(runs)), predictions=predictions
            ):
                by_design[each.design].append(each)
            for row in chunk:
                for design in records.designs(by_design[row.design or row.id], self.spec):
                    yield row.seq, design

    def _runs_of(self, designs: Sequence[int]) -> list[ResultRow]:
        """The runs of some designs. One from before there were cases has only its id to go by."""
        rows = results.of_designs(self.tx, self.head.session, designs)
        if all(each.spec.groups_runs for each in self.problems):
            return rows
        plain = set(designs).difference(row.id for row in rows)
        return rows + results.with_ids(self.tx, self.head.session, plain)

    def _chunks(self, rows: Iterable[ResultRow], runs_each: int = 1) -> Iterator[list[ResultRow]]:
        size, left = max(1, min(self._block_rows, _MOST_RECORDS) // runs_each), iter(rows)
        while chunk := list(islice(left, size)):
            yield chunk

    def _completed(self, rows: list[ResultRow], predictions: bool) -> list[ResultRow]:
        """The rows, with predictions and series where they are wanted or must be read anew."""
        present = self.problems.present.number
        seqs = [
            row.seq
            for row in rows
            if self._bulky[row.problem] and (predictions or row.problem != present)
        ]
        found = results.at_each(self.tx, self.head.session, sorted(seqs), whole=True)
        whole = {row.seq: row for row in found}
        return [whole.get(row.seq, row) for row in rows]

    def _block(self, rows: Sequence[ResultRow]) -> Runs:
        column = dict(zip(ResultRow._fields, zip(*rows, strict=True), strict=True))
        is_fit = bool(self.problems[rows[0].problem].spec.observations)

        def table(name: str) -> Floats:
            return results.as_floats(b"".join(column[name])).reshape(len(rows), -1).copy()

        def filled(name: str) -> list[tuple[int, Any]]:
            return [(row, each) for row, each in enumerate(column[name]) if each]

        measured = Measurements(
            np.array(column["value"], dtype=np.float64),
            table("constraints"),
            dict(filled("failure")),
            {row: json.loads(each) for row, each in filled("outputs")},
            {row: results.as_floats(each) for row, each in filled("further") if is_fit},
            {row: unpack(each) for row, each in filled("series")},
        )
        return Runs(
            rows[0].problem,
            np.array(column["id"], dtype=np.int64),
            table("x"),
            measured,
            np.array(column["added"], dtype=np.bool_),
            np.array(column["retracted"], dtype=np.bool_),
            {row: rows[row].run_label for row, _ in filled("label")},
        )


def _provenance(row: ResultRow) -> records.Provenance:
    metadata = dict(sorted(json.loads(row.metadata).items())) if row.metadata else {}
    return records.Provenance(row.number, row.asked_at, row.told_at, row.worker, metadata)
