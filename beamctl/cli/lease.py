"""`lease`: take sole control of the array, keep it, and give it back."""

from typing import Annotated

import typer

from beamctl.cli import options
from beamctl.cli.terminal import note, print_json, say
from beamctl.client import Client
from beamctl.protocol import DEFAULT_ENDPOINT

app = typer.Typer(help="Take sole control of the array.", rich_markup_mode=None)

Token = Annotated[str, typer.Option("--lease", metavar="TOKEN", envvar="BEAMCTL_LEASE", help="From `lease acquire`.")]


@app.command()
def acquire(
    duration_s: Annotated[float, typer.Option("--duration", metavar="SECONDS", help="How long it lasts.")] = 60.0,
    holder: Annotated[str | None, typer.Option(metavar="NAME", help="What others are told. Default: the host.")] = None,
    connect: options.Connect = DEFAULT_ENDPOINT,
    key: options.Key = None,
    server_key: options.ServerKey = None,
    timeout_s: options.Timeout = options.DEFAULT_TIMEOUT_S,
    as_json: options.Json = False,
) -> None:
    """Take the lease, and print its token.

    For example: export BEAMCTL_LEASE=$(beamctl lease acquire --duration 600)
    """
    with Client(connect, timeout_s=timeout_s, key=key, server_key=server_key) as client:
        grant = client.acquire(duration_s, holder=holder)
    if as_json:
        print_json(grant)
    else:
        say(grant.lease)
        note(f"The array will be muted in {grant.duration_s:g} s, unless the lease is renewed or released")


@app.command()
def renew(
    lease: Token,
    duration_s: Annotated[float | None, typer.Option("--duration", metavar="SECONDS", help="A new duration.")] = None,
    connect: options.Connect = DEFAULT_ENDPOINT,
    key: options.Key = None,
    server_key: options.ServerKey = None,
    timeout_s: options.Timeout = options.DEFAULT_TIMEOUT_S,
    as_json: options.Json = False,
) -> None:
    """Start the lease's time again."""
    with Client(connect, timeout_s=timeout_s, key=key, server_key=server_key, lease=lease) as client:
        grant = client.renew(duration_s)
    if as_json:
        print_json(grant)
    else:
        say(f"Renewed for {grant.duration_s:g} s")


@app.command()
def release(
    lease: Token,
    mute: Annotated[bool, typer.Option("--mute", help="Also mute the array.")] = False,
    connect: options.Connect = DEFAULT_ENDPOINT,
    key: options.Key = None,
    server_key: options.ServerKey = None,
    timeout_s: options.Timeout = options.DEFAULT_TIMEOUT_S,
    as_json: options.Json = False,
) -> None:
    """Give the lease back, leaving the array as it is."""
    with Client(connect, timeout_s=timeout_s, key=key, server_key=server_key, lease=lease) as client:
        state = client.release(mute=mute)
    if as_json:
        print_json(state)
    else:
        say("Released and muted" if mute else "Released")
