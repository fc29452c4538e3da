"""The page at `/`, and what it loads from `/dashboard/`. Those routes are for the page alone."""

import asyncio
from pathlib import Path

from aiohttp import web

from deserver.common.checks import checked_text
from deserver.dashboard import assets, queries
from deserver.dashboard.download import csv_pieces
from deserver.dashboard.reader import Reader
from deserver.server.transports.dispatcher import Dispatcher
from deserver.server.transports.http_guards import public
from deserver.v1.errors import ServiceError

_READER = web.AppKey("dashboard_reader", Reader)
_CLOCK = "Deserver-Time"  # the browser's own clock may be wrong
_POLICY = (
    f"{assets.POLICY}; script-src 'self'; style-src 'self' {assets.EMPTY_STYLE}; "
    "connect-src 'self'; frame-ancestors 'none'"
)
# Windows takes types from its registry, where a script is often plain text.
_TYPES = {".css": "text/css", ".js": "text/javascript"}
_FILES = {path.name: path for path in assets.STATIC.iterdir() if path.suffix in _TYPES}
_INDEX = (assets.STATIC / "index.html").read_text(encoding="utf-8")


def add_dashboard(app: web.Application, dispatcher: Dispatcher) -> None:
    """Adds the dashboard to the HTTP front. Only its files are served without the token."""
    app[_READER] = Reader(dispatcher)
    app.router.add_get("/", _page)
    app.router.add_get("/dashboard/static/{name}", _static)
    app.router.add_get("/dashboard/plotly.min.js", _chart_library)
    app.router.add_get("/dashboard/sessions", _sessions)
    app.router.add_get("/dashboard/report", _report)
    app.router.add_get("/dashboard/curves", _curves)
    app.router.add_get("/dashboard/views/{view}", _view)
    app.router.add_get("/dashboard/history.csv", _history, allow_head=False)


@public
async def _page(request: web.Request) -> web.Response:
    page = _INDEX.replace("</head>", f"{await asyncio.to_thread(assets.stand_ins)}</head>")
    headers = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "no-referrer"}
    return web.Response(text=page, content_type="text/html", headers=headers)


@public
async def _static(request: web.Request) -> web.FileResponse:
    if path := _FILES.get(request.match_info["name"]):
        return _file(path)
    raise web.HTTPNotFound


@public
async def _chart_library(request: web.Request) -> web.StreamResponse:
    if path := assets.chart_library():
        return _file(path)
    return web.Response(text="// plotly is not installed\n", content_type=_TYPES[".js"])


async def _sessions(request: web.Request) -> web.Response:
    part = checked_text(request.query.get("filter", ""), "filter")
    found, now = await request.app[_READER].read(
        lambda tx: (queries.list_sessions(tx, part), tx.now().wall)
    )
    return web.json_response(found, headers={_CLOCK: repr(now)})


async def _report(request: web.Request) -> web.Response:
    name, fresh = request.query.get("session", ""), "fresh" in request.query
    report, now = await request.app[_READER].report(name, fresh=fresh)
    headers = {_CLOCK: repr(now), "ETag": f'"{report.tag}"'}
    if any(each.value == report.tag for each in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    return web.Response(body=report.body, content_type="application/json", headers=headers)


async def _curves(request: web.Request) -> web.Response:
    found = await request.app[_READER].curves(request.query.getall("session", []))
    return web.json_response(text=found)


async def _view(request: web.Request) -> web.Response:
    name, view = request.query.get("session", ""), request.match_info["view"]
    return web.json_response(text=await request.app[_READER].view(name, view, request.query))


async def _history(request: web.Request) -> web.StreamResponse:
    pieces = csv_pieces(request.app[_READER], request.query.get("session", ""))
    heading = await anext(pieces)  # until here, an error can still be the reply
    response = web.StreamResponse(headers={"Content-Type": "text/csv; charset=utf-8"})
    await response.prepare(request)
    await response.write(heading)
    try:
        async for piece in pieces:
            await response.write(piece)
    except ServiceError:
        if request.transport:  # a broken download, never a short file that looks whole
            request.transport.abort()
    return response


def _file(path: Path) -> web.FileResponse:
    headers = {"Cache-Control": "no-cache", "Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"}
    return web.FileResponse(path, headers=headers)
