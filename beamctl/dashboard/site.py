"""The HTTP side: the page's files, its WebSocket, and its requests."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable
from importlib import resources
from typing import Any

from aiohttp import WSCloseCode, web

from beamctl.dashboard import guard
from beamctl.dashboard.board import Board
from beamctl.dashboard.commands import Commands
from beamctl.errors import BeamctlError, InvalidRequestError, TooLargeError
from beamctl.files.syntax import parse
from beamctl.protocol import error_to_wire

MAX_PAGES = 8
MAX_BODY_BYTES = 128 * 1024
BODY_TIMEOUT_S = 5.0
#: A page that stops answering pings gives up its place.
HEARTBEAT_S = 10.0
CONTENT_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


class Site:
    def __init__(self, port: int, board: Board, commands: Commands) -> None:
        self._board, self._commands = board, commands
        self._files = {file.name: file.read_bytes() for file in (resources.files(__package__) / "static").iterdir()}
        self.app = web.Application(middlewares=[guard.own_site_only(port)], client_max_size=MAX_BODY_BYTES)
        self.app.on_response_prepare.append(guard.add_headers)
        self.app.router.add_get("/live", self._live)
        self.app.router.add_post("/api/mute", self._mute)
        self.app.router.add_post(f"/api/{{name:{'|'.join(commands.orders)}}}", self._order)
        self.app.router.add_get("/{name:[^/]*}", self._file)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        content_type = CONTENT_TYPES.get(name.rpartition(".")[2])
        if name not in self._files or content_type is None:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=content_type, charset="utf-8")

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(heartbeat=HEARTBEAT_S, max_msg_size=1024, compress=False, timeout=1)
        await socket.prepare(request)
        if self._board.page_count >= MAX_PAGES:
            reason = f"{MAX_PAGES} pages are open already; close one"
            await socket.close(code=WSCloseCode.TRY_AGAIN_LATER, message=reason.encode())
            return socket
        with self._board.page() as news:
            relay = asyncio.create_task(_relay(news, socket))
            try:
                await socket.receive()  # A page sends nothing, so whatever comes is the end.
            finally:
                relay.cancel()
        return socket

    async def _mute(self, request: web.Request) -> web.Response:
        return await _reply(self._commands.mute())

    async def _order(self, request: web.Request) -> web.Response:
        async def carry_out() -> dict[str, Any]:
            return await self._commands.carry_out(request.match_info["name"], await _body(request))

        return await _reply(carry_out())


async def _relay(news: AsyncIterator[str], socket: web.WebSocketResponse) -> None:
    with contextlib.suppress(ConnectionError):
        async for message in news:
            await socket.send_str(message)


async def _body(request: web.Request) -> Any:
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            return parse((await request.read()).decode(), is_json=True)
    except web.HTTPRequestEntityTooLarge:
        raise TooLargeError(f"the request is over {MAX_BODY_BYTES // 1024} KiB; use `beamctl beam FILE`") from None
    except (UnicodeDecodeError, TimeoutError, ConnectionError, web.RequestPayloadError):
        raise InvalidRequestError("the request should be JSON in UTF-8, sent whole") from None


async def _reply(result: Awaitable[dict[str, Any]]) -> web.Response:
    """In the daemon's own form. A refusal is an answer, not a failure of HTTP."""
    try:
        return web.json_response({"ok": True, "result": await result})
    except BeamctlError as error:
        return web.json_response({"ok": False, "error": error_to_wire(error)})
