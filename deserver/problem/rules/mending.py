"""Looks near a point that breaks the rules for one that meets them."""

import math
import time
from functools import cached_property

import numpy as np

from deserver.common.arrays import Bools, Floats
from deserver.problem.axes import CubeAxes
from deserver.problem.rules.projection import Projection
from deserver.problem.rules.rulebook import Rulebook

_MOST_CELLS = 2_000_000  # of one array
_MOVES = 12  # of one descent over discrete variables
_LABELS_TRIED = 16
_HALVINGS = 24


class Mender:
    """Works on the axes of the cube that the rules rest on: a point here has only those.

    Attributes:
        columns: Those axes.
        deadline: The thread's processor time after which any call raises `TimeoutError`.
    """

    def __init__(self, axes: CubeAxes, book: Rulebook) -> None:
        self._axes, self._book = axes, book
        self.columns = np.flatnonzero(np.isin(axes.free, book.ruled))
        self.deadline = math.inf
        self.unordered = axes.unordered[self.columns]
        self._levels = axes.levels[self.columns]
        self._discrete = self._levels > 0

    @cached_property
    def _project(self) -> Projection:
        book, variables = self._book, self._axes.free[self.columns]
        depends = np.array([np.isin(variables, each) for each in book.rests_on])
        return Projection(self.signed, self._meets_smoothly, book.is_equality, depends)

    @cached_property
    def _scales(self) -> Floats:
        """How much each condition varies over the cube, so that they can be weighed alike."""
        sample = self.signed(np.random.default_rng(0).random((64, len(self.columns))))
        sizes = [np.abs(each[np.isfinite(each)]).clip(max=1e300) for each in sample.T]
        return np.array([(np.median(each) if len(each) else 0) or 1.0 for each in sizes])

    @property
    def batch_size(self) -> int:
        """How many points can be decoded and judged at once."""
        return max(1, _MOST_CELLS // (len(self._axes.low) + len(self._book.conditions)))

    def signed(self, points: Floats) -> Floats:
        """`Rulebook.signed`, with discrete numbers gliding between their values."""
        return self._book.signed(self._decode(points, smooth=True))

    def excess(self, points: Floats) -> Floats:
        """`Rulebook.excess`."""
        return self._book.excess(self._decode(points))

    def meets(self, points: Floats) -> Bools:
        """Which of n points meet every rule."""
        return np.asarray((self.excess(points) <= 0).all(axis=1))

    def weighed(self, amounts: Floats) -> Floats:
        """Rows of `signed` or `excess` in each one's usual size; 1 or -1 where there is no size."""
        with np.errstate(over="ignore"):
            return np.nan_to_num(amounts / self._scales, nan=1.0, posinf=1.0, neginf=-1.0)

    def breach(self, excess: Floats) -> Floats:
        """One number for each row of excesses: 0 if all are met."""
        amounts = self.weighed(excess).clip(1e-9, 1e9)
        return np.asarray(np.where(excess > 0, amounts, 0.0).sum(axis=1))

    def mend(self, points: Floats) -> Floats:
        """For each of n broken points a near one that meets the rules, where one is found."""
        probes = len(self.columns) + _LABELS_TRIED * np.count_nonzero(self._discrete)
        size = max(1, self.batch_size // (int(probes) + len(self._book.conditions)))
        if not self._discrete.any():
            fits = _MOST_CELLS // self._project.depends.size
            size = max(size, min(fits, self.batch_size // self._project.probes))
        parts = np.split(points, range(size, len(points), size))
        return np.concatenate([self._mend(part.copy()) for part in parts])

    def approach(self, points: Floats, anchors: Floats) -> Floats:
        """From each anchor, which meets the rules, as far towards its point as they allow."""
        for _ in range(_HALVINGS):
            middle = (points + anchors) / 2
            good = self.meets(middle)[:, None]
            points, anchors = np.where(good, points, middle), np.where(good, middle, anchors)
        return anchors

    def centred(self, points: Floats) -> Floats:
        """n points with each discrete coordinate in the middle of its cell."""
        middles = self._axes.encode(self._axes.decode(self._whole(points)))[:, self.columns]
        return np.where(self._discrete, middles, points)

    def _mend(self, points: Floats) -> Floats:
        if not self._discrete.any():
            return self._slide(points, ~self._discrete)
        wanted, rows = self.centred(points), np.arange(len(points))
        points = wanted.copy()
        # Rounding can undo a projection, so later rounds aim further inside, and look further.
        for cells, reach in ((0.0, 1), (0.25, 8), (0.5, 8)):
            points[rows] = self.centred(self._slide(points[rows], ~self.unordered, cells))
            for stage in ("slide", "descend", "slide"):
                rows = rows[~self.meets(points[rows])]
                if not len(rows):
                    return points
                if stage == "slide":
                    points[rows] = self._slide(points[rows], ~self._discrete)
                else:
                    points[rows] = self._descend(points[rows], wanted[rows], reach)
            rows = rows[~self.meets(points[rows])]
        return points

    def _slide(self, points: Floats, movable: Bools, cells: float = 0.0) -> Floats:
        """Projects along some axes, aiming `cells` of each discrete one inside the rules."""
        if not (movable.any() and len(points)):
            return points
        ends = self.centred(np.outer([0.0, 1.0], np.ones(len(movable))))
        low, high = (np.where(movable, end, points) for end in ends)
        return self._project(points, low, high, cells * self._discrete / self._levels.clip(min=1))

    def _descend(self, points: Floats, wanted: Floats, reach: int) -> Floats:
        """Changes one discrete variable at a time by up to `reach` values, as helps most."""
        columns, strides = self._moves(reach)
        rows, breach = np.arange(len(points)), self.breach(self.excess(points))
        first, last = self._axes.first[columns], self._axes.last[columns]
        wraps = np.isin(columns, self._axes.free[self._axes.unordered])
        for _ in range(_MOVES):
            positions = self._axes.positions(self._axes.decode(self._whole(points[rows])))
            moved = positions[:, columns] + strides
            around = np.repeat(positions[:, None], len(columns), axis=1)
            around[:, np.arange(len(columns)), columns] = np.where(
                wraps, moved % np.where(wraps, last + 1, 1), moved.clip(first, last)
            )
            places = self._axes.encode(self._axes.values(around.reshape(-1, around.shape[2])))
            tried = places[:, self.columns].reshape(len(rows), len(columns), -1)
            tried = np.where(self._discrete, tried, points[rows, None])
            breaches = self.breach(self.excess(tried.reshape(len(places), -1)))
            breaches = breaches.reshape(len(rows), -1)
            distances = ((tried - wanted[rows, None]) ** 2).sum(axis=2)
            best = np.arange(len(rows)), (breaches + 1e-11 * distances).argmin(axis=1)
            helps = breaches[best] < breach[rows]
            rows = rows[helps]
            points[rows], breach[rows] = tried[best][helps], breaches[best][helps]
            rows = rows[breach[rows] > 0]
            if not len(rows):
                break
        return points

    def _moves(self, reach: int) -> tuple[list[int], Floats]:
        """The variable and the stride of each move of a descent."""
        either_way = [*range(-reach, 0), *range(1, reach + 1)]
        moves = [
            (index, stride)
            for index, levels, unordered in zip(
                self._axes.free[self.columns].tolist(), self._levels, self.unordered, strict=True
            )
            if levels
            for stride in (range(1, min(levels, _LABELS_TRIED)) if unordered else either_way)
        ]
        return [index for index, _ in moves], np.array([float(stride) for _, stride in moves])

    def _meets_smoothly(self, points: Floats) -> Bools:
        excess = self._book.excess(self._decode(points, smooth=True))
        return np.asarray((excess <= 0).all(axis=1))

    def _whole(self, points: Floats) -> Floats:
        unit = np.zeros((len(points), len(self._axes.free)))
        unit[:, self.columns] = points
        return unit

    def _decode(self, points: Floats, smooth: bool = False) -> Floats:
        if self.deadline < math.inf and time.thread_time() > self.deadline:
            raise TimeoutError
        unit = self._whole(points)
        x = self._axes.decode(unit, smooth=smooth and not self._book.whens)
        if not self._book.whens:
            return x
        unused = self._book.hold(x)
        return np.where(unused, x, self._axes.decode(unit, smooth=True)) if smooth else x
