"""The feasible results that no other dominates."""

import numpy as np

from deserver.algorithms.dominance import covered, nondominated
from deserver.common.arrays import Floats, Ints


class Front:
    """Results under keys of the caller's, such as their places in the history.

    Adding does no work, so that telling costs the same however large the front is.
    """

    def __init__(self, objectives: int) -> None:
        self._keys = np.empty(0, dtype=np.int64)
        self._costs = np.empty((0, objectives))
        self._unsorted: list[tuple[Ints, Floats]] = []

    def add(self, keys: Ints, costs: Floats) -> None:
        """Takes n feasible results, later than all before, with their values to minimize."""
        if len(keys):
            self._unsorted.append((keys, costs))

    def keys(self) -> Ints:
        """The members, in the order added. Of equal ones, the first."""
        self._sort_in()
        return self._keys

    def compromise(self) -> int | None:
        """The member whose worst objective is least, each scaled to the front's range."""
        if not len(self.keys()):
            return None
        above = self._costs / 2 - self._costs.min(axis=0) / 2  # halves cannot overflow
        ranges = above.max(axis=0)
        return int(self._keys[(above / np.where(ranges > 0, ranges, 1)).max(axis=1).argmin()])

    def _sort_in(self) -> None:
        if not self._unsorted:
            return
        keys, costs = map(np.concatenate, zip(*self._unsorted, strict=True))
        entering = nondominated(costs)
        entering[entering] = ~covered(costs[entering], self._costs)
        staying = ~covered(self._costs, costs[entering])
        self._keys = np.concatenate([self._keys[staying], keys[entering]])
        self._costs = np.concatenate([self._costs[staying], costs[entering]])
        self._unsorted = []
