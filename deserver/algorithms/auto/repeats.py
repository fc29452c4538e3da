"""Knows the points that were handed out of late, in a memory of a fixed size."""

import numpy as np
from numpy.typing import NDArray

from deserver.algorithms.state import Stateful
from deserver.common.arrays import Bools, Floats

_LATEST, _CORNERS = 8192, 512
_RESOLUTION = 2.0**50  # points that are nearer than its inverse count as one


class RecentPoints(Stateful):
    """Chance repeats no point: a search does, when it converges or is stopped by bounds.

    So the latest points are enough, beside the corners, which any later run can reach again.

    Attributes:
        keys: Hashes, as one ring of the latest points and one of corners; 0 for an empty place.
        counts: How many each ring has taken.
    """

    def __init__(self, dimension: int) -> None:
        self._factors = np.random.default_rng(0).integers(2**63, size=dimension) | 1
        self.keys = np.zeros(_LATEST + _CORNERS, dtype=np.int32)
        self.counts = np.zeros(2, dtype=np.int64)

    def is_new(self, points: Floats) -> Bools:
        """Which points are unknown, and no copy of one before them."""
        keys = self._keys_of(points)
        seen = set(self.keys[np.isin(self.keys, keys, kind="sort")].tolist())
        is_new = np.empty(len(keys), dtype=np.bool_)
        for row, key in enumerate(keys.tolist()):
            is_new[row] = key not in seen
            seen.add(key)
        return is_new

    def add(self, points: Floats) -> None:
        keys, is_corner = self._keys_of(points), (np.abs(points - 0.5) > 0.5 - 1e-9).all(axis=1)
        for ring, (start, size) in enumerate([(0, _LATEST), (_LATEST, _CORNERS)]):
            taken = keys[is_corner] if ring else keys
            self.keys[start + (self.counts[ring] + np.arange(len(taken))) % size] = taken
            self.counts[ring] += len(taken)

    def _keys_of(self, points: Floats) -> NDArray[np.int32]:
        cells = np.rint(points * _RESOLUTION).astype(np.int64)
        return (((cells ^ (cells >> 25)) @ self._factors) >> 32).astype(np.int32) | 1
