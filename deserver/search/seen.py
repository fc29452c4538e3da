"""Keeps a search from offering a point twice, or one that breaks a rule."""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from deserver.algorithms.base import Trials
from deserver.common.arrays import Floats
from deserver.problem.rules.region import AllowedRegion
from deserver.problem.space import Space
from deserver.problem.variables import Choice
from deserver.search.nearest_unseen import NearestUnseen

_STEPS = 12  # of a walk from a repeated point, before any unseen point will do
_DRAWS = 64
_GAVE_UP = bytes(16)  # among the keys, so that it is saved with them


class SeenPoints:
    """The points that have had an id, and the way to one that has not.

    With `repeats`, as for a noisy problem, trials are only made to meet the rules.
    """

    def __init__(self, space: Space, rng: np.random.Generator, *, repeats: bool = False) -> None:
        self._space = space
        self._rng = rng
        self._repeats = repeats
        self._discrete = space.free[space.discrete[space.free]]
        self._keys: set[bytes] = set()
        self._nearest = NearestUnseen(space, rng)

    @staticmethod
    def is_needed(space: Space) -> bool:
        """Whether trials can repeat: the space is partly discrete, conditional or one point."""
        return bool(space.region or space.discrete[space.free].any()) or not len(space.free)

    @property
    def none_left(self) -> bool:
        """Whether every point has been seen, or among uncounted ones no new one was found."""
        if not self._keys:
            return False
        size = self._space.size
        return _GAVE_UP in self._keys if size is None else len(self._keys) >= size

    def remember(self, x: Floats) -> None:
        """Marks n points as seen, except those that could never be offered."""
        if self._space.region or self._space.axes.has_grids:
            x = x[self._space.could_offer(x)]
        self._keys.update(self.keys_of(x))

    def forget(self, x: Floats) -> None:
        """Lets n points be offered again."""
        self._keys.difference_update(self.keys_of(x), [_GAVE_UP])
        self._nearest = NearestUnseen(self._space, self._rng)

    def keys_of(self, x: Floats) -> list[bytes]:
        """A short name for each of n points, the same for those that count as one."""
        space = self._space
        x = space.held(x)
        if space.rules and not space.discrete[space.free].all():
            # Repairs that end in one corner differ by rounding.
            coarse = np.rint(space.encode(x) * 2.0**40)
            x = np.where(space.discrete[space.free], x[:, space.free], coarse)
        return point_keys(x)

    def inherit(self, older: "SeenPoints") -> None:
        """Takes over what an older copy of this search has seen, without copying it all."""
        older._keys |= self._keys
        self._keys = older._keys

    def keys(self) -> NDArray[np.uint8]:
        """What has been seen, in the form that `restore` takes."""
        return np.frombuffer(b"".join(self._keys), dtype=np.uint8).reshape(-1, 16)

    def restore(self, keys: NDArray[np.uint8]) -> None:
        """Adds what `keys` returned."""
        self._keys.update(map(bytes, keys))

    def claim(self, trials: Trials, x: Floats) -> tuple[Trials, Floats]:
        """Marks the trials as seen, moving each that breaks a rule or is a repeat.

        Those with no point left are dropped.
        """
        if self._space.region:
            return self._claim_allowed(trials, self._space.region)
        for row in range(len(x)):
            if self.none_left:
                return trials.take(slice(row)), x[:row]
            if not self._claim(point_keys(x[row])[0]):
                moved = self._walk(x[row])
                moved = self._draw() if moved is None else moved
                changed = (moved != x[row])[self._space.free]
                trials.points[row, changed] = self._space.encode(moved[None])[0, changed]
                x[row] = moved
        return trials, x

    def _claim_allowed(self, trials: Trials, region: AllowedRegion) -> tuple[Trials, Floats]:
        points = trials.points
        if self._space.rules:
            points[:] = region.repair(points, self._rng)
        x = self._space.decode(points)
        if self._repeats:
            return trials, x
        placed = np.array([self._claim(key) for key in self.keys_of(x)])
        if not placed.all() and not self.none_left:
            found = self._nearest.find(points[~placed], self.keys_of, self._claim)
            for row, point in zip(np.flatnonzero(~placed), found, strict=True):
                if point is not None:
                    points[row], placed[row] = point, True
            if self._space.size is None and not placed.all():
                self._keys.add(_GAVE_UP)
            x = self._space.decode(points)
        return (trials, x) if placed.all() else (trials.take(placed), x[placed])

    def _claim(self, key: bytes) -> bool:
        before = len(self._keys)
        self._keys.add(key)
        return len(self._keys) > before

    def _walk(self, x: Floats) -> Floats | None:
        """An unseen point nearby: a repeat marks a place that the search finds promising."""
        axes = self._space.axes
        start = axes.positions(x)
        at = start.copy()
        for step, (pick, chance) in enumerate(self._rng.random((_STEPS, 2)).tolist()):
            if step < _STEPS // 2:  # the nearest neighbours first, then further and further
                at[:] = start
            index = self._discrete[int(pick * len(self._discrete))]
            low, high = axes.first[index], axes.last[index]
            if isinstance(self._space.variables[index], Choice):
                at[index] = (at[index] + 1 + int(chance * high)) % (high + 1)
            else:
                stride = 1 + max(0, step - _STEPS // 2)
                at[index] = min(max(at[index] + (stride if chance < 0.5 else -stride), low), high)
            if self._claim(point_keys(x := axes.values(at))[0]):
                return x
        return None

    def _draw(self) -> Floats:
        """An unseen point anywhere. In a finite space the caller knows that there is one."""
        axes, whole = self._space.axes, self._discrete
        low, high = axes.first[whole].astype(np.int64), axes.last[whole].astype(np.int64)
        while True:
            draws = axes.positions(axes.decode(self._rng.random((_DRAWS, len(axes.free)))))
            draws[:, whole] = self._rng.integers(low, high, (_DRAWS, len(whole)), endpoint=True)
            draws = axes.values(draws)
            for x in draws:
                if self._claim(point_keys(x)[0]):
                    return np.array(x)
            if self._space.size is None:  # real ranges only a few floats wide
                return np.array(draws[0])


def point_keys(x: Floats) -> list[bytes]:
    """A short name for each of one or n points. Adding 0 turns -0.0 into 0.0."""
    data, width = (x + 0.0).astype("<f8", copy=False).tobytes(), 8 * x.shape[-1]
    starts = range(0, len(data), width)
    return [blake2b(data[at : at + width], digest_size=16).digest() for at in starts]
