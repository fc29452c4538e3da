"""What every HTTP request passes before it reaches a handler."""

import ipaddress
import socket
from typing import TypeVar
from urllib.parse import urlsplit

from aiohttp import web

from deserver.server.transports.access import Access
from deserver.v1.address import is_loopback
from deserver.v1.errors import Code, ServiceError

H = TypeVar("H")

_PUBLIC = "deserver_public"


def public(handler: H) -> H:
    """Marks a handler that needs no token, since it tells nothing of any session."""
    setattr(handler, _PUBLIC, True)
    return handler


def guard(request: web.Request, access: Access) -> None:
    """Raises `ServiceError` for a request from another site's page, or without the token."""
    is_public = getattr(request.match_info.handler, _PUBLIC, False)
    if access.token is None and _is_rebound(request):
        raise ServiceError(
            Code.PERMISSION_DENIED,
            "a server with no token answers on loopback only to localhost, an IP address or its "
            "machine's name in the Host header",
        )
    if _is_cross_origin(request) and not (is_public and _is_followed_link(request)):
        raise ServiceError(Code.PERMISSION_DENIED, "pages from another origin may not call")
    if not is_public:
        access.authenticate(request.headers.get("Authorization"), request.remote)


def _is_rebound(request: web.Request) -> bool:
    """Whether another site's name may have been pointed at loopback (DNS rebinding)."""
    local = request.get_extra_info("sockname")
    if local and not is_loopback(local[0]):
        return False
    try:
        host = urlsplit(f"//{request.headers.get('Host', 'localhost')}").hostname or ""
        if not is_loopback(host) and host != socket.gethostname().lower():
            ipaddress.ip_address(host)
    except ValueError:
        return True
    return False


def _is_cross_origin(request: web.Request) -> bool:
    # Browsers set these headers, and a page cannot. Only this one holds behind a reverse proxy,
    # but it is sent only to loopback and over TLS.
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()


def _is_followed_link(request: web.Request) -> bool:
    return request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
