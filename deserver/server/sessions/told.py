"""The results of one call, on their way from the request to the search."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.problem.measurements import NOTHING, Measurements, taken


class ToldResults(NamedTuple):
    """Results that were told together, and measured by one problem.

    Attributes:
        problem: That problem's number.
        metadata: The JSON of any, by row.
        points: By row, those that were evaluated in place of the ones handed out.
        leases: The one that each names, or none at all.
    """

    problem: int
    outcomes: Measurements
    metadata: Mapping[int, str] = NOTHING
    points: Mapping[int, Floats] = NOTHING
    leases: Sequence[str] = ()

    def take(self, rows: Ints) -> "ToldResults":
        """Some of the rows."""
        return ToldResults(
            self.problem,
            self.outcomes.take(rows),
            taken(self.metadata, rows),
            taken(self.points, rows),
            [self.leases[row] for row in rows.tolist() if self.leases],
        )

    def stretches(self) -> Iterator[tuple[Ints, "ToldResults"]]:
        """The rows in stretches, in which all outcomes have their `x` or none has."""
        every = np.arange(len(self.outcomes.values))
        if not self.points:
            yield every, self
            return
        moved = np.isin(every, list(self.points))
        for rows in np.split(every, np.flatnonzero(np.diff(moved)) + 1):
            part = self.take(rows)
            x = np.array(list(part.points.values())) if part.points else None
            yield rows, part._replace(outcomes=part.outcomes._replace(x=x))

    def only(self, row: int) -> "ToldResults":
        """One row, whose outcome has its `x` if it was told one."""
        ((_, one),) = self.take(np.array([row])).stretches()
        return one
