"""The calls that steer a session on a server, apart from asking and telling."""

import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np

from deserver.client.connection import Connection
from deserver.client.leases import SessionKey
from deserver.client.requests import in_parts
from deserver.client.view import NEVER_TOLD, SessionView
from deserver.common.checks import checked_budget, checked_mapping, checked_seconds, checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.arguments import What, as_ids
from deserver.problem.revised_parts import with_parts
from deserver.problem.revisions import Revision
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.conversions import spec_to_message
from deserver.v1.errors import Code, ServiceError


class SessionControl(SessionView):
    """The part of `RemoteSession` that changes its problem, its settings and past results."""

    def __init__(
        self, connection: Connection, found: pb.Session, space: Space | None = None
    ) -> None:
        super().__init__(connection, found, space)
        self._key = SessionKey(found.name, found.uid)
        self._named: dict[str, Any] = {"session": found.name, "session_uid": found.uid}

    def revise(
        self, *, was: Mapping[str, Any] | None = None, dry_run: bool = False, **parts: Any
    ) -> Revision:
        """Changes the problem as `Optimizer.revise` does, all at once or not at all.

        Workers go on, and what they hold can still be told. With `dry_run` it only reports.
        """
        while True:
            number = self._fetch().problem_number
            try:
                return self._revise(
                    with_parts(self._problems.at(number), parts), was, dry_run, number
                )
            except ServiceError as error:  # Another revision came first, so build on that one.
                if error.code is not Code.ABORTED:
                    raise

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

    def _revise(self, spec: Spec, was: object, dry_run: bool, made_from: int = 0) -> Revision:
        request = pb.ReviseRequest(
            **self._named,
            spec=spec_to_message(spec),
            dry_run=bool(dry_run),
            problem_number=made_from,
            request_id=secrets.token_hex(16),
        )
        for name, value in checked_mapping(was, "was").items():
            text = str(value.item() if isinstance(value, np.generic) else value)
            request.was[checked_text(name, "was: a name")] = checked_text(text, "was", 4096)
        self._connection.caller.require("revise", 2)
        self._last_told = NEVER_TOLD
        reply = self._connection.caller.call("Revise", request)
        self._problems.follow(reply.problem_number)
        return Revision(list(reply.changes), reply.used, reply.excluded)
