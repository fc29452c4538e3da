"""The page at `/`, and what it loads from `/dashboard/`. Those routes are for the page alone."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from aiohttp import web

from deserver.common.checks import checked_text
from deserver.dashboard import assets
from deserver.dashboard.download import csv_pieces
from deserver.dashboard.reader import Reader
from deserver.dashboard.sources import Sources
from deserver.server.service import Service
from deserver.server.transports.dispatcher import Dispatcher
from deserver.server.transports.http_guards import public
from deserver.tables.writing import as_json
from deserver.v1.errors import ServiceError

_SOURCES = web.AppKey("dashboard_sources", Sources)
_MODE = web.AppKey("dashboard_mode", str)
_CLOCK = "Deserver-Time"  # the browser's own clock may be wrong
_POLICY = (
    f"{assets.POLICY}; script-src 'self'; style-src 'self' {assets.EMPTY_STYLE}; "
    "connect-src 'self'; frame-ancestors 'none'"
)
# Windows takes types from its registry, where a script is often plain text.
_TYPES = {".css": "text/css", ".js": "text/javascript"}
_FILES = {path.name: path for path in assets.STATIC.iterdir() if path.suffix in _TYPES}
_INDEX = (assets.STATIC / "index.html").read_text(encoding="utf-8")


def add_dashboard(
    app: web.Application, dispatcher: Dispatcher, others: Sequence[Service] = (), mode: str = ""
) -> None:
    """Adds the dashboard to the HTTP front. Only its files are served without the token.

    Args:
        others: The services of further stores to show.
        mode: A class for the page's body: "read-only", or "temporary" if it ends with a run.
    """
    further = list(map(Dispatcher, others))

    async def close(_: web.Application) -> None:
        for each in further:
            await each.close()

    app[_SOURCES], app[_MODE] = Sources([Reader(each) for each in (dispatcher, *further)]), mode
    app.on_cleanup.append(close)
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
    page = page.replace("<body>", f'<body class="{request.app[_MODE]}">')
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
    found, now = await request.app[_SOURCES].sessions(part)
    return web.json_response(text=as_json(found), headers={_CLOCK: repr(now)})


async def _report(request: web.Request) -> web.Response:
    reader, name = await _session(request)
    report, now = await reader.report(name, fresh="fresh" in request.query)
    headers = {_CLOCK: repr(now), "ETag": f'"{report.tag}"'}
    if any(each.value == report.tag for each in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    return web.Response(body=report.body, content_type="application/json", headers=headers)


async def _curves(request: web.Request) -> web.Response:
    found = await request.app[_SOURCES].curves(request.query.getall("session", []))
    return web.json_response(text=found)


async def _view(request: web.Request) -> web.Response:
    reader, name = await _session(request)
    found = await reader.view(name, request.match_info["view"], request.query)
    return web.json_response(text=found)


async def _history(request: web.Request) -> web.StreamResponse:
    pieces = csv_pieces(*await _session(request))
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


async def _session(request: web.Request) -> tuple[Reader, str]:
    return await request.app[_SOURCES].find(request.query.get("session", ""))


def _file(path: Path) -> web.FileResponse:
    headers = {"Cache-Control": "no-cache", "Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"}
    return web.FileResponse(path, headers=headers)
