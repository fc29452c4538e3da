"""Turns what a search has recorded into rows of results."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from deserver.algorithms.scores import VALUE, VIOLATION, better
from deserver.common.arrays import Floats, Ints
from deserver.problem.measurements import Measurements
from deserver.search.best import Best
from deserver.search.recorded import Recorded
from deserver.search.search import Search
from deserver.server.stores import Transaction, results
from deserver.server.stores.results import ResultRow
from deserver.server.stores.sessions import SessionRow


class ToldResults(NamedTuple):
    """The outcomes of one call.

    Attributes:
        metadata: The JSON of any, by row.
        points: By row, those that were evaluated in place of the ones handed out.
        leases: The one that each names, or none at all.
    """

    outcomes: Measurements
    metadata: Mapping[int, str] = MappingProxyType({})
    points: Mapping[int, Floats] = MappingProxyType({})
    leases: Sequence[str] = ()

    def take(self, rows: Ints) -> "ToldResults":
        """Some of the rows."""
        places = list(enumerate(rows.tolist()))
        return ToldResults(
            self.outcomes.take(rows),
            {new: self.metadata[old] for new, old in places if old in self.metadata},
            {new: self.points[old] for new, old in places if old in self.points},
            [self.leases[old] for _, old in places if self.leases],
        )

    def runs(self) -> Iterator[tuple[Ints, "ToldResults"]]:
        """The rows in runs, in which all outcomes have their `x` or none has."""
        every = np.arange(len(self.outcomes.values))
        if not self.points:
            yield every, self
            return
        moved = np.isin(every, list(self.points))
        for rows in np.split(every, np.flatnonzero(np.diff(moved)) + 1):
            run = self.take(rows)
            x = np.array(list(run.points.values())) if run.points else None
            yield rows, run._replace(outcomes=run.outcomes._replace(x=x))


class Origin(NamedTuple):
    """Who had each of some results, and how they came to be recorded."""

    workers: Sequence[str]
    asked_at: Sequence[float]
    told_at: float
    added: bool = False
    lost: bool = False


class ResultWriter:
    """Writes one session's results. Its methods return the head as it then is."""

    def __init__(self) -> None:
        self._elite_threshold = np.full(2, np.inf)
        self._bar_seq = self._bar_retracted = 0

    def append(
        self,
        tx: Transaction,
        head: SessionRow,
        search: Search,
        recorded: Recorded,
        told: ToldResults,
        origin: Origin,
    ) -> SessionRow:
        """Stores the results that counted."""
        ids, given, first = recorded.ids.tolist(), recorded.rows.tolist(), head.last_seq + 1
        if not ids:
            return head
        outcomes, failures = told.outcomes, told.outcomes.failures
        values, constraints = outcomes.values[recorded.rows], outcomes.constraints[recorded.rows]
        scores = recorded.scores
        self._raise_bar(tx, head)
        # Flags as ints, since the drivers bind those fastest and alike.
        rows = zip(
            repeat(head.session),
            range(first, first + len(ids)),
            ids,
            recorded.numbers.tolist(),
            repeat(int(origin.added)),
            origin.workers,
            origin.asked_at,
            repeat(origin.told_at),
            [
                None if row in failures else value
                for row, value in zip(given, values.tolist(), strict=True)
            ],
            scores[:, VIOLATION].tolist(),
            scores[:, VALUE].tolist(),
            recorded.improved.astype(int).tolist(),
            better(scores, self._elite_threshold).astype(int).tolist(),
            repeat(int(origin.lost)),
            map(failures.get, given, repeat("")),
            map(told.metadata.get, given, repeat("")),
            results.as_blobs(constraints),
            results.as_blobs(recorded.x),
            *_named_columns(outcomes, given),
        )
        results.insert(tx, list(rows))
        best_seq = first + ids.index(search.best.id) if search.best.id in ids else head.best_seq
        return head._replace(last_seq=head.last_seq + len(ids), best_seq=best_seq)

    def replace(
        self, tx: Transaction, head: SessionRow, search: Search, lost: ResultRow, late: ToldResults
    ) -> SessionRow:
        """Stores one late result in the place of its candidate's failure."""
        values, constraints, failures = late.outcomes[:3]
        (score,) = search.standings(late.outcomes)
        (outputs,), (further,) = _named_columns(late.outcomes, [0]) or ([""], [None])
        moved = late.outcomes.x
        self._raise_bar(tx, head)
        row = lost._replace(
            told_at=max(tx.now().wall, lost.asked_at),
            value=None if failures else values.item(),
            violation=score[VIOLATION].item(),
            cost=score[VALUE].item(),
            elite=int(better(score, self._elite_threshold)),
            lost=0,
            failure=failures.get(0, ""),
            metadata=late.metadata.get(0, ""),
            constraints=bytes(results.as_blobs(constraints)[0]),
            x=lost.x if moved is None else bytes(results.as_blobs(moved)[0]),
            outputs=outputs,
            further=None if further is None else bytes(further),
        )
        results.replace_lost(tx, row)
        best_seq = row.seq if search.best.id == row.id else head.best_seq
        return head._replace(best_seq=best_seq, rewrites=head.rewrites + 1)

    def retract(
        self, tx: Transaction, head: SessionRow, search: Search, rows: Sequence[ResultRow]
    ) -> tuple[SessionRow, Best]:
        """Marks results, and mends the convergence curve and the elite. Also returns the best."""
        key, gone = head.session, [row.seq for row in rows]
        results.retract(tx, key, gone)
        head = head._replace(retracted=head.retracted + len(rows), rewrites=head.rewrites + 1)
        if not any(row.improved or row.elite or row.seq == head.best_seq for row in rows):
            return head, search.best
        seqs, ids, scores = results.standings(tx, key, range(1, head.last_seq + 1))
        stay = ~np.isin(seqs, gone)
        seqs, ids, scores, best = seqs[stay], ids[stay], scores[stay], Best()
        results.promote(tx, key, "improved", seqs[best.consider(ids, scores)])
        ranking = np.lexsort((scores[:, VALUE], scores[:, VIOLATION]))
        results.promote(tx, key, "elite", seqs[ranking[: results.ELITE_COUNT]])
        best_seq = None if best.id is None else int(seqs[ids == best.id][0])
        return head._replace(best_seq=best_seq), best

    def _raise_bar(self, tx: Transaction, head: SessionRow) -> None:
        """Now and then is enough: a bar that lags only lets a few more results in.

        A retraction lowers it, though, perhaps on another server.
        """
        if head.retracted != self._bar_retracted:
            self._elite_threshold, self._bar_retracted = np.full(2, np.inf), head.retracted
            self._bar_seq = head.last_seq - results.ELITE_COUNT + 1  # its writes may be queued yet
        elif head.last_seq - self._bar_seq >= results.ELITE_COUNT:
            self._elite_threshold, self._bar_seq = (
                np.array(results.elite_bar(tx, head.session)),
                head.last_seq,
            )


def _named_columns(
    outcomes: Measurements, given: list[int]
) -> tuple[list[str], list[bytearray | None]] | tuple[()]:
    """The columns `outputs` and `further`, unless the results have nothing for them."""
    outputs, further = outcomes.outputs, outcomes.further
    if not outputs and further is None:
        return ()
    texts = [
        json.dumps(outputs[row], ensure_ascii=False) if row in outputs else "" for row in given
    ]
    blobs = [None] * len(given) if further is None else results.as_blobs(further[given])
    return texts, [
        None if row in outcomes.failures else blob for row, blob in zip(given, blobs, strict=True)
    ]
