"""A session's front, read from the cached scores when someone asks.

Telling does nothing for it, and no snapshot holds it. Each reading goes on from an earlier one.
"""

from collections import deque
from copy import deepcopy
from functools import lru_cache
from typing import NamedTuple

from deserver.results.front import Front
from deserver.results.scoring import score
from deserver.server.sessions.history import StoredHistory
from deserver.server.stores import results, scores

_SESSIONS = 32
_READINGS = 3  # A reader whose transaction began earlier cannot use the latest.


class _FrontReading(NamedTuple):
    """The front up to one result. Its time tells that from another after a restored backup."""

    rewrites: int
    seq: int
    told_at: float | None
    front: Front


def front_of(history: StoredHistory) -> Front:
    """The front of a session with several objectives, keyed by places from 0. Only read it."""
    tx, head, signs = history.tx, history.head, history.spec.goals.signs
    if head.rescoring:
        return score(history, history.problems).front
    key, readings = head.session, _readings(head.session)
    front, after = Front(len(signs)), 0
    for each in sorted(readings.copy(), key=lambda each: -each.seq):
        is_earlier = each.rewrites == head.rewrites and each.seq <= head.last_seq
        if is_earlier and each.told_at == results.told_at(tx, key, each.seq):
            if each.seq == head.last_seq:
                return each.front
            front, after = deepcopy(each.front), each.seq
            break
    for seqs, costs in scores.feasible_costs(tx, key, range(after + 1, head.last_seq + 1), signs):
        front.add(seqs - 1, costs)
    front.keys()  # This sorts them in, before other threads can see the front.
    told_at = results.told_at(tx, key, head.last_seq)
    readings.append(_FrontReading(head.rewrites, head.last_seq, told_at, front))
    return front


@lru_cache(maxsize=_SESSIONS)
def _readings(key: int) -> deque[_FrontReading]:
    return deque(maxlen=_READINGS)
