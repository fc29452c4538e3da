"""Which points of several costs no other beats, in far fewer steps than comparing all pairs."""

import numpy as np

from deserver.common.arrays import Bools, Floats

_FEW_PAIRS = 40_000
_FEW_POINTS = 200


def nondominated(costs: Floats) -> Bools:
    """Which of n rows of finite costs no other dominates. Of equal rows, the first."""
    # In this order a row can only be covered by one before it.
    order = np.lexsort(costs.T[::-1])
    kept = np.empty(len(costs), dtype=np.bool_)
    kept[order] = _uncovered_by_earlier(costs[order, 1:])
    return kept


def covered(points: Floats, by: Floats) -> Bools:
    """Which of the points are in no column less than some one row of `by`."""
    if not (len(points) and len(by) and points.shape[1]):
        return np.full(len(points), len(by) > 0)
    if min(len(points), len(by)) <= 8 or len(points) * len(by) <= _FEW_PAIRS:
        return np.asarray(_covers(by, points).any(axis=0))
    if points.shape[1] <= 2:
        by = by[by[:, 0].argsort()]
        least = np.concatenate([[np.inf], np.minimum.accumulate(by[:, -1])])
        return np.asarray(least[by[:, 0].searchsorted(points[:, 0], "right")] <= points[:, -1])
    # Halve both by the first column, with `by` first among equals. Between halves it is settled.
    order = np.concatenate([by[:, 0], points[:, 0]]).argsort(kind="stable")
    is_low = np.zeros(len(order), dtype=np.bool_)
    is_low[order[: len(order) // 2]] = True
    low_by, low = is_low[: len(by)], is_low[len(by) :]
    found = np.empty(len(points), dtype=np.bool_)
    found[low] = covered(points[low], by[low_by])
    found[~low] = covered(points[~low, 1:], by[low_by, 1:])
    open_ = ~(low | found)
    found[open_] = covered(points[open_], by[~low_by])
    return found


def _uncovered_by_earlier(rows: Floats) -> Bools:
    if len(rows) <= _FEW_POINTS:
        return np.asarray(~np.triu(_covers(rows, rows), 1).any(axis=0))
    early, late = np.array_split(rows, 2)
    kept_early = _uncovered_by_earlier(early)
    kept_late = ~covered(late, early[kept_early])
    kept_late[kept_late] = _uncovered_by_earlier(late[kept_late])
    return np.concatenate([kept_early, kept_late])


def _covers(by: Floats, points: Floats) -> Bools:
    pairs = np.ones((len(by), len(points)), dtype=np.bool_)
    for ours, theirs in zip(by.T, points.T, strict=True):
        pairs &= ours[:, None] <= theirs
    return pairs
