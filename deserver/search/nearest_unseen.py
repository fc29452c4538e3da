"""Finds unseen points near repeated ones, in a space with rules or `when`."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.space import Space

KeysOf: TypeAlias = Callable[[Floats], list[bytes]]
Claim: TypeAlias = Callable[[bytes], bool]

_SHORT_LIST = 3000  # points; in a longer list, a look at the neighbours comes first
_REACHES = (0.01, 0.03, 0.1, 0.3, 1.0)
_PATIENCE = 12  # rounds without a new point, after which none is taken to be left
_TRIES = 4  # for each point in a round


class NearestUnseen:
    """A search for unseen points in the unit cube.

    `claim` marks a key as seen, and says whether it was new.
    """

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._unspent: Floats | None = None

    def find(self, points: Floats, keys_of: KeysOf, claim: Claim) -> list[Floats | None]:
        """A claimed point for each of n; None where none is left."""
        found: list[Floats | None] = [None] * len(points)
        listed = self._space.region.listed if self._space.region else None
        if listed is None:
            self._wander(points, found, keys_of, claim, _PATIENCE)
            return found
        if len(listed) > _SHORT_LIST:
            self._wander(points, found, keys_of, claim, 0)
        if self._unspent is None:
            self._unspent = self._space.encode(listed)
        # The tilt breaks ties, by draws that do not depend on what is known to be spent.
        tilted = points + self._rng.normal(0, 1e-6, points.shape)
        for row, point in enumerate(tilted):
            if found[row] is None:
                found[row] = self._nearest(self._unspent, point, keys_of, claim)
        return found

    def _nearest(
        self, unspent: Floats, point: Floats, keys_of: KeysOf, claim: Claim
    ) -> Floats | None:
        axes = self._space.axes
        apart = np.abs(unspent - point)
        labels = axes.levels[axes.unordered]
        apart[:, axes.unordered] = 0.5 * (apart[:, axes.unordered] * labels > 0.5)
        distances = (apart**2).sum(axis=1) + 1e-9 * np.abs(unspent - point).sum(axis=1)
        order = np.argsort(distances, kind="stable")
        for start in range(0, len(order), 16):
            keys = keys_of(self._space.decode(unspent[order[start : start + 16]]))
            for count, key in enumerate(keys, start=start + 1):
                if claim(key):
                    self._unspent = np.delete(unspent, order[:count], axis=0)
                    return np.array(unspent[order[count - 1]])
        self._unspent = unspent[:0]
        return None

    def _wander(
        self, points: Floats, found: list[Floats | None], keys_of: KeysOf, claim: Claim, most: int
    ) -> None:
        """Tries further and further away, until more than `most` rounds in a row are in vain."""
        rows, round_, in_vain = list(range(len(points))), 0, 0
        while rows and in_vain <= most:
            tries = _TRIES if round_ < len(_REACHES) else max(_TRIES, 256 // len(rows))
            reach = _REACHES[round_ % len(_REACHES)]
            tried = self._nudged(np.repeat(points[rows], tries, axis=0), reach)
            keys = keys_of(self._space.decode(tried))
            for first, row in zip(range(0, len(tried), tries), rows, strict=True):
                new = (at for at in range(first, first + tries) if claim(keys[at]))
                found[row] = next((tried[at] for at in new), None)
            left = [row for row in rows if found[row] is None]
            in_vain = 0 if most and len(left) < len(rows) else in_vain + 1
            rows, round_ = left, round_ + 1

    def _nudged(self, points: Floats, reach: float) -> Floats:
        """n allowed points, each made by moving a few coordinates; discrete ones by cells."""
        space, rng, (count, width) = self._space, self._rng, points.shape
        moves = rng.random(points.shape) < max(reach, 0.5 / width)
        moves[np.arange(count), rng.integers(width, size=count)] = True
        steps, levels = rng.normal(0, reach, points.shape), space.axes.levels
        cells = np.sign(steps) * np.ceil(np.abs(steps) * levels) / levels.clip(min=1)
        moved = np.where(levels > 0, cells, steps) + points
        anywhere = space.axes.unordered | (reach == 1)
        moved = np.where(moves, np.where(anywhere, rng.random(points.shape), moved), points)
        return space.region.repair(moved, rng) if space.region else moved
