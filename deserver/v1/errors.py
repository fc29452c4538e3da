"""How a call fails, whatever carries it."""

from enum import StrEnum, auto

from deserver.common.errors import DeserverError


class Code(StrEnum):
    """gRPC's status codes, spelt as in the Connect protocol: `Code.NOT_FOUND == "not_found"`."""

    CANCELED = auto()
    UNKNOWN = auto()
    INVALID_ARGUMENT = auto()
    DEADLINE_EXCEEDED = auto()
    NOT_FOUND = auto()
    ALREADY_EXISTS = auto()
    PERMISSION_DENIED = auto()
    RESOURCE_EXHAUSTED = auto()
    FAILED_PRECONDITION = auto()
    ABORTED = auto()
    OUT_OF_RANGE = auto()
    UNIMPLEMENTED = auto()
    INTERNAL = auto()
    UNAVAILABLE = auto()
    DATA_LOSS = auto()
    UNAUTHENTICATED = auto()

    @property
    def number(self) -> int:
        """The code's number in gRPC."""
        return list(Code).index(self) + 1


class ServiceError(DeserverError):
    """A server refused a call, or could not be reached.

    Attributes:
        code: The kind of failure, such as "not_found", "already_exists" or "unavailable".
        message: The cause.
    """

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message
