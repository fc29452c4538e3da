"""The protocol's calls, by name."""

from typing import NamedTuple

from google.protobuf.message import Message

from deserver.v1 import optimizer_pb2 as pb

_SERVICE = pb.DESCRIPTOR.services_by_name["OptimizerService"]

SERVICE_NAME: str = _SERVICE.full_name
PROTOCOL_REVISION = 2
MAX_REQUEST_BYTES = 16 * 2**20
MAX_WAIT_SECONDS = 300.0


class Method(NamedTuple):
    """A call's path, which is the same over gRPC and HTTP, and its message types."""

    path: str
    request: type[Message]
    response: type[Message]


METHODS: dict[str, Method] = {
    each.name: Method(
        f"/{SERVICE_NAME}/{each.name}",
        getattr(pb, each.input_type.name),
        getattr(pb, each.output_type.name),
    )
    for each in _SERVICE.methods
}
