"""A session's front, worked out from its stored results when someone asks.

Telling does nothing for it, and no snapshot holds it. Each reading goes on from an earlier one.
"""

from collections import deque
from copy import deepcopy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from deserver.problem.goals import Goals
from deserver.search.front import Front
from deserver.server.stores import Transaction, results
from deserver.server.stores.sessions import SessionRow

_SESSIONS = 32
_READINGS = 3  # a reader whose transaction began earlier cannot use the latest


class _FrontReading(NamedTuple):
    """The front up to one result. Its time tells that from another after a restored backup."""

    rewrites: int
    seq: int
    told_at: float | None
    front: Front


def front_of(tx: Transaction, head: SessionRow, goals: Goals) -> Front:
    """The front of a session with several objectives, by its members' places. Only read it."""
    key, readings = head.session, _readings(head.session)
    front, after = Front(len(goals.signs)), 0
    for each in sorted(readings.copy(), key=lambda each: -each.seq):
        is_earlier = each.rewrites == head.rewrites and each.seq <= head.last_seq
        if is_earlier and each.told_at == results.told_at(tx, key, each.seq):
            if each.seq == head.last_seq:
                return each.front
            front, after = deepcopy(each.front), each.seq
            break
    for seqs, values in results.feasible_objectives(tx, key, range(after + 1, head.last_seq + 1)):
        front.add(seqs, values * goals.signs)
    front.keys()  # sorts them in, before other threads can see it
    told_at = results.told_at(tx, key, head.last_seq)
    readings.append(_FrontReading(head.rewrites, head.last_seq, told_at, front))
    return front


def front_places(
    tx: Transaction, head: SessionRow, goals: Goals, after: int, count: int
) -> list[int]:
    """The next places of the front's members. With one objective that is the best, if feasible."""
    if goals.several:
        places = front_of(tx, head, goals).keys()
        return list(map(int, places[np.searchsorted(places, after, "right") :][:count]))
    if head.best_seq is None or results.at(tx, head.session, head.best_seq).violation:
        return []
    return [head.best_seq] if head.best_seq > after else []


@lru_cache(maxsize=_SESSIONS)
def _readings(key: int) -> deque[_FrontReading]:
    return deque(maxlen=_READINGS)
