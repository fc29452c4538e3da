"""A session on a server."""

import secrets
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np

from deserver.client.connection import Connection
from deserver.client.leases import SessionKey
from deserver.client.records import PendingCandidate, Status, status_from_message
from deserver.client.requests import in_parts, write_failures_and_constraints
from deserver.common.checks import checked_budget, checked_seconds, checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.arguments import (
    Metadata,
    What,
    as_count,
    as_ids,
    as_metadata,
    as_outcomes,
    as_outcomes_if_any,
    as_points,
)
from deserver.problem.records import Batch, Evaluation, History
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.conversions import batch_from_messages, evaluation_from_message, spec_from_message
from deserver.v1.errors import Code, ServiceError
from deserver.v1.methods import MAX_WAIT_SECONDS

# A reply this young, in seconds, is as fresh as that of a new call would be.
_FRESH = 0.0003
_NEVER = (-np.inf, False)


class RemoteSession:
    """A session on a server, used like an `Optimizer`, from any number of threads and machines.

    Get one from a `Client`. Calls are repeated through a server's restart, and nothing counts
    twice. Bad arguments raise `InputError`; other refusals raise `ServiceError`. Each property
    asks the server, so use `status` to read several at once.

    Attributes:
        name: The session's name.
        uid: Tells it from a deleted session of the same name.
        seed: The seed, as given or as drawn.
    """

    def __init__(
        self, connection: Connection, found: pb.Session, space: Space | None = None
    ) -> None:
        self.name: str = found.name
        self.uid: str = found.uid
        self.seed: int = found.seed
        self._connection = connection
        self._key = SessionKey(found.name, found.uid)
        self._named: dict[str, Any] = {"session": found.name, "session_uid": found.uid}
        self._spec_bytes = found.spec.SerializeToString()
        self._given_space = space
        self._last_told = _NEVER  # when, and whether the session had finished

    def ask(
        self,
        count: int | None = None,
        *,
        wait_seconds: float = 10.0,
        lease_seconds: float | None = None,
        worker: str | None = None,
    ) -> Batch:
        """Up to `count` candidates, or by default the rest of one generation.

        Their lease is renewed in the background until they are told or released.

        Args:
            wait_seconds: How long to wait if none is ready, up to 300. Then the batch is empty.
            lease_seconds: Replaces the session's. 0 means for ever, for results told by hand.
            worker: The name in the history, if not the client's.
        """
        request = pb.AskRequest(
            **self._named,
            count=as_count(count),
            worker=self._connection.worker if worker is None else checked_text(worker, "worker"),
            request_id=secrets.token_hex(16),
            wait_seconds=min(checked_seconds(wait_seconds, "wait_seconds"), MAX_WAIT_SECONDS),
        )
        if lease_seconds is not None:
            request.lease_seconds = checked_seconds(lease_seconds, "lease_seconds")
        return self._connection.leases.ask(self._key, self._spec.space, request)

    def tell(
        self, what: What, values: Any, constraints: Any = None, metadata: Metadata = None
    ) -> list[int]:
        """Records results as `Optimizer.tell` does. They are on disk when it returns.

        Returns the ids that had a result already, from another worker or from an attempt of this
        call whose reply was lost.
        """
        ids = as_ids(what).tolist()
        outcomes = as_outcomes(len(ids), values, constraints, self._spec)
        whole = pb.TellRequest(**self._named)
        add = whole.results.add
        for id_, value in zip(ids, outcomes.values.tolist(), strict=True):
            add(id=id_, value=value)
        write_failures_and_constraints(whole.results, outcomes)
        for row, notes in enumerate(as_metadata(len(ids), metadata) or ()):
            whole.results[row].metadata.update(notes)
        ignored: list[int] = []
        for request in in_parts(whole, "results"):
            reply = self._connection.caller.call("Tell", request)
            ignored += reply.ignored
            self._last_told = (time.perf_counter(), reply.state == pb.STATE_FINISHED)
        self._connection.leases.forget(self._key, ids)
        return ignored

    def release(self, what: What) -> None:
        """Gives candidates back unevaluated. They go out again first."""
        self._connection.leases.release(self._key, as_ids(what).tolist())

    def add(self, x: Any, values: Any = None, constraints: Any = None) -> list[int]:
        """Adds points of your own as `Optimizer.add` does, and returns their ids."""
        whole = pb.AddPointsRequest(**self._named)
        points = [whole.points.add(x=row.tolist()) for row in as_points(self._spec.space, x)]
        outcomes = as_outcomes_if_any(len(points), values, constraints, self._spec)
        if outcomes is not None:
            for point, value in zip(points, outcomes.values.tolist(), strict=True):
                point.value = value
            write_failures_and_constraints(points, outcomes)
        ids: list[int] = []
        self._last_told = _NEVER
        for request in in_parts(whole, "points"):
            request.request_id = secrets.token_hex(16)
            ids += self._connection.caller.call("AddPoints", request).ids
        return ids

    def update(self, *, max_evaluations: int | None = None, paused: bool | None = None) -> None:
        """Changes the budget, or pauses or resumes. A paused session still takes results."""
        request = pb.UpdateSessionRequest(**self._named)
        if max_evaluations is not None:
            request.max_evaluations = checked_budget(max_evaluations)
        if paused is not None:
            if not isinstance(paused, bool | np.bool_):
                raise InputError(f"paused must be true or false, not {quote(paused)}")
            request.paused = bool(paused)
        self._last_told = _NEVER
        self._connection.caller.call("UpdateSession", request)

    def is_settled(self, candidate: SupportsIndex) -> bool:
        """Whether a candidate that this client holds needs no result any more.

        The answer is that of the last renewal, at most 30 s ago, and costs no call.
        """
        return self._connection.leases.is_settled(self._key, int(as_ids([candidate])[0]))

    def status(self) -> Status:
        """The state, the counts and the best result, all of one moment."""
        return status_from_message(self._spec.space, self._fetch())

    @property
    def done(self) -> bool:
        """Whether the search has finished."""
        told_at, finished = self._last_told
        if 0 <= time.perf_counter() - told_at < _FRESH:
            return finished
        return self._fetch().state == pb.STATE_FINISHED

    @property
    def ending(self) -> str | None:
        """Why it finished: "budget", "target" or "exhausted" (no point is left). Else None."""
        return self.status().ending

    @property
    def paused(self) -> bool:
        """Whether it is paused, and so hands out nothing."""
        return self._fetch().state == pb.STATE_PAUSED

    @property
    def evaluations(self) -> int:
        """The results counted against the budget, failures included."""
        return self._fetch().evaluations

    @property
    def failures(self) -> int:
        """How many of the evaluations failed."""
        return self._fetch().failures

    @property
    def max_evaluations(self) -> int:
        """The budget."""
        return self._fetch().spec.max_evaluations

    @property
    def best(self) -> Evaluation | None:
        """The best result, or None until one succeeds. It is infeasible only if all are."""
        return self.status().best

    @property
    def pending(self) -> list[PendingCandidate]:
        """The candidates that are handed out, to anyone, and still without a result."""
        pages = self._pages("ListPending", pb.ListPendingRequest(session=self.name))
        found = [each for page in pages for each in page.pending]
        batch = batch_from_messages(self._spec.space, [each.candidate for each in found])
        return [
            PendingCandidate(it.id, it.x, it.params, each.worker, each.asked_at, each.attempts)
            for it, each in zip(batch, found, strict=True)
        ]

    def history(self, *, improvements_only: bool = False) -> History:
        """A list of every result in the order told, or of those that beat all before."""
        evaluations = self.iter_history(improvements_only=improvements_only)
        return History(evaluations, self._spec.constraints)

    def iter_history(self, *, improvements_only: bool = False) -> Iterator[Evaluation]:
        """As `history`, with one page of results in memory at a time."""
        request = pb.ListEvaluationsRequest(
            session=self.name, improvements_only=bool(improvements_only)
        )
        for page in self._pages("ListEvaluations", request):
            yield from (
                evaluation_from_message(self._spec.space, each) for each in page.evaluations
            )

    @cached_property
    def _spec(self) -> Spec:
        """The problem, as it was when this object was made."""
        spec = spec_from_message(pb.Spec.FromString(self._spec_bytes), trusted=True)
        return replace(spec, space=self._given_space or spec.space)

    def __repr__(self) -> str:
        return f"<RemoteSession {self.name!r} on {self._connection.where}>"

    def _fetch(self) -> pb.Session:
        request = pb.GetSessionRequest(session=self.name)
        found: pb.Session = self._connection.caller.call("GetSession", request).session
        if found.uid != self.uid:
            raise ServiceError(
                Code.FAILED_PRECONDITION,
                f"session {self.name!r} was deleted, and another now has its name",
            )
        return found

    def _pages(self, method: str, request: Any) -> Iterator[Any]:
        for page in self._connection.caller.pages(method, request):
            self._fetch()  # a listing carries no uid
            yield page


def spec_of(session: RemoteSession) -> Spec:
    """A session's problem, for the package's own layers. `Spec` is no public name."""
    return session._spec
