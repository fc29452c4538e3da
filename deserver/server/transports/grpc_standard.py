"""gRPC's standard health and reflection services.

Their usual packages each demand the newest protobuf and grpcio, and pip would replace the user's.
So their few messages are described here, in a pool that cannot clash with those packages.
"""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from deserver.server.transports.dispatcher import Dispatcher
from deserver.v1 import optimizer_pb2
from deserver.v1.errors import Code, ServiceError
from deserver.v1.methods import SERVICE_NAME

_HEALTH, _REFLECTION = "grpc.health.v1", "grpc.reflection.v1alpha"
_HEALTH_SERVICE, _REFLECTION_SERVICE = f"{_HEALTH}.Health", f"{_REFLECTION}.ServerReflection"
_WATCH_SECONDS = 2.0

# Each message's fields as "[repeated|oneof] TYPE NAME", numbered from 1. None skips a number.
_HEALTH_MESSAGES = {
    "HealthCheckRequest": ["string service"],
    "HealthCheckResponse": ["ServingStatus status"],
}
_REFLECTION_MESSAGES: dict[str, Any] = {
    "ServerReflectionRequest": [
        "string host",
        None,
        "oneof string file_by_filename",
        "oneof string file_containing_symbol",
        "oneof ExtensionRequest file_containing_extension",
        "oneof string all_extension_numbers_of_type",
        "oneof string list_services",
    ],
    "ExtensionRequest": ["string containing_type", "int32 extension_number"],
    "ServerReflectionResponse": [
        "string valid_host",
        "ServerReflectionRequest original_request",
        None,
        "oneof FileDescriptorResponse file_descriptor_response",
        "oneof ExtensionNumberResponse all_extension_numbers_response",
        "oneof ListServiceResponse list_services_response",
        "oneof ErrorResponse error_response",
    ],
    "FileDescriptorResponse": ["repeated bytes file_descriptor_proto"],
    "ExtensionNumberResponse": ["string base_type_name", "repeated int32 extension_number"],
    "ListServiceResponse": ["repeated ServiceResponse service"],
    "ServiceResponse": ["string name"],
    "ErrorResponse": ["int32 error_code", "string error_message"],
}


def standard_handlers(dispatcher: Dispatcher) -> list[Any]:
    """The handlers of both services."""
    health = _Health(dispatcher)
    for_health = _codecs(f"{_HEALTH}.HealthCheck")
    checks = {
        "Check": grpc.unary_unary_rpc_method_handler(health.check, *for_health),
        "Watch": grpc.unary_stream_rpc_method_handler(health.watch, *for_health),
    }
    reflect = grpc.stream_stream_rpc_method_handler(_reflect, *_codecs(_REFLECTION_SERVICE))
    return [
        grpc.method_handlers_generic_handler(_HEALTH_SERVICE, checks),
        grpc.method_handlers_generic_handler(
            _REFLECTION_SERVICE, {"ServerReflectionInfo": reflect}
        ),
    ]


class _Health:
    """The server is healthy while its store answers."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    async def check(self, request: Any, context: Any) -> Any:
        reply = await self._reply(request.service)
        if reply["status"] == "SERVICE_UNKNOWN":
            await context.abort(grpc.StatusCode.NOT_FOUND, "unknown service")
        return reply

    async def watch(self, request: Any, context: Any) -> AsyncIterator[Any]:
        last = None
        while True:
            stopping = self._dispatcher.stopping
            reply = await self._reply(request.service)
            if reply != last:
                yield (last := reply)
            if stopping:
                return
            await asyncio.sleep(_WATCH_SECONDS)

    async def _reply(self, service: str) -> dict[str, str]:
        if service not in ("", SERVICE_NAME):
            return {"status": "SERVICE_UNKNOWN"}
        try:
            await self._dispatcher.check()
        except ServiceError:
            return {"status": "NOT_SERVING"}
        return {"status": "SERVING"}


async def _reflect(requests: AsyncIterator[Any], context: Any) -> AsyncIterator[Any]:
    async for request in requests:
        try:
            answer = _answer(request)
        except KeyError:
            error = {"error_code": Code.NOT_FOUND.number, "error_message": "not found"}
            answer = {"error_response": error}
        yield {"valid_host": request.host, "original_request": request, **answer}


def _answer(request: Any) -> dict[str, Any]:
    """Raises KeyError for what is unknown. No file here imports another or has extensions."""
    if request.HasField("list_services"):
        names = [SERVICE_NAME, _HEALTH_SERVICE, _REFLECTION_SERVICE]
        return {"list_services_response": {"service": [{"name": each} for each in names]}}
    if name := request.all_extension_numbers_of_type:
        _POOL.FindMessageTypeByName(name)
        return {"all_extension_numbers_response": {"base_type_name": name}}
    if name := request.file_by_filename:
        file = _POOL.FindFileByName(name)
    else:
        try:
            file = _POOL.FindFileContainingSymbol(request.file_containing_symbol)
        except KeyError:  # the pool does not count a method as a symbol
            file = _POOL.FindMethodByName(request.file_containing_symbol).containing_service.file
    return {"file_descriptor_response": {"file_descriptor_proto": [file.serialized_pb]}}


def _codecs(stem: str) -> tuple[Any, Any]:
    """What reads a request, and what writes a response that is given as a dict."""
    request, response = (
        message_factory.GetMessageClass(_POOL.FindMessageTypeByName(stem + end))
        for end in ("Request", "Response")
    )
    return request.FromString, lambda fields: response(**fields).SerializeToString()


def _file(package: str, name: str, messages: dict[str, Any]) -> Any:
    path = f"{package.replace('.', '/')}/{name}.proto"
    file = descriptor_pb2.FileDescriptorProto(name=path, package=package, syntax="proto3")
    for title, lines in messages.items():
        message: Any = file.message_type.add(name=title)
        for number, line in enumerate(lines, 1):
            if line is None:
                continue
            *label, kind, field = line.split()
            typed = {"type": f"TYPE_{kind.upper()}"}
            if kind in messages:
                typed = {"type": "TYPE_MESSAGE", "type_name": f".{package}.{kind}"}
            elif not kind.islower():
                typed = {"type": "TYPE_ENUM", "type_name": f".{package}.{title}.{kind}"}
            added = message.field.add(name=field, number=number, label="LABEL_OPTIONAL", **typed)
            if label == ["repeated"]:
                added.label = added.LABEL_REPEATED
            elif label:
                added.oneof_index = 0
        if any(each.HasField("oneof_index") for each in message.field):
            message.oneof_decl.add(name=f"message_{title.removeprefix('ServerReflection').lower()}")
    return file


def _pool() -> Any:
    health = _file(_HEALTH, "health", _HEALTH_MESSAGES)
    statuses = health.message_type[1].enum_type.add(name="ServingStatus")
    for number, name in enumerate(["UNKNOWN", "SERVING", "NOT_SERVING", "SERVICE_UNKNOWN"]):
        statuses.value.add(name=name, number=number)
    stem = f".{_HEALTH}.HealthCheck"
    types = {"input_type": f"{stem}Request", "output_type": f"{stem}Response"}
    methods = health.service.add(name="Health").method
    methods.add(name="Check", **types)
    methods.add(name="Watch", server_streaming=True, **types)

    reflection = _file(_REFLECTION, "reflection", _REFLECTION_MESSAGES)
    reflection.service.add(name="ServerReflection").method.add(
        name="ServerReflectionInfo",
        input_type=f".{_REFLECTION_SERVICE}Request",
        output_type=f".{_REFLECTION_SERVICE}Response",
        client_streaming=True,
        server_streaming=True,
    )
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(optimizer_pb2.DESCRIPTOR.serialized_pb)
    for file in (health, reflection):
        pool.AddSerializedFile(file.SerializeToString())
    return pool


_POOL = _pool()
