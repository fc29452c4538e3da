"""Finds the sweeps among designs: lines and grids of two along which all else stays the same."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from deserver.analysis.model_cache import ModelCache
from deserver.common.arrays import Floats, Ints
from deserver.models.designs import full_grid
from deserver.problem.records import Evaluation
from deserver.problem.space import Space
from deserver.problem.spec import Spec

_MOST_RESULTS, _MOST_NUMBERS = 20_000, 2_000_000
_FEWEST = 3  # values
_MOST_PAIRED = 6  # variables
_EVEN = 0.6  # the median step along a sweep, as a share of the mean step
_NARROW = 0.05  # of a range
_FILLED = 0.8  # of a grid's designs that the rules allow


class Sweep(NamedTuple):
    """Designs that differ in one variable, or in two.

    Attributes:
        indices: Those variables' places in `x`.
        axes: The rising values of each.
        designs: A design for each combination, the last axis fastest; None where none was run.
    """

    indices: list[int]
    axes: list[Floats]
    designs: list[Evaluation | None]

    @property
    def base(self) -> Evaluation:
        """One of the designs, which says where the other variables stay."""
        return next(each for each in self.designs if each)

    @property
    def states(self) -> list[str | None]:
        """For each design "feasible", "infeasible" or "failed"; None where none was run."""
        return [
            ("failed" if it.failure else "feasible" if it.feasible else "infeasible")
            if it
            else None
            for it in self.designs
        ]

    def outputs(self, spec: Spec) -> dict[str, list[float | None]]:
        """By output, its value in each design; None where that failed or has no finite one."""
        models = ModelCache(spec, filter(None, self.designs), None)

        def value(design: Evaluation | None, name: str) -> float | None:
            found = models.measured(design, name) if design and not design.failure else math.nan
            return found if math.isfinite(found) else None

        return {name: [value(each, name) for each in self.designs] for name in models.outputs}


def most_read(spec: Spec) -> int:
    """How many of the newest results are searched for sweeps."""
    return min(_MOST_RESULTS, _MOST_NUMBERS // len(spec.space))


def find_sweeps(space: Space, results: Iterable[Evaluation]) -> list[Sweep]:
    """For each variable and each pair, the largest sweep; of equals, the newest.

    A line that is only a row of a grid of two is left to the grid.
    """
    designs = [each for each in results if not (each.retracted or each.excluded or each.purpose)]
    if len(designs) < _FEWEST:
        return []
    x = np.array([each.x for each in designs])
    # Equal rows get equal sums, and whole numbers let a column be taken out again exactly.
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in x.T])
    rng = np.random.default_rng(0)
    keys = np.column_stack([rng.integers(2**63, size=len(x), dtype=np.uint64)[c] for c in codes.T])
    sums = keys.sum(axis=1)

    def largest(indices: list[int]) -> Sweep | None:
        for rows in _groups(sums - keys[:, indices].sum(axis=1), _FEWEST + len(indices) - 1):
            if found := _as_sweep(space, designs, x, rows, indices):
                return found
        return None

    lines = [line for index in space.free.tolist() if (line := largest([index]))]
    # Along a grid's variables, many designs differ from another in nothing else.
    repeats = {at: len(x) - len(np.unique(sums - keys[:, at])) for at in space.free.tolist()}
    swept = sorted((at for at in repeats if repeats[at] > 1), key=lambda at: -repeats[at])
    pairs = combinations(sorted(swept[:_MOST_PAIRED]), 2)
    grids = [grid for pair in pairs if (grid := largest([*pair]))]
    mapped = [{each.id for each in grid.designs if each} for grid in grids]
    alone = [
        line
        for line in lines
        if not any(ids.issuperset(each.id for each in line.designs if each) for ids in mapped)
    ]
    return [*alone, *grids]


def _groups(keys: Ints, fewest: int) -> Iterator[Ints]:
    """The rows of each of the 20 commonest keys: the largest group first, then the newest."""
    _, last, counts = np.unique(keys[::-1], return_index=True, return_counts=True)
    for at in np.lexsort((last, -counts))[:20]:
        if counts[at] >= fewest:
            yield np.flatnonzero(keys == keys[::-1][last[at]])


def _as_sweep(
    space: Space, designs: Sequence[Evaluation], x: Floats, rows: Ints, indices: list[int]
) -> Sweep | None:
    """The sweep in a group of designs, unless they look like a search's own steps."""
    places = x[rows][:, indices]
    # A sweep's designs were queued together, so their ids are evenly spaced.
    gaps, counts = np.unique(
        np.diff(np.sort([designs[row].id for row in rows])), return_counts=True
    )
    spans = (places.min(axis=0) == space.low[indices]) & (places.max(axis=0) == space.high[indices])
    if counts.max() < max(2, counts.sum() / 2) and not (spans.all() and 1 in gaps):
        return None
    # Where variables have steps, a search tries a few neighbours of one design in turn.
    if len(rows) < 2 * _FEWEST and np.ptp(space.encode(x[rows]), axis=0).max() < _NARROW:
        return None
    axes = [np.unique(column) for column in places.T]
    if len(indices) == 1:
        along = space.encode(x[rows])[:, space.free.tolist().index(indices[0])]
        # A search's steps along one variable close in on a point.
        steps = np.diff(np.unique(along))
        if (
            len(steps) < _FEWEST - 1
            or np.quantile(steps, 0.5, method="lower") < _EVEN * steps.mean()
        ):
            return None
        return _laid_out(space, designs, x, rows, indices, axes)
    # A design that is alone in its row or column, such as the initial one, may be off the grid.
    counted = (np.unique(column, return_counts=True) for column in places.T)
    shared = [values[counts > 1] for values, counts in counted]
    if min(map(len, shared)) < 2:
        return None
    found = (_laid_out(space, designs, x, rows, indices, each) for each in (axes, shared))
    return next(filter(None, found), None)


def _laid_out(
    space: Space,
    designs: Sequence[Evaluation],
    x: Floats,
    rows: Ints,
    indices: list[int],
    axes: list[Floats],
) -> Sweep | None:
    """The sweep over these axes, if the designs fill most of what the rules allow of it."""
    if (size := math.prod(map(len, axes))) > 4 * len(rows):
        return None
    found = {tuple(x[row, indices]): designs[row] for row in rows}
    cells = np.tile(x[rows[0]], (size, 1))
    cells[:, indices] = full_grid(axes)
    listed = [found.get(tuple(place)) for place in cells[:, indices]]
    if sum(map(bool, listed)) < max(_FILLED * np.count_nonzero(space.breach(cells) == 0), _FEWEST):
        return None
    return Sweep(indices, axes, listed)
