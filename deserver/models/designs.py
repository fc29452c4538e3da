"""Designs of experiments in the unit cube: hypercubes, points that fill gaps, and grids."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from deserver.common.arrays import Bools, Floats
from deserver.models.distances import squared_distances

_MOST_EVENED = 2_000  # points; a larger hypercube is even enough as drawn
_SWAPS_PER_POINT, _MOST_SWAPS, _PARTNERS = 10, 1_500, 12


def latin_hypercube(rng: Generator, count: int, dimension: int) -> Floats:
    """Random points with one in each of `count` equal slices of every variable."""
    shape = (count, dimension)
    points: Floats = (rng.random(shape).argsort(axis=0) + rng.random(shape)) / count
    return points


def gap_filling(rng: Generator, count: int, earlier: Floats) -> Floats:
    """A Latin hypercube in the slices that n earlier points leave empty, far from each other."""
    total, columns = count + len(earlier), []
    for taken in earlier.T:
        empty = np.setdiff1d(np.arange(total), (taken * total).astype(np.int64).clip(0, total - 1))
        chosen = empty[((np.arange(count) + rng.random()) * len(empty) / count).astype(np.int64)]
        columns.append((rng.permutation(chosen) + rng.random(count)) / total)
    points = np.vstack([np.transpose(columns), earlier[-_MOST_EVENED:]]).copy(order="C")
    if 1 < count <= _MOST_EVENED:
        _swap_apart(rng, points, count)
    return points[:count]


def halton(rng: Generator, count: int, dimension: int) -> Floats:
    """Halton's sequence with shuffled digits. Means over it converge faster than random ones."""
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    points = np.zeros((count, dimension))
    for column, base in zip(points.T, primes, strict=False):
        width, rest = 1.0, np.arange(count)
        while width * count > 1:
            width /= base
            column += width * rng.permutation(base)[rest % base]
            rest //= base
        column += width * rng.random(count)
    return points


def farthest_first(
    points: Floats, unordered: Bools, earlier: Floats | None = None
) -> Iterator[tuple[int, float]]:
    """Rows that each lie farthest from the earlier points and rows, with that distance.

    Without earlier points the first row comes first. Two different labels are 1/2 apart.
    """

    def squares(point: Floats) -> Floats:
        offsets = points - point
        offsets[:, unordered] = (offsets[:, unordered] != 0) / 2
        return np.asarray(np.einsum("ij,ij->i", offsets, offsets))

    nearest = np.full(len(points), np.inf)
    for point in () if earlier is None else earlier:
        np.minimum(nearest, squares(point), out=nearest)
    while len(points) and nearest[row := int(nearest.argmax())] > 0:
        yield row, float(np.sqrt(nearest[row]))
        np.minimum(nearest, squares(points[row]), out=nearest)


def full_grid(axes: Sequence[Floats]) -> Floats:
    """A row for every combination of the axes' values. The last axis changes fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _swap_apart(rng: Generator, points: Floats, count: int) -> None:
    """Swaps coordinates among the first `count` points wherever that spreads all the points.

    Each axis is bent into a circle. Straight distances would empty the middle of the cube.
    """
    circles = np.stack([np.cos(2 * np.pi * points), np.sin(2 * np.pi * points)], axis=-1)
    flat = circles.reshape(len(points), -1)
    for _ in range(min(_SWAPS_PER_POINT * count, _MOST_SWAPS)):
        rows = rng.choice(count, min(_PARTNERS + 1, count), replace=False)
        axis = rng.integers(points.shape[1])
        squares = squared_distances(flat[rows], flat)
        # A swap leaves the pair's own distance as it is, so the tried rows do not count.
        squares[:, rows[0]] = squares[np.arange(len(rows)), rows] = np.inf
        first = np.tile(squares[0], (len(rows), 1))
        first[np.arange(len(rows)), rows] = np.inf
        along = squared_distances(circles[rows, axis], circles[:, axis])
        change = along - along[0]
        before = _crowding(first) + _crowding(squares)
        partner = rows[(_crowding(first + change) + _crowding(squares - change) - before).argmin()]
        for each in (points, circles):
            each[[rows[0], partner], axis] = each[[partner, rows[0]], axis]


def _crowding(squares: Floats) -> Floats:
    """For each row of squared distances, a sum that the nearest neighbours dominate."""
    return np.asarray(np.square(1 / (np.square(squares) + 1e-30)).sum(axis=1))
