"""Writes a session's runs as rows, and keeps the cache of their scores up to date."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from deserver.algorithms.scores import VALUE, VIOLATION, best_first, better
from deserver.common.arrays import Floats
from deserver.common.container import pack
from deserver.results.runs import Runs
from deserver.results.scoring import Standings
from deserver.search.recorded import Recorded
from deserver.server.stores import Transaction, results, scores
from deserver.server.stores.base import Row
from deserver.server.stores.results import ResultRow
from deserver.server.stores.sessions import SessionRow


class Origin(NamedTuple):
    """Who had each of some results, and how they came to be recorded. See `ResultRow`."""

    workers: Sequence[str]
    asked_at: Sequence[float]
    told_at: float
    metadata: Sequence[str]
    lost: bool = False
    failure_kind: str = ""


class ResultWriter:
    """Writes one session's results. Its methods return the session's row as it then is."""

    def __init__(self) -> None:
        self._elite_threshold = np.full(2, np.inf)
        self._threshold_seq = self._threshold_rewrites = 0
        self._written: list[Row] = []

    def unstored(self) -> dict[int, ResultRow]:
        """By place, the rows of the present transaction, which cannot read them back."""
        return {row[1]: ResultRow(*row) for row in self._written}

    def end_transaction(self) -> None:
        """Notes that what was written can be read from now on."""
        self._written = []

    def append(
        self,
        tx: Transaction,
        head: SessionRow,
        recorded: Recorded,
        origin: Origin,
        best: int | None,
    ) -> SessionRow:
        """Stores the results that counted. `best` is the id of the best result by now."""
        ids, first = recorded.ids.tolist(), head.last_seq + 1
        if not ids:
            return head
        rows = self._rows(tx, head, first, recorded, origin)
        results.insert(tx, rows)
        self._written += rows
        best_seq = first + ids.index(best) if best in ids else head.best_seq
        return head._replace(last_seq=head.last_seq + len(ids), best_seq=best_seq)

    def replace(
        self,
        tx: Transaction,
        head: SessionRow,
        failure: ResultRow,
        late: Recorded,
        origin: Origin,
        best: int | None,
    ) -> SessionRow:
        """Stores one result in the place of the failure that stood in for it."""
        (columns,) = self._rows(tx, head, failure.seq, late, origin)
        row = ResultRow(*columns)._replace(number=failure.number, improved=0)
        results.replace(tx, row)
        scores.mend_curve(tx, row)
        self._written.append(row)
        best_seq = row.seq if best == row.id else head.best_seq
        return head._replace(best_seq=best_seq, rewrites=head.rewrites + 1)

    def retract(self, tx: Transaction, head: SessionRow, rows: Sequence[ResultRow]) -> SessionRow:
        """Marks results, given whole, as false. A rescoring must follow."""
        results.retract(tx, head.session, [row.seq for row in rows])
        self._written += [row._replace(retracted=1, lost=0) for row in rows]
        return head._replace(retracted=head.retracted + len(rows), rewrites=head.rewrites + 1)

    def rescore(self, tx: Transaction, head: SessionRow, standings: Standings) -> SessionRow:
        """Brings the cached scores into line with the standings of the whole history."""
        key, unstored, table = head.session, self.unstored(), standings.scores
        elite, ranking = np.zeros(len(table), dtype=np.int64), best_first(table)
        elite[ranking[: scores.ELITE_COUNT]] = 1
        wanted = zip(
            table[:, VIOLATION].tolist(),
            table[:, VALUE].tolist(),
            standings.improved.astype(int).tolist(),
            (elite * np.isfinite(table[:, VIOLATION])).tolist(),
            _costs(standings.costs),
            strict=False,
        )
        cached = scores.read(tx, key, range(1, head.last_seq + 1))
        ahead, after = [], []
        for seq, row in enumerate(wanted, start=1):
            if seq in unstored:
                after.append((*row, key, seq))
            elif row != cached[seq - 1]:
                ahead.append((*row, key, seq))
        scores.write_ahead(tx, key, ahead)
        scores.write(tx, after)
        places = np.flatnonzero(standings.ids == standings.best) + 1
        return head._replace(
            best_seq=int(places[0]) if len(places) else None,
            rewrites=head.rewrites + 1,
            rescoring=0,
        )

    def _rows(
        self, tx: Transaction, head: SessionRow, first: int, recorded: Recorded, origin: Origin
    ) -> list[Row]:
        runs, standings = recorded.runs, recorded.standings
        measured, every = runs.measured, range(len(runs.ids))
        self._raise_threshold(tx, head)
        # Flags are ints, since the drivers bind those fastest and alike.
        columns: list[Iterable[Any]] = [
            repeat(head.session),
            range(first, first + len(every)),
            runs.ids.tolist(),
            recorded.numbers.tolist(),
            runs.added.view(np.int8).tolist(),
            origin.workers,
            origin.asked_at,
            repeat(origin.told_at),
            [each if each == each else None for each in measured.values.tolist()],
            standings[:, VIOLATION].tolist(),
            standings[:, VALUE].tolist(),
            recorded.improved.view(np.int8).tolist(),
            better(standings, self._elite_threshold).view(np.int8).tolist(),
            repeat(int(origin.lost)),
            map(measured.failures.get, every, repeat("")),
            origin.metadata,
            results.as_blobs(measured.constraints),
            results.as_blobs(runs.x),
        ]
        has_more = measured.outputs or measured.predictions or measured.series or runs.labels
        if has_more or recorded.costs.shape[1] > 1:
            columns += [repeat(runs.problem), repeat(origin.failure_kind), *_named(runs, recorded)]
        elif runs.problem > 1 or origin.failure_kind:
            columns += [repeat(runs.problem), repeat(origin.failure_kind)]
        return list(zip(*columns, strict=False))

    def _raise_threshold(self, tx: Transaction, head: SessionRow) -> None:
        """Reads the elite's threshold now and then: one that lags only lets a few more in.

        A rewrite can lower it, though, perhaps on another server.
        """
        if head.rewrites != self._threshold_rewrites:
            self._elite_threshold, self._threshold_rewrites = np.full(2, np.inf), head.rewrites
            self._threshold_seq = head.last_seq - scores.ELITE_COUNT + 1
        elif head.last_seq - self._threshold_seq >= scores.ELITE_COUNT and not self._written:
            self._elite_threshold = np.array(scores.elite_threshold(tx, head.session))
            self._threshold_seq = head.last_seq


def _named(runs: Runs, recorded: Recorded) -> list[Iterable[Any]]:
    """The columns from `outputs` to `series`."""

    def column(by_row: Mapping[int, Any], form: Callable[[Any], Any], empty: Any) -> list[Any]:
        return [form(by_row[row]) if row in by_row else empty for row in range(len(runs.ids))]

    return [
        column(runs.measured.outputs, lambda each: json.dumps(each, ensure_ascii=False), ""),
        column(runs.labels, lambda each: json.dumps(each.to_json(), ensure_ascii=False), ""),
        column(runs.labels, lambda each: each.design, 0),
        _costs(recorded.costs),
        column(runs.measured.predictions, lambda each: results.as_blobs(each[None])[0], None),
        column(runs.measured.series, pack, None),
    ]


def _costs(costs: Floats) -> Iterable[bytearray | None]:
    return results.as_blobs(costs) if costs.shape[1] > 1 else repeat(None)
