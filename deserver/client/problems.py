"""The versions of a session's problem that a client has met."""

from dataclasses import replace

from deserver.client.connection import Connection
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.conversions import spec_from_message
from deserver.v1.errors import Code, ServiceError


class KnownProblems:
    """Specs by their problem's number, each fetched and parsed when it is first needed.

    Attributes:
        number: That of the present problem, as of the latest reply.
        is_numbered: Whether the server numbers problems. An older one has only the first.
    """

    def __init__(self, connection: Connection, found: pb.Session, space: Space | None) -> None:
        self.number, self.is_numbered = found.problem_number or 1, bool(found.problem_number)
        self._connection, self._name, self._uid = connection, found.name, found.uid
        self._first = self.number, found.spec.SerializeToString(), space
        self._specs: dict[int, Spec] = {}

    def follow(self, number: int) -> None:
        """Takes the number in a reply for the present one."""
        if 0 < number < self.number:  # The store has gone back in time, or the reply was slow.
            self._specs = {n: each for n, each in self._specs.copy().items() if n <= number}
            self._first = self._first if self._first[0] <= number else (0, b"", None)
        self.number = number or 1

    def at(self, number: int) -> Spec:
        """The spec of one problem."""
        number = number or 1
        if (spec := self._specs.get(number)) is None:
            known, stored, space = self._first
            message = pb.Spec.FromString(stored) if number == known else self._fetch(number)
            spec = spec_from_message(message, trusted=True)
            if space and number == known:
                spec = replace(spec, space=space)
            self._specs[number] = spec
        return spec

    def _fetch(self, number: int) -> pb.Spec:
        request = pb.GetSessionRequest(session=self._name, omit_best=True, problem_number=number)
        found: pb.Session = self._connection.caller.call("GetSession", request).session
        check_uid(found, self._uid)
        return found.spec


def check_uid(found: pb.Session, uid: str) -> None:
    """Refuses a reply that is about another session of the same name."""
    if found.uid != uid:
        message = f"session {found.name!r} was deleted, and another now has its name"
        raise ServiceError(Code.FAILED_PRECONDITION, message)
