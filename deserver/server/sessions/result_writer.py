"""Turns what a search has recorded into rows of results."""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from deserver.algorithms.scores import VALUE, VIOLATION, better
from deserver.problem.measurements import Measurements
from deserver.search.search import Recorded, Search
from deserver.server.stores import Transaction, results
from deserver.server.stores.results import ResultRow
from deserver.server.stores.sessions import Head


class ToldResults(NamedTuple):
    """The outcomes of one call, with the JSON of any metadata by row."""

    outcomes: Measurements
    metadata: dict[int, str]

    def only(self, row: int) -> "ToldResults":
        """One of the rows."""
        return ToldResults(self.outcomes.take(np.array([row])), {0: self.metadata.get(row, "")})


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
        self._bar = np.full(2, np.inf)
        self._bar_seq = 0

    def append(
        self,
        tx: Transaction,
        head: Head,
        search: Search,
        recorded: Recorded,
        told: ToldResults,
        origin: Origin,
    ) -> Head:
        """Stores the results that counted."""
        ids, given, first = recorded.ids.tolist(), recorded.rows.tolist(), head.last_seq + 1
        if not ids:
            return head
        values, constraints, failures = told.outcomes[:3]
        values, constraints = values[recorded.rows], constraints[recorded.rows]
        scores = search.scores(told.outcomes)[recorded.rows]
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
            better(scores, self._bar).astype(int).tolist(),
            repeat(int(origin.lost)),
            map(failures.get, given, repeat("")),
            map(told.metadata.get, given, repeat("")),
            results.as_blobs(constraints),
            results.as_blobs(recorded.x),
        )
        results.insert(tx, list(rows))
        best_seq = first + ids.index(search.best.id) if search.best.id in ids else head.best_seq
        return head._replace(last_seq=head.last_seq + len(ids), best_seq=best_seq)

    def replace(
        self, tx: Transaction, head: Head, search: Search, lost: ResultRow, late: ToldResults
    ) -> Head:
        """Stores one late result in the place of its candidate's failure."""
        values, constraints, failures = late.outcomes[:3]
        (score,) = search.scores(late.outcomes)
        row = lost._replace(
            told_at=tx.now().wall,
            value=None if failures else values.item(),
            violation=score[VIOLATION].item(),
            cost=score[VALUE].item(),
            elite=int(better(score, self._bar)),
            lost=0,
            failure=failures.get(0, ""),
            metadata=late.metadata[0],
            constraints=bytes(results.as_blobs(constraints)[0]),
        )
        results.replace_lost(tx, row)
        return head._replace(best_seq=row.seq) if search.best.id == row.id else head

    def _raise_bar(self, tx: Transaction, head: Head) -> None:
        """Now and then is enough: a bar that lags only lets a few more results in."""
        if head.last_seq - self._bar_seq >= results.ELITE_COUNT:
            self._bar, self._bar_seq = np.array(results.elite_bar(tx, head.session)), head.last_seq
