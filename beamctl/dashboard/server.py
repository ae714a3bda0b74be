"""Puts the dashboard together, and runs it."""

import asyncio
import errno
import logging
import socket

from aiohttp import web
from aiohttp.http import HttpProcessingError

from beamctl.dashboard.board import Board
from beamctl.dashboard.commands import Commands
from beamctl.dashboard.drawing import Drawing
from beamctl.dashboard.link import Link
from beamctl.dashboard.site import Site
from beamctl.dashboard.watcher import Watcher
from beamctl.errors import InvalidRequestError
from beamctl.system import socket_error

SHUTDOWN_S = 0.1


def listen(port: int) -> socket.socket:
    """On loopback alone. Port 0 takes any that is free."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = "is taken, perhaps by another dashboard"
        if error.errno != errno.EADDRINUSE:
            cause = f"cannot be used: {socket_error(error.errno or 0).strerror}"
        raise InvalidRequestError(f"--port: {port} {cause}; choose another, or 0 for any free one") from None


def url_of(listener: socket.socket) -> str:
    return f"http://127.0.0.1:{listener.getsockname()[1]}/"


async def serve(link: Link, listener: socket.socket) -> None:
    """Until cancelled."""
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    board = Board()
    watcher = Watcher(link, board)
    drawing = Drawing(watcher, board)
    site = Site(listener.getsockname()[1], board, Commands(link, watcher, drawing))
    runner = web.AppRunner(site.app, access_log=None, shutdown_timeout=SHUTDOWN_S, auto_decompress=False)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(watcher.run())
            tasks.create_task(drawing.run())
    finally:
        await runner.cleanup()
        await drawing.close()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """What is not HTTP gets its 400, and needs no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
