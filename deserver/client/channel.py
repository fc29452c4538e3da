"""Calls over gRPC."""

import re
from collections.abc import Sequence

import grpc
from google.protobuf.message import Message

from deserver.client.transport import PASSING_CODES, Endpoint, Transport
from deserver.common.systems import prefer_system_resolver
from deserver.v1.address import Address, is_loopback
from deserver.v1.errors import Code, ServiceError
from deserver.v1.methods import METHODS

_CODES = {code.number: code for code in Code}
_OPTIONS = {
    "grpc.max_receive_message_length": -1,
    # By default gRPC would leave a restarted server alone for up to two minutes.
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 2000,
    "grpc.dns_min_time_between_resolutions_ms": 2000,
    "grpc.use_local_subchannel_pool": 1,
    # Finds a machine that vanished without closing the connection.
    "grpc.keepalive_time_ms": 30_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.enable_retries": 0,
    "grpc.enable_channelz": 0,
}


def open_channels(endpoint: Endpoint) -> Transport:
    """A transport to the server, or to its replicas in turn."""
    channels = [Channel(address, endpoint) for address in endpoint.addresses]
    return channels[0] if len(channels) == 1 else _Replicas(channels)


class Channel:
    """A `Transport` on a gRPC channel."""

    def __init__(self, address: Address, endpoint: Endpoint) -> None:
        prefer_system_resolver()
        is_local = is_loopback(address.host) or address.host in ("0.0.0.0", "::")
        options = [*_OPTIONS.items(), ("grpc.enable_http_proxy", int(not is_local))]
        target = f"dns:///{address}"  # or a host called "unix" would read as a scheme
        if endpoint.tls:
            credentials = grpc.ssl_channel_credentials(endpoint.authorities)
            self._channel = grpc.secure_channel(target, credentials, options)
        else:
            self._channel = grpc.insecure_channel(target, options)
        token = endpoint.token
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._calls = {
            name: self._channel.unary_unary(
                method.path, method.request.SerializeToString, method.response.FromString
            )
            for name, method in METHODS.items()
        }

    def call(self, method: str, request: Message, timeout: float) -> Message:
        try:
            reply: Message = self._calls[method](request, timeout, self._metadata)
        except grpc.RpcError as error:
            failure = _translated(error)
        except ValueError as error:  # another thread closed the channel
            failure = ServiceError(Code.CANCELED, str(error))
        else:
            return reply
        raise failure  # out here it has no context, which Dask would try to pickle with it

    def close(self) -> None:
        self._channel.close()


class _Replicas:
    """Stays with one server until it fails, so that the next attempt goes to another."""

    def __init__(self, transports: Sequence[Transport]) -> None:
        self._transports = transports
        self._current = 0

    def call(self, method: str, request: Message, timeout: float) -> Message:
        used = self._current
        try:
            return self._transports[used].call(method, request, timeout)
        except ServiceError as error:
            if error.code in PASSING_CODES and used == self._current:
                self._current = (used + 1) % len(self._transports)
            raise

    def close(self) -> None:
        for transport in self._transports:
            transport.close()


def _translated(error: grpc.RpcError) -> ServiceError:
    code, details = _CODES[error.code().value[0]], error.details() or ""
    if code is Code.INTERNAL and "RST_STREAM" in details:  # a proxy or a dying server cut it
        code = Code.UNAVAILABLE
    if re.search(r"status: 413\b", details):  # repeating it would only get the same answer
        return ServiceError(
            Code.RESOURCE_EXHAUSTED,
            "a proxy refused the request as too large (HTTP 413): raise its limit, or send less",
        )
    if code is Code.UNAVAILABLE and ("CERTIFICATE_VERIFY" in details or "Peer name" in details):
        return ServiceError(
            Code.UNAUTHENTICATED, f"the server's certificate is not trusted: {details}"
        )
    return ServiceError(code, details)
