"""The designs of a sample: points that fill the space, or a grid, within steps and rules."""

import math
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator

from deserver.common.arrays import Floats
from deserver.common.checks import checked_whole
from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote, suggest
from deserver.models.designs import farthest_first, full_grid, gap_filling
from deserver.problem.space import Space
from deserver.problem.variables import number_of

MOST_DESIGNS = 10_000

_POOL = 4  # candidates for each design that rules or steps took from the hypercube
_DRAWS, _ROUNDS = 20_000, 8
_MOST_WORK = 3e8  # coordinates compared, to pick the farthest candidates


def space_filling(space: Space, count: int, earlier: Floats, rng: Generator) -> Floats:
    """New designs in the gaps between the earlier ones."""
    x = space.decode(gap_filling(rng, count, space.encode(earlier)))
    x = unseen(x[space.breach(x) == 0], earlier)
    if missing := count - len(x):
        taken = np.vstack([earlier, x])
        pool = _allowed(space, _POOL * missing, taken, rng)
        if len(pool) < missing:
            raise InputError(
                f"cannot sample {count:,} designs: only {len(x) + len(pool):,} were found that "
                "meet the steps and rules and are not run or queued already"
            )
        if pool.size * (len(taken) + missing) <= _MOST_WORK:
            ranked = farthest_first(space.encode(pool), space.axes.unordered, space.encode(taken))
            rows = [row for row, _ in islice(ranked, missing)]
            pool = pool[rows] if len(rows) == missing else pool
        x = np.vstack([x, pool[:missing]])
    return x


def grid_designs(space: Space, grid: Any, base: Floats) -> Floats:
    """Every combination that meets the rules. Variables that are not named stay as in `base`.

    `grid` is a number of values for every variable, or by name a number or the values.
    """
    named = grid if isinstance(grid, Mapping) else {space.names[at]: grid for at in space.free}
    if not named:
        raise InputError("a grid needs a variable that varies")
    for name in named:
        if name not in space.names:
            raise InputError(
                f"grid: unknown variable {quote(name)}. {suggest(str(name), space.names)}"
            )
    columns = [space.names.index(name) for name in named]
    axes = [
        _axis(space, index, given) for index, given in zip(columns, named.values(), strict=True)
    ]
    if (size := math.prod(map(len, axes))) > MOST_DESIGNS:
        shown = f"{size:,}" if size < 1e15 else f"about 1e{math.log10(size):.0f}"
        raise InputError(
            f"the grid has {shown} designs; the limit is {MOST_DESIGNS:,}. Name fewer variables, "
            "or take a space-filling sample"
        )
    x = np.tile(base, (size, 1))
    x[:, columns] = full_grid(axes)
    x = space.check(x, evaluated=True)
    x = unseen(space.held(x), x[:0])
    if not len(allowed := x[space.breach(x) == 0]):
        raise InputError(f"none of the grid's {len(x):,} designs meets the rules")
    if broken := len(x) - len(allowed):
        warn_user(f"{broken:,} of the grid's {len(x):,} designs break a rule, and are left out")
    return np.asarray(allowed)


def grid_values(space: Space, index: int, count: int) -> Floats:
    """Values of a variable from bound to bound, even on its own scale. A choice has all."""
    axes = space.axes
    first, last = axes.first[index], axes.last[index]
    if space.names[index] in space.labels:
        count = int(last) + 1
    shares = np.arange(count) / max(count - 1, 1)
    if getattr(space.variables[index], "log", False):
        places = np.exp((1 - shares) * np.log(first) + shares * np.log(last))
    else:
        places = (1 - shares) * first + shares * last
    if axes.discrete[index]:
        places = np.rint(places)
    elif last / 2 - first / 2 > 1e-6 * max(-first, last):  # 0.3, and not 0.30000000000000004
        size = 0.0 if first > 0 else 1e-14 * max(-first, last)
        places = np.array([float(f"{each:.13g}") * (abs(each) > size) for each in places]) + 0.0
    places[[0, -1]] = first, last
    positions = np.tile(axes.first, (count, 1))
    positions[:, index] = places.clip(first, last)
    return np.unique(axes.values(positions)[:, index])


def unseen(x: Floats, earlier: Floats) -> Floats:
    """The rows of x that are not among the earlier ones, each once and in order."""
    known = set(map(tuple, earlier.tolist()))
    rows = [row for row in dict.fromkeys(map(tuple, x.tolist())) if row not in known]
    return np.reshape(rows, (len(rows), x.shape[1]))


def _axis(space: Space, index: int, given: Any) -> Floats:
    what = f"grid: {space.names[index]}"
    if isinstance(given, str) or not np.iterable(given):
        count = checked_whole(given, f"{what}: the number of values", 2, MOST_DESIGNS)
        return grid_values(space, index, count)
    values = [number_of(v, space.variables[index], what) for v in islice(given, MOST_DESIGNS + 1)]
    if not values:
        raise InputError(f"{what} needs a value")
    return np.array(values, dtype=np.float64)


def _allowed(space: Space, wanted: int, taken: Floats, rng: Generator) -> Floats:
    """Up to `wanted` random designs that meet the rules and are new."""
    if space.size and space.size <= _DRAWS:
        return rng.permutation(unseen(_every_design(space), taken))[:wanted]
    pool, dimension = taken[:0], len(space.free)
    for round_ in range(_ROUNDS):
        unit = rng.random((min(max(4**round_ * wanted, 200), _DRAWS), dimension))
        # Equalities and narrow rules are not met by chance.
        if space.region and round_ >= _ROUNDS // 2:
            unit = space.region.repair(unit[: wanted - len(pool)], rng)
        x = space.decode(unit)
        pool = unseen(np.vstack([pool, x[space.breach(x) == 0]]), taken)
        if len(pool) >= wanted:
            break
    return pool[:wanted]


def _every_design(space: Space) -> Floats:
    if space.region and space.region.listed is not None:
        return space.region.listed
    ends = zip(space.axes.first, space.axes.last, strict=True)
    return space.axes.values(full_grid([np.arange(int(b - a) + 1) + a for a, b in ends]))
