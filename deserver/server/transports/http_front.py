"""The HTTP front: every call as JSON, with the errors of the Connect protocol."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from typing import TypeAlias

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from deserver.common.errors import InputError, quote, suggest
from deserver.server.transports.access import Access, cannot_listen
from deserver.server.transports.dispatcher import GRACE_SECONDS, Dispatcher
from deserver.server.transports.http_guards import guard, public
from deserver.server.transports.metrics import Metrics
from deserver.v1.address import Address
from deserver.v1.errors import Code, ServiceError
from deserver.v1.json_form import from_json, to_json
from deserver.v1.methods import MAX_REQUEST_BYTES, METHODS, SERVICE_NAME

_STATUSES = {
    Code.INVALID_ARGUMENT: 400,
    Code.FAILED_PRECONDITION: 400,
    Code.OUT_OF_RANGE: 400,
    Code.UNAUTHENTICATED: 401,
    Code.PERMISSION_DENIED: 403,
    Code.NOT_FOUND: 404,
    Code.ALREADY_EXISTS: 409,
    Code.ABORTED: 409,
    Code.RESOURCE_EXHAUSTED: 429,
    Code.CANCELED: 499,
    Code.UNIMPLEMENTED: 501,
    Code.UNAVAILABLE: 503,
    Code.DEADLINE_EXCEEDED: 504,
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_IDLE_SECONDS = 45.0  # until a request's head is complete; a call that waits is not idle
_STALL_SECONDS = 30.0  # for a TLS handshake, and between the parts of a body
_SMALL_BYTES = 4096  # a larger message is converted in a thread, not to hold up other calls

Routes: TypeAlias = Callable[[web.Application, Dispatcher], None]
"""Adds further routes, such as the dashboard's, to the HTTP front."""

logger = logging.getLogger(__name__)


@asynccontextmanager
async def http_front(
    dispatcher: Dispatcher, address: Address, access: Access, routes: Routes | None
) -> AsyncIterator[str]:
    """Serves HTTP, and gives its URL."""
    logger.addFilter(_is_our_fault)
    app = _application(dispatcher, access)
    if routes:
        routes(app, dispatcher)
    runner = web.AppRunner(
        app,
        logger=logger,
        access_log=None,
        handler_cancellation=True,  # an ask whose worker hung up must not take candidates
        shutdown_timeout=GRACE_SECONDS,
        keepalive_timeout=_IDLE_SECONDS,
        lingering_time=_STALL_SECONDS / 3,  # for the rest of a body that was refused
    )
    await runner.setup()
    context = access.certificate.context if access.certificate else None
    try:
        with closing(await _listen(runner, address, context)) as listener:
            # With port 0, each address of a name gets a port of its own.
            bound = address if address.port else Address(*listener.sockets[0].getsockname()[:2])
            yield f"{'https' if context else 'http'}://{bound}"
    finally:
        await runner.cleanup()


async def _listen(
    runner: web.AppRunner, address: Address, context: ssl.SSLContext | None
) -> asyncio.Server:
    """As aiohttp's `TCPSite`, which cannot limit the time of a handshake."""
    assert runner.server
    try:
        return await asyncio.get_running_loop().create_server(
            runner.server,
            *address,
            backlog=4096,
            ssl=context,
            ssl_handshake_timeout=_STALL_SECONDS if context else None,
        )
    except OSError as error:
        raise cannot_listen(address, error) from None


def _application(dispatcher: Dispatcher, access: Access) -> web.Application:
    metrics = Metrics(dispatcher)

    async def call(request: web.Request) -> web.Response:
        return await _call(request, dispatcher)

    @public
    async def health(request: web.Request) -> web.Response:
        await dispatcher.check()
        return web.json_response({"status": "SERVING"})

    async def scrape(request: web.Request) -> web.Response:
        return web.Response(
            body=await metrics.text(), headers={"Content-Type": metrics.CONTENT_TYPE}
        )

    app = web.Application(middlewares=[_guarded(access)], client_max_size=MAX_REQUEST_BYTES + 1)
    app.on_response_prepare.append(_add_headers)
    app.router.add_post(f"/{SERVICE_NAME}/{{method}}", call)
    app.router.add_get("/healthz", health)
    app.router.add_get("/metrics", scrape)
    return app


async def _call(request: web.Request, dispatcher: Dispatcher) -> web.Response:
    name = request.match_info["method"]
    if name not in METHODS:
        message = f"unknown method {quote(name)}. {suggest(name, METHODS)}"
        return _error(Code.UNIMPLEMENTED, message, status=404)
    # A page can send other types to another origin without the browser asking us first.
    if request.content_type != "application/json":
        message = "the request needs the header `Content-Type: application/json`"
        return _error(Code.INVALID_ARGUMENT, message, status=415)
    data, kind = await _read(request), METHODS[name].request
    small = len(data) <= _SMALL_BYTES
    asked = from_json(data, kind) if small else await dispatcher.run(from_json, data, kind)
    reply = await dispatcher.call(name, asked)
    small = reply.ByteSize() <= _SMALL_BYTES
    body = to_json(reply) if small else await dispatcher.run(to_json, reply)
    return web.Response(body=body, content_type="application/json")


async def _read(request: web.Request) -> bytes:
    body = bytearray()
    try:
        while max(len(body), request.content_length or 0) <= MAX_REQUEST_BYTES:
            if request.content.at_eof():
                return bytes(body)
            async with asyncio.timeout(_STALL_SECONDS):
                body += await request.content.readany()
    except TimeoutError:
        raise ServiceError(Code.DEADLINE_EXCEEDED, "the rest of the body never came") from None
    except (web.RequestPayloadError, HttpProcessingError):
        raise InputError("the body does not match its Content-Encoding or its length") from None
    raise ServiceError(
        Code.RESOURCE_EXHAUSTED, f"the request is past the limit of {MAX_REQUEST_BYTES:,} bytes"
    )


def _guarded(access: Access) -> Middleware:
    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            guard(request, access)
            return await handler(request)
        except ServiceError as error:
            return _error(error.code, error.message)
        except InputError as error:
            return _error(Code.INVALID_ARGUMENT, str(error))
        except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
            message = f"no such route; a call is POST /{SERVICE_NAME}/<Method>"
            response = _error(Code.UNIMPLEMENTED, message, status=error.status)
            if "Allow" in error.headers:
                response.headers["Allow"] = error.headers["Allow"]
            return response

    return middleware


def _error(code: Code, message: str, status: int | None = None) -> web.Response:
    return web.json_response(
        {"code": code, "message": message},
        status=status or _STATUSES.get(code, 500),
        headers={"WWW-Authenticate": "Bearer"} if code is Code.UNAUTHENTICATED else None,
    )


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Drops aiohttp's tracebacks for malformed HTTP. They quote the request, token and all."""
    theirs = (HttpProcessingError, web.RequestPayloadError, ConnectionError)
    return not (record.exc_info and isinstance(record.exc_info[1], theirs))
