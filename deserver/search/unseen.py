"""Keeps a space with discrete variables from offering the same point twice."""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from deserver.algorithms.base import Trials
from deserver.common.arrays import Floats
from deserver.problem.space import Space
from deserver.problem.variables import Choice

_STEPS = 12  # of a walk from a repeated point, before any unseen point will do
_DRAWS = 64


class Unseen:
    """The points that have had an id, and the way to one that has not."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space = space
        self._rng = rng
        self._size = space.size
        self._discrete = space.free[space.discrete[space.free]]
        self._keys: set[bytes] = set()

    @staticmethod
    def is_needed(space: Space) -> bool:
        """Whether the space has a free discrete variable, or is a single point."""
        return bool(space.discrete[space.free].any()) or not len(space.free)

    @property
    def none_left(self) -> bool:
        """Whether every point of a finite space has been seen."""
        return self._size is not None and len(self._keys) >= self._size

    def remember(self, x: Floats) -> None:
        """Marks n points as seen."""
        self._keys.update(point_keys(x))

    def inherit(self, older: "Unseen") -> None:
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
        """Marks the trials as seen, moving each repeat. Those with no point left are dropped."""
        for row in range(len(x)):
            if self.none_left:
                return trials.take(slice(row)), x[:row]
            if not self._claim(x[row]):
                moved = self._walk(x[row])
                moved = self._draw() if moved is None else moved
                changed = (moved != x[row])[self._space.free]
                trials.points[row, changed] = self._space.encode(moved[None])[0, changed]
                x[row] = moved
        return trials, x

    def _claim(self, x: Floats) -> bool:
        before = len(self._keys)
        self._keys.update(point_keys(x))
        return len(self._keys) > before

    def _walk(self, start: Floats) -> Floats | None:
        """An unseen point nearby: a repeat marks a place that the search finds promising."""
        x = start.copy()
        for step, (pick, chance) in enumerate(self._rng.random((_STEPS, 2)).tolist()):
            if step < _STEPS // 2:  # the nearest neighbours first, then further and further
                x[:] = start
            index = self._discrete[int(pick * len(self._discrete))]
            low, high = self._space.low[index], self._space.high[index]
            if isinstance(self._space.variables[index], Choice):
                x[index] = (x[index] + 1 + int(chance * high)) % (high + 1)
            else:
                stride = 1 + max(0, step - _STEPS // 2)
                x[index] = min(max(x[index] + (stride if chance < 0.5 else -stride), low), high)
            if self._claim(x):
                return x
        return None

    def _draw(self) -> Floats:
        """An unseen point anywhere. In a finite space the caller knows that there is one."""
        space, whole = self._space, self._discrete
        low, high = space.low[whole].astype(np.int64), space.high[whole].astype(np.int64)
        while True:
            draws = space.decode(self._rng.random((_DRAWS, len(space.free))))
            draws[:, whole] = self._rng.integers(low, high, (_DRAWS, len(whole)), endpoint=True)
            for x in draws:
                if self._claim(x):
                    return np.array(x)
            if self._size is None:  # real ranges only a few floats wide
                return np.array(draws[0])


def point_keys(x: Floats) -> list[bytes]:
    """A short name for each of one or n points. Adding 0 turns -0.0 into 0.0."""
    data, width = (x + 0.0).astype("<f8", copy=False).tobytes(), 8 * x.shape[-1]
    starts = range(0, len(data), width)
    return [blake2b(data[at : at + width], digest_size=16).digest() for at in starts]
