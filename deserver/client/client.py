"""A connection to a server, and the sessions on it."""

import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Self, Unpack

from deserver.client.caller import Patience
from deserver.client.connection import Connection
from deserver.client.relay import open_transport
from deserver.client.session import RemoteSession
from deserver.client.transport import Endpoint
from deserver.common.checks import checked_seconds, checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.keywords import (
    DEFAULT_LEASE_SECONDS,
    ProblemKeywords,
    shows_problem_keywords,
)
from deserver.problem.space import SpaceLike
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.address import Address
from deserver.v1.conversions import spec_to_message
from deserver.v1.credentials import checked_token, read_authorities, token_from_environment
from deserver.v1.errors import ServiceError

_OF_REVISION_2 = {
    "cases": "cases",
    "no_goal": "a problem with no goal",
    "recipe": "this problem file",
}


class Client:
    """The sessions of one server. Get one from `connect`, and use it in `with`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @shows_problem_keywords
    def create_session(
        self,
        name: str,
        space: SpaceLike,
        *,
        lease_seconds: float = DEFAULT_LEASE_SECONDS,
        timeout: float | None = None,
        metadata: Mapping[str, object] | None = None,
        **keywords: Unpack[ProblemKeywords],
    ) -> RemoteSession:
        """Creates a session, or joins as it is the one of that name with the same problem.

        So every worker may call it. Another problem raises `ServiceError`, naming what differs;
        `revise` is the way to change it.
        The arguments are those of `Optimizer`, and:

        Args:
            name: Up to 128 letters, digits, ".", "_" and "-".
            lease_seconds: How long after a worker's death its candidates go out again.
                0 means never, for results that come back by hand.
            timeout: The seconds after which a candidate fails, even if its worker is alive.
            metadata: Notes to keep with the session, as text.
        """
        spec = Spec.create(
            space,
            **keywords,
            lease_seconds=lease_seconds,
            metadata=metadata,
        )
        spec.warn_of_doubts(space, keywords)
        return self._create_from_spec(name, spec, timeout)

    def _create_from_spec(
        self, name: str, spec: Spec, timeout: float | None = None
    ) -> RemoteSession:
        """As `create_session`, from a spec that is already checked."""
        request = pb.CreateSessionRequest(name=_checked_name(name), spec=spec_to_message(spec))
        if timeout is not None:
            request.spec.timeout_seconds = checked_seconds(timeout, "timeout")
        if feature := _later_feature(request.spec):
            self._connection.caller.require(*feature)
        found = self._connection.caller.call("CreateSession", request).session
        # A session of format 1 has its labels as text; the caller's own space has their types.
        return RemoteSession(self._connection, found, spec.space)

    def session(self, name: str) -> RemoteSession:
        """The session of that name."""
        request = pb.GetSessionRequest(session=_checked_name(name))
        found = self._connection.caller.call("GetSession", request).session
        return RemoteSession(self._connection, found)

    def sessions(self) -> list[RemoteSession]:
        """Every session on the server."""
        pages = self._connection.caller.pages("ListSessions", pb.ListSessionsRequest())
        return [RemoteSession(self._connection, each) for page in pages for each in page.sessions]

    def delete_session(self, name: str) -> None:
        """Deletes a session and all its results, if it exists."""
        request = pb.DeleteSessionRequest(session=_checked_name(name))
        self._connection.caller.call("DeleteSession", request)

    def close(self) -> None:
        """Releases the candidates still held, except those leased for ever, and hangs up.

        Calls in progress in other threads raise `ServiceError` with the code "canceled".
        """
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self._connection.where}>"


def connect(
    address: str = "127.0.0.1:50051",
    token: str | None = None,
    *,
    tls: bool | str | os.PathLike[str] = False,
    worker: str | None = None,
    connect_seconds: float = 10.0,
    retry_seconds: float = 600.0,
    on_retry: Callable[[ServiceError], object] | None = None,
) -> Client:
    """A client of a `deserver serve`. It and its sessions work in any thread or process.

        with deserver.connect("127.0.0.1:50051") as client:
            session = client.create_session("demo", [(-5, 5)] * 10, max_evaluations=5000)
            while not session.done:
                batch = session.ask()
                session.tell(batch, [simulate(x) for x in batch.x])
            print(session.best.value, session.best.x)

    Args:
        address: The server's gRPC address, as `HOST:PORT`. The first call connects.
            With several replicas, separated by commas, a call that fails moves on to the next.
        token: The server's token. By default, the environment variable DESERVER_TOKEN.
        tls: True to trust public authorities, or the path of a PEM file of those to trust.
        worker: The name in the history. By default, the host's name and the process id.
        connect_seconds: How long a call keeps trying if the server has never answered.
        retry_seconds: How long any call keeps trying. Both may be `math.inf`.
        on_retry: Gets the error before each new attempt. It may raise, to give up.
    """
    if not isinstance(tls, bool | str | os.PathLike):
        raise InputError(f"tls must be true, false or a path, not {quote(tls)}")
    endpoint = Endpoint(
        tuple(Address.parse(each, "the server's address") for each in str(address).split(",")),
        token_from_environment() if token is None else checked_token(token),
        tls=tls is not False,
        authorities=None if isinstance(tls, bool) else read_authorities(tls),
    )
    patience = Patience(
        _checked_patience(connect_seconds, "connect_seconds"),
        _checked_patience(retry_seconds, "retry_seconds"),
        on_retry,
    )
    worker = None if worker is None else checked_text(worker, "worker")
    return Client(
        Connection(
            partial(open_transport, endpoint),
            ",".join(map(str, endpoint.addresses)),
            patience,
            worker,
        )
    )


def _later_feature(spec: pb.Spec) -> tuple[str, int] | None:
    """Something in a spec that an older server would drop, and the revision that brought it."""
    for field, feature in _OF_REVISION_2.items():
        if getattr(spec, field):
            return feature, 2
    if any(it.transform or it.loss or it.holdout or it.absolute_sigma for it in spec.observations):
        return "transform, loss, holdout and absolute_sigma", 2
    if any(each.real.prior_sd for each in spec.variables):
        return "priors", 2
    for field in ("objectives", "rules", "observations", "timeout_seconds"):
        if getattr(spec, field):
            return field.removesuffix("_seconds"), 1
    for each in spec.variables:
        if each.when or any(span.step or span.values for span in (each.real, each.integer)):
            return "steps, catalogues and `when`", 1
    return None


def _checked_name(name: object) -> str:
    return checked_text(name, "the session's name")


def _checked_patience(seconds: float, what: str) -> float:
    return math.inf if seconds == math.inf else checked_seconds(seconds, what)
