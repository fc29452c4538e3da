"""What a call that changes a session works with."""

from collections.abc import Sequence

import numpy as np

from deserver.common.errors import InputError, quote
from deserver.server.sessions.calls import requests
from deserver.server.sessions.calls.read import state_of
from deserver.server.sessions.policy import WorkerPolicy
from deserver.server.sessions.recorder import ResultRecorder
from deserver.server.sessions.session import Session
from deserver.server.stores import Transaction
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code, ServiceError


def check_uid(head: SessionRow, uid: str) -> None:
    """Refuses a call that is meant for another session of this name."""
    if uid not in ("", head.uid):
        raise ServiceError(
            Code.FAILED_PRECONDITION,
            f"session_uid {quote(uid)} is not that of {head.name!r}: the call is meant for "
            "another session of that name, perhaps a deleted one",
        )


class Turn:
    """One call's exclusive use of a session, inside a transaction.

    Every call checks its request before it changes anything.

    Attributes:
        policy: Deals with workers that are gone, broken or hung.
        starved: Whether an Ask found nothing, though the session goes on.
        freed: Whether the call may have made candidates ready.
    """

    def __init__(
        self, tx: Transaction, session: Session, max_attempts: int, *, remote: bool
    ) -> None:
        self.starved = self.freed = False
        self.tx, self.session, self.key = tx, session, session.head.session
        self.state = session.state
        self.search, self.leases = session.state.search, session.state.leases
        self.recorder = ResultRecorder(tx, session)
        self.policy = WorkerPolicy(tx, session, self.recorder, max_attempts, remote=remote)

    @property
    def wakes(self) -> bool:
        """Whether those who wait for candidates should now ask again."""
        return self.freed or self.policy.wakes

    @property
    def progress(self) -> pb.State:
        """Whether the session is running, paused or finished."""
        self.session.refresh(self.tx)
        return state_of(self.search.ending, self.session.head.paused)

    def issued_ids(self, given: Sequence[int]) -> list[int]:
        """The distinct ids of a request, in order. Refuses any that was never handed out."""
        requests.check_batch(given, "ids")
        ids = sorted(set(given))
        try:
            self.search.check_issued(np.array(ids, dtype=np.int64))
        except InputError as error:
            raise InputError(f"ids: {error}") from None
        return ids
