"""How open pages get the end of a `deserver run`, whose server stops with it.

Each page keeps a socket open, which a hidden tab does too. At the end it is sent all that a saved
page holds, and shows that from then on.
"""

import asyncio
from contextlib import suppress

from aiohttp import web

from deserver.client import RemoteSession
from deserver.dashboard.digest import read_history
from deserver.dashboard.routes import add_dashboard
from deserver.dashboard.saved import contents
from deserver.server.transports.dispatcher import Dispatcher

_SECONDS = 10.0  # for the pages to take it in


class Parting:
    """The pages that are open on a run's dashboard."""

    def __init__(self) -> None:
        self._sockets: set[web.WebSocketResponse] = set()
        self._loop: asyncio.AbstractEventLoop | None = None

    def add_dashboard(self, app: web.Application, dispatcher: Dispatcher) -> None:
        """Adds the dashboard to an HTTP front, with pages that wait for the end."""
        self._loop = asyncio.get_running_loop()
        add_dashboard(app, dispatcher, mode="temporary")
        app.router.add_get("/dashboard/end", self._wait)
        app.on_shutdown.append(lambda _: self._close(None))

    @property
    def is_watched(self) -> bool:
        """Whether any page is open."""
        return bool(self._sockets)

    def hand_over(self, session: RemoteSession) -> None:
        """Sends the session as it stands to the open pages. Call it outside the server's loop."""
        assert self._loop
        text = contents(session, read_history(session))
        asyncio.run_coroutine_threadsafe(self._close(text), self._loop).result()

    async def _wait(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False)
        await socket.prepare(request)
        self._sockets.add(socket)
        try:
            async for _ in socket:
                pass
        finally:
            self._sockets.discard(socket)
        return socket

    async def _close(self, text: str | None) -> None:
        async def close(socket: web.WebSocketResponse) -> None:
            with suppress(OSError):  # The page has gone, or took too long.
                async with asyncio.timeout(_SECONDS):
                    if text is None:
                        await socket.close()
                        return
                    await socket.send_str(text)
                    # The page closes the socket once it has all, so none of it is cut off.
                    while socket in self._sockets:
                        await asyncio.sleep(0.05)

        await asyncio.gather(*map(close, list(self._sockets)))
