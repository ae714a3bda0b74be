"""`dashboard`."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from beamctl.cli.remote import LeasedRemote
from beamctl.cli.terminal import on_termination, say
from beamctl.dashboard.link import Link
from beamctl.extras import require

if TYPE_CHECKING:
    import socket

DEFAULT_PORT = 5880


def dashboard(
    port: Annotated[
        int, Option(min=0, max=65535, metavar="PORT", help="The page's port, on loopback. 0 takes any free one.")
    ] = DEFAULT_PORT,
    *,
    remote: LeasedRemote,
) -> None:
    """Serve a live web page of a daemon's beam, until Ctrl-C.

    The page shows the pattern against its mask, the codes, health, tracking and events. It can steer, design, mute,
    place nulls, calibrate, sweep and export. The daemon may start later, or restart.
    """
    link = Link(remote.connect, remote.key, remote.server_key, remote.lease, remote.timeout_s)
    link.check()
    with listening(port) as listener:
        run(link, listener)


@contextlib.contextmanager
def listening(port: int) -> Iterator["socket.socket"]:
    require("aiohttp", "web")
    from beamctl.dashboard.server import listen

    with listen(port) as listener:
        yield listener


def run(link: Link, listener: "socket.socket") -> None:
    """Returns on Ctrl-C, SIGTERM or a hang-up."""
    import asyncio

    from beamctl.dashboard.server import serve, url_of

    async def until_told() -> None:
        loop, serving = asyncio.get_running_loop(), asyncio.create_task(serve(link, listener))
        told = asyncio.Event()
        serving.add_done_callback(lambda _: told.set())
        with on_termination(lambda: loop.call_soon_threadsafe(told.set)), contextlib.suppress(asyncio.CancelledError):
            say(f"The dashboard of {link.endpoint} is at {url_of(listener)} until Ctrl-C.")
            await told.wait()
            serving.cancel()
            await serving

    asyncio.run(until_told())
