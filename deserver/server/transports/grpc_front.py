"""The gRPC front: the protocol, health and reflection."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from deserver.common.errors import DeserverError
from deserver.server.transports.access import Access
from deserver.server.transports.dispatcher import GRACE_SECONDS, Dispatcher
from deserver.server.transports.grpc_standard import standard_handlers
from deserver.v1.address import Address
from deserver.v1.errors import Code, ServiceError
from deserver.v1.methods import MAX_REQUEST_BYTES, METHODS, SERVICE_NAME

_STATUSES = {status.value[0]: status for status in grpc.StatusCode}
_LONGEST_DETAILS = 2000  # bytes; clients drop trailers over 8 kB, and escapes can triple these
_OPTIONS = {
    "grpc.so_reuseport": 0,
    "grpc.enable_channelz": 0,
    "grpc.max_receive_message_length": MAX_REQUEST_BYTES,
    "grpc.server_handshake_timeout_ms": 30_000,
    # Pings find workers that vanished, and keep a waiting call alive through a firewall.
    "grpc.keepalive_time_ms": 60_000,
    "grpc.keepalive_permit_without_calls": 1,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.http2.min_ping_interval_without_data_ms": 5_000,
    # By default gRPC starts to cancel calls once 1,000 arrive faster than they are taken.
    "grpc.server.max_pending_requests": 50_000,
    "grpc.server.max_pending_requests_hard_limit": 100_000,
}


@asynccontextmanager
async def grpc_front(
    dispatcher: Dispatcher, address: Address, access: Access
) -> AsyncIterator[Address]:
    """Serves gRPC, and gives the address that it bound."""
    server = grpc.aio.server(options=list(_OPTIONS.items()))
    handlers: dict[str, grpc.RpcMethodHandler[Any, Any]] = {
        name: grpc.unary_unary_rpc_method_handler(_handler(name, dispatcher, access))
        for name in METHODS
    }
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE_NAME, handlers)])
    server.add_generic_rpc_handlers(standard_handlers(dispatcher))
    port = _bind(server, address, access)
    await server.start()
    try:
        yield address._replace(port=port)
    finally:
        await server.stop(GRACE_SECONDS)


def _bind(server: grpc.aio.Server, address: Address, access: Access) -> int:
    try:
        if certificate := access.certificate:
            credentials = grpc.ssl_server_credentials([(certificate.key, certificate.chain)])
            return server.add_secure_port(str(address), credentials)
        return server.add_insecure_port(str(address))
    except RuntimeError:
        raise DeserverError(f"cannot listen for gRPC on {address}") from None


def _handler(
    name: str, dispatcher: Dispatcher, access: Access
) -> Callable[[bytes, Any], Awaitable[bytes]]:
    request_type = METHODS[name].request

    async def handle(data: bytes, context: Any) -> bytes:
        try:
            if access.token:
                metadata = dict(context.invocation_metadata())
                access.authenticate(metadata.get("authorization"), context.peer())
            try:
                request = request_type.FromString(data)
            except (DecodeError, UnicodeError):
                raise ServiceError(
                    Code.INVALID_ARGUMENT, f"the message is not a valid {request_type.__name__}"
                ) from None
            reply: bytes = (await dispatcher.call(name, request)).SerializeToString()
        except ServiceError as error:
            details = error.message.encode(errors="replace")[:_LONGEST_DETAILS]
            context.set_code(_STATUSES[error.code.number])
            context.set_details(details.decode(errors="ignore"))
            return b""
        return reply

    return handle
