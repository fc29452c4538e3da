"""With several objectives: the front, and its hypervolume in place of the best value."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deserver.common.arrays import Ints
from deserver.dashboard.archive import FIRST_COST, ID, NUMBER, TOLD_AT, FrontHistory
from deserver.dashboard.digest import Digest, Entry
from deserver.dashboard.views.convergence import recent_span

_MEMBERS, _DOMINATED = 500, 300
_FEWEST_STEPS, _MOST_STEPS, _POINTS_IN_ALL_STEPS = 5, 100, 300_000


def members(digest: Digest) -> dict[str, Any] | None:
    """The front along its first objective, evenly thinned, and some that it has displaced."""
    if not digest.archive:
        return None
    front, signs = digest.archive.front(), digest.spec.goals.signs
    shown = front[front[:, FIRST_COST].argsort(kind="stable")[_spaced(len(front), _MEMBERS)]]
    dominated = digest.archive.dominated()
    return {
        "size": len(front),
        "ids": shown[:, ID].astype(int).tolist(),
        "values": (shown[:, FIRST_COST:] * signs).tolist(),
        "dominated": (dominated[_spaced(len(dominated), _DOMINATED), FIRST_COST:] * signs).tolist(),
    }


def volume_curve(digest: Digest, among: Sequence[FrontHistory] = ()) -> list[Entry] | None:
    """Entries whose value is the hypervolume, if a result is feasible. None without moocore."""
    assert digest.archive
    rows, evaluations = digest.archive.rows, digest.status.evaluations
    if not len(rows):
        return []
    count = np.clip(_POINTS_IN_ALL_STEPS // len(rows), _FEWEST_STEPS, _MOST_STEPS)
    # The trend compares with the last before the latest evaluations, so that one is exact.
    before = np.flatnonzero(rows[:, NUMBER] <= evaluations - recent_span(evaluations))[-1:]
    ends = np.union1d(_spaced(len(rows), int(count)), before)
    volumes = digest.archive.hypervolumes(ends, among)
    if volumes is None:
        return None
    return [
        Entry(int(row[ID]), int(row[NUMBER]), False, "", 0.0, row[TOLD_AT], volume, True, "")
        for row, volume in zip(rows[ends].tolist(), volumes.tolist(), strict=True)
    ]


def _spaced(length: int, most: int) -> Ints:
    return np.linspace(0, length - 1, min(most, length)).round().astype(np.int64)
