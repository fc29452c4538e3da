"""Lists every point of a small space with rules or `when`, so that its end is known exactly."""

import numpy as np

from deserver.common.arrays import Bools, Floats
from deserver.problem.axes import CubeAxes
from deserver.problem.rules.conditions import Condition
from deserver.problem.rules.rulebook import Rulebook

_MOST_POINTS = 100_000
_MOST_CELLS = 2_000_000
_MOST_WORK = 100_000_000  # numbers computed


def list_points(axes: CubeAxes, book: Rulebook) -> Floats | None:
    """All allowed points, or None if they are endless or too many.

    It adds one variable at a time, and drops a beginning as soon as a rule is sure to break. So
    eight rising digits are listed, though their grid has 10^8 points.
    """
    free = axes.free.tolist()
    order = [index for index in free if index not in book.whens]
    if not axes.discrete[order].all():
        return None
    order += [index for index in book.whens if index in free]
    columns = {each: {book.index[name] for name in each.names} for each in book.conditions}
    x, unset, work = axes.low[None].copy(), set(order), 0
    for index in order:
        used = book.is_used(index, x)
        count = int(axes.last[index] - axes.first[index] + 1) if axes.discrete[index] else None
        if not used.any():
            count = 1
        rows = len(x) + int(used.sum()) * ((count or 1) - 1)
        touched = [each for each in book.conditions if index in columns[each]]
        work += (rows + 2000) * (len(axes.low) + sum(4 * each.size for each in touched))
        if not count or rows > min(_MOST_POINTS, _MOST_CELLS / len(axes.low)) or work > _MOST_WORK:
            return None
        positions = np.tile(axes.first, (count, 1))
        positions[:, index] += np.arange(count)
        grown = np.repeat(x[used], count, axis=0)
        grown[:, index] = np.tile(axes.values(positions)[:, index], used.sum())
        x[:, index] = book.held[index]
        x = np.concatenate([x[~used], grown])
        unset.remove(index)
        for condition in touched:
            x = x[_may_hold(axes, book, condition, x, sorted(columns[condition] & unset))]
    return np.asarray(x[(book.excess(x) <= 0).all(axis=1)])


def _may_hold(
    axes: CubeAxes, book: Rulebook, rule: Condition, x: Floats, unset: list[int]
) -> Bools:
    if not unset:
        return book.excess(x, [rule])[:, 0] <= 0
    if not rule.is_linear:
        return np.ones(len(x), dtype=np.bool_)
    corners = np.tile(axes.low, (len(unset) + 1, 1))
    corners[np.arange(len(unset)), unset] = axes.high[unset]
    at_corners = book.signed(corners, [rule])[:, 0]
    rises, slack = at_corners[:-1] - at_corners[-1], 1e-9 * np.abs(at_corners).max()
    at_low = book.signed(x, [rule])[:, 0]
    too_high = at_low + rises[rises < 0].sum() > slack
    too_low = at_low + rises[rises > 0].sum() < -slack
    return np.asarray(~(too_high | (too_low & rule.is_equality)))
