"""What a search makes of told results, for whoever keeps the history."""

from typing import NamedTuple

from deserver.common.arrays import Bools, Floats, Ints
from deserver.results.runs import Runs


class Recorded(NamedTuple):
    """The results of one call that counted; repeats are left out. The arrays are for reading.

    Attributes:
        rows: Where each stands among the results given.
        runs: The facts to store.
        numbers: The count of evaluations once each was recorded.
        standings, costs, improved: What `score` would give as `scores`, `costs` and `improved`.
    """

    rows: Ints
    runs: Runs
    asked_at: Floats
    numbers: Ints
    standings: Floats
    costs: Floats
    improved: Bools

    @property
    def ids(self) -> Ints:
        """Their ids."""
        return self.runs.ids
