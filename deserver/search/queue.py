"""The candidates that have an id and are not yet absorbed, as columns in id order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from deserver.algorithms.base import Trials
from deserver.common.arrays import Bools, Floats, Ints
from deserver.common.container import nested, part
from deserver.common.errors import InputError

# A candidate's status. Those before OUT are ready, and go out in this order.
RESUMED = 0  # was out when the optimizer was saved
RELEASED = 1
ADDED = 2
BRED = 3
OUT = 4
TOLD = 5

Rows: TypeAlias = Ints | slice

_COLUMNS = ("ids", "x", "status", "asked_at", "scores")


@dataclass(slots=True)
class CandidateQueue:
    """Open candidates. `scores` means something only where the status is TOLD."""

    ids: Ints
    x: Floats
    status: NDArray[np.int8]
    asked_at: Floats
    scores: Floats
    trials: Trials

    @classmethod
    def new(
        cls, ids: Ints, trials: Trials, x: Floats, status: int, score_width: int
    ) -> "CandidateQueue":
        """Candidates with one status."""
        count = len(x)
        statuses = np.empty(count, dtype=np.int8)
        statuses[:] = status
        return cls(ids, x, statuses, np.zeros(count), np.zeros((count, score_width)), trials)

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, ids: Ints) -> tuple[Ints, Bools]:
        """The rows of those ids that are in the table, and which of the ids these are."""
        if not len(self):
            return ids[:0], np.zeros(len(ids), dtype=np.bool_)
        rows = np.minimum(self.ids.searchsorted(ids), len(self) - 1)
        found = self.ids[rows] == ids
        return rows[found], found

    def find_run(self, ids: Ints, status: int) -> slice | None:
        """The rows of these ids, if they follow one another and all have this status.

        That is the usual case, and comparing bytes finds it far faster than `find` would.
        """
        start = 0 if len(ids) in (0, len(self.ids)) else int(self.ids.searchsorted(ids[0]))
        rows = slice(start, start + len(ids))
        found = self.ids[rows].tobytes() == ids.tobytes()
        return rows if found and self.status[rows].tobytes().count(status) == len(ids) else None

    def find_issued(self, ids: Ints, next_id: int) -> tuple[Ints, Bools]:
        """As `CandidateQueue.find`. An id below `next_id` that is not found was absorbed."""
        rows, found = self.find(ids)
        status = self.status[rows]
        unknown = (ids < 1) | (ids >= next_id)
        unknown[found] = (status == BRED) | (status == ADDED)
        if unknown.any():
            raise InputError(f"id {ids[unknown][0]} was never handed out")
        return rows, found

    def find_untold(self, ids: Ints, next_id: int) -> tuple[Ints, Ints]:
        """The rows that still lack a result, and where each first stands among the ids."""
        rows, found = self.find_issued(ids, next_id)
        untold = self.status[rows] != TOLD
        rows, given = rows[untold], found.nonzero()[0][untold]
        first = np.sort(np.unique(rows, return_index=True)[1])
        return rows[first], given[first]

    def count(self, status: int) -> int:
        """How many rows have this status."""
        return self.status.tobytes().count(status)

    def next_out(self, most: int) -> Rows:
        """The rows that go out next, up to `most` of them."""
        statuses = self.status.tobytes()
        start, count = max(0, statuses.find(BRED)), min(most, statuses.count(BRED))
        in_a_run = statuses.count(BRED, start, start + count) == count
        if in_a_run and not (RESUMED in statuses or RELEASED in statuses or ADDED in statuses):
            return slice(start, start + count)
        rows = (self.status < OUT).nonzero()[0]
        return rows[self.status[rows].argsort(kind="stable")[:most]]

    def take(self, rows: Bools | Rows) -> "CandidateQueue":
        """Some of the rows."""
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return CandidateQueue(**columns, trials=self.trials.take(rows))

    def merged(self, other: "CandidateQueue") -> "CandidateQueue":
        """These candidates and others, whose ids may lie anywhere among theirs."""
        both = CandidateQueue.concatenate([self, other])
        return both if (np.diff(both.ids) > 0).all() else both.take(both.ids.argsort())

    @staticmethod
    def concatenate(parts: Sequence["CandidateQueue"]) -> "CandidateQueue":
        """One or more tables with rising ids as one."""
        parts = [each for each in parts if len(each.ids)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS}
        return CandidateQueue(**columns, trials=Trials.concatenate([each.trials for each in parts]))

    def state(self) -> dict[str, Any]:
        """The stored form."""
        columns = {name: getattr(self, name) for name in _COLUMNS}
        trials = {"points": self.trials.points, "target": self.trials.target}
        return columns | trials | nested("traits", self.trials.traits)

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "CandidateQueue":
        """The inverse of `state`."""
        trials = Trials(state["points"], state["target"], **part("traits", state))
        return cls(**{name: state[name] for name in _COLUMNS}, trials=trials)
