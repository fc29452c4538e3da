"""Knows the points that were handed out of late, in a memory of a fixed size."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats, Ints

_LATEST, _CORNERS = 8192, 512
_RESOLUTION = 2.0**50  # points that are nearer than its inverse count as one


@declared
class SeenPoints:
    """The latest points, and the corners of the cube.

    Those are enough, since a search repeats a point only when it converges or meets the bounds.

    Attributes:
        keys: Hashes, as one ring of the latest points and one of corners; 0 for an empty place.
        counts: How many each ring has taken.
    """

    keys: NDArray[np.int32]
    counts: Ints

    def __init__(self, dimension: int) -> None:
        self._factors = np.random.default_rng(0).integers(2**63, size=dimension) | 1
        self.keys = np.zeros(_LATEST + _CORNERS, dtype=np.int32)
        self.counts = np.zeros(2, dtype=np.int64)

    def is_new(self, points: Floats) -> Bools:
        """Which points are unknown, and no copy of one before them."""
        return self._are_new(self._keys_of(points))

    def add(self, points: Floats) -> Bools:
        """Remembers the points, and says which were new."""
        keys = self._keys_of(points)
        is_new = self._are_new(keys)
        if is_new.any():
            is_corner = (np.abs(points - 0.5) > 0.5 - 1e-9).all(axis=1)
            for ring, (start, size) in enumerate([(0, _LATEST), (_LATEST, _CORNERS)]):
                if len(taken := keys[is_new & (is_corner == ring)][-size:]):
                    places = start + (self.counts[ring] + np.arange(len(taken))) % size
                    self._index.difference_update(self.keys[places].tolist())
                    self._index.update(taken.tolist())
                    self.keys[places] = taken
                    self.counts[ring] += len(taken)
        return is_new

    @cached_property
    def _index(self) -> set[int]:
        return set(self.keys.tolist())

    def _are_new(self, keys: NDArray[np.int32]) -> Bools:
        is_new, earlier = np.empty(len(keys), dtype=np.bool_), set()
        for row, key in enumerate(keys.tolist()):
            is_new[row] = key not in self._index and key not in earlier
            earlier.add(key)
        return is_new

    def _keys_of(self, points: Floats) -> NDArray[np.int32]:
        cells = np.rint(points.clip(-8, 8) * _RESOLUTION).astype(np.int64)
        return np.asarray(((cells ^ (cells >> 25)) @ self._factors) >> 32 | 1, dtype=np.int32)
