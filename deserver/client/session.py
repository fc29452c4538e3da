"""A session on a server."""

import secrets
import time
import warnings
from collections.abc import Iterator
from typing import Any, SupportsIndex

import numpy as np

from deserver.client.connection import Connection
from deserver.client.leases import SessionKey
from deserver.client.requests import in_parts
from deserver.client.telling import send_points, send_results, write_metadata, write_outcomes
from deserver.client.view import NEVER_TOLD, SessionView
from deserver.common.checks import checked_budget, checked_seconds, checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.arguments import (
    Metadata,
    What,
    as_added,
    as_count,
    as_ids,
    as_points,
    as_told,
)
from deserver.problem.measurements import Measurements
from deserver.problem.records import Batch
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.methods import MAX_WAIT_SECONDS


class RemoteSession(SessionView):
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
        super().__init__(connection, found, space)
        self._key = SessionKey(found.name, found.uid)
        self._named: dict[str, Any] = {"session": found.name, "session_uid": found.uid}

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
        self,
        what: What,
        values: Any,
        constraints: Any = None,
        metadata: Metadata = None,
        *,
        x: Any = None,
    ) -> list[int]:
        """Records results as `Optimizer.tell` does. They are on disk when it returns.

        Returns the ids that had a result already, from another worker or from an attempt of this
        call whose reply was lost.
        """
        what = list(what) if isinstance(what, Iterator) else what
        told, outcomes = as_told(self._spec, what, values, constraints, x)
        ids, whole = told.tolist(), pb.TellRequest(**self._named)
        add = whole.results.add
        for id_, value in zip(ids, outcomes.values.tolist(), strict=True):
            add(id=id_, value=value)
        self._write_outcomes(whole.results, outcomes)
        write_metadata(whole.results, metadata)
        if outcomes.x is not None:
            self._connection.caller.require("tell(x=)")
            for result, point in zip(whole.results, outcomes.x.tolist(), strict=True):
                result.x.extend(point)
        if not ids:
            return []
        ignored, finished = send_results(self._connection, self._key, whole, ids, what)
        self._last_told = (time.perf_counter(), finished)
        return ignored

    def release(self, what: What) -> None:
        """Gives candidates back unevaluated. They go out again first."""
        self._connection.leases.release(self._key, as_ids(what).tolist())

    def fail(self, what: What, failure: str = "failed by hand") -> list[int]:
        """Gives up on candidates, whoever holds them. Each counts as a failure, but no worker's.

        Their workers are told to stop, and a result that still comes replaces the failure.
        Returns the ids that had a result already.
        """
        if not isinstance(failure, str):
            raise InputError(f"failure must be a text, not {quote(failure)}")
        cause = failure.encode(errors="replace").decode()
        whole = pb.FailRequest(**self._named, ids=as_ids(what).tolist(), failure=cause)
        self._connection.caller.require("fail")
        self._last_told = NEVER_TOLD
        call = self._connection.caller.call
        return [id_ for request in in_parts(whole, "ids") for id_ in call("Fail", request).ignored]

    def readmit(self, worker: str) -> bool:
        """Lets a worker that is set aside have candidates again. Returns whether it was."""
        request = pb.ReadmitRequest(**self._named, worker=checked_text(worker, "worker"))
        self._connection.caller.require("readmit")
        return bool(self._connection.caller.call("Readmit", request).readmitted)

    def add(
        self, x: Any, values: Any = None, constraints: Any = None, metadata: Metadata = None
    ) -> list[int]:
        """Adds points of your own as `Optimizer.add` does, and returns their ids.

        Those with `values` can have `metadata`, as in `tell`.
        """
        whole = pb.AddPointsRequest(**self._named)
        rows, outcomes = as_added(self._spec, x, values, constraints)
        points = [whole.points.add(x=row.tolist()) for row in rows]
        if outcomes is not None:
            for point, value in zip(points, outcomes.values.tolist(), strict=True):
                point.value = value
            self._write_outcomes(points, outcomes)
        write_metadata(points, metadata)
        self._last_told = NEVER_TOLD
        return send_points(self._connection.caller, whole)

    def retract(self, ids: What | None = None, *, worker: str | None = None) -> list[int]:
        """Marks results as false, as `Optimizer.retract` does: some, or all of one worker's."""
        if (ids is None) == (worker is None):
            raise InputError("retract needs either ids or a worker")
        whole = pb.RetractRequest(**self._named)
        if ids is None:
            whole.worker = checked_text(worker, "worker")
        else:
            whole.ids.extend(as_ids(ids).tolist())
        self._connection.caller.require("retract")
        self._last_told = NEVER_TOLD
        retracted: list[int] = []
        for request in [whole] if ids is None else in_parts(whole, "ids"):
            request.request_id = secrets.token_hex(16)
            retracted += self._connection.caller.call("Retract", request).ids
        return retracted

    def update(
        self,
        *,
        max_evaluations: int | None = None,
        paused: bool | None = None,
        timeout: float | None = None,
    ) -> None:
        """Changes the budget or the timeout (0 for none), or pauses or resumes.

        A paused session still takes results.
        """
        request = pb.UpdateSessionRequest(**self._named)
        if max_evaluations is not None:
            request.max_evaluations = checked_budget(max_evaluations)
        if paused is not None:
            if not isinstance(paused, bool | np.bool_):
                raise InputError(f"paused must be true or false, not {quote(paused)}")
            request.paused = bool(paused)
        if timeout is not None:
            request.timeout_seconds = checked_seconds(timeout, "timeout")
            self._connection.caller.require("timeout")
        self._last_told = NEVER_TOLD
        self._connection.caller.call("UpdateSession", request)

    def is_settled(self, candidate: SupportsIndex) -> bool:
        """Whether a candidate that this client holds needs no result any more.

        The answer is that of the last renewal, at most 30 s ago, and costs no call.
        """
        return self._connection.leases.is_settled(self._key, int(as_ids([candidate])[0]))

    def _write_outcomes(self, messages: Any, outcomes: Measurements) -> None:
        goals = self._spec.goals
        write_outcomes(messages, outcomes, goals)
        further = any(each.keys() - goals.names for each in outcomes.outputs.values())
        if further and not self._connection.caller.knows_outputs():
            warnings.warn("this server is too old to keep outputs: upgrade it", stacklevel=3)


def spec_of(session: RemoteSession) -> Spec:
    """A session's problem, for the package's own layers. `Spec` is no public name."""
    return session._spec


def add_guess_once(session: RemoteSession, x: Any, key: str) -> int:
    """Adds one point to evaluate, unless anyone has done so under this key. Returns its id."""
    (point,) = as_points(session._spec.space, x)
    request = pb.AddPointsRequest(**session._named, request_id=key)
    request.points.add(x=point.tolist())
    return int(session._connection.caller.call("AddPoints", request).ids[0])
