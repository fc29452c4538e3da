"""Keeps a store that has gone back in time from giving out ids that workers still hold."""

import logging
import secrets

from deserver.server.sessions.session import Session

_log = logging.getLogger(__name__)

_LAST_ID = 2**31 - 1
_LEAST_STRIDE = 100_000
_MOST_STRIDES = 1_000


def skip_used_ids(session: Session, lineage: str) -> None:
    """Leaps over the ids that another life of the store may have used, and adopts this one.

    Results for those ids are then ignored. The points stay as they would have been.
    """
    earlier, search = session.head.lineage, session.state.search
    session.head = session.head._replace(lineage=lineage)
    if not earlier:  # format 1 cannot tell
        return
    first = _first_free(search.next_id, search.spec.max_evaluations)
    search.skip_ids(first)
    _log.warning(
        "session %s: the store is a copy, or has gone back in time; new ids start at %d",
        session.head.name,
        first,
    )


def _first_free(next_id: int, budget: int) -> int:
    """The first id after the leap. It is random, since one backup can be put back twice."""
    room, stride = _LAST_ID - next_id, _LEAST_STRIDE
    while stride < 2 * budget:
        stride *= 10
    if stride > room // 40:
        return next_id + room // 40 + secrets.randbelow(room // 40 + 1)
    strides = 2 + secrets.randbelow(min(_MOST_STRIDES, room // 20 // stride))
    return (next_id // stride + strides) * stride + 1
